"""Readers of order files and benchmark instances."""
