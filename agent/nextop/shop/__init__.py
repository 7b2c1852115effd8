"""The model of the shop: jobs and their operations, resources, and the events that change them.

Nothing here does I/O or reads a clock. Fields that start with an underscore belong to this package
as a whole. Code outside it asks questions, so that the model can grow without changing that code.
"""
