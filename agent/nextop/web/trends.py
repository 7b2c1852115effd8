"""Flow time, tardiness, work in progress and utilisation, period by period."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise
from statistics import fmean
from typing import NamedTuple

from nextop.historian.queries.recent import Recent, Stretch
from nextop.shop.calendars import DAY, Span, merged, without
from nextop.shop.resources import Machine
from nextop.web.floor import Floor
from nextop.web.pacing import Pace
from nextop.web.words import Clock, round_step

LONGEST_SECONDS = 28 * DAY
MOST_EVENTS = 30_000
MOST_PERIODS = 36

Series = list[float | None]


class Trends(NamedTuple):
    """Each series has a value for each period between two `edges`, if there is one to give."""

    edges: list[float]
    period: float
    flow_time: Series
    tardiness: Series
    work_in_progress: Series
    utilisation: Series
    overall: dict[str, float | None]  # by series, over all the periods


def read_trends(recent: Recent, floor: Floor, clock: Clock, pace: Pace) -> Trends | None:
    stretch = recent.since(floor.now - LONGEST_SECONDS, MOST_EVENTS)
    if not recent.events.last_seq or stretch.start >= floor.now:
        return None
    period = round_step((floor.now - stretch.start) / MOST_PERIODS)
    inner = clock.round_times(stretch.start + period / 2, floor.now - period / 2, period)
    edges = [stretch.start, *inner, floor.now]  # neither end is a sliver, which would be noise
    flows, lates, open_orders = _orders(recent, stretch, edges, floor.open_orders, pace)
    busy, available = _machine_time(recent, stretch, edges, floor, pace)
    overall = {
        "flow_time": _mean([time for times in flows for time in times]),
        "tardiness": _mean([time for times in lates for time in times]),
        "work_in_progress": _mean(open_orders),
        "utilisation": _share(sum(busy), sum(available)),
    }
    shares = list(map(_share, busy, available))
    means = (list(map(_mean, flows)), list(map(_mean, lates)))
    return Trends(edges, period, *means, list(open_orders), shares, overall)


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None


def _share(part: float, whole: float) -> float | None:
    return min(part / whole, 1.0) if whole else None


def _orders(
    recent: Recent, stretch: Stretch, edges: list[float], open_now: int, pace: Pace
) -> tuple[list[list[float]], list[list[float]], list[float]]:
    """By period: the times of the orders that finished in it, and the orders open at its end."""
    periods = range(len(edges) - 1)
    flows: list[list[float]] = [[] for _ in periods]
    lates: list[list[float]] = [[] for _ in periods]
    growth: Counter[int] = Counter()

    def period_of(time: float) -> int:
        return min(bisect_left(edges, time) - 1, periods[-1])

    for arrival, due, completed, cancelled in pace(recent.stays(stretch)):
        growth[period_of(arrival)] += 1
        if (left := cancelled if completed is None else completed) is not None:
            growth[period_of(left)] -= 1
        if completed is not None and (index := period_of(completed)) >= 0:
            flows[index].append(max(completed - arrival, 0.0))
            if due is not None:
                lates[index].append(max(completed - due, 0.0))
    # Counted back from now, since orders that have lain untouched are not among those read.
    counts = [open_now - sum(growth[later] for later in periods[index + 1 :]) for index in periods]
    return flows, lates, [float(max(count, 0)) for count in counts]


def _machine_time(
    recent: Recent, stretch: Stretch, edges: list[float], floor: Floor, pace: Pace
) -> tuple[list[float], list[float]]:
    """By period: the open time in which machines worked, and all their open time."""
    busy, available = [0.0] * (len(edges) - 1), [0.0] * (len(edges) - 1)
    for machine, (start, end) in _work_spans(recent, stretch, floor, pace):
        first, last = max(bisect_right(edges, start) - 1, 0), bisect_left(edges, end)
        for index in range(first, min(last, len(busy))):
            busy[index] += machine.work_between(
                max(start, edges[index]), min(end, edges[index + 1])
            )
    for view in floor.machines.values():
        for index, period in pace(enumerate(pairwise(edges))):
            available[index] += view.machine.work_between(*period)
    return busy, available


def _work_spans(
    recent: Recent, stretch: Stretch, floor: Floor, pace: Pace
) -> Iterator[tuple[Machine, Span]]:
    """When each machine had an operation in hand, and was not down."""
    machines = {name: view.machine for name, view in floor.machines.items()}
    downs: dict[str, list[Span]] = defaultdict(list)
    for down in pace(recent.breakdowns(stretch)):
        downs[down.machine].append((down.start, down.end))
    for name, machine in pace(machines.items()):
        since = floor.now if machine.downtime is None else machine.downtime.since
        downs[name] = merged([*downs[name], (since, floor.now)])
    running = [(a.machine, a.start, floor.now) for m in machines.values() for a in m.allocations]
    done = ((work.machine, work.start, work.end) for work in recent.work(stretch))
    for name, start, end in pace(chain(done, running)):
        if name in machines:
            for span in without([(start, end)], downs[name]) if downs[name] else [(start, end)]:
                yield machines[name], span
