"""The unit of every schedule."""

from msgspec import Struct

from nextop.shop.jobs import Job, Machine
from nextop.shop.state import Shop


class Slot(Struct, frozen=True, gc=False):
    """An operation on a machine for a span of time. Steps count from 1."""

    order: str
    step: int
    machine: str
    start: float
    end: float


def start_slot(shop: Shop, job: Job, machine: Machine, at: float) -> Slot:
    return Slot(job.order.name, job.done + 1, machine.name, at, shop.start(job, machine, at))
