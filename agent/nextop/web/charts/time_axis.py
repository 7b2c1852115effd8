"""A Gantt chart's time axis, on which the time that the shop is closed folds into thin bands."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from nextop.shop.calendars import DAY, Span, without
from nextop.wording import TimeFormatter, round_period

FOLD_PIXELS = 14
MAX_FOLDED_SHARE = 0.15  # of the working time's width, for all the bands together
DAY_PIXELS = 70  # the room that a label needs
HOUR_PIXELS = 58

Tick = tuple[float, str]


class TimeAxis:
    """Places times from `start` to `end`, in percent of a chart that is `width` pixels wide."""

    def __init__(self, start: float, end: float, width: int, closed: Sequence[Span] = ()) -> None:
        self.start, self.end, self.width = start, end, width
        self._open = without([(start, end)], list(closed)) or [(start, end)]
        self._open_seconds = sum(b - a for a, b in self._open)
        self.folds = without([(start, end)], self._open)
        share = min(FOLD_PIXELS / width, MAX_FOLDED_SHARE / max(len(self.folds), 1))
        lengths = {a: b - a for a, b in self._open}
        lengths |= {a: min(b - a, share * self._open_seconds) for a, b in self.folds}
        self._times = [*sorted(lengths), end]
        places = [0.0, *accumulate(lengths[time] for time in self._times[:-1])]
        self._xs = [100 * place / places[-1] for place in places]

    def x_of(self, time: float) -> float:
        if not self.start < time < self.end:
            return 0.0 if time <= self.start else 100.0
        times, xs, after = self._times, self._xs, bisect_right(self._times, time)
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return round(xs[after - 1] + share * (xs[after] - xs[after - 1]), 3)

    def labels(self, times: TimeFormatter) -> tuple[list[Tick], list[Tick]]:
        """The ticks, and the days for a row above them. Only a folded axis needs that row."""
        if not self.folds:
            return times.ticks(self.start, self.end, self.width // 100), []
        step = round_period(self._open_seconds * HOUR_PIXELS / self.width)
        hours = [t for a, b in self._open for t in times.round_times(a, b, step) if t < b]
        ticks = [(time, times.hour_label(time, step)) for time in hours if step < DAY / 2]
        starts = [t for a, b in self._open for t in (a, *times.round_times(a, b, DAY)) if t < b]
        days = [(time, times.day_label(time, self.end - self.start)) for time in starts]
        firsts = [day for before, day in pairwise([(0.0, ""), *days]) if day[1] != before[1]]
        return self._spaced(ticks, HOUR_PIXELS), self._spaced(firsts, DAY_PIXELS)

    def _spaced(self, ticks: Iterable[Tick], pixels: int) -> list[Tick]:
        """Those with room to their right, so the sliver of a day gives way to the next one."""
        kept, limit = [], 100.0
        for tick in sorted(ticks, reverse=True):
            if (x := self.x_of(tick[0])) + 100 * pixels / self.width <= limit:
                kept.append(tick)
                limit = x
        return kept[::-1]
