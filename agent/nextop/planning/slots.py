"""The unit of every schedule."""

from collections.abc import Callable

from msgspec import Struct

from nextop.shop.jobs import Job, Machine
from nextop.shop.state import Shop


class Slot(Struct, frozen=True, gc=False):
    """An operation on a machine. It starts with its changeover, and spans any closed time."""

    order: str
    step: int
    machine: str
    start: float
    end: float
    setup: float = 0.0


# How many times its planned duration a job's current step really takes on a machine.
Scatter = Callable[[Job, Machine], float]


def start_slot(
    shop: Shop, job: Job, machine: Machine, at: float, scatter: Scatter | None = None
) -> Slot:
    """With `scatter` the slot has the real end, while the shop still expects the planned one."""
    end = shop.start(job, machine, at)
    if scatter is not None:
        end = machine.add_work(
            at, job.setup + scatter(job, machine) * job.step.durations[machine.name]
        )
    return Slot(job.order.name, job.done + 1, machine.name, at, end, job.setup)
