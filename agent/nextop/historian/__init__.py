"""The agent's SQLite file. docs/historian.md describes its tables."""
