"""Checks of a schedule that use none of the planner's code."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import pytest

from nextop.planning.slots import Slot
from nextop.shop.facilities import PLAIN
from nextop.shop.orders import Operation

SLACK = 2e-6


class Run(NamedTuple):
    """A slot with the operation that it is for, and the time from which that could start."""

    slot: Slot
    operation: Operation
    ready: float
    is_expedited: bool  # its order is, or an assembly may have passed that on


def assert_feasible(orders, slots, facilities=PLAIN):
    """Slots that start together must be listed in the order of their starts."""
    runs = _runs(orders, slots, facilities)
    assert all(run.slot.start >= run.ready - SLACK for run in runs)
    families, running = {}, []
    for load in _loads(runs, facilities):
        slot, family = load[0].slot, load[0].operation.family
        changeovers = facilities.station(slot.machine).changeovers
        setup = changeovers.time(families.get(slot.machine), family) if changeovers else 0
        assert {(run.slot.setup, run.slot.crew) for run in load} == {(setup, slot.crew)}
        families[slot.machine] = family or families.get(slot.machine)
        work = setup + max(run.operation.machines[slot.machine] for run in load)
        assert _working_time(slot, facilities) == pytest.approx(work, abs=5 * SLACK), slot
        running = [each for each in running if each[0].slot.end > slot.start + SLACK]
        operations = [run.operation for run in load]
        obstacles = _obstacles(operations, slot.machine, slot.start, running, facilities)
        assert obstacles <= {"no operator"}, slot  # the crew is checked by name
        _assert_staffed(slot, running, facilities)
        running.append(load)


def assert_follows_running_work(shop, slots):
    """In a plan for a shop at work, each new slot waits for its turn, its place and its tools."""

    def operation(slot):
        return shop.find_operation(slot.order, slot.step)

    for index, slot in enumerate(slots):
        if operation(slot).is_running:
            continue
        job, station = shop.jobs[slot.order], shop.facilities.station(slot.machine)
        before = [s for s in slots if s.order == slot.order and s.step < slot.step]
        before += [s for s in slots if s.order in job.awaited]
        start = max(slot.start, shop.now) if station.batch else slot.start  # it may join a load
        assert max([shop.now, *(each.end for each in before)]) <= start, slot
        earlier = [*slots[:index], *(s for s in slots[index:] if operation(s).is_running)]
        beside = [s for s in earlier if s.start <= slot.start < s.end]
        assert station.batch or sum(s.machine == slot.machine for s in beside) < station.capacity
        for tool in shop.facilities.tools.keys() & operation(slot).needs:
            in_use = sum(tool in operation(each).needs for each in beside)
            assert in_use < shop.facilities.tools[tool], slot


def needless_waits(orders, slots, facilities):
    """Each (slot, machine, time) at which the slot's work could have started, but did not.

    Shifts must begin and end on quarters of an hour.
    """
    runs = _runs(orders, slots, facilities)
    loads = _loads(runs, facilities)
    batches = [each.batch for each in facilities.stations.values() if each.batch]
    times = {time for run in runs for time in (run.ready, run.slot.end)}
    times |= {run.ready + batch.max_wait for run in runs for batch in batches}
    times |= set(range(int(min(times) // 900 * 900), int(max(times)), 900))
    for time in sorted(times):
        waiting = [run for run in runs if run.ready <= time < run.slot.start]
        running = [load for load in loads if load[0].slot.start <= time < load[0].slot.end]
        for run in waiting:
            for machine in run.operation.machines:
                if not (
                    _obstacles([run.operation], machine, time, running, facilities)
                    or _may_wait_for_load(run, machine, time, waiting, facilities)
                ):
                    yield run.slot, machine, time


def _runs(orders, slots, facilities):
    by_step = {(slot.order, slot.step): slot for slot in slots}
    assert len(by_step) == len(slots) == sum(len(order.operations) for order in orders)
    ends = {order.name: by_step[order.name, len(order.operations)].end for order in orders}
    runs = {}
    for order in orders:
        ready = max(order.arrival, order.release or 0, *(ends.get(p, 0) for p in order.after))
        for step, operation in enumerate(order.operations, 1):
            slot = by_step[order.name, step]
            runs[slot] = Run(slot, operation, ready, order.expedite)
            ready = slot.end + transfer_after(order, step, facilities)
    return [runs[slot] for slot in sorted(slots, key=lambda slot: slot.start)]


def _loads(runs, facilities):
    """The runs that share a place. Loads that take no time cannot be told apart, so are split."""
    loads = defaultdict(list)
    for run in runs:
        slot = run.slot
        is_load = facilities.station(slot.machine).batch and slot.end > slot.start
        loads[(slot.machine, slot.start, slot.end) if is_load else slot].append(run)
    return list(loads.values())


def _obstacles(load, machine, time, running, facilities):
    """All that forbids these operations to start together, beside the `running` loads."""
    station, operators = facilities.station(machine), facilities.operators
    size = sum(each.size for each in load)
    in_use = [run.operation for each in running for run in each] + load
    qualified = [name for name, each in operators.items() if machine in each.machines]
    on_duty = {name for name in qualified if _is_open(operators[name].calendar, time)}
    found = {
        "closed": not _is_open(station.calendar, time),
        "full": sum(each[0].slot.machine == machine for each in running) >= station.capacity,
        "too large": len(load) > 1 and size > station.batch.size,
        "mixed": len({each.family for each in load}) > 1,
        "no operator": qualified and not on_duty - _held(running, facilities),
        "no tool": any(
            sum(tool in each.needs for each in in_use) > count
            for tool, count in facilities.tools.items()
        ),
    }
    return {name for name, applies in found.items() if applies}


def _may_wait_for_load(run, machine, time, waiting, facilities):
    batch = facilities.station(machine).batch
    alike = [
        each
        for each in waiting
        if machine in each.operation.machines and each.operation.family == run.operation.family
    ]
    return (
        batch is not None
        and sum(each.operation.size for each in alike) < (batch.min_size or batch.size)
        and all(time < each.ready + batch.max_wait and not each.is_expedited for each in alike)
    )


def _held(running, facilities):
    slots = [load[0].slot for load in running]
    return {name for s in slots if not facilities.station(s.machine).unattended for name in s.crew}


def _assert_staffed(slot, running, facilities):
    operators = facilities.operators
    qualified = {name for name, each in operators.items() if slot.machine in each.machines}
    assert bool(slot.crew) == bool(qualified), slot
    if facilities.station(slot.machine).unattended:  # it may be started on the way to other work
        running = [load for load in running if load[0].slot.start < slot.start]
    assert set(slot.crew) <= qualified - _held(running, facilities), slot
    assert all(_is_open(operators[name].calendar, slot.start) for name in slot.crew[:1]), slot


def _working_time(slot, facilities):
    """The seconds of a slot in which its machine is open and one of its crew is on shift."""
    station = facilities.station(slot.machine)
    if station.unattended or slot.end == slot.start:
        return slot.end - slot.start
    shifts = [facilities.operators[name].calendar for name in slot.crew] or [None]
    calendars = filter(None, [station.calendar, *shifts])
    closed = [span for each in calendars for span in each.closed_between(slot.start, slot.end)]
    edges = {edge for span in closed for edge in span if slot.start < edge < slot.end}
    spans = list(pairwise(sorted({slot.start, slot.end, *edges})))
    worked = [
        (start, end)
        for start, end in spans
        if _is_open(station.calendar, start) and any(_is_open(each, start) for each in shifts)
    ]
    assert worked[-1:] == spans[-1:], "it ends in closed time"
    return sum(end - start for start, end in worked)


def _is_open(calendar, time):
    return calendar is None or calendar.next_closed(time)[0] > time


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
