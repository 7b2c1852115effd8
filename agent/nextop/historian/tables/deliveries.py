"""Fingerprints of the latest messages taken.

Killed between its commit and its acknowledgement, the agent gets a message again. An accepted event
shows that by its id. For all others, and for gateways' tags, this does.
"""

import sqlite3
import zlib
from array import array
from functools import cached_property

REMEMBERED = 500  # beyond the last two transactions


class Deliveries:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._unsaved = 0
        self._last_batch: int | None = None  # unknown for what was stored before

    @cached_property
    def _latest(self) -> "array[int]":
        """Read when first needed: a file of format 1 has no such table until an agent opens it."""
        row = self._sql.execute("SELECT latest FROM deliveries WHERE id = 1").fetchone()
        return array("I", row[0] if row and len(row[0]) % 4 == 0 else b"")

    def has(self, mid: int, topic: str, payload: bytes) -> bool:
        return _fingerprint(mid, topic, payload) in self._latest

    def add(self, mid: int, topic: str, payload: bytes) -> None:
        self._latest.append(_fingerprint(mid, topic, payload))
        self._unsaved += 1

    def save(self) -> None:
        """Only beside other writes: a message that changed nothing may safely come again."""
        if self._unsaved:
            if self._last_batch is not None:  # which may be large, and not yet acknowledged
                del self._latest[: -REMEMBERED - self._last_batch - self._unsaved]
            self._last_batch, self._unsaved = self._unsaved, 0
            if self._sql.in_transaction:
                row = (self._latest.tobytes(),)
                self._sql.execute("INSERT OR REPLACE INTO deliveries VALUES (1, ?)", row)


def _fingerprint(mid: int, topic: str, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(topic.encode(), mid))
