"""Searches for a better plan than a rule makes, knowing all the orders."""
