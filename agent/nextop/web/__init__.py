"""The live page, `/healthz`, `/metrics`, and the Gantt chart that `nextop plan` shares.

A request goes from `server` to `renderer`. That asks the agent's loop for a copy of its state,
builds the `views` and `charts` from it and from the historian, and fills in a template.
"""
