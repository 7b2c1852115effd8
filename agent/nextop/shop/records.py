"""A shop as plain data, for checkpoints and snapshots."""

from msgspec import Struct

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job
from nextop.shop.orders import Order
from nextop.shop.state import Shop


class JobRecord(Struct, frozen=True, omit_defaults=True):
    order: Order
    number: int
    ready: float
    done: int = 0
    running_on: str | None = None
    started: float = 0.0
    held: bool = False
    cancelled: bool = False
    setup: float = 0.0


class MachineRecord(Struct, frozen=True, omit_defaults=True):
    name: str
    busy_until: float = 0.0
    down_since: float | None = None
    down_until: float | None = None
    family: str | None = None
    reported_up: float = 0.0


class ShopRecord(Struct, frozen=True):
    now: float
    orders_received: int
    machines: list[MachineRecord]
    jobs: list[JobRecord]


def record_shop(shop: Shop) -> ShopRecord:
    machines = [
        MachineRecord(m.name, m.busy_until, m.down_since, m.down_until, m.family, m.reported_up)
        for m in shop.machines.values()
    ]
    jobs = [
        JobRecord(
            job.order,
            job.rank[1],
            job.ready,
            job.done,
            job.running_on,
            job.started,
            job.held,
            job.cancelled,
            job.setup,
        )
        for job in shop.jobs.values()
    ]
    return ShopRecord(shop.now, shop.orders_received, machines, jobs)


def restore_shop(record: ShopRecord, facilities: Facilities = PLAIN) -> Shop:
    shop = Shop(record.now, facilities)
    shop.orders_received = record.orders_received
    for stored in record.machines:
        machine = shop.machine(stored.name)
        machine.busy_until, machine.family = stored.busy_until, stored.family
        machine.reported_up = stored.reported_up
        machine.down_since, machine.down_until = stored.down_since, stored.down_until
    for saved in record.jobs:
        job = Job(
            saved.order,
            shop.route_of(saved.order),
            (saved.order.arrival, saved.number),
            saved.ready,
            saved.done,
            saved.running_on,
            saved.started,
            held=saved.held,
            cancelled=saved.cancelled,
            setup=saved.setup,
        )
        shop.put_back(job)
        if job.running_on is not None:
            shop.machine(job.running_on).running = job
    return shop
