"""Working time on a machine. Past the last of its closed spans, it is open."""

from math import inf

import numpy as np

from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel.layout import Record, Records, compiled, compiled_apart


@compiled
def on_grid(seconds: float) -> float:
    return float(np.floor(seconds * MICROS + 0.5) / MICROS)


@compiled
def next_open(closed: Records, machine: Record, time: float) -> float:
    return _next_open(closed, machine, time) if machine.has_calendar else time


@compiled
def add_work(closed: Records, machine: Record, start: float, work: float) -> float:
    if machine.has_calendar:
        return _add_work(closed, machine, start, on_grid(work))
    return on_grid(start + work)


@compiled
def work_in_hand(closed: Records, machine: Record, now: float) -> float:
    since: float = now if machine.down_since == inf else machine.down_since
    if machine.has_calendar:
        return _work_between(closed, machine, since, machine.busy_until)
    return max(float(machine.busy_until - since), 0.0)


@compiled
def _first_ending_after(closed: Records, machine: Record, time: float) -> int:
    low: int = machine.first_closed + 0
    high: int = machine.end_closed + 0
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if closed[middle].end > time else (middle + 1, high)
    return low


@compiled_apart
def _next_open(closed: Records, machine: Record, time: float) -> float:
    index = _first_ending_after(closed, machine, time)
    while index < machine.end_closed and closed[index].start <= time:
        time = closed[index].end
        index += 1
    return time


@compiled_apart
def _add_work(closed: Records, machine: Record, start: float, work: float) -> float:
    for index in range(_first_ending_after(closed, machine, start), machine.end_closed):
        span = closed[index]
        if on_grid(start + work) <= span.start or work == 0:
            break
        work, start = on_grid(work - max(span.start - start, 0.0)), span.end
    return on_grid(start + work)


@compiled_apart
def _work_between(closed: Records, machine: Record, start: float, end: float) -> float:
    work = 0.0
    for index in range(_first_ending_after(closed, machine, start), machine.end_closed):
        span = closed[index]
        if span.start >= end:
            break
        work, start = on_grid(work + max(span.start - start, 0.0)), span.end
    return on_grid(work + max(end - start, 0.0))
