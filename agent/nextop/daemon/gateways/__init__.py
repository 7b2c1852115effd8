"""Joins `nextop.gateways` to the agent's loop, its historian and its links."""
