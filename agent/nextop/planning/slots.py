"""The rows that every plan and schedule is made of."""

from collections.abc import Callable

from msgspec import UNSET, Struct, UnsetType

from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Allocation, Crew, Machine


class Slot(Struct, frozen=True, gc=False):
    """An operation on a machine. It starts with its changeover, and spans any closed time."""

    order: str
    step: int
    machine: str
    start: float
    end: float
    setup: float = 0.0
    operator: str | UnsetType = UNSET  # these two are left out of the JSON where there are none
    relief: tuple[str, ...] | UnsetType = UNSET

    @property
    def crew(self) -> Crew:
        return () if self.operator is UNSET else (self.operator, *(self.relief or ()))


# How many times its planned duration an operation really takes on a machine.
Scatter = Callable[[JobOperation, Machine], float]


def slot_of(allocation: Allocation, machine: Machine, scatter: Scatter | None = None) -> Slot:
    """With `scatter` the slot has the real end, while the shop still expects the planned one."""
    operation, start, setup = allocation.operation, allocation.start, allocation.setup
    end, crew = allocation.end, allocation.crew
    if scatter is not None:
        load = [each.operation for each in machine.allocations] if machine.batch else [operation]
        work = max(scatter(each, machine) * each.durations[machine.name] for each in load)
        end = allocation.hours.add_work(start, setup + work)
    name, step = operation.order.name, operation.number
    if not crew:
        return Slot(name, step, machine.name, start, end, setup)
    return Slot(name, step, machine.name, start, end, setup, crew[0], crew[1:] or UNSET)
