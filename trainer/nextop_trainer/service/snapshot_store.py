"""Stores the snapshots that an agent sends, and reads a site's history back for training."""

import hashlib
import sqlite3
import zlib
from math import inf
from typing import NamedTuple

import msgspec
import structlog
from msgspec.structs import astuple, replace

from nextop.errors import MessageError
from nextop.historian.damage import unpack
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.snapshots import Chunk, OrderRecord, SiteFacts, join_shop, read_chunk
from nextop_trainer.forecasting.futures import LATEST_ORDERS, LATEST_TIMINGS

log = structlog.get_logger()

STORED_BYTES_OF_REFUSED = 2000
MOST_SKIPPED = 20  # unreadable snapshots


class Snapshot(NamedTuple):
    """The shop and the agent's settings at one periodic point."""

    shop: Shop
    site: SiteFacts


class SnapshotStore:
    """Writes and queries the history tables of a trainer file."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def add(self, chunk: Chunk, payload: bytes, received: float) -> None:
        """Store a chunk. Repeats are found by content, as a restored agent uses numbers again."""
        header = chunk.snapshot
        key = (header.source, header.number, header.ts)
        digest = hashlib.sha256(payload).digest()
        added = self._sql.execute(
            "INSERT OR IGNORE INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*key, chunk.part, chunk.parts, received, digest, zlib.compress(payload)),
        )
        if not added.rowcount:
            return
        for record in chunk.orders:
            self._add_order(record, header.ts)
        timings = [(header.ts, *astuple(timing)) for timing in chunk.timings]
        self._sql.executemany("INSERT INTO timings VALUES (?, ?, ?, ?)", timings)
        self._sql.executemany(
            "INSERT INTO breakdowns VALUES (?, ?, ?)", map(astuple, chunk.breakdowns)
        )
        if len(self._parts_of(key)) == chunk.parts:  # under a known key, it is the newer one
            self._sql.execute(
                "REPLACE INTO snapshots VALUES (?, ?, ?, ?)", (self.complete_snapshots() + 1, *key)
            )

    def _add_order(self, record: OrderRecord, as_of: float) -> None:
        """An order is known by its name and its arrival. The latest to arrive keeps the name."""
        order = record.order
        query = "SELECT body FROM orders WHERE name = ? AND arrival != ?"
        if row := self._sql.execute(query, (order.name, order.arrival)).fetchone():
            namesake = msgspec.json.decode(row[0], type=Order)
            if namesake.arrival > order.arrival:
                order = _with_dated_name(order)
            else:
                older = _with_dated_name(namesake)
                rename = "UPDATE OR REPLACE orders SET name = ?, body = ? WHERE name = ?"
                self._sql.execute(rename, (older.name, _as_text(older), order.name))
        self._sql.execute(
            "INSERT INTO orders VALUES (NULL, ?, ?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET"
            " (cancelled, as_of, body) = (excluded.cancelled, excluded.as_of, excluded.body)"
            " WHERE excluded.as_of >= as_of",
            (order.name, order.arrival, record.cancelled, as_of, _as_text(order)),
        )

    def record_refused(self, payload: bytes, reason: str, received: float) -> None:
        self._sql.execute(
            "INSERT OR IGNORE INTO refused VALUES (NULL, ?, ?, ?, ?)",
            (received, reason, hashlib.sha256(payload).digest(), payload[:STORED_BYTES_OF_REFUSED]),
        )

    def complete_snapshots(self) -> int:
        return self._query_int("SELECT coalesce(max(seq), 0) FROM snapshots")

    def last_order(self) -> int:
        return self._query_int("SELECT coalesce(max(seq), 0) FROM orders")

    def orders_after(self, seq: int, at_most: int) -> int:
        inner = "SELECT 1 FROM orders WHERE seq > ? AND NOT cancelled LIMIT ?"
        return self._query_int(f"SELECT count(*) FROM ({inner})", seq, at_most)

    def latest_orders(self, count: int) -> list[Order]:
        query = "SELECT body FROM orders WHERE NOT cancelled ORDER BY seq DESC LIMIT ?"
        rows = self._sql.execute(query, (count,)).fetchall()
        orders = (msgspec.json.decode(body, type=Order) for (body,) in reversed(rows))
        return [order for order in orders if not order.is_parked]

    def disturbances_since(self, time: float, most_timings: float = inf) -> Disturbances:
        timings = (
            "SELECT machine, planned, actual FROM timings"
            " WHERE clock >= ? AND rowid > (SELECT max(rowid) FROM timings) - ?"
        )
        breakdowns = "SELECT machine, started, ended FROM breakdowns WHERE started >= ?"
        return Disturbances(
            [Timing(*row) for row in self._sql.execute(timings, (time, most_timings))],
            [Breakdown(*row) for row in self._sql.execute(breakdowns, (time,))],
        )

    def recent_history(self) -> tuple[list[Order], Disturbances]:
        """What a forecast draws on. The orders are by arrival."""
        orders = sorted(self.latest_orders(LATEST_ORDERS), key=lambda order: order.arrival)
        return orders, self.disturbances_since(orders[0].arrival if orders else 0.0, LATEST_TIMINGS)

    def latest_snapshots(self, count: int, as_sent: bool = False) -> list[Snapshot]:
        """Oldest first. Unless `as_sent`, they are without their passing disruptions."""
        found: list[Snapshot] = []
        query = "SELECT source, number, clock FROM snapshots ORDER BY seq DESC LIMIT ?"
        for key in self._sql.execute(query, (count + MOST_SKIPPED,)).fetchall():
            try:
                found.insert(0, self._load(key))
            except MessageError as error:
                log.warning("a snapshot is passed over", number=key[1], reason=str(error))
            if len(found) == count:
                break
        for snapshot in () if as_sent else found:
            _end_disruptions(snapshot.shop)
        return found

    def _load(self, key: tuple[str, int, float]) -> Snapshot:
        fetch = "SELECT chunk FROM chunks WHERE seq = ?"
        packed = [self._sql.execute(fetch, (seq,)).fetchone()[0] for seq in self._parts_of(key)]
        chunks = [read_chunk(unpack(each)) for each in packed]
        if not chunks or len(chunks) != chunks[0].parts:
            raise MessageError("parts: some are missing")
        return Snapshot(join_shop(chunks), chunks[0].snapshot.site)

    def _parts_of(self, key: tuple[str, int, float]) -> list[int]:
        query = (
            "WITH own AS (SELECT seq, part, parts FROM chunks"
            " WHERE source = ? AND snapshot = ? AND clock = ?)"
            " SELECT max(seq) FROM own WHERE parts = (SELECT parts FROM own ORDER BY seq DESC)"
            " GROUP BY part ORDER BY part"
        )
        return [seq for (seq,) in self._sql.execute(query, key)]

    def _query_int(self, query: str, *parameters: int) -> int:
        return int(self._sql.execute(query, parameters).fetchone()[0])


def _end_disruptions(shop: Shop) -> None:
    """A rule is not trained for a breakdown, an absence, or a part that is not coming."""
    for machine in shop.machines.values():
        shop.bring_up(machine, shop.now)
    for name, operator in shop.staff.operators.items():
        shop.set_attendance(name, 0.0, operator.present_until)
    coming = {name for name, job in shop.jobs.items() if job.is_active and not job.order.is_parked}
    for job in list(shop.jobs.values()):
        if not coming.issuperset(job.awaited):
            shop.await_parts(job, [part for part in job.awaited if part in coming], shop.now)


def _with_dated_name(order: Order) -> Order:
    return replace(order, name=f"{order.name} @{order.arrival}")


def _as_text(order: Order) -> str:
    return msgspec.json.encode(order).decode()
