"""The two tables of text by key, which hold what a restart needs beside the event log."""

import sqlite3
from typing import Literal


class KeyValueTable:
    """Reads and writes `state` (the agent's own values) or `gateway_state` (the gateways')."""

    def __init__(self, sql: sqlite3.Connection, table: Literal["state", "gateway_state"]) -> None:
        self._sql = sql
        self._table = table

    def get(self, key: str) -> str | None:
        row = self._sql.execute(f"SELECT value FROM {self._table} WHERE key = ?", (key,)).fetchone()
        return None if row is None else str(row[0])

    def load(self) -> dict[str, str]:
        return dict(self._sql.execute(f"SELECT key, value FROM {self._table}"))

    def save(self, key: str, value: str) -> None:
        self._sql.execute(f"INSERT OR REPLACE INTO {self._table} VALUES (?, ?)", (key, value))

    def delete(self, key: str) -> None:
        self._sql.execute(f"DELETE FROM {self._table} WHERE key = ?", (key,))
