"""Backups, and going on when a database is damaged or cannot be written."""
