"""The plan for a live shop: started work stays put, and all the rest is planned again."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import takewhile
from math import inf

from msgspec.structs import replace

from nextop.planning.constructive import CONSTRUCTIVE_BUILDERS, book_running_work
from nextop.planning.non_delay import run_non_delay
from nextop.planning.offers import Offer, assignments_of
from nextop.planning.policy import Builder
from nextop.planning.slots import Slot, slot_of
from nextop.rules.rule import Rule
from nextop.shop.state import Shop


def build_plan(shop: Shop, rule: Rule, builder: Builder, offers: Iterable[Offer]) -> Iterator[Slot]:
    """Consume `shop`, yielding running work, then the work of these offers, then the rest.

    The caller may take a few slots at a time and do more urgent things in between.
    """
    now, allocations = shop.now, shop.allocations
    for each in assignments_of(offers, shop):
        allocations.append(shop.start(each.operation, each.machine, now, each.crew))
    for allocation in allocations:
        machine = shop.machines[allocation.machine]
        if (end := machine.expected_end(allocation, now)) < inf:
            yield replace(slot_of(allocation, machine), end=end)
    if builder == "non_delay":
        yield from run_non_delay(shop, rule)
    else:
        book_running_work(shop)
        yield from CONSTRUCTIVE_BUILDERS[builder](shop, rule, now)


class Plan:
    """A plan, and how far the floor has got with it."""

    def __init__(self, made_at: float, rule_version: int, slots: Iterable[Slot]) -> None:
        self.made_at = made_at
        self.rule_version = rule_version
        self.slots: list[Slot] = []
        self._ahead: defaultdict[str, deque[Slot]] = defaultdict(deque)
        for slot in slots:
            self.add(slot)

    def add(self, slot: Slot) -> None:
        self.slots.append(slot)
        self._ahead[slot.machine].append(slot)

    def slot_for(self, machine: str, order: str, step: int) -> Slot | None:
        ahead = self._ahead.get(machine, ())
        return next((slot for slot in ahead if slot.order == order and slot.step == step), None)

    def coming(self, shop: Shop, machine: str) -> Iterator[Slot]:
        """A machine's slots that are still to be started there."""
        ahead = self._ahead.get(machine)
        while ahead and _is_over(shop, ahead[0]):
            ahead.popleft()
        return (slot for slot in ahead or () if is_to_come(shop, slot))

    def instant_work(self, shop: Shop) -> dict[str, list[Slot]]:
        """By machine, the slots still to come that start and end now."""
        found: dict[str, list[Slot]] = {}
        for name in shop.machines:
            for slot in takewhile(lambda each: each.start <= shop.now, self.coming(shop, name)):
                if slot.start == slot.end == shop.now:
                    found.setdefault(name, []).append(slot)
        return found

    def next_report_due(self, shop: Shop) -> float:
        """The planned time of the earliest start or end that the floor has yet to report."""
        due = inf
        for name, machine in shop.machines.items():
            for allocation in machine.allocations:
                operation = allocation.operation
                slot = self.slot_for(name, operation.order.name, operation.number)
                due = min(due, slot.end if slot else inf)
            has_room = len(machine.allocations) < machine.capacity
            if has_room and (slot := next(self.coming(shop, name), None)):
                due = min(due, slot.start)
        return due


def _is_over(shop: Shop, slot: Slot) -> bool:
    operation = shop.find_operation(slot.order, slot.step)
    return slot.order not in shop.jobs or (operation is not None and operation.is_finished)


def is_running(shop: Shop, slot: Slot) -> bool:
    operation = shop.find_operation(slot.order, slot.step)
    return operation is not None and operation.is_running_on(slot.machine)


def is_to_come(shop: Shop, slot: Slot) -> bool:
    """Whether a slot's operation is still to be started, and could be on the slot's machine."""
    operation = shop.find_operation(slot.order, slot.step)
    if operation is None or not operation.is_unstarted:
        return False
    return shop.jobs[slot.order].is_active and slot.machine in operation.durations
