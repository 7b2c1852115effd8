"""The `orders` and `operations` tables: the event log in the form that a planner queries."""

import sqlite3
from datetime import UTC, datetime
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from nextop.shop.disturbances import is_plausible
from nextop.shop.events import Closed, Created, Event, Late
from nextop.shop.jobs import Job, JobOperation, time_left
from nextop.shop.orders import NO_PROGRESS, Operation, Order, StepProgress
from nextop.shop.outcomes import Outcome, StepChange
from nextop.shop.progress import share_missing
from nextop.wire.snapshots import FinishedOrder, OrderRecord

_DURATIONS = msgspec.json.Decoder(dict[str, float])
_NAMES = msgspec.json.Decoder(tuple[str, ...])
_COLUMNS = "name, arrival, due, weight, release_time, expedite, product, quantity, status"
_NEWER_COLUMNS = ("after_orders", "part", "customer")
_ROW = "WHERE order_name = ? AND step = ?"
_PROGRESS = "share_left = ?, good = ?, scrap = ?, pinned = ?"
_TIMES = {  # what each new state does with the time of the change
    "unstarted": "started = ?1, resumed = NULL",
    "running": "started = coalesce(CASE WHEN status = 'paused' THEN started END, ?1),"
    " resumed = CASE WHEN status = 'paused' AND started IS NOT NULL THEN ?1 END",
    "paused": "paused_at = ?1",
    "finished": "finished = ?1",
    "skipped": "finished = ?1",
}


class StepRecord(NamedTuple):
    """The progress columns of one row of `operations`."""

    status: str
    machine: str | None
    started: float | None
    finished: float | None
    resumed: float | None  # its latest start, if it had more than one
    presumed_at: float | None
    implausible: bool
    share_left: float | None  # None if it has not begun
    good: float | None
    scrap: float | None
    pinned: str | None

    @property
    def is_over(self) -> bool:
        return self.status in ("finished", "skipped")

    @property
    def is_presumed_over(self) -> bool:
        return self.is_over and self.presumed_at is not None

    @property
    def is_short(self) -> bool:
        """Whether it was reported as finished with fewer pieces than were ordered."""
        return (
            self.is_over
            and self.finished is not None
            and not self.is_presumed_over
            and bool(self.share_left)
        )

    @property
    def progress(self) -> StepProgress:
        """What it goes on with if it is opened again. A complete step is done afresh."""
        if not self.share_left:
            return NO_PROGRESS
        machine = None if self.status == "unstarted" else self.machine
        return StepProgress(self.share_left, machine, None, self.good, self.scrap)


_STEP_COLUMNS = ", ".join(StepRecord._fields)


