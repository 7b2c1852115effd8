"""Readers of order tables, production logs, historians and benchmark instances."""
