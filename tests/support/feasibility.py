"""Checks of a schedule that use none of the planner's code."""

from collections import defaultdict
from itertools import pairwise

import pytest

from nextop.shop.facilities import PLAIN

SLACK = 2e-6


def assert_feasible(orders, slots, facilities=PLAIN):
    by_step = {(slot.order, slot.step): slot for slot in slots}
    assert len(by_step) == len(slots) == sum(len(order.operations) for order in orders)
    families = {}
    for order in orders:
        ready = max(order.arrival, order.release or 0)
        for step, operation in enumerate(order.operations, 1):
            slot = by_step[order.name, step]
            families[slot] = operation.family
            assert slot.start >= ready - SLACK
            work = open_time(facilities.station(slot.machine).calendar, slot)
            assert work == pytest.approx(
                slot.setup + operation.machines[slot.machine], abs=5 * SLACK
            )
            ready = slot.end + transfer_after(order, step, facilities)
    for machine, sequence in by_machine(slots).items():
        assert all(a.end <= b.start + SLACK for a, b in pairwise(sequence))
        changeovers, family = facilities.station(machine).changeovers, None
        for slot in sequence:
            assert slot.setup == (changeovers.time(family, families[slot]) if changeovers else 0)
            family = families[slot] or family


def open_time(calendar, slot):
    closed = calendar.closed_between(slot.start, slot.end + SLACK) if calendar else []
    assert all(start > slot.start for start, _ in closed), "it starts in closed time"
    return slot.end - slot.start - sum(end - start for start, end in closed if start < slot.end)


def transfer_after(order, step, facilities=PLAIN):
    done, *following = order.operations[step - 1 : step + 1]
    if done.transfer is not None:
        return done.transfer
    stays = all(len({*done.machines, *each.machines}) == 1 for each in following)
    return 0 if stays else facilities.transfer


def by_machine(slots):
    machines = defaultdict(list)
    for slot in sorted(slots, key=lambda slot: slot.start):
        machines[slot.machine].append(slot)
    return machines


def idle_spans_while_ready(orders, slots):
    """Each (slot, machine, length) where a machine that could do the slot's work stood idle."""
    by_step = {(slot.order, slot.step): slot for slot in slots}
    machines = by_machine(slots)
    for order in orders:
        ready = max(order.arrival, order.release or 0)
        for step, operation in enumerate(order.operations, 1):
            slot = by_step[order.name, step]
            for machine in operation.machines:
                free = ready
                spans = [(o.start, o.end) for o in machines[machine] if o.start < slot.start]
                for start, end in [*spans, (slot.start, slot.start)]:
                    if start > free + SLACK:
                        yield slot, machine, start - free
                    free = max(free, end)
            ready = slot.end + transfer_after(order, step)


def in_order(slots):
    return sorted(slots, key=lambda slot: (slot.order, slot.step))
