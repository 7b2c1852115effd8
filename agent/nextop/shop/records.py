"""A shop as plain data, for checkpoints and snapshots. The field names are stored, so they stay."""

from math import inf

from msgspec import Struct

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job, new_job
from nextop.shop.orders import Order, RouteProgress
from nextop.shop.resources import Allocation, Crew, Downtime, Machine
from nextop.shop.state import Shop


class RunRecord(Struct, frozen=True, omit_defaults=True):
    """An allocation."""

    step: int
    machine: str
    start: float
    end: float
    setup: float = 0.0
    crew: Crew = ()
    is_unloading: bool = False
    is_overtime: bool = False  # its crew started it, or took it over, outside their shifts


class JobRecord(Struct, frozen=True, omit_defaults=True):
    """An open order and its progress.

    `running_on`, `started` and `setup` are those of its current operation, which then ends when
    its machine's work does. Where that does not say it all, `runs` has every allocation.
    """

    order: Order
    number: int  # its order of receipt
    ready: float
    done: int = 0  # how many operations are finished
    running_on: str | None = None
    started: float = 0.0
    held: bool = False
    cancelled: bool = False
    setup: float = 0.0
    progress: RouteProgress = {}
    runs: tuple[RunRecord, ...] = ()
    awaited: tuple[str, ...] = ()


class MachineRecord(Struct, frozen=True, omit_defaults=True):
    """A machine's state. Its queue follows from the jobs."""

    name: str
    busy_until: float = 0.0
    down_since: float | None = None
    down_until: float | None = None
    family: str | None = None
    reported_up: float = 0.0
    finish_score: int = 0


class OperatorRecord(Struct, frozen=True, omit_defaults=True):
    """An operator's absence or overtime."""

    name: str
    absent_until: float | None = 0.0  # None if no end was given
    present_until: float = 0.0
    reported_at: float = 0.0


class ShopRecord(Struct, frozen=True, omit_defaults=True):
    """All that a restart needs to know of a shop, beside its facilities."""

    now: float
    orders_received: int
    machines: list[MachineRecord]
    jobs: list[JobRecord]
    operators: list[OperatorRecord] = []


def record_shop(shop: Shop) -> ShopRecord:
    machines = [_record_machine(machine) for machine in shop.machines.values()]
    jobs = [_record_job(shop, job) for job in shop.jobs.values()]
    operators = [
        OperatorRecord(
            name, None if o.absent_until == inf else o.absent_until, o.present_until, o._reported_at
        )
        for name, o in shop.staff.operators.items()
        if o.absent_until or o.present_until or o._reported_at
    ]
    return ShopRecord(shop.now, shop.orders_received, machines, jobs, operators)


def _record_machine(machine: Machine) -> MachineRecord:
    since, until = machine.downtime or (None, None)
    return MachineRecord(
        machine.name,
        machine.busy_until,
        since,
        until,
        machine.family,
        machine._reported_up,
        machine._finish_score,
    )


def _record_job(shop: Shop, job: Job) -> JobRecord:
    current = job.current
    allocation, allocations = shop.allocation_of(current), shop.allocations_of(job)
    is_simple = all(
        each is allocation
        and not (each.crew or each.is_unloading)
        and len(shop.machines[each.machine].allocations) == 1
        for each in allocations
    )
    return JobRecord(
        job.order,
        number=job.rank[1],
        ready=current._ready_at,
        done=current.number - 1,
        running_on=current.running_on,
        started=allocation.start if allocation else 0.0,
        held=job.is_held,
        cancelled=job.is_cancelled,
        setup=allocation.setup if allocation else 0.0,
        progress=job.progress,
        runs=() if is_simple else tuple(_record_run(shop, each) for each in allocations),
        awaited=job._awaited,
    )


def _record_run(shop: Shop, run: Allocation) -> RunRecord:
    machine, times = shop.machines[run.machine], (run.start, run.end, run.setup)
    has_shifts = shop.staff.shift_hours(run.crew, machine) is not machine.run_hours
    is_overtime = has_shifts and run.hours is machine.run_hours
    step = run.operation.number
    return RunRecord(step, run.machine, *times, run.crew, run.is_unloading, is_overtime)


def restore_shop(record: ShopRecord, facilities: Facilities = PLAIN) -> Shop:
    shop = Shop(record.now, facilities)
    shop.orders_received = record.orders_received
    for stored in record.machines:
        machine = shop.machine(stored.name)
        machine._idle_since, machine._family = stored.busy_until, stored.family
        machine._reported_up, machine._finish_score = stored.reported_up, stored.finish_score
        if stored.down_since is not None:
            machine._set_downtime(Downtime(stored.down_since, stored.down_until))
    for operator in record.operators:
        absent_until = inf if operator.absent_until is None else operator.absent_until
        shop.set_attendance(operator.name, absent_until, operator.present_until)
        shop.staff.operators[operator.name]._reported_at = operator.reported_at
    for job in record.jobs:
        _restore_job(shop, job)
    return shop


def _restore_job(shop: Shop, stored: JobRecord) -> None:
    job = new_job(
        stored.order, stored.number, shop.facilities.transfer, stored.done + 1, stored.progress
    )
    job._is_held, job._is_cancelled = stored.held, stored.cancelled
    job.current._ready_at, runs = stored.ready, stored.runs
    if not runs and (name := stored.running_on) is not None:
        end = shop.machine(name).busy_until
        runs = (RunRecord(stored.done + 1, name, stored.started, end, stored.setup),)
    for run in runs:
        machine = shop.machine(run.machine)
        hours = machine.run_hours if run.is_overtime else shop.staff.shift_hours(run.crew, machine)
        times = (run.start, run.setup, run.end, hours)
        allocation = Allocation(job.operation(run.step), run.machine, *times, run.crew)
        allocation.is_unloading = run.is_unloading
        shop._allocate(allocation, machine)
    if stored.awaited and shop.assemblies._may_wait(stored.order.name, stored.awaited):
        job._awaited = stored.awaited
    shop._schedule(job)
