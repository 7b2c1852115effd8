"""What the rows of a log come to: reports of work, and an account of the rows that gave none."""

from collections import defaultdict
from typing import NamedTuple

from nextop.importers.sheets import Row
from nextop.importers.tables import Table
from nextop.shop.calendars import Span
from nextop.wire.limits import LATEST_TIME, MAX_DURATION

DUPLICATES = "exact duplicate row(s)"


class Report(NamedTuple):
    """A resource worked on an order from a start to an end."""

    span: Span
    row: Row  # the one with its start
    resource: str


class LogReports:
    """Gathers a log's reports by order. Each row is either used or set aside, with a reason."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.end_role = next(filter(table.has, ("timestamp", "end", "duration")))
        self.by_order: dict[str, list[Report]] = defaultdict(list)
        self.rows: dict[str, list[Row]] = defaultdict(list)  # those used, by order
        self.queued: dict[str, float] = {}  # when each order first joined a queue
        self.unended: list[Row] = []  # starts of work that was still going on
        self._set_aside: dict[str, list[int]] = defaultdict(list)  # lines, by reason

    def add(self, span: Span, first: Row, last: Row, resource: str) -> None:
        """Adds the work that began with one row and ended with another, or with the same."""
        table, end_role = self._table, self.end_role
        if span[1] < span[0]:
            raise table.error(last, end_role, "is before the start")
        if span[0] < 0:
            raise table.error(last, end_role, "is too early for its duration")
        if span[1] - span[0] > MAX_DURATION:
            raise table.error(last, end_role, f"is over {MAX_DURATION} s after the start")
        if span[1] > LATEST_TIME - MAX_DURATION:  # 9999-12-31, which stands for "not yet"
            role = "start" if table.has("start") else end_role
            raise table.error(first, role, "is too late to be a report of work done")
        order = table.name(first, "order")
        self.by_order[order].append(Report(span, first, resource))
        self.rows[order] += [first] if first is last else [first, last]

    def add_queue_event(self, row: Row, time: float) -> None:
        """Time in a queue is not work, but shows that the order had arrived. Add these last."""
        if (order := self._table.name(row, "order")) not in self.by_order:
            self.set_aside(row, "queue event(s) of an order with no work")
            return
        self.queued[order] = min(time, self.queued.get(order, time))
        self.rows[order].append(row)

    def set_aside(self, row: Row, reason: str) -> None:
        self._set_aside[reason].append(row.line)

    def notes(self) -> list[str]:
        used = sum(map(len, self.rows.values()))
        unused = sum(map(len, self._set_aside.values())) + self._table.skipped
        read = len(self._table.rows) + self._table.skipped
        return [
            f"The log has {read:,} row(s): {used:,} used, {unused:,} set aside.",
            *(
                f"Set aside {len(lines):,} {reason}, first on line {min(lines)}."
                for reason, lines in self._set_aside.items()
            ),
        ]
