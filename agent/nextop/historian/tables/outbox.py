"""The `snapshots` and `outbox` tables: history on its way to the trainer."""

import sqlite3
import uuid
import zlib

from msgspec.structs import replace

from nextop.historian.damage import DamageError, unpack
from nextop.historian.tables.key_values import KeyValueTable
from nextop.wire.messages import encode
from nextop.wire.snapshots import Chunk, read_chunk

ChunkKey = tuple[int, int]  # snapshot number and part
_CHUNK = "SELECT chunk FROM outbox WHERE snapshot = ? AND part = ?"


class Outbox:
    """Numbers the snapshots, and holds each chunk until the trainer acknowledges it."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._state = KeyValueTable(sql, "state")
        if (source := self._state.get("source")) is None:
            raise DamageError("the historian has lost its `source`")
        self.source = source  # names this historian to the trainer

    def last_snapshot(self) -> tuple[int, int]:
        """Its number and the last event that it covers."""
        query = "SELECT number, after_event FROM snapshots ORDER BY number DESC LIMIT 1"
        number, after_event = self._sql.execute(query).fetchone() or (0, 0)
        return number, after_event

    def add(self, chunks: list[Chunk], after_event: int) -> None:
        header = chunks[0].snapshot
        open_orders = sum(len(chunk.jobs) for chunk in chunks)
        new_orders = sum(len(chunk.orders) for chunk in chunks)
        self._sql.execute(
            "INSERT INTO snapshots VALUES (?, ?, ?, ?, ?, ?, NULL)",
            (header.number, header.ts, after_event, open_orders, new_orders, len(chunks)),
        )
        self._sql.executemany(
            "INSERT INTO outbox VALUES (?, ?, ?)",
            [(header.number, chunk.part, zlib.compress(encode(chunk), 1)) for chunk in chunks],
        )

    def oldest(self, count: int) -> list[ChunkKey]:
        query = "SELECT snapshot, part FROM outbox ORDER BY snapshot, part LIMIT ?"
        return self._sql.execute(query, (count,)).fetchall()

    def payload(self, key: ChunkKey) -> bytes:
        return unpack(self._sql.execute(_CHUNK, key).fetchone()[0])

    def acknowledge(self, key: ChunkKey, at: float, crc: int | None = None) -> None:
        """After a restore, a late acknowledgement may be of another chunk with the same key."""
        row = self._sql.execute(_CHUNK, key).fetchone()
        if row is None or (crc is not None and crc != zlib.crc32(unpack(row[0]))):
            return
        self._sql.execute("DELETE FROM outbox WHERE snapshot = ? AND part = ?", key)
        self._sql.execute(
            "UPDATE snapshots SET acknowledged = ? WHERE number = ? AND acknowledged IS NULL"
            " AND NOT EXISTS (SELECT 1 FROM outbox WHERE snapshot = number)",
            (at, key[0]),
        )

    def rename_source(self) -> None:
        """Go on, with the chunks that wait, as a historian that the trainer does not know yet."""
        self.source = uuid.uuid4().hex
        self._state.save("source", self.source)
        for key in self.oldest(-1):
            chunk = read_chunk(self.payload(key))
            chunk = replace(chunk, snapshot=replace(chunk.snapshot, source=self.source))
            self._sql.execute(
                "UPDATE outbox SET chunk = ? WHERE snapshot = ? AND part = ?",
                (zlib.compress(encode(chunk), 1), *key),
            )
