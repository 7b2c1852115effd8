"""The latest history, read by another thread than the one that writes it.

Every query runs over a range of primary keys, so its cost does not grow with the file.
"""

import sqlite3
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from nextop.errors import StorageError
from nextop.historian.tables.event_log import EventLog
from nextop.shop.disturbances import Breakdown

BUSY_SECONDS = 0.2
CACHE_KB = 200
LONGEST_RULE_MESSAGE = 20_000
_TOUCHED = "(SELECT order_name FROM events WHERE seq >= ?1)"


class Stretch(NamedTuple):
    """The events from `seq` on, which tell all that has happened since `start`."""

    seq: int
    start: float


class Work(NamedTuple):
    machine: str
    order: str
    step: int
    start: float
    end: float


class Stay(NamedTuple):
    """An order's time in the shop."""

    arrival: float
    due: float | None
    completed: float | None
    cancelled: float | None


class AdoptedRule(NamedTuple):
    version: int
    expression: str
    adopted: float
    message: str | None


class Refusal(NamedTuple):
    seq: int
    received: float
    topic: str
    status: str
    reason: str
    payload: str


class Anomaly(NamedTuple):
    received: float
    topic: str
    kind: str
    order: str | None
    remark: str


class Recent:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self.events = EventLog(sql)

    def since(self, start: float, most_events: int) -> Stretch:
        """It begins later than `start` if the history does, or has too many events."""
        last = self.events.last_seq
        oldest = self._sql.execute("SELECT coalesce(min(seq), 1) FROM events").fetchone()[0]
        seqs = range(max(oldest, last - most_events + 1), last + 1)
        skipped = bisect_left(seqs, start, key=lambda seq: self.events.clock_of(seq) or 0.0)
        begins = start if skipped else self.events.clock_of(seqs.start)
        return Stretch(seqs.start + skipped, start if begins is None else begins)

    def work(self, stretch: Stretch) -> Iterator[Work]:
        """Steps that have ended. One whose end was never reported took its planned time."""
        query = f"""
            SELECT machine, order_name, step, started,
                coalesce(finished, started + (SELECT min(value) FROM json_each(machines))) AS ended
            FROM operations WHERE order_name IN {_TOUCHED} AND status = 'finished'
                AND started IS NOT NULL AND ended > ?2"""
        return map(Work._make, self._sql.execute(query, stretch))

    def stays(self, stretch: Stretch) -> Iterator[Stay]:
        """Of the orders to which anything has happened."""
        query = f"""
            SELECT arrival, due, completed,
                (SELECT clock FROM events WHERE seq = edited_by AND status = 'cancelled')
            FROM orders WHERE name IN {_TOUCHED}"""
        return map(Stay._make, self._sql.execute(query, (stretch.seq,)))

    def breakdowns(self, stretch: Stretch) -> list[Breakdown]:
        query = "SELECT machine, started, ended FROM breakdowns WHERE event >= ?"
        return [Breakdown(*row) for row in self._sql.execute(query, (stretch.seq,))]

    def rules(self, count: int) -> list[AdoptedRule]:
        """The newest first."""
        query = (
            "SELECT version, expression, adopted, substr(message, 1, ?) FROM rules"
            " ORDER BY seq DESC LIMIT ?"
        )
        return list(map(AdoptedRule._make, self._sql.execute(query, (LONGEST_RULE_MESSAGE, count))))

    def refusals(self, count: int) -> list[Refusal]:
        """The newest first, cut short."""
        query = (
            "SELECT seq, received, substr(topic, 1, 250), status, substr(reason, 1, 400),"
            " substr(payload, 1, 300) FROM refused ORDER BY seq DESC LIMIT ?"
        )
        return list(map(Refusal._make, self._sql.execute(query, (count,))))

    def anomalies(self, count: int, most_events: int) -> list[Anomaly]:
        """Among the last `most_events` events. The newest first, cut short."""
        query = (
            "SELECT received, substr(topic, 1, 250), kind, order_name, substr(anomaly, 1, 400)"
            " FROM events WHERE seq > ? AND anomaly IS NOT NULL ORDER BY seq DESC LIMIT ?"
        )
        rows = self._sql.execute(query, (self.events.last_seq - most_events, count))
        return list(map(Anomaly._make, rows))


@contextmanager
def read_recent(path: Path) -> Iterator[Recent]:
    """Unlike `read_database`, it gives up at once on a locked file, and keeps little in memory."""
    address = f"{path.absolute().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(address, timeout=BUSY_SECONDS, uri=True)) as sql:
            sql.execute(f"PRAGMA cache_size = -{CACHE_KB}")
            sql.execute("PRAGMA temp_store = MEMORY")
            yield Recent(sql)
    except sqlite3.Error as error:
        raise StorageError(f"cannot read {path.name}: {error}") from error
