"""Reads the latest history for the web page, in another thread than the one that writes it.

Apart from the search, every query runs over a range of primary keys, so its cost does not
grow with the file.
"""

import json
import sqlite3
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from nextop.errors import StorageError
from nextop.historian.database import connect, lowest
from nextop.historian.queries.steps import StatedReasons, stated_reasons
from nextop.historian.tables.event_log import EventLog, decode_event
from nextop.historian.tables.last_actions import LastActions
from nextop.historian.tables.order_tables import OrderTables
from nextop.shop.disturbances import Breakdown
from nextop.shop.events import Event

BUSY_SECONDS = 0.2
CACHE_KB = 200
LONGEST_RULE_MESSAGE = 20_000
_CHANGED_ORDERS = "(SELECT order_name FROM events WHERE seq >= ?1)"
_WAS_PAUSED = "(operations.status = 'paused' OR coalesce(paused_at, resumed) IS NOT NULL)"
# With no report of its end, its last run took the planned time, unless it was given up earlier.
_END = """coalesce(finished, min(
    coalesce(resumed, started) + (SELECT min(value) FROM json_each(machines)),
    max(coalesce(presumed_at, completed, 1e999), coalesce(resumed, started))))"""
_ENDING = (
    "CASE WHEN finished IS NULL OR presumed_at IS NOT NULL THEN 'presumed' ELSE 'finished' END"
)
_STEPS = f"orders CROSS JOIN operations ON order_name = name WHERE name IN {_CHANGED_ORDERS}"

Ending = Literal["finished", "presumed", "paused"]


class EventRange(NamedTuple):
    """The events from `seq` on, which are all that has happened since the time `start`."""

    seq: int
    start: float


class Work(NamedTuple):
    """A run of a step that has ended."""

    machine: str
    order: str
    step: int
    start: float
    end: float
    ending: Ending


class PausedStep(NamedTuple):
    """A step that has been paused or split, so that only the event log has all its runs."""

    order: str
    step: int
    started: float
    resumed: float | None
    end: float | None  # these two, once it is finished
    ending: Ending


class RunEvent(NamedTuple):
    """An event that may begin or end a run."""

    kind: str
    at: float
    machine: str | None
    order: str | None
    step: int | None
    old_name: str | None  # of a machine that is renamed
    shares_machine: bool  # the machine's other runs go on
    beside: str | None  # in JSON, the order's other runs that go on


class OrderTimes(NamedTuple):
    """When an order arrived, was due and was closed."""

    arrival: float
    due: float | None
    completed: float | None
    cancelled: float | None


class AdoptedRule(NamedTuple):
    """A rule that the agent has used."""

    version: int
    expression: str
    adopted: float
    message: str | None


class Refusal(NamedTuple):
    """A message that was rejected or changed nothing."""

    seq: int
    received: float
    topic: str
    status: str
    reason: str
    payload: str


class Anomaly(NamedTuple):
    """An event that contradicted the agent's state."""

    received: float
    topic: str
    kind: str
    order: str | None
    remark: str


class LoggedReport(NamedTuple):
    """An event about an order, and where it came from."""

    event: Event
    topic: str
    actor: str | None
    anomaly: str | None
    is_undone: bool


class FoundOrder(NamedTuple):
    """An order in the result of a search."""

    name: str
    status: str
    due: float | None
    makes: str | None
    quantity: float | None
    customer: str | None


