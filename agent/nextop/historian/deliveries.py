"""Fingerprints of the latest messages taken.

Killed between its commit and its acknowledgement, the agent gets a message again. Events with ids
show that themselves. For the others, and for gateways' tags, this does.
"""

import sqlite3
import zlib
from array import array
from functools import cached_property

REMEMBERED = 500  # beyond those of the transaction, and well beyond a batch


class Deliveries:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._unsaved = 0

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
            del self._latest[: -REMEMBERED - self._unsaved]
            self._unsaved = 0
            if self._sql.in_transaction:
                row = (self._latest.tobytes(),)
                self._sql.execute("INSERT OR REPLACE INTO deliveries VALUES (1, ?)", row)


def _fingerprint(mid: int, topic: str, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(topic.encode(), mid))
