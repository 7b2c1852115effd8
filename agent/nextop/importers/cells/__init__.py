"""Reads the values in a table's cells: numbers, durations, dates and times."""
