"""Encodes a shop's jobs, resources, changeovers and calendars as the simulator's records."""

from collections.abc import Sequence
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from nextop.shop.calendars import Calendar, CrewHours
from nextop.shop.facilities import Changeovers, Station
from nextop.shop.jobs import Job, JobOperation, new_job
from nextop.shop.operators import share_hours
from nextop.shop.orders import NO_PROGRESS, PARKED_SECONDS, Order
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS, to_micros
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.layout import NONE, Availability, Equipment, Records


class Route(NamedTuple):
    """The operations of a job that the simulator runs, one after the other."""

    job: Job
    operations: Sequence[JobOperation]
    allocation: Allocation | None = None  # of the first
    completes: bool = True  # whether the job is finished after the last


def routes_of(shop: Shop, job: Job) -> list[Route]:
    """What is left to run of a job in progress.

    It stops after its running work if it is held, cancelled, or declined for good. Where steps
    overlap or a lot is split, each run keeps its machine, crew and tools until its own end, and the
    job goes on after the run that is expected to end last.
    """
    unstarted = job.unstarted
    last_refusal = max((each.declined_until for each in unstarted), default=0.0)
    stops = not job.is_active or last_refusal > job.order.arrival + PARKED_SECONDS
    if not (allocations := shop.allocations_of(job)):
        return [] if stops or job.order.is_parked else [Route(job, unstarted)]
    *others, last = sorted(allocations, key=attrgetter("end"))
    rest = [] if stops else unstarted
    own = Route(job, [last.operation, *rest], last, completes=rest == unstarted)
    return [own, *(Route(job, [each.operation], each, completes=False) for each in others)]


class RouteCache:
    """Keeps the routes of orders to come for the next workload, which mostly has the same ones."""

    def __init__(self) -> None:
        self._routes: dict[tuple[str, float], Route] = {}

    def routes(self, orders: Sequence[Order], usual_transfer: float) -> list[Route]:
        routes = []
        for order in orders:
            route = self._routes.get((order.name, usual_transfer))
            if route is None or route.job.order != order:
                job = new_job(order, 0, usual_transfer)
                route = Route(job, job.operations)
            routes.append(route)
        self._routes = {(each.job.order.name, usual_transfer): each for each in routes}
        return routes


class EncodedShop:
    """The records of a shop's resources and of `routes`: those in progress, then any to come.

    The fields that depend on the stream are left at zero.
    """

    def __init__(self, shop: Shop, routes: Sequence[Route]) -> None:
        named = [name for each in routes for op in each.job.operations for name in op.durations]
        self.machine_names = list(dict.fromkeys([*shop.machines, *named]))
        self.operator_names = list(shop.staff.operators)
        self.stations = [shop.facilities.station(name) for name in self.machine_names]
        self.calendars = [each.calendar for each in self.stations]
        self.calendars += [each.calendar for each in shop.staff.operators.values()]
        self._numbers = {name: number for number, name in enumerate(self.machine_names)}
        self._families = _Families(self.stations)
        self.jobs = _encode_jobs(routes)
        operations = [each for route in routes for each in route.operations]
        self.steps = [each.number for each in operations]
        self.operations, self.modes = self._encode_operations(operations)
        self.changeovers, tables = self._families.tables()
        empty = Shop(facilities=shop.facilities)
        machines = [shop.machines.get(name) or empty.machine(name) for name in self.machine_names]
        self.machines = self._encode_machines(machines, tables)
        running = {each.allocation: job for job, each in enumerate(routes) if each.allocation}
        self.allocations = self._encode_allocations(shop, machines, running)
        is_plain = not (shop.is_shared or any(each.job.order.after for each in routes))
        self.demands, needs = _encode_demands(shop, [] if is_plain else operations)
        self.equipment = Equipment(
            _encode_operators(shop),
            _encode_skills(shop, machines),
            _encode_tools(shop),
            needs,
            self._encode_crews(shop, machines, running),
        )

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
        downtimes, batches = [m.downtime for m in machines], [m.batch for m in machines]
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
            has_calendar=[each.calendar is not None for each in machines],
            open_share=[each.run_hours.open_share for each in machines],
            has_operators=[bool(each.operators) for each in machines],
            is_unattended=[each.is_unattended for each in machines],
            places=[each.batch.size if each.batch else each.capacity for each in machines],
            batch_size=[to_micros(each.size) if each else 0 for each in batches],
            batch_min_size=[to_micros(b.min_size or b.size) if b else 0 for b in batches],
            batch_max_wait=[each.max_wait if each else 0.0 for each in batches],
            **self._families.columns([each.family for each in machines]),
        )

    def _encode_allocations(
        self, shop: Shop, machines: list[Machine], running: dict[Allocation, int]
    ) -> Records:
        room = max([1, *(len(each.allocations) for each in machines)])
        records = np.zeros((len(machines), room), dtype=layout.ALLOCATION)
        for row, machine in zip(records, machines, strict=True):
            for record, each in zip(row, machine.allocations, strict=False):
                record["job"] = job = running[each]
                record["operation"] = self.jobs["first_operation"][job]
                record["start"], record["setup"] = each.start, each.setup
                record["end"] = record["actual_end"] = each.end
                record["held_count"] = held = len(shop.staff.held_by(each.crew, machine))
                record["shift_count"] = held if isinstance(each.hours, CrewHours) else 0
        return records

    def _encode_crews(
        self, shop: Shop, machines: list[Machine], running: dict[Allocation, int]
    ) -> Records:
        sizes = [0, *(len(m.operators) for m in machines), *(len(a.crew) for a in running)]
        shape = (max(running.values(), default=NONE) + 1, max(sizes) + 1)
        crews = np.full(shape, NONE, dtype=np.int32)
        for allocation, job in running.items():
            held = shop.staff.held_by(allocation.crew, shop.machines[allocation.machine])
            crews[job, : len(held)] = [self.operator_names.index(each.name) for each in held]
        return crews