class RecentHistory:
    """The page's queries, on a read-only connection."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self.events = EventLog(sql)
        self.orders = OrderTables(sql)
        self.last_actions = LastActions(sql)

    def since(self, start: float, most_events: int) -> EventRange:
        """It begins later than `start` if the history does, or has too many events."""
        last = self.events.last_seq
        oldest = lowest(self._sql, "events") or 1
        seqs = range(max(oldest, last - most_events + 1), last + 1)
        clock_of = self.events.clock_of
        first = seqs.start + bisect_left(seqs, start, key=lambda seq: clock_of(seq) or 0.0)
        # A recovery may skip numbers, and what lies before those is not read.
        reaches_start = first > seqs.start and clock_of(first - 1) is not None
        begins = start if reaches_start else clock_of(first)
        return EventRange(first, start if begins is None else begins)

    def work(self, event_range: EventRange) -> Iterator[Work]:
        """The steps that have ended, and were never paused."""
        query = f"""
            SELECT machine, order_name, step, started, {_END} AS ended, {_ENDING} FROM {_STEPS}
                AND operations.status = 'finished' AND NOT {_WAS_PAUSED}
                AND started IS NOT NULL AND ended > ?2"""
        return map(Work._make, self._sql.execute(query, event_range))

    def split_steps(self, event_range: EventRange) -> dict[tuple[str, int], float]:
        """By order and step: when it was last started while it ran on another machine."""
        query = """
            SELECT events.order_name, step, json_extract(body, '$.at')
            FROM events CROSS JOIN json_each(body, '$.beside') AS run CROSS JOIN operations
            WHERE seq >= ? AND kind = 'started' AND undone_by IS NULL AND instr(body, '"beside"')
                AND operations.order_name = events.order_name
                AND step = json_extract(run.value, '$[0]')
                AND step = coalesce(json_extract(body, '$.step'), step)
                AND events.machine IN (SELECT key FROM json_each(machines))
            ORDER BY seq"""
        return {(order, step): at for order, step, at in self._sql.execute(query, event_range[:1])}

    def paused_steps(
        self, event_range: EventRange, split: Iterable[tuple[str, int]]
    ) -> Iterator[PausedStep]:
        query = f"""
            SELECT order_name, step, started, resumed,
                CASE WHEN operations.status = 'finished' THEN {_END} END, {_ENDING}
            FROM {_STEPS} AND started IS NOT NULL
                AND ({_WAS_PAUSED} OR step || ' ' || name IN (SELECT value FROM json_each(?2)))"""
        keys = json.dumps([f"{step} {order}" for order, step in split])
        return map(PausedStep._make, self._sql.execute(query, (event_range.seq, keys)))

    def run_events(self, event_range: EventRange) -> Iterator[RunEvent]:
        query = """
            SELECT kind, json_extract(body, '$.at'), machine, order_name,
                json_extract(body, '$.step'), json_extract(body, '$.old'),
                json_extract(body, '$.shares_machine') IS 1, json_extract(body, '$.beside')
            FROM events WHERE seq >= ? AND undone_by IS NULL AND (
                kind IN ('started', 'revived', 'paused', 'finished', 'presumed')
                OR kind IN ('closed', 'reopened', 'renamed')
                OR (kind = 'down' AND json_extract(body, '$.restart'))
            ) ORDER BY seq"""
        return map(RunEvent._make, self._sql.execute(query, (event_range.seq,)))

    def stated_reasons(self, orders: Iterable[str]) -> StatedReasons:
        return stated_reasons(self._sql, orders, self.events.last_seq)

    def cancelled(self, orders: Iterable[str]) -> set[str]:
        query = "SELECT 1 FROM orders WHERE name = ? AND status = 'cancelled'"
        return {name for name in orders if self._sql.execute(query, (name,)).fetchone()}

    def order_times(self, event_range: EventRange) -> Iterator[OrderTimes]:
        """Of the orders to which anything has happened."""
        query = f"""
            SELECT arrival, due, completed,
                (SELECT clock FROM events WHERE seq = edited_by AND status = 'cancelled')
            FROM orders WHERE name IN {_CHANGED_ORDERS}"""
        return map(OrderTimes._make, self._sql.execute(query, (event_range.seq,)))

    def breakdowns(self, event_range: EventRange) -> list[Breakdown]:
        query = "SELECT machine, started, ended FROM breakdowns WHERE event >= ?"
        return [Breakdown(*row) for row in self._sql.execute(query, (event_range.seq,))]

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
            " FROM events WHERE seq > ? AND anomaly IS NOT NULL AND undone_by IS NULL"
            " ORDER BY seq DESC LIMIT ?"
        )
        rows = self._sql.execute(query, (self.events.last_seq - most_events, count))
        return list(map(Anomaly._make, rows))

    def reports(self, order: str, event_range: EventRange, count: int) -> list[LoggedReport]:
        """The newest first."""
        query = (
            "SELECT body, topic, actor, anomaly, undone_by IS NOT NULL FROM events"
            " WHERE seq >= ? AND order_name = ? ORDER BY seq DESC LIMIT ?"
        )
        rows = self._sql.execute(query, (event_range.seq, order, count))
        return [LoggedReport(decode_event(body), *rest) for body, *rest in rows]

    def search(self, text: str, count: int) -> list[FoundOrder]:
        """By a piece of the name, part or customer. With no text, it finds the open orders."""
        query = """
            SELECT name, status, due, coalesce(part, product), quantity, customer FROM orders
            WHERE CASE WHEN ?1 = '' THEN status IN ('open', 'held') ELSE instr(lower(
                printf('%s%c%s%c%s', name, char(10), coalesce(part, product), char(10), customer)
            ), lower(?1)) END
            ORDER BY name != ?1, status NOT IN ('open', 'held'),
                CASE WHEN status IN ('open', 'held') THEN coalesce(due, 1e999) ELSE -number END
            LIMIT ?2"""
        return list(map(FoundOrder._make, self._sql.execute(query, (text, count))))

    def with_doubtful_ends(self, unreported: list[str], most_events: int, count: int) -> list[str]:
        """The lately changed orders with a presumed or a short end, on machines that report."""
        query = f"""
            SELECT name FROM {_STEPS} AND orders.status != 'cancelled'
                AND (presumed_at IS NOT NULL OR (finished IS NOT NULL AND share_left > 0))
                AND coalesce(machine, '') NOT IN (SELECT value FROM json_each(?2))
            GROUP BY name ORDER BY max(coalesce(presumed_at, finished)) DESC LIMIT ?3"""
        given = (self.events.last_seq - most_events, json.dumps(unreported), count)
        return [name for (name,) in self._sql.execute(query, given)]


@contextmanager
def read_recent(path: Path) -> Iterator[RecentHistory]:
    """Unlike `read_database`, it gives up at once on a locked file, and keeps little in memory."""
    try:
        with closing(connect(path, "mode=ro", BUSY_SECONDS)) as sql:
            sql.execute(f"PRAGMA cache_size = -{CACHE_KB}")
            sql.execute("PRAGMA temp_store = MEMORY")
            yield RecentHistory(sql)
    except sqlite3.Error as error:
        raise StorageError(f"cannot read {path.name}: {error}") from error
