"""Fingerprints of the latest messages taken.

Killed between its commit and its acknowledgement, the agent gets a message again. Events with ids
show that themselves. For the others, and for gateways' tags, this does.
"""

import sqlite3
import zlib
from array import array

REMEMBERED = 500  # beyond those of the transaction, and well beyond a batch


class Deliveries:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        (stored,) = sql.execute("SELECT latest FROM deliveries WHERE id = 1").fetchone() or (b"",)
        self._latest = array("I", stored if len(stored) % 4 == 0 else b"")
        self._unsaved = 0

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