def on_grid(times: Records) -> Records:
    return np.floor(times * MICROS + 0.5) / MICROS


def micros_of(times: Records) -> Records:
    return np.floor(times * MICROS + 0.5).astype(np.int64)


def _encode_jobs(routes: Sequence[Route]) -> Records:
    orders, first = [each.job.order for each in routes], [each.operations[0] for each in routes]
    first_operation, end_operation = index_ranges([len(each.operations) for each in routes])
    return _records(
        layout.JOB,
        arrival=[order.arrival for order in orders],
        release=[order.release or -inf for order in orders],
        due=[inf if order.due is None else order.due for order in orders],
        weight=[order.weight for order in orders],
        expedite=[order.expedite for order in orders],
        total_work=[each.total_work for each in first],
        ready_at=[each.waiting_since for each in first],
        is_running=[each.allocation is not None for each in routes],
        first_operation=first_operation,
        end_operation=end_operation,
        completes=[each.completes for each in routes],
    )


def _encode_demands(shop: Shop, operations: list[JobOperation]) -> tuple[Records, Records]:
    """With the numbers of the tools that they need. One that is not configured is no limit."""
    numbers = {name: number for number, name in enumerate(shop.tools)}
    needs = [[numbers[name] for name in each.needs if name in numbers] for each in operations]
    first, end = index_ranges(list(map(len, needs)))
    sizes = [to_micros(each.size) for each in operations]
    demands = _records(layout.DEMAND, size=sizes, first_need=first, end_need=end)
    return demands, np.array([number for each in needs for number in each], dtype=np.int32)


def _encode_operators(shop: Shop) -> Records:
    operators = shop.staff.operators.values()
    skill_sets = [set(each.machines) for each in operators]
    return _records(
        layout.OPERATOR,
        skill_set=list(map(skill_sets.index, skill_sets)),
        absent_until=[each.absent_until for each in operators],
        has_calendar=[each.calendar is not None for each in operators],
        busy_count=[
            sum(shop.machines[a.machine].availability == "up" for a in each.allocations)
            for each in operators
        ],
    )


def _encode_skills(shop: Shop, machines: list[Machine]) -> Records:
    skills = np.zeros((len(machines), len(shop.staff.operators)), dtype=layout.SKILL)
    for column, operator in enumerate(shop.staff.operators.values()):
        for row, machine in enumerate(machines):
            if operator.name in machine.operators:
                skills[row, column] = True, share_hours(machine.calendar, operator.calendar)
    return skills


def _encode_tools(shop: Shop) -> Records:
    tools = shop.tools.values()
    return _records(
        layout.TOOL,
        capacity=[each.capacity for each in tools],
        used_count=[len(each.allocations) for each in tools],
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
    """Lays out each resource's closed spans from `begin` on, as far as they are asked for."""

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


def pack_closed(
    closed: list[Records], breakdowns: dict[int, Records], machines: Records, operators: Records
) -> Records:
    """One array of the machines' and then the operators' spans. It writes their bounds into them.

    To a dispatcher, a breakdown after which work resumes is just closed time. It is the only kind
    that stops an unattended machine.
    """
    closed, is_attended = list(closed), ~machines["is_unattended"]
    pauses = np.arange(len(machines))  # where in `closed` each machine's are
    for number, spans in breakdowns.items():
        closed[number] = union_of(np.concatenate([closed[number], spans]))
    for number in np.flatnonzero(~is_attended).tolist():
        pauses[number] = len(closed)
        closed.append(union_of(breakdowns.get(number, np.empty((0, 2)))))
    first, end = index_ranges([len(spans) for spans in closed])
    machines["first_closed"], machines["end_closed"] = first[: len(machines)], end[: len(machines)]
    machines["has_calendar"] |= machines["end_closed"] > machines["first_closed"]
    machines["first_pause"], machines["end_pause"] = first[pauses], end[pauses]
    machines["has_pauses"] = (machines["has_calendar"] & is_attended) | (end > first)[pauses]
    own = slice(len(machines), len(machines) + len(operators))
    operators["first_closed"], operators["end_closed"] = first[own], end[own]
    return np.concatenate([np.empty((0, 2)), *closed]).view(layout.SPAN).ravel()


def union_of(spans: Records) -> Records:
    """Rows of a start and an end, sorted, with those that touch joined."""
    if not len(spans):
        return spans
    starts, ends = spans[np.argsort(spans[:, 0])].T
    reach = np.maximum.accumulate(ends)
    is_new = np.concatenate([[True], starts[1:] > reach[:-1]])
    return np.column_stack([starts[is_new], reach[np.roll(is_new, -1)]])
