"""The `orders` and `operations` tables: the event log in the form that a planner queries."""

import sqlite3
from math import inf
from typing import Any, NamedTuple

import msgspec

from nextop.shop.events import Event, Late
from nextop.shop.jobs import Job
from nextop.shop.orders import Operation, Order
from nextop.shop.outcomes import Outcome, StepChange
from nextop.wire.snapshots import OrderRecord

_DURATIONS = msgspec.json.Decoder(dict[str, float])
_COLUMNS = "name, arrival, due, weight, release_time, expedite, product, quantity, status"


class StepRecord(NamedTuple):
    """The progress columns of one row of `operations`."""

    status: str
    machine: str | None
    started: float | None
    finished: float | None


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
            self._close_if_done(outcome.edited, at)
        for change in outcome.steps:
            self._write_step(change)
            self._close_if_done(change.job, at)

    def find(self, name: str) -> tuple[Order, str] | None:
        """An order, open or closed, with its status."""
        row = self._sql.execute(f"SELECT {_COLUMNS} FROM orders WHERE name = ?", (name,)).fetchone()
        return None if row is None else (self._order(*row[:-1]), row[-1])

    def steps_of(self, name: str) -> list[StepRecord]:
        query = (
            "SELECT status, machine, started, finished FROM operations"
            " WHERE order_name = ? ORDER BY step"
        )
        return [StepRecord(*row) for row in self._sql.execute(query, (name,))]

    def edited_after(self, seq: int, until: float = inf) -> list[OrderRecord]:
        """The orders last created or changed between two events, as they were received."""
        query = (
            f"SELECT {_COLUMNS} FROM orders WHERE edited_by > ? AND edited_by <= ? ORDER BY +number"
        )
        rows = self._sql.execute(query, (seq, until)).fetchall()
        return [OrderRecord(self._order(*row[:-1]), row[-1] == "cancelled") for row in rows]

    def cutoff_after(self, seq: int, most_orders: int) -> int | None:
        """The event by which so many orders were created or changed, if more follow it."""
        query = "SELECT edited_by FROM orders WHERE edited_by > ? ORDER BY 1 LIMIT 2 OFFSET ?"
        rows = self._sql.execute(query, (seq, most_orders - 1)).fetchall()
        return int(rows[0][0]) if len(rows) == 2 else None

    def _order(self, name: str, arrival: float, *details: Any) -> Order:
        query = (
            "SELECT machines, family, transfer, rework FROM operations"
            " WHERE order_name = ? ORDER BY step"
        )
        route = tuple(
            Operation(_DURATIONS.decode(machines), family, transfer, bool(rework))
            for machines, family, transfer, rework in self._sql.execute(query, (name,))
        )
        due, weight, release, expedite, product, quantity = details
        return Order(name, arrival, route, due, weight, release, bool(expedite), product, quantity)

    def _write_order(self, job: Job, seq: int) -> None:
        order = job.order
        self._sql.execute(
            f"INSERT OR REPLACE INTO orders (number, {_COLUMNS}, edited_by)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                job.rank[1],
                *(order.name, order.arrival, order.due, order.weight, order.release),
                *(order.expedite, order.product, order.quantity, status_of(job), seq),
            ),
        )
        self._sql.executemany(
            "INSERT INTO operations (order_name, step, machines, family, transfer, rework)"
            " VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (order_name, step)"
            " DO UPDATE SET (machines, family, transfer, rework)"
            " = (excluded.machines, excluded.family, excluded.transfer, excluded.rework)",
            [
                (
                    order.name,
                    step,
                    msgspec.json.encode(each.machines).decode(),
                    each.family,
                    each.transfer,
                    each.rework,
                )
                for step, each in enumerate(order.operations, 1)
            ],
        )
        self._sql.execute(
            "DELETE FROM operations WHERE order_name = ? AND step > ?",
            (order.name, len(order.operations)),
        )

    def _write_step(self, change: StepChange) -> None:
        time_column = "started" if change.state in ("running", "unstarted") else "finished"
        self._sql.execute(
            f"UPDATE operations SET status = ?, machine = ?, {time_column} = ?"
            " WHERE order_name = ? AND step = ?",
            (change.state, change.machine, change.at, change.job.order.name, change.step),
        )

    def _complete_step(self, late: Late) -> None:
        self._sql.execute(
            f"UPDATE operations SET status = 'finished', machine = ?, {late.report} = ?"
            " WHERE order_name = ? AND step = ?",
            (late.machine, late.at, late.order, late.step),
        )

    def _close_if_done(self, job: Job, at: float) -> None:
        if job.is_finished and not job.is_cancelled:
            self._sql.execute(
                "UPDATE orders SET status = 'finished', completed = ? WHERE name = ?",
                (at, job.order.name),
            )


def status_of(job: Job) -> str:
    """What `orders.status` says of a job that is in the shop."""
    return "cancelled" if job.is_cancelled else "held" if job.is_held else "open"
