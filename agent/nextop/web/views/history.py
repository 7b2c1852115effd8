"""What the page reads from the historian: finished work, rules, refusals and trends."""

import time
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from nextop.errors import StorageError
from nextop.historian.queries.recent import (
    AdoptedRule,
    Anomaly,
    EventRange,
    RecentHistory,
    Refusal,
    Work,
    read_recent,
)
from nextop.historian.queries.steps import StatedReasons
from nextop.shop.calendars import DAY, Span, merged, without
from nextop.shop.facilities import UNLIMITED
from nextop.shop.resources import Machine
from nextop.web.throttle import Throttle
from nextop.web.views.closed_time import closed_around, working_window
from nextop.web.views.rules import RuleView, rule_view
from nextop.web.views.runs import past_work
from nextop.web.views.shop import ShopView
from nextop.wording import HOUR, TimeFormatter, round_period

MAX_RULES = 30
MAX_REFUSALS = 10
MAX_ANOMALIES = 5
MAX_ANOMALY_EVENTS = 2000  # no index finds anomalies, so only so many events are searched
MAX_GANTT_EVENTS = 12_000
GANTT_OPERATIONS_BACK = 5  # of mean duration
TREND_SECONDS = 28 * DAY
MAX_TREND_EVENTS = 30_000
MAX_TREND_PERIODS = 36
MAX_TREND_AGE_SECONDS = 600  # while no event comes
CACHE_SECONDS_PER_CPU_SECOND = 300  # the trends take at most so small a part of one core

Series = list[float | None]


class Trends(NamedTuple):
    """The shop's performance by period. A series has a value or None between each two `edges`."""

    edges: list[float]
    flow_time: Series
    tardiness: Series
    work_in_progress: Series
    utilisation: Series
    overall: dict[str, float | None]  # by series, over all the periods


class History:
    """The historian's part of the page. The trends are costly, so they are cached."""

    def __init__(self, path: Path, throttle: Throttle) -> None:
        self._path = path
        self._throttle = throttle
        self._trends_seq = 0
        self.failure: str | None = None
        self.gantt_seconds = 0.0  # how far back the Gantt chart goes, in working time
        self.closed: list[Span] = []  # the whole shop, around that chart's window
        self._clear()

    def _clear(self) -> None:
        self.finished: dict[str, list[Work]] = {}  # by machine
        self.breakdowns: dict[str, list[Span]] = {}
        self.adopted_rules: list[AdoptedRule] = []  # as stored, the newest first
        self.rules: list[RuleView] = []  # the running one first
        self.refusals: list[Refusal] = []
        self.anomalies: list[Anomaly] = []
        self.reasons: StatedReasons = {}
        self.cancelled_parts: set[str] = set()
        self.trends: Trends | None = None
        self.followed: dict[str, tuple[int, int]] = {}  # by machine: offers followed, and starts
        self._trends_cached_until = 0.0

    @property
    def followed_total(self) -> tuple[int, int]:
        counts = self.followed.values()
        return sum(followed for followed, _ in counts), sum(starts for _, starts in counts)

    def update(self, shop: ShopView, times: TimeFormatter) -> None:
        """If the file cannot be read, `failure` says why, and nothing old is left on show."""
        self.gantt_seconds = _gantt_seconds(shop, self.gantt_seconds)
        self.closed = closed_around(shop.hours, shop.now, self.gantt_seconds)
        try:
            with read_recent(self._path) as recent:
                self._read(recent, shop, times)
            self.failure = None
        except StorageError as error:
            self._clear()
            self.failure = str(error)
        running = (shop.rule.version, shop.rule.rule.text)
        while self.rules and self.rules[0].version > running[0]:  # adopted since the shop's copy
            del self.rules[0]
        if not self.rules or self.rules[0][:2] != running:
            self.rules.insert(0, RuleView(*running))

    def _read(self, recent: RecentHistory, shop: ShopView, times: TimeFormatter) -> None:
        throttle = self._throttle
        start, _ = working_window(self.closed, shop.now, self.gantt_seconds)
        event_range = recent.since(start, MAX_GANTT_EVENTS)
        self.finished = defaultdict(list)
        for work in past_work(recent, event_range, throttle):
            self.finished[work.machine].append(work)
        self.breakdowns = _breakdowns(recent, event_range, throttle)
        self.refusals = recent.refusals(MAX_REFUSALS)
        self.anomalies = recent.anomalies(MAX_ANOMALIES, MAX_ANOMALY_EVENTS)
        self.reasons = recent.stated_reasons(each.order.name for each in shop.marked_steps)
        parts = [part for each in shop.assemblies for part in each.parts]
        parts += [each.awaited for each in shop.most_late if each.awaited]
        self.cancelled_parts = recent.cancelled(part.name for part in parts if part.job is None)
        self.adopted_rules = recent.rules(MAX_RULES)
        self.rules = [rule_view(rule) for rule in throttle(self.adopted_rules)]
        if self._are_trends_stale(recent, shop):
            began, self._trends_seq = time.thread_time(), recent.events.last_seq
            self.followed = recent.events.offers_followed()
            self.trends = read_trends(recent, shop, times, throttle)
            cache_seconds = CACHE_SECONDS_PER_CPU_SECOND * (time.thread_time() - began)
            self._trends_cached_until = time.monotonic() + cache_seconds

    def _are_trends_stale(self, recent: RecentHistory, shop: ShopView) -> bool:
        if self.trends is None:
            return True
        is_old = abs(shop.now - self.trends.edges[-1]) > MAX_TREND_AGE_SECONDS
        has_new_events = recent.events.last_seq != self._trends_seq
        return (is_old or has_new_events) and time.monotonic() >= self._trends_cached_until


