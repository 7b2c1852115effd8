"""Encodes a shop's jobs, machines, changeovers and calendars as the simulator's records."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from nextop.shop.calendars import Calendar
from nextop.shop.facilities import Changeovers, Station
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import NO_PROGRESS, PARKED_SECONDS
from nextop.shop.resources import Machine
from nextop.shop.state import Shop
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import NONE, Availability, Records


class EncodedShop:
    """The records of a shop's machines and of `jobs`: those in it that will run, then any to come.

    The fields that depend on the stream are left at zero.
    """

    def __init__(self, shop: Shop, jobs: Sequence[Job]) -> None:
        named = [name for job in jobs for each in job.operations for name in each.durations]
        self.machine_names = list(dict.fromkeys([*shop.machines, *named]))
        self.stations = [shop.facilities.station(name) for name in self.machine_names]
        self._numbers = {name: number for number, name in enumerate(self.machine_names)}
        self._families = _Families(self.stations)
        routes = list(map(operations_to_run, jobs))
        self.jobs = _encode_jobs(jobs, routes)
        operations = [each for route in routes for each in route]
        self.steps = [each.number for each in operations]
        self.operations, self.modes = self._encode_operations(operations)
        self.changeovers, tables = self._families.tables()
        machines = [shop.machines.get(name) or Machine(name) for name in self.machine_names]
        self.machines = self._encode_machines(machines, tables)
        self.allocations = self._encode_allocations(machines, jobs)

    def _encode_operations(self, operations: list[JobOperation]) -> tuple[Records, Records]:
        every_mode = [mode for each in operations for mode in each.modes]
        modes = _records(
            layout.MODE,
            duration=[mode.duration for mode in every_mode],
            micros=[mode.micros for mode in every_mode],
            machine=[self._numbers[mode.machine] for mode in every_mode],
        )
        first_mode, end_mode = index_ranges([len(each.modes) for each in operations])
        following = [each.following for each in operations]
        records = _records(
            layout.OPERATION,
            duration=modes["duration"][first_mode],
            machine=modes["machine"][first_mode],
            first_mode=first_mode,
            end_mode=end_mode,
            work_left=[each.work_left for each in operations],
            transfer_in=[each.transfer_in for each in operations],
            declined_until=-inf,
            following_duration=[mode.duration if mode else 0.0 for mode in following],
            following_machine=[self._numbers[mode.machine] if mode else NONE for mode in following],
            **self._families.columns([each.family for each in operations]),
        )
        for index, each in enumerate(operations):
            if each.progress is not NO_PROGRESS:
                records["declined_until"][index] = each.declined_until or -inf
                records["is_pinned"][index] = each.progress.pinned in each.durations
        return records, modes

    def _encode_machines(self, machines: list[Machine], tables: list[int]) -> Records:
        downtimes = [each.downtime for each in machines]
        return _records(
            layout.MACHINE,
            number=range(len(machines)),
            capacity=[each.capacity for each in machines],
            availability=[Availability[each.availability.upper()] for each in machines],
            down_since=[each.since if each else inf for each in downtimes],
            down_until=[
                each.until if each and each.until is not None else inf for each in downtimes
            ],
            allocation_count=[len(each.allocations) for each in machines],
            busy_until=[each.busy_until for each in machines],
            changeovers=tables,
            has_calendar=[station.calendar is not None for station in self.stations],
            **self._families.columns([each.family for each in machines]),
        )

    def _encode_allocations(self, machines: list[Machine], jobs: Sequence[Job]) -> Records:
        room = max((max(each.capacity, len(each.allocations)) for each in machines), default=1)
        records = np.zeros((len(machines), room), dtype=layout.ALLOCATION)
        indices = {job.current: index for index, job in enumerate(jobs)}
        for row, machine in zip(records, machines, strict=True):
            for record, each in zip(row, machine.allocations, strict=False):
                record["job"] = job = indices[each.operation]
                record["operation"] = self.jobs["first_operation"][job]
                record["start"], record["setup"] = each.start, each.setup
                record["end"] = record["actual_end"] = each.end
        return records


def operations_to_run(job: Job) -> Sequence[JobOperation]:
    """A job stops after its running operation if it is held, cancelled, or declined for good."""
    route, stops = job.operations[job.current.number - 1 :], not job.is_active
    if any(each.progress is not NO_PROGRESS for each in route):  # most jobs are spared this
        route = tuple(each for each in route if not each.is_finished)
        stops |= max(each.declined_until for each in route) > job.order.arrival + PARKED_SECONDS
    if stops:
        return route[:1] if route[0].is_running else ()
    return route


def _encode_jobs(jobs: Sequence[Job], routes: list[Sequence[JobOperation]]) -> Records:
    orders, current = [job.order for job in jobs], [job.current for job in jobs]
    first_operation, end_operation = index_ranges(list(map(len, routes)))
    return _records(
        layout.JOB,
        arrival=[order.arrival for order in orders],
        release=[order.release or -inf for order in orders],
        due=[inf if order.due is None else order.due for order in orders],
        weight=[order.weight for order in orders],
        expedite=[order.expedite for order in orders],
        total_work=[each.total_work for each in current],
        ready_at=[each.waiting_since for each in current],
        is_running=[each.is_running for each in current],
        first_operation=first_operation,
        end_operation=end_operation,
        completes=[route[-1].following is None for route in routes],
    )


def _records(dtype: np.dtype[np.void], **columns: Any) -> Records:
    records = np.zeros(len(next(iter(columns.values()))), dtype=dtype)
    for name, values in columns.items():
        records[name] = values
    return records


def index_ranges(lengths: Sequence[int] | Records) -> tuple[Records, Records]:
    """The first and the end index of each of some lists, when they are laid end to end."""
    counts = np.array(lengths, dtype=int)
    ends = np.cumsum(counts)
    return ends - counts, ends


class _Families:
    """Numbers the families for the changeover tables. Those that no entry names share a row."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self._tables = [s.changeovers for s in stations]
        named: set[str] = set()
        for table in filter(None, self._tables):
            named.update(table.to, table.between, *table.between.values())
        self._rows: dict[str | None, int] = {name: row for row, name in enumerate(sorted(named), 1)}
        self._numbers: dict[str | None, int] = {None: NONE}

    def columns(self, families: list[str | None]) -> dict[str, list[int]]:
        """The number and the table row of each of these."""
        for family in dict.fromkeys(families):
            self._numbers.setdefault(family, len(self._numbers))
        return {
            "family": [self._numbers[family] for family in families],
            "family_row": [self._rows.get(family, 0) for family in families],
        }

    def tables(self) -> tuple[Records, list[int]]:
        """The times by table, row and column, and each machine's table."""
        distinct: list[Changeovers] = []
        for table in filter(None, self._tables):
            if table not in distinct:
                distinct.append(table)
        times = np.zeros((len(distinct), len(self._rows) + 1, len(self._rows) + 1))
        for grid, table in zip(times, distinct, strict=True):
            grid[:] = table.default
            for new, seconds in table.to.items():
                grid[:, self._rows[new]] = seconds
            for old, row in table.between.items():
                for new, seconds in row.items():
                    grid[self._rows[old], self._rows[new]] = seconds
        return times, [NONE if table is None else distinct.index(table) for table in self._tables]


class ClosedTime:
    """Lays out each machine's closed spans from `begin` on, as far as they are asked for."""

    def __init__(self, calendars: Sequence[Calendar | None], begin: float) -> None:
        self._calendars = calendars
        self._begin = self._end = begin
        self._spans: dict[Calendar | None, Records] = {c: np.empty((0, 2)) for c in calendars}

    def until(self, end: float) -> list[Records]:
        if end > self._end:
            self._end = end + (end - self._begin) / 2
            for calendar in filter(None, self._spans):
                spans = calendar.closed_between(self._begin, self._end)
                self._spans[calendar] = np.array(spans, dtype=float).reshape(-1, 2)
        cut = {c: spans[: np.searchsorted(spans[:, 0], end)] for c, spans in self._spans.items()}
        return [cut[calendar] for calendar in self._calendars]


def pack_closed(closed: list[Records], machines: Records) -> Records:
    """One array of all machines' spans. It writes each machine's bounds into `machines`."""
    first, end = index_ranges([len(spans) for spans in closed])
    machines["first_closed"], machines["end_closed"] = first, end
    machines["has_calendar"] |= end > first
    return np.concatenate([np.empty((0, 2)), *closed]).view(layout.SPAN).ravel()
