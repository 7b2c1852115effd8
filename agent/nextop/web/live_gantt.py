"""The page's Gantt chart: what was done, what runs, and what is planned."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from nextop.historian.queries.recent import Recent
from nextop.shop.calendars import DAY, Span
from nextop.web.floor import Floor, MachineView
from nextop.web.gantt import Bar, Gantt, Lane
from nextop.web.pacing import Pace
from nextop.web.words import Clock, round_step
from nextop.wording import HOUR

WIDTH = 1200
OPERATIONS_BACK = 5  # mean ones, at least; the chart looks twice as far ahead
MOST_EVENTS = 12_000
MOST_BARS = 3000


class Done(NamedTuple):
    bars: dict[str, list[Bar]]
    down: dict[str, list[Span]]


def look_back(floor: Floor, before: float | None) -> float:
    """Seconds. It stays as it was while that will do, so that the chart does not jump about."""
    running = filter(None, [view.machine.allocation for view in floor.machines.values()])
    operation = floor.mean_operation or max(
        (a.operation.modes[0].duration for a in running), default=0.0
    )
    if not operation:
        return before or 2 * HOUR
    ideal = min(max(OPERATIONS_BACK * operation, 60), 14 * DAY)
    return before if before and 0.6 < before / ideal < 2.5 else round_step(ideal)


def read_done(recent: Recent, since: float, pace: Pace) -> Done:
    stretch, done = recent.since(since, MOST_EVENTS), Done(defaultdict(list), defaultdict(list))
    for work in pace(recent.work(stretch)):
        done.bars[work.machine].append(Bar(work.start, work.end, "done", work.order, work.step))
    for down in pace(recent.breakdowns(stretch)):
        done.down[down.machine].append((down.start, down.end))
    return done


def live_gantt(
    floor: Floor, views: list[MachineView], done: Done, back: float, clock: Clock, pace: Pace
) -> Gantt:
    start, end = floor.now - back, floor.now + 2 * back
    lanes = [_lane(floor, view, done, start, end) for view in pace(views)]
    height = 44 if len(lanes) < 6 else 36 if len(lanes) < 11 else 24
    finest = max(0.25, 100 * len(lanes) / MOST_BARS) if _is_crowded(lanes) else 0.25
    ticks = clock.ticks(start, end, 12)
    return Gantt(lanes, start, end, ticks, clock.at, WIDTH, height, floor.now, finest)


def _is_crowded(lanes: list[Lane]) -> bool:
    return sum(len(lane.bars) for lane in lanes) > MOST_BARS


def _lane(floor: Floor, view: MachineView, done: Done, start: float, end: float) -> Lane:
    machine, now = view.machine, floor.now
    bars, down = list(done.bars.get(machine.name, ())), list(done.down.get(machine.name, ()))
    if machine.downtime is not None:
        down.append((machine.downtime.since, machine.expected_up(now)))
    for allocation in machine.allocations:
        order, step = allocation.operation.order.name, allocation.operation.number
        kind = "running late" if order in floor.late_names else "running"
        ends = machine.expected_end(allocation, now)
        setup_ends = machine.add_work(allocation.start, allocation.setup)
        bars.append(
            Bar(allocation.start, now if ends == inf else ends, kind, order, step, setup_ends)
        )
    for slot in view.slots:
        if slot.start < end:
            kind = "planned late" if slot.order in floor.late_names else "planned"
            setup_ends = machine.add_work(slot.start, slot.setup) if slot.setup else 0.0
            bars.append(Bar(slot.start, slot.end, kind, slot.order, slot.step, setup_ends))
    calendar = machine.calendar if now else None  # by `clock: events`, no time is known at first
    closed = calendar.closed_between(max(start, 0.0), end) if calendar else []
    return Lane(machine.name, bars, closed, down)
