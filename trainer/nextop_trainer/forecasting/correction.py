"""Scores past forecasts against the floor, and corrects new ones by that record.

A shop also waits for things that no model holds. So for each level, such as 90%, the simulated time
gets the smallest correction under which the record would have met that level, within its noise.
The correction is in proportion to an order's *size*: its simulated time and its steps to go.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from nextop.wire.forecasts import TrackRecord
from nextop_trainer.evaluation.kernel.layout import Records

LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])  # as stored
FEWEST_FINISHED = 20
RECORD_LENGTH = 1000
# So many finished orders, and the standard errors by which they may miss a level. The short
# stretches follow a change in the shop. The long one decides while they do not contradict it.
STRETCHES = ((1000, 1.0), (200, 1.5), (80, 1.5))
STEP_SHARES = (0.25, 0.6, 0.95)  # of a size, that go by the steps; the record chooses one


class PastForecast(NamedTuple):
    """An order's first forecast, and how it came out."""

    made: float
    steps: int  # that it had left
    simulated: Sequence[float]  # seconds from `made` at each of `LEVELS`, before any correction
    p90: float  # as it was shown
    finished: float | None = None  # None while it is open


def quantiles(samples: Records, levels: Records | float) -> Records:
    """By column. One more draw falls under each as often as its level says."""
    return np.quantile(samples, levels, axis=0, method="weibull")


class Correction:
    """The correction that `past` calls for at `now`. `past` is oldest first."""

    def __init__(self, past: Sequence[PastForecast] = (), now: float = 0.0) -> None:
        past = _latest(past, RECORD_LENGTH)
        is_finished = np.array([each.finished is not None for each in past], dtype=bool)
        is_corrected = bool(is_finished.sum() >= FEWEST_FINISHED)
        # A date that is still to come is left out even if it is met, or quick orders would flatter.
        met = [p.finished is not None and p.finished <= p.p90 for p in past if p.p90 <= now]
        self.record = TrackRecord(len(met), sum(met) / len(met) if met else None, is_corrected)
        self._factors, self._step_share, self._step_seconds = np.zeros(len(LEVELS)), 0.0, 0.0
        if is_corrected:
            self._fit(past, is_finished, now)

    def apply(self, seconds: Records, steps: Records) -> Records:
        """Correct the time to go of each order (a column) in each future (a row)."""
        if not self._factors.any():
            return seconds
        ranks = seconds.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
        factors = np.interp((ranks + 1) / (len(seconds) + 1), LEVELS, self._factors)
        sizes = self._sizes(seconds, steps, self._step_share)
        return np.maximum(seconds + factors * sizes, seconds / 10)

    def _sizes(self, seconds: Records, steps: Records, step_share: float) -> Records:
        return (1 - step_share) * seconds + step_share * self._step_seconds * steps

    def _fit(self, past: Sequence[PastForecast], is_finished: Records, now: float) -> None:
        simulated = np.array([each.simulated for each in past])
        steps = np.array([[each.steps] for each in past])
        # An order that is still open has taken at least so long.
        taken = np.array([[(now if p.finished is None else p.finished) - p.made] for p in past])
        self._step_seconds = max(float(np.median(simulated[:, len(LEVELS) // 2] / steps.T)), 1e-6)
        least_loss = inf
        for share in STEP_SHARES:
            sizes = self._sizes(simulated, steps, share)
            factors = _smallest_factors((taken - simulated) / sizes, is_finished)
            misses = taken - simulated - factors * sizes
            misses[~is_finished] = np.maximum(misses[~is_finished], 0)
            if (loss := pinball_loss(misses, LEVELS)) < least_loss:
                least_loss, self._factors, self._step_share = loss, factors, share


def pinball_loss(misses: Records, level: Records | float) -> float:
    """The mean cost of dates that were missed by so much. The true quantile costs least."""
    return float(np.maximum(level * misses, (level - 1) * misses).mean())


def quantile_with_open(values: Records, is_finished: Records, levels: Records) -> Records:
    """Kaplan and Meier's estimate, in which an open order's value is only a lower bound.

    Open orders beyond the last finished one count as if they ended now.
    """
    ascending = np.lexsort((~is_finished, values))
    values, has_ended = values[ascending], is_finished[ascending]
    has_ended[np.flatnonzero(has_ended).max(initial=0) :] = True
    reached = 1 - np.cumprod(1 - has_ended / np.arange(len(values), 0, -1))
    return values[np.minimum(np.searchsorted(reached, levels), len(values) - 1)]


def _smallest_factors(scores: Records, is_finished: Records) -> Records:
    """`scores` has, for each order and level, the factor that would just have met its date."""
    factors = np.zeros(len(LEVELS))
    for length, errors in STRETCHES:
        first = _first_of_latest(is_finished, length)
        noise = errors * np.sqrt(LEVELS * (1 - LEVELS) / is_finished[first:].sum())
        for column, (level, reach) in enumerate(zip(LEVELS, noise, strict=True)):
            bounds = np.array([level - reach, level + reach])
            low, high = quantile_with_open(scores[first:, column], is_finished[first:], bounds)
            low, high = low if bounds[0] > 0 else -inf, high if bounds[1] < 1 else inf
            factors[column] = min(max(factors[column], low), high)
    return factors


def _latest(past: Sequence[PastForecast], finished: int) -> Sequence[PastForecast]:
    return past[_first_of_latest([each.finished is not None for each in past], finished) :]


def _first_of_latest(is_finished: Records, count: int) -> int:
    """Where the latest forecasts begin, among which are so many finished ones."""
    places = np.flatnonzero(is_finished)
    return int(places[-count]) if len(places) > count else 0
