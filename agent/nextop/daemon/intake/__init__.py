"""Checks, applies and records what comes in: events and rules."""
