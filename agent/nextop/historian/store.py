"""The historian as a whole: its parts, on one connection."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from nextop.historian.actuals import Actuals
from nextop.historian.database import open_database, sole_owner
from nextop.historian.decision_log import DecisionLog
from nextop.historian.deliveries import Deliveries
from nextop.historian.early_reports import EarlyReports
from nextop.historian.event_log import EventLog
from nextop.historian.order_tables import OrderTables
from nextop.historian.outbox import Outbox
from nextop.historian.schema import migrations
from nextop.shop.facilities import PLAIN, Facilities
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
        self.deliveries.save()
        self.sql.commit()

    def facilities(self) -> Facilities:
        """As the agent was last configured, so that the file can be replayed by itself."""
        row = self.sql.execute("SELECT value FROM state WHERE key = 'facilities'").fetchone()
        return PLAIN if row is None else msgspec.json.decode(row[0], type=Facilities)

    def keep_facilities(self, facilities: Facilities) -> None:
        text = msgspec.json.encode(facilities).decode()
        self.sql.execute("INSERT OR REPLACE INTO state VALUES ('facilities', ?)", (text,))

    def has_refused(self, topic: str, event_id: str) -> bool:
        query = "SELECT 1 FROM refused WHERE topic = ? AND event_id = ?"
        return self.sql.execute(query, (topic, event_id)).fetchone() is not None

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
