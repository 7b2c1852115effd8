"""The rows that every plan and schedule is made of."""

from collections.abc import Callable

from msgspec import Struct

from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Allocation, Machine


class Slot(Struct, frozen=True, gc=False):
    """An operation on a machine. It starts with its changeover, and spans any closed time."""

    order: str
    step: int
    machine: str
    start: float
    end: float
    setup: float = 0.0


# How many times its planned duration an operation really takes on a machine.
Scatter = Callable[[JobOperation, Machine], float]


def slot_of(allocation: Allocation, machine: Machine, scatter: Scatter | None = None) -> Slot:
    """With `scatter` the slot has the real end, while the shop still expects the planned one."""
    operation, start, setup = allocation.operation, allocation.start, allocation.setup
    end = allocation.end
    if scatter is not None:
        work = scatter(operation, machine) * operation.durations[machine.name]
        end = machine.add_work(start, setup + work)
    return Slot(operation.order.name, operation.number, machine.name, start, end, setup)
