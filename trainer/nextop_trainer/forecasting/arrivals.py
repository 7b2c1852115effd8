"""Draws the times at which future orders arrive, from those at which past ones did."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from math import ceil, floor

import numpy as np

from nextop.shop.calendars import DAY, WEEK
from nextop.shop.orders import Order
from nextop.wording import HOUR, MAX_TIME
from nextop_trainer.evaluation.kernel.layout import Records

LONGEST_HISTORY = 26 * WEEK
FEWEST_ARRIVALS = 5
SHORTEST_HISTORY = 5  # times the work of a mean order; a few orders typed in at once are no rate
# Orders that come within an hour are a backlog if they are so many, or the first of all, and so
# many times those of any other hour.
FEWEST_IN_BACKLOG, BACKLOG_FACTOR = 10, 4


class ArrivalPattern:
    """A Poisson process in which each past arrival recurs at its own time of the week.

    With under a week of history it recurs at its time of day, and with under a day at any time.
    """

    def __init__(self, history: Sequence[Order], observed_until: float, zone: tzinfo) -> None:
        """`history` is sorted by arrival."""
        recent = [each for each in history if 0 <= observed_until - each.arrival <= LONGEST_HISTORY]
        times = np.array([each.arrival for each in recent], dtype=float)
        begin = float(times[0]) if recent else observed_until
        first, end = _backlog(times, min(HOUR, (observed_until - begin) / 24))
        self.backlog = end - first
        self.orders, times = recent[:first] + recent[end:], np.delete(times, slice(first, end))
        self.observed = observed_until - begin
        latest = recent[-100:]
        self.shortest = SHORTEST_HISTORY * sum(each.work for each in latest) / max(len(latest), 1)
        if len(self.orders) < FEWEST_ARRIVALS or self.observed <= self.shortest:
            self.orders, times = [], times[:0]
        self.rate = len(self.orders) / (self.observed or 1.0)
        self.cycle = next((each for each in (WEEK, DAY) if self.observed >= each), None)
        self._zone = zone
        if self.cycle and self.orders:
            self._phases = (times + self._offsets(times)) % self.cycle
            start = begin + self._offsets(np.array([begin]))[0]
            # Some times of the cycle were watched once more often than others.
            watched = np.ceil((self.observed - (self._phases - start) % self.cycle) / self.cycle)
            self._rates = 1 / np.maximum(watched, 1)

    def sampler(self, begin: float, end: float) -> "ArrivalSampler":
        if not (self.cycle and self.orders):
            return ArrivalSampler(begin, end, self.rate * (end - begin))
        cycles = np.arange(floor((begin - DAY) / self.cycle), ceil((end + DAY) / self.cycle))
        local = (cycles[:, None] * self.cycle + self._phases).ravel()
        times = local - self._offsets(local)
        is_inside = (times > begin) & (times <= end)
        rates = np.tile(self._rates, len(cycles))[is_inside]
        return ArrivalSampler(begin, end, float(rates.sum()), times[is_inside], np.cumsum(rates))

    def _offsets(self, times: Records) -> Records:
        """Of the site's clocks from UTC. They are looked up once for each day."""
        days, places = np.unique(times // DAY, return_inverse=True)
        noons = np.clip((days + 0.5) * DAY, 0, MAX_TIME).tolist()
        offsets = [datetime.fromtimestamp(noon, self._zone).utcoffset() for noon in noons]
        return np.array([each.total_seconds() if each else 0.0 for each in offsets])[places]


class ArrivalSampler:
    """Draws the arrivals between two times: anywhere, or at `times` by their cumulated rates."""

    def __init__(
        self,
        begin: float,
        end: float,
        expected: float,
        times: Records | None = None,
        cumulated: Records | None = None,
    ) -> None:
        self.expected = expected
        self._begin, self._end = begin, end
        self._times, self._cumulated = times, cumulated

    def draw(self, random: np.random.Generator, share: float) -> Records:
        """Ascending times, at `share` of the rate."""
        places = random.random(random.poisson(share * self.expected))
        if self._times is None or self._cumulated is None:
            return np.sort(self._begin + places * (self._end - self._begin))
        return np.sort(self._times[np.searchsorted(self._cumulated, places * self.expected)])


def _backlog(times: Records, window: float) -> tuple[int, int]:
    """The range of the orders that came at once and will not again, as at a first import."""
    if not len(times):
        return 0, 0
    first, end = _busiest(times, window)
    others = np.delete(times, slice(first, end))
    other_first, other_end = _busiest(others, window) if len(others) else (0, 0)
    least = max(FEWEST_IN_BACKLOG if first else 0, BACKLOG_FACTOR * (other_end - other_first))
    return (first, end) if end - first >= least else (0, 0)


def _busiest(times: Records, window: float) -> tuple[int, int]:
    ends = np.searchsorted(times, times + window, side="right")
    first = int((ends - np.arange(len(times))).argmax())
    return first, int(ends[first])
