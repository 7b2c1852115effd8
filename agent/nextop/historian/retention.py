"""Keeps the historian within its age and size."""

import sqlite3

from msgspec import Struct

from nextop.health import Health


class RetentionSettings(Struct, frozen=True):
    days: float | None = None


class Retention:
    def __init__(
        self, sql: sqlite3.Connection, settings: RetentionSettings, health: Health
    ) -> None:
        self._sql = sql

    def work(self, now: float) -> bool:
        """One short step, if one is due. The caller commits. Returns whether more is to do."""
        return False
