"""Forecasts when orders will be done, by simulating many futures of a shop."""
