"""The trends as charts. Places are percentages, so that a chart fits any width."""

from collections.abc import Callable
from itertools import pairwise
from math import ceil, floor, log10
from typing import NamedTuple

from nextop.historian.queries.recent import AdoptedRule
from nextop.web.trends import Series, Trends
from nextop.web.words import Clock, duration, round_step

LABEL_GAP = 24.0  # between the labels of two rule changes


class Point(NamedTuple):
    x: float
    y: float
    title: str


class LineChart(NamedTuple):
    key: str
    title: str
    meaning: str
    lack: str  # what to say if there are no points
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
    step: Callable[[float], float]  # half the height, for half the largest value
    write: Callable[[float], str]


_TIME = _Scale(round_step, duration)
_COUNT = _Scale(round_number, lambda count: f"{count:,.0f}")
_SHARE = _Scale(lambda _: 0.5, lambda share: f"{share:.0%}")
_CHARTS = {
    "flow_time": ("Flow time", "per order", "No order has finished lately.", _TIME),
    "tardiness": ("Tardiness", "per order", "No order with a due date has finished lately.", _TIME),
    "work_in_progress": ("Work in progress", "orders", "", _COUNT),
    "utilisation": ("Utilisation", "of open time", "No machine has been open lately.", _SHARE),
}


def line_charts(trends: Trends, rules: list[AdoptedRule], clock: Clock) -> list[LineChart]:
    start, end = trends.edges[0], trends.edges[-1]

    def place(time: float) -> float:
        return round(100 * (time - start) / (end - start), 2)

    ticks = [(place(t), text) for t, text in clock.ticks(start, end, 5) if 4 < place(t) < 95]
    changes, labelled = [], 200.0
    for rule in rules[:-1]:  # newest first; the oldest replaced none that is known
        if start < rule.adopted <= end:
            has_room = labelled - (x := place(rule.adopted)) > LABEL_GAP
            changes.append((x, f"rule v{rule.version}" if has_room else ""))
            labelled = x if has_room else labelled
    charts = []
    for key, (title, meaning, lack, scale) in _CHARTS.items():
        series: Series = getattr(trends, key)
        step = scale.step(max(filter(None, series), default=0.0) / 2)
        points = [
            Point(
                place(b if scale is _COUNT else (a + b) / 2),
                round(100 - 50 * value / step, 1),
                f"{clock.at(a)} to {clock.at(b)}: {scale.write(value)}",
            )
            for (a, b), value in zip(pairwise(trends.edges), series, strict=True)
            if value is not None
        ]
        levels = [(0.0, scale.write(2 * step)), (50.0, scale.write(step)), (100.0, "0")]
        mean = None if (overall := trends.overall[key]) is None else scale.write(overall)
        charts.append(LineChart(key, title, meaning, lack, mean, points, levels, ticks, changes))
    return charts
