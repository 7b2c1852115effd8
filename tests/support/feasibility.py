"""Checks of a schedule that use none of the planner's code."""

from collections import defaultdict
from itertools import pairwise

import pytest

SLACK = 2e-6


def assert_feasible(orders, slots):
    by_step = {(slot.order, slot.step): slot for slot in slots}
    assert len(by_step) == len(slots) == sum(len(order.operations) for order in orders)
    for order in orders:
        ready = max(order.arrival, order.release or 0)
        for step, operation in enumerate(order.operations, 1):
            slot = by_step[order.name, step]
            assert slot.start >= ready - SLACK
            duration = operation.machines[slot.machine]
            assert slot.end - slot.start == pytest.approx(duration, abs=SLACK)
            ready = slot.end
    for sequence in by_machine(slots).values():
        assert all(a.end <= b.start + SLACK for a, b in pairwise(sequence))


def by_machine(slots):
    machines = defaultdict(list)
    for slot in sorted(slots, key=lambda slot: (slot.start, slot.end)):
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
            ready = slot.end


def in_order(slots):
    return sorted(slots, key=lambda slot: (slot.order, slot.step))
