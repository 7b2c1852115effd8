"""The tables of incoming messages that the event log does not hold."""

import sqlite3
import zlib
from array import array
from functools import cached_property

import msgspec

from nextop.historian.tables.event_log import Provenance
from nextop.shop.events import StepReport
from nextop.wire.events import EventId
from nextop.wire.limits import MAX_PAYLOAD_BYTES
from nextop.wire.messages import Result

EARLY_REPORT_SECONDS = 86400  # for which a report waits for its order
COMPARED_REFUSALS = 20  # of one id, for a sender that gives every event the same
KEPT_DELIVERIES = 500  # beyond the last two transactions


class Refusals:
    """Stores the messages that were rejected or changed nothing, with the result that each got."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def add(self, result: Result, payload: bytes, received: float) -> None:
        event_id = None if result.id is None else str(result.id)
        text = payload[:MAX_PAYLOAD_BYTES].decode(errors="backslashreplace")
        self._sql.execute(
            "INSERT INTO refused (received, topic, event_id, status, reason, payload)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            (received, result.topic, event_id, result.status, result.reason, text),
        )

    def with_id(self, topic: str, event_id: EventId | None) -> list[tuple[Result, str]]:
        """The latest refusals of events with this id, newest first, each with its payload."""
        query = (
            "SELECT status, reason, payload FROM refused WHERE topic = ? AND event_id = ?"
            " ORDER BY seq DESC LIMIT ?"
        )
        rows = self._sql.execute(query, (topic, str(event_id), COMPARED_REFUSALS))
        return [(Result(event_id, status, reason, topic), text) for status, reason, text in rows]


class EarlyReports:
    """Holds machine reports that came before their order, until it comes."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def save(self, report: StepReport, source: Provenance, now: float) -> None:
        texts = (msgspec.json.encode(each).decode() for each in (source, report))
        row = (report.order, now, *texts)
        self._sql.execute("INSERT INTO early_reports VALUES (NULL, ?, ?, ?, ?)", row)

    def pop(self, order: str, now: float) -> list[tuple[StepReport, Provenance]]:
        query = (
            "SELECT body, source FROM early_reports"
            " WHERE order_name = ? AND clock >= ? ORDER BY seq"
        )
        rows = self._sql.execute(query, (order, now - EARLY_REPORT_SECONDS)).fetchall()
        if rows:
            self._sql.execute("DELETE FROM early_reports WHERE order_name = ?", (order,))
        return [decode_early_report(*row) for row in rows]


def decode_early_report(body: str, source: str) -> tuple[StepReport, Provenance]:
    report: StepReport = msgspec.json.decode(body, type=StepReport)
    return report, msgspec.json.decode(source, type=Provenance)


class Deliveries:
    """Recognises a message that the broker delivers again, by fingerprints of the latest ones.

    Killed between its commit and its acknowledgement, the agent gets a message again. An accepted
    event is recognised by its id. Other messages, such as gateways' tags, need this.
    """

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._unsaved = 0
        self._is_stored = True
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
                del self._latest[: -KEPT_DELIVERIES - self._last_batch - self._unsaved]
            self._last_batch, self._unsaved, self._is_stored = self._unsaved, 0, False
        if self._sql.in_transaction and not self._is_stored:
            row = (self._latest.tobytes(),)
            self._sql.execute("INSERT OR REPLACE INTO deliveries VALUES (1, ?)", row)
            self._is_stored = True


def _fingerprint(mid: int, topic: str, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(topic.encode(), mid))
