"""What can be asked of one machine: its working time, its availability and its changeovers."""

from math import inf

import numpy as np

from nextop.shop.calendars import EXACT_SECONDS
from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_out_of_line
from nextop_trainer.evaluation.kernel.layout import NONE, Availability, Record, Records, Tables


@compiled
def on_grid(seconds: float) -> float:
    return float(np.floor(seconds * MICROS + 0.5) / MICROS)


@compiled
def next_open(closed: Records, resource: Record, time: float) -> float:
    """Of a machine or an operator."""
    if resource.has_calendar:
        return _next_open(closed, resource.first_closed, resource.end_closed, time)
    return time


@compiled
def add_work(closed: Records, machine: Record, start: float, work: float) -> float:
    """In the machine's run hours, as is `work_between`."""
    if machine.has_pauses:
        return _add_work(closed, machine, start, on_grid(work))
    return on_grid(start + work)


@compiled
def work_between(closed: Records, machine: Record, start: float, end: float) -> float:
    if machine.has_pauses:
        return _work_between(closed, machine, start, end)
    return max(end - start, 0.0)


@compiled
def work_in_hand(closed: Records, machine: Record, now: float) -> float:
    """The seconds left of its running work. A breakdown stops them shrinking; silence does not."""
    since: float = now if machine.down_since == inf else machine.down_since
    return work_between(closed, machine, since, machine.busy_until)


@compiled
def expected_up(machine: Record, now: float) -> float:
    """When it should be available: never if it is silent, gave no time, or is overdue."""
    if machine.availability == Availability.UP:
        return now
    is_expected = machine.availability == Availability.DOWN and machine.down_until >= now
    return float(machine.down_until) if is_expected else inf


@compiled
def has_room(machine: Record) -> bool:
    return bool(machine.allocation_count < machine.capacity)


@compiled
def setup_for(tables: Tables, machine: Record, operation: int) -> float:
    if machine.changeovers == NONE:
        return 0.0
    record = tables.operations[operation]
    if min(machine.family, record.family) == NONE or machine.family == record.family:
        return 0.0
    return float(tables.changeovers[machine.changeovers, machine.family_row, record.family_row])


# Calendars. Past the last of its closed spans, a resource is open.


@compiled
def first_ending_after(closed: Records, first: int, end: int, time: float) -> int:
    low, high = first + 0, end + 0
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if closed[middle].end > time else (middle + 1, high)
    return low


@compiled_out_of_line
def _next_open(closed: Records, first: int, end: int, time: float) -> float:
    index = first_ending_after(closed, first, end, time)
    while index < end and closed[index].start <= time:
        time = closed[index].end
        index += 1
    return time


@compiled_out_of_line
def _add_work(closed: Records, machine: Record, start: float, work: float) -> float:
    first = first_ending_after(closed, machine.first_pause, machine.end_pause, start)
    for index in range(first, machine.end_pause):
        span = closed[index]
        if on_grid(start + work) <= span.start or work == 0:
            break
        if work > machine.open_share * EXACT_SECONDS and machine.open_share < 1:
            return on_grid(start + work / machine.open_share)
        work, start = on_grid(work - max(span.start - start, 0.0)), span.end
    return on_grid(start + work)


@compiled_out_of_line
def _work_between(closed: Records, machine: Record, start: float, end: float) -> float:
    if end - start > EXACT_SECONDS and machine.open_share < 1:
        return on_grid((end - start) * machine.open_share)
    work = 0.0
    first = first_ending_after(closed, machine.first_pause, machine.end_pause, start)
    for index in range(first, machine.end_pause):
        span = closed[index]
        if span.start >= end:
            break
        work, start = on_grid(work + max(span.start - start, 0.0)), span.end
    return on_grid(work + max(end - start, 0.0))
