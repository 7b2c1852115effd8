"""Connections to the broker, for both daemons and the commands."""