def _gantt_seconds(shop: ShopView, previous: float) -> float:
    """How far back to go. It stays as it was while that will do, so that the chart is steady."""
    running = [
        (shop.live.machines[each.machine].capacity != UNLIMITED, each.operation.modes[0].duration)
        for each in shop.live.allocations
        if each.operation.order.name not in shop.beyond_horizon
    ]
    duration = shop.mean_duration or max(running, default=(False, 0.0))[1]  # a vendor's comes last
    if not duration:
        return previous or 2 * HOUR
    ideal = min(max(GANTT_OPERATIONS_BACK * duration, 60), 14 * DAY)
    return previous if 0.6 < previous / ideal < 1.8 else ideal


def _breakdowns(
    recent: RecentHistory, event_range: EventRange, throttle: Throttle
) -> dict[str, list[Span]]:
    """The breakdowns that have ended, by machine."""
    spans: dict[str, list[Span]] = defaultdict(list)
    for breakdown in throttle(recent.breakdowns(event_range)):
        spans[breakdown.machine].append((breakdown.start, breakdown.end))
    return spans


def read_trends(
    recent: RecentHistory, shop: ShopView, times: TimeFormatter, throttle: Throttle
) -> Trends | None:
    """None while there is no history."""
    event_range = recent.since(shop.now - TREND_SECONDS, MAX_TREND_EVENTS)
    if not recent.events.last_seq or event_range.start >= shop.now:
        return None
    period = round_period((shop.now - event_range.start) / MAX_TREND_PERIODS)
    inner = times.round_times(event_range.start + period / 2, shop.now - period / 2, period)
    edges = [event_range.start, *inner, shop.now]  # neither end is a sliver, which would be noise
    flow_times, tardiness, open_orders = _order_figures(
        recent, event_range, edges, shop.open_orders, throttle
    )
    busy, available = _machine_time(recent, event_range, edges, shop, throttle)
    overall = {
        "flow_time": _mean([value for values in flow_times for value in values]),
        "tardiness": _mean([value for values in tardiness for value in values]),
        "work_in_progress": _mean(open_orders),
        "utilisation": _share(sum(busy), sum(available)),
    }
    shares = list(map(_share, busy, available))
    means = (list(map(_mean, flow_times)), list(map(_mean, tardiness)))
    return Trends(edges, *means, list(open_orders), shares, overall)


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None


def _share(part: float, whole: float) -> float | None:
    return min(part / whole, 1.0) if whole else None


def _order_figures(
    recent: RecentHistory,
    event_range: EventRange,
    edges: list[float],
    open_now: int,
    throttle: Throttle,
) -> tuple[list[list[float]], list[list[float]], list[float]]:
    """By period: the times of the orders that finished in it, and the orders open at its end."""
    periods = range(len(edges) - 1)
    flow_times: list[list[float]] = [[] for _ in periods]
    tardiness: list[list[float]] = [[] for _ in periods]
    growth: Counter[int] = Counter()

    def period_of(time: float) -> int:
        return min(bisect_left(edges, time) - 1, periods[-1])

    for arrival, due, completed, cancelled in throttle(recent.order_times(event_range)):
        growth[period_of(arrival)] += 1
        if (left := cancelled if completed is None else completed) is not None:
            growth[period_of(left)] -= 1
        if completed is not None and (index := period_of(completed)) >= 0:
            flow_times[index].append(max(completed - arrival, 0.0))
            if due is not None:
                tardiness[index].append(max(completed - due, 0.0))
    # Counted back from now, since orders that have lain untouched are not among those read.
    counts = [open_now - sum(growth[later] for later in periods[index + 1 :]) for index in periods]
    return flow_times, tardiness, [float(max(count, 0)) for count in counts]


def _machine_time(
    recent: RecentHistory,
    event_range: EventRange,
    edges: list[float],
    shop: ShopView,
    throttle: Throttle,
) -> tuple[list[float], list[float]]:
    """By period: the open time in which machines worked, and all their open time."""
    busy, available = [0.0] * (len(edges) - 1), [0.0] * (len(edges) - 1)
    for machine, (start, end) in _work_spans(recent, event_range, shop, throttle):
        first, last = max(bisect_right(edges, start) - 1, 0), bisect_left(edges, end)
        for index in range(first, min(last, len(busy))):
            busy[index] += machine.work_between(
                max(start, edges[index]), min(end, edges[index + 1])
            )
    for machine in _own_machines(shop).values():
        for index, period in throttle(enumerate(pairwise(edges))):
            available[index] += machine.work_between(*period)
    return busy, available


def _own_machines(shop: ShopView) -> dict[str, Machine]:
    """A vendor has no utilisation."""
    return {n: v.machine for n, v in shop.machines.items() if v.machine.capacity != UNLIMITED}


def _work_spans(
    recent: RecentHistory, event_range: EventRange, shop: ShopView, throttle: Throttle
) -> Iterator[tuple[Machine, Span]]:
    """When each machine was running at least one operation, and was not down."""
    machines = _own_machines(shop)
    downs = _breakdowns(recent, event_range, throttle)
    for name, machine in throttle(machines.items()):
        since = shop.now if machine.downtime is None else machine.downtime.since
        downs[name] = merged([*downs[name], (since, shop.now)])
    running = [(a.machine, a.start, shop.now) for m in machines.values() for a in m.allocations]
    done = (
        (each.machine, each.start, each.end) for each in past_work(recent, event_range, throttle)
    )
    spans: dict[str, list[Span]] = defaultdict(list)
    for name, start, end in throttle(chain(done, running)):
        spans[name].append((start, end))
    for name, machine in machines.items():
        for run in throttle(merged(spans[name]) if machine.takes_several else spans[name]):
            for span in without([run], downs[name]) if downs[name] else [run]:
                yield machine, span
