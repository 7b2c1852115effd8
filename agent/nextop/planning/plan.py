"""The plan for a live shop: started work stays put, and all the rest is planned again."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from math import inf

from nextop.planning.constructive import CONSTRUCTIVE_BUILDERS, book_running_work
from nextop.planning.non_delay import next_change, run_non_delay
from nextop.planning.policy import Builder
from nextop.planning.slots import Slot, start_slot
from nextop.rules.rule import Rule
from nextop.shop.jobs import Machine
from nextop.shop.state import Shop


def build_plan(
    shop: Shop, rule: Rule, builder: Builder, offered: Mapping[str, str]
) -> Iterator[Slot]:
    """Consume `shop`, yielding running work, then the `offered` order of each machine, then more.

    The caller may take a few slots at a time and do more urgent things in between.
    """
    now = shop.now
    for machine in shop.machines.values():
        job = machine.running
        if job is not None and (end := _expected_end(machine, now)) < inf:
            yield Slot(job.order.name, job.done + 1, machine.name, job.started, end, job.setup)
    for name, order in offered.items():
        yield start_slot(shop, shop.jobs[order], shop.machines[name], now)
    if builder == "non_delay":
        yield from run_non_delay(shop, rule)
    else:
        book_running_work(shop)
        yield from CONSTRUCTIVE_BUILDERS[builder](shop, rule, now)


def _expected_end(machine: Machine, now: float) -> float:
    change = next_change(machine, now)
    if machine.down_since is None or change == inf:
        return change
    return machine.add_work(change, machine.work_in_hand(now))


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

    def next_report_due(self, shop: Shop) -> float:
        """The planned time of the earliest start or end that the floor has yet to report."""
        due = inf
        for name, machine in shop.machines.items():
            if (job := machine.running) is not None:
                slot = self.slot_for(name, job.order.name, job.done + 1)
                due = min(due, slot.end if slot else inf)
            elif slot := next(self.coming(shop, name), None):
                due = min(due, slot.start)
        return due


def _is_over(shop: Shop, slot: Slot) -> bool:
    job = shop.jobs.get(slot.order)
    return job is None or job.done >= slot.step


def is_running(shop: Shop, slot: Slot) -> bool:
    job = shop.jobs.get(slot.order)
    return job is not None and job.running_on is not None and job.done + 1 == slot.step


def is_to_come(shop: Shop, slot: Slot) -> bool:
    job = shop.jobs.get(slot.order)
    if job is None or job.held or job.cancelled or not job.begun < slot.step <= len(job.route):
        return False
    return slot.machine in job.route[slot.step - 1].durations
