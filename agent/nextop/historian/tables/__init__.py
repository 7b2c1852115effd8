"""Writes and reads the historian's tables for the agent's loop."""
