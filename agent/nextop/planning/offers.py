"""An offer as it is published and stored, and as assignments in a shop."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from nextop.shop.claims import Assignment
from nextop.shop.resources import Crew
from nextop.shop.state import Shop


class OfferedStep(Struct, frozen=True, omit_defaults=True):
    """One of the steps that a machine should start."""

    order: str
    step: int
    operator: str | None = None
    relief: tuple[str, ...] = ()  # who takes over on a later shift

    @property
    def crew(self) -> Crew:
        return () if self.operator is None else (self.operator, *self.relief)


class Offer(Struct, frozen=True, omit_defaults=True):
    """What a machine should start. This is also the payload of its `next` topic."""

    machine: str
    order: str | None
    step: int | None
    rule: int
    ts: float
    operator: str | None = None
    relief: tuple[str, ...] = ()
    batch: tuple[OfferedStep, ...] = ()  # every step, the first included, if there are several

    @property
    def steps(self) -> Sequence[OfferedStep]:
        if self.batch or self.order is None or self.step is None:
            return self.batch
        return (OfferedStep(self.order, self.step, self.operator, self.relief),)

    def find(self, order: str) -> OfferedStep | None:
        return next((each for each in self.steps if each.order == order), None)


def offer_of(machine: str, steps: Sequence[OfferedStep], rule: int, ts: float) -> Offer:
    first, batch = steps[0], tuple(steps) if len(steps) > 1 else ()
    return Offer(machine, first.order, first.step, rule, ts, first.operator, first.relief, batch)


def offered_step(assignment: Assignment) -> OfferedStep:
    operation, crew = assignment.operation, assignment.crew
    return OfferedStep(operation.order.name, operation.number, crew[0] if crew else None, crew[1:])


def assignments_of(offers: Iterable[Offer], shop: Shop) -> list[Assignment]:
    """Without the steps that the shop no longer has."""
    return [
        Assignment(operation, shop.machines[offer.machine], each.crew)
        for offer in offers
        for each in offer.steps
        if offer.machine in shop.machines
        and (operation := shop.find_operation(each.order, each.step))
    ]
