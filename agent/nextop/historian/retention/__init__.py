"""Keeps the historian within its configured age and size."""
