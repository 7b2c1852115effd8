"""Lays out the trends as line charts. Positions are percentages, so that they fit any width."""

from collections.abc import Callable
from itertools import pairwise
from math import ceil, floor, log10
from typing import NamedTuple

from nextop.historian.queries.recent import AdoptedRule
from nextop.web.views.history import Series, Trends
from nextop.wording import TimeFormatter, round_period, rounded_duration

LABEL_GAP = 24.0  # between the labels of two rule changes


class Point(NamedTuple):
    """One period's value, with its tooltip."""

    x: float
    y: float
    title: str


class TrendChart(NamedTuple):
    """One series over time, with its axes and the times at which the rule changed."""

    key: str
    title: str
    unit: str
    empty_text: str  # shown if there are no points
    mean: str | None
    points: list[Point]
    levels: list[tuple[float, str]]
    ticks: list[tuple[float, str]]
    rule_changes: list[tuple[float, str]]


def round_number(least: float) -> float:
    """The smallest round whole number that is at least so large."""
    power = 10.0 ** floor(log10(max(least, 1.0)))
    return next(ceil(k * power) for k in (1, 2, 3, 4, 5, 10) if k * power >= least)


class _Scale(NamedTuple):
    """How a vertical axis is divided and labelled."""

    step: Callable[[float], float]  # half the height, for half the largest value
    label: Callable[[float], str]


_TIME = _Scale(round_period, rounded_duration)
_COUNT = _Scale(round_number, lambda count: f"{count:,.0f}")
_SHARE = _Scale(lambda _: 0.5, lambda share: f"{share:.0%}")
_CHARTS = {
    "flow_time": ("Flow time", "per order", "No order has finished lately.", _TIME),
    "tardiness": ("Tardiness", "per order", "No order with a due date has finished lately.", _TIME),
    "work_in_progress": ("Work in progress", "orders", "", _COUNT),
    "utilisation": ("Utilisation", "of open time", "No machine has been open lately.", _SHARE),
}


def trend_charts(
    trends: Trends, rules: list[AdoptedRule], times: TimeFormatter
) -> list[TrendChart]:
    start, end = trends.edges[0], trends.edges[-1]

    def x_of(time: float) -> float:
        return round(100 * (time - start) / (end - start), 2)

    ticks = [(x_of(t), text) for t, text in times.ticks(start, end, 5) if 4 < x_of(t) < 95]
    changes, labelled = [], 200.0
    for rule in rules[:-1]:  # newest first; the oldest replaced none that is known
        if start < rule.adopted <= end:
            fits = labelled - (x := x_of(rule.adopted)) > LABEL_GAP
            changes.append((x, f"rule v{rule.version}" if fits else ""))
            labelled = x if fits else labelled
    charts = []
    for key, (title, unit, empty_text, scale) in _CHARTS.items():
        series: Series = getattr(trends, key)
        step = scale.step(max(filter(None, series), default=0.0) / 2)
        points = [
            Point(
                x_of(b if scale is _COUNT else (a + b) / 2),
                round(100 - 50 * value / step, 1),
                f"{times.short(a)} to {times.short(b)}: {scale.label(value)}",
            )
            for (a, b), value in zip(pairwise(trends.edges), series, strict=True)
            if value is not None
        ]
        levels = [(0.0, scale.label(2 * step)), (50.0, scale.label(step)), (100.0, "0")]
        mean = None if (overall := trends.overall[key]) is None else scale.label(overall)
        charts.append(
            TrendChart(key, title, unit, empty_text, mean, points, levels, ticks, changes)
        )
    return charts
