"""A shop as plain data, for checkpoints and snapshots. The field names are stored, so they stay."""

from msgspec import Struct

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job, new_job
from nextop.shop.orders import Order, RouteProgress
from nextop.shop.resources import Allocation, Downtime, Machine
from nextop.shop.state import Shop


class JobRecord(Struct, frozen=True, omit_defaults=True):
    """An open order and its progress. `started` and `setup` are those of a running operation."""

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


class MachineRecord(Struct, frozen=True, omit_defaults=True):
    """A machine's state. Its queue follows from the jobs."""

    name: str
    busy_until: float = 0.0
    down_since: float | None = None
    down_until: float | None = None
    family: str | None = None
    reported_up: float = 0.0
    finish_score: int = 0


class ShopRecord(Struct, frozen=True):
    """All that a restart needs to know of a shop, beside its facilities."""

    now: float
    orders_received: int
    machines: list[MachineRecord]
    jobs: list[JobRecord]


def record_shop(shop: Shop) -> ShopRecord:
    machines = [_record_machine(machine) for machine in shop.machines.values()]
    jobs = [_record_job(shop, job) for job in shop.jobs.values()]
    return ShopRecord(shop.now, shop.orders_received, machines, jobs)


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
    allocation = shop.allocation_of(current)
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
    )


def restore_shop(record: ShopRecord, facilities: Facilities = PLAIN) -> Shop:
    shop = Shop(record.now, facilities)
    shop.orders_received = record.orders_received
    for stored in record.machines:
        machine = shop.machine(stored.name)
        machine._idle_since, machine._family = stored.busy_until, stored.family
        machine._reported_up, machine._finish_score = stored.reported_up, stored.finish_score
        if stored.down_since is not None:
            machine._set_downtime(Downtime(stored.down_since, stored.down_until))
    for job in record.jobs:
        _restore_job(shop, job)
    return shop


def _restore_job(shop: Shop, stored: JobRecord) -> None:
    job = new_job(
        stored.order, stored.number, shop.facilities.transfer, stored.done + 1, stored.progress
    )
    job._is_held, job._is_cancelled = stored.held, stored.cancelled
    current = job.current
    current._ready_at = stored.ready
    if (name := stored.running_on) is not None:
        current._state, current._running_on = "running", name
        machine = shop.machine(name)
        allocation = Allocation(current, name, stored.started, stored.setup, machine.busy_until)
        machine._allocations.append(allocation)
    shop._schedule(job)
