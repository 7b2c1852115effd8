"""The historian as a whole: its parts, on one connection."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from nextop.historian.database import open_database, sole_owner
from nextop.historian.schema import migrations
from nextop.historian.tables.actuals import Actuals
from nextop.historian.tables.decision_log import DecisionLog
from nextop.historian.tables.deliveries import Deliveries
from nextop.historian.tables.early_reports import EarlyReports
from nextop.historian.tables.event_log import EventLog
from nextop.historian.tables.order_tables import OrderTables
from nextop.historian.tables.outbox import Outbox
from nextop.shop.facilities import PLAIN, Facilities
from nextop.wire.events import EventId
from nextop.wire.limits import MAX_PAYLOAD_BYTES
from nextop.wire.messages import Result


class Historian:
    """Writes gather in one transaction until `commit`, so that a batch costs one sync to disk.

    The parts cache a little, so a rollback needs a new historian.
    """

    def __init__(self, sql: sqlite3.Connection) -> None:
        self.sql = sql
        self.events = EventLog(sql)
        self.orders = OrderTables(sql)
        self.decisions = DecisionLog(sql)
        self.outbox = Outbox(sql)
        self.actuals = Actuals(sql)
        self.early_reports = EarlyReports(sql)
        self.deliveries = Deliveries(sql)

    def commit(self) -> None:
        self.decisions.flush()
        self.deliveries.save()
        self.sql.commit()

    def load_value(self, key: str) -> str | None:
        row = self.sql.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
        return None if row is None else str(row[0])

    def save_value(self, key: str, value: str) -> None:
        self.sql.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, value))

    def facilities(self) -> Facilities:
        """As the agent was last configured, so that the file can be replayed by itself."""
        text = self.load_value("facilities")
        return PLAIN if text is None else msgspec.json.decode(text, type=Facilities)

    def save_facilities(self, facilities: Facilities) -> None:
        self.save_value("facilities", msgspec.json.encode(facilities).decode())

    def refusal_of(self, topic: str, event_id: EventId | None) -> Result | None:
        """The latest that was given to an event with this id."""
        if event_id is None:
            return None
        query = (
            "SELECT status, reason FROM refused WHERE topic = ? AND event_id = ? ORDER BY seq DESC"
        )
        row = self.sql.execute(query, (topic, str(event_id))).fetchone()
        return None if row is None else Result(event_id, row[0], row[1], topic)

    def refuse(self, result: Result, payload: bytes, received: float) -> None:
        event_id = None if result.id is None else str(result.id)
        text = payload[:MAX_PAYLOAD_BYTES].decode(errors="backslashreplace")
        self.sql.execute(
            "INSERT INTO refused (received, topic, event_id, status, reason, payload)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            (received, result.topic, event_id, result.status, result.reason, text),
        )


@contextmanager
def open_historian(path: Path) -> Iterator[Historian]:
    with sole_owner(path), open_database(path, migrations) as db:
        yield Historian(db.conn)