class OrderTables:
    """Writes each event's outcome to the two tables, and reads orders back, open or closed."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def record(self, event: Event, outcome: Outcome, seq: int) -> None:
        at = event.at
        if isinstance(event, Late):
            self._complete_step(event)
        if outcome.edited is not None:
            self._write_order(outcome.edited, seq)
            if not isinstance(event, Created) or event.progress:
                self._write_steps_ahead(outcome.edited)
            self._close_if_done(outcome.edited, at)
        if isinstance(event, Created):
            self._write_shares_at_arrival(event)
        for operation in outcome.counted:
            self._write_progress(operation)
        for change in outcome.steps:
            self._write_step(change)
            self._close_if_done(change.job, at)
        if isinstance(event, Closed):  # no later report is to open it again
            query = (  # a step that was cut off keeps what it had left, for a `reopened`
                "UPDATE operations SET presumed_at = NULL, share_left = CASE WHEN"
                " coalesce(finished, presumed_at) IS NULL THEN share_left ELSE 0 END"
                " WHERE order_name = ?"
            )
            self._sql.execute(query, (event.order,))

    def find(self, name: str) -> tuple[Order, str] | None:
        """An order, open or closed, with its status."""
        query = f"SELECT {self._order_columns} FROM orders WHERE name = ?"
        row = self._sql.execute(query, (name,)).fetchone()
        return None if row is None else (self._order(*row[:-1]), row[-1])

    def status(self, name: str) -> str | None:
        row = self._sql.execute("SELECT status FROM orders WHERE name = ?", (name,)).fetchone()
        return None if row is None else str(row[0])

    def steps_of(self, name: str) -> list[StepRecord]:
        query = f"SELECT {_STEP_COLUMNS} FROM operations WHERE order_name = ? ORDER BY step"
        return [StepRecord(*row) for row in self._sql.execute(query, (name,))]

    def was_held(self, name: str) -> bool:
        """Whether a closed order was on hold when it closed, as far as the log still goes back."""
        query = (
            "SELECT kind FROM events WHERE seq <= (SELECT edited_by FROM orders WHERE name = ?1)"
            " AND order_name = ?1 AND kind IN ('created', 'held', 'resumed', 'cancelled')"
            " ORDER BY seq DESC LIMIT 1"
        )
        return self._sql.execute(query, (name,)).fetchall() == [("held",)]

    def closed_at(self, name: str) -> float:
        """When the last thing happened to a closed order. For any other, it is infinite."""
        row = self._sql.execute(
            "SELECT max(arrival, coalesce(completed, 0),"
            " coalesce((SELECT clock FROM events WHERE seq = edited_by), 0),"
            " (SELECT max(coalesce(finished, started, 0)) FROM operations WHERE order_name = name))"
            " FROM orders WHERE name = ? AND status IN ('finished', 'cancelled')",
            (name,),
        ).fetchone()
        return inf if row is None else float(row[0])

    def archive(self, order: Order) -> str:
        """Free the name of a closed order. Returns what it is called now."""
        name, day, count = order.name, datetime.fromtimestamp(order.arrival, UTC).date(), 1
        archived = f"{name} ({day})"
        while self.find(archived) is not None:
            archived = f"{name} ({day}, {(count := count + 1)})"
        names = (archived, name)
        self._sql.execute("UPDATE orders SET name = ? WHERE name = ?", names)
        self._sql.execute("UPDATE operations SET order_name = ? WHERE order_name = ?", names)
        return archived

    def edited_after(self, seq: int, until: float = inf) -> list[OrderRecord]:
        """The orders last created or changed between two events, with the work they brought."""
        query = (
            f"SELECT {self._order_columns} FROM orders WHERE edited_by > ? AND edited_by <= ?"
            " ORDER BY +number"
        )
        rows = self._sql.execute(query, (seq, until)).fetchall()
        records = [
            OrderRecord(self._left_at_arrival(self._order(*row[:-1])), row[-1] == "cancelled")
            for row in rows
        ]
        return [record for record in records if record.order.operations]

    def finished_after(self, seq: int, until: int) -> list[FinishedOrder]:
        """The finished orders that an event between these two was about."""
        query = (
            "SELECT name, arrival, completed FROM orders WHERE status = 'finished'"
            " AND completed IS NOT NULL"
            " AND name IN (SELECT order_name FROM events WHERE seq > ? AND seq <= ?)"
        )
        return [FinishedOrder(*row) for row in self._sql.execute(query, (seq, until))]

    def before_latest(self, count: int) -> int:
        """The event after which at most so many orders were last created or changed."""
        query = "SELECT edited_by FROM orders ORDER BY 1 DESC LIMIT 1 OFFSET ?"
        return int((self._sql.execute(query, (count,)).fetchone() or (0,))[0])

    def cutoff_after(self, seq: int, most_orders: int) -> int | None:
        """The event by which so many orders were created or changed, if more follow it."""
        query = "SELECT edited_by FROM orders WHERE edited_by > ? ORDER BY 1 LIMIT 2 OFFSET ?"
        rows = self._sql.execute(query, (seq, most_orders - 1)).fetchall()
        return int(rows[0][0]) if len(rows) == 2 else None

    @cached_property
    def _is_current_format(self) -> bool:
        """Only an agent migrates the file, so a reader may find an older format."""
        query = "SELECT 1 FROM pragma_table_info('operations') WHERE name = 'operation_number'"
        return self._sql.execute(query).fetchone() is not None

    @cached_property
    def _order_columns(self) -> str:
        present = {row[1] for row in self._sql.execute("PRAGMA table_info(orders)")}
        newer = [each if each in present else "NULL" for each in _NEWER_COLUMNS]
        return ", ".join([*newer, _COLUMNS])

    def _order(self, *row: Any) -> Order:
        after, part, customer, name, arrival, *details = row
        newer = "operation_number, needs, size" if self._is_current_format else "NULL, NULL, 1.0"
        query = (
            f"SELECT machines, family, transfer, rework, {newer} FROM operations"
            " WHERE order_name = ? ORDER BY step"
        )
        rows = self._sql.execute(query, (name,))
        route = tuple(
            Operation(
                _DURATIONS.decode(machines),
                family,
                transfer,
                bool(rework),
                number,
                _read_names(needs),
                size,
            )
            for machines, family, transfer, rework, number, needs, size in rows
        )
        due, weight, release, expedite, product, quantity = details
        return Order(
            name,
            arrival,
            route,
            due,
            weight,
            release,
            bool(expedite),
            product,
            quantity,
            _read_names(after),
            part,
            customer,
        )

    def _left_at_arrival(self, order: Order) -> Order:
        if not self._is_current_format:
            return order
        query = "SELECT share_at_arrival FROM operations WHERE order_name = ? ORDER BY step"
        shares = [share for (share,) in self._sql.execute(query, (order.name,))]
        route = []
        for operation, share in zip(order.operations, shares, strict=True):
            if share is None:
                route.append(operation)
            elif share:
                left = {name: time_left(time, share) for name, time in operation.machines.items()}
                route.append(replace(operation, machines=left))
        return replace(order, operations=tuple(route))

    def _write_shares_at_arrival(self, event: Created) -> None:
        shares = dict.fromkeys(range(1, event.done + 1), 0.0)
        for step, each in event.progress.items():
            shares[step] = 0.0 if each.is_finished else each.share_left
        self._sql.executemany(
            f"UPDATE operations SET share_at_arrival = ? {_ROW}",
            [(share, event.order, step) for step, share in shares.items()],
        )

    def _write_order(self, job: Job, seq: int) -> None:
        order = job.order
        self._sql.execute(
            f"INSERT OR REPLACE INTO orders (number, {_COLUMNS}, edited_by,"
            f" {', '.join(_NEWER_COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                job.rank[1],
                *(order.name, order.arrival, order.due, order.weight, order.release),
                *(order.expedite, order.product, order.quantity, status_of(job), seq),
                *(_names_column(order.after), order.part, order.customer),
            ),
        )
        self._sql.executemany(
            "INSERT INTO operations"
            " (order_name, step, machines, family, transfer, rework, operation_number, needs, size)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (order_name, step) DO UPDATE"
            " SET (machines, family, transfer, rework, operation_number, needs, size)"
            " = (?3, ?4, ?5, ?6, ?7, ?8, ?9)",
            [
                (
                    order.name,
                    step,
                    msgspec.json.encode(each.machines).decode(),
                    each.family,
                    each.transfer,
                    each.rework,
                    each.number,
                    _names_column(each.needs),
                    each.size,
                )
                for step, each in enumerate(order.operations, 1)
            ],
        )
        self._sql.execute(
            "DELETE FROM operations WHERE order_name = ? AND step > ?",
            (order.name, len(order.operations)),
        )

    def _write_steps_ahead(self, job: Job) -> None:
        """After an edit, the steps that are still to come may have moved, or be open again."""
        for operation in () if job.is_finished else job.operations[job.current.number - 1 :]:
            key = (job.order.name, operation.number)
            if operation.is_finished:
                query = f"UPDATE operations SET status = 'finished' {_ROW} AND status = 'unstarted'"
                self._sql.execute(query, key)
            elif operation.is_unstarted:
                self._sql.execute(
                    "UPDATE operations SET status = ?, machine = ?, finished = NULL,"
                    " started = CASE WHEN ?3 THEN started END,"
                    " resumed = CASE WHEN ?3 THEN resumed END,"
                    " presumed_at = CASE WHEN status = 'paused' AND ?3 THEN presumed_at END,"
                    f" implausible = 0 {_ROW}",
                    (
                        "paused" if operation.is_paused else "unstarted",
                        operation.progress.machine,
                        operation.is_paused,
                        *key,
                    ),
                )
                self._write_progress(operation)

    def _write_progress(self, operation: JobOperation) -> None:
        """Of a split lot, `machine` is the first that still runs it."""
        key = (operation.order.name, operation.number)
        self._sql.execute(
            f"UPDATE operations SET machine = coalesce(?, machine), {_PROGRESS} {_ROW}",
            (operation.running_on, *_progress_columns(operation.progress), *key),
        )

    def _write_step(self, change: StepChange) -> None:
        is_implausible = change.worked is not None and not is_plausible(
            change.job.operation(change.step).planned_on(change.machine or ""), change.worked
        )
        self._sql.execute(
            f"UPDATE operations SET {_TIMES[change.state]}, status = ?, machine = ?,"
            " operator = coalesce(?, operator),"
            f" presumed_at = ?, implausible = ?, {_PROGRESS} {_ROW}",
            (
                *(change.at, change.state, change.machine, change.operator),
                *(change.presumed_at, is_implausible),
                *_progress_columns(change.progress),
                *(change.job.order.name, change.step),
            ),
        )

    def _complete_step(self, late: Late) -> None:
        key = (late.order, late.step)
        at = "coalesce(finished, presumed_at, ?)" if late.keeps_end else "?"
        self._sql.execute(
            f"UPDATE operations SET status = 'finished', machine = ?, {late.report} = {at} {_ROW}",
            (late.machine, late.at, *key),
        )
        if late.report == "finished":
            query = "SELECT quantity FROM orders WHERE name = ?"
            (ordered,) = self._sql.execute(query, (late.order,)).fetchone() or (None,)
            self._sql.execute(
                "UPDATE operations SET presumed_at = NULL, share_left = ?,"
                f" good = coalesce(?, good), scrap = coalesce(?, scrap) {_ROW}",
                (
                    share_missing(ordered, late.quantity, late.scrap),
                    late.quantity,
                    late.scrap,
                    *key,
                ),
            )

    def _close_if_done(self, job: Job, at: float) -> None:
        if job.is_finished and not job.is_cancelled:
            self._sql.execute(
                "UPDATE orders SET status = 'finished', completed = ? WHERE name = ?",
                (at, job.order.name),
            )


def _names_column(names: tuple[str, ...]) -> str | None:
    return msgspec.json.encode(names).decode() if names else None


def _read_names(column: str | None) -> tuple[str, ...]:
    return () if column is None else _NAMES.decode(column)


def _progress_columns(progress: StepProgress) -> tuple[object, ...]:
    share_left = progress.share_left if progress.has_begun else None
    return share_left, progress.good, progress.scrap, progress.pinned


def status_of(job: Job) -> str:
    """What `orders.status` says of a job that is in the shop."""
    return "cancelled" if job.is_cancelled else "held" if job.is_held else "open"
