"""Scores past forecasts against the floor, and corrects new ones by that record.

A shop also waits for things that no model holds. So for each level, such as 90%, the simulated time
is corrected until the record would have met that level. A miss within the noise is left alone.
The correction is in proportion to an order's *size*: a mix of its simulated time and its steps to
go. On a floor that ignores the rule, the simulation says less, and its time is partly replaced too.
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
LUCK = 1.5  # times that, before dates are brought forward: a broken promise costs more
LEAST_GAIN = 0.02  # in the record's loss, for which a later shape is chosen


class _Shape(NamedTuple):
    """How much goes by an order's steps, and not by its simulated time."""

    of_time: float
    of_size: float


_SHAPES = (_Shape(0.0, 0.3), _Shape(0.0, 0.9), _Shape(0.5, 0.9), _Shape(0.9, 0.95))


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
        self._factors, self._step_seconds = np.zeros(len(LEVELS)), np.zeros(len(LEVELS))
        self._shape = _SHAPES[0]
        if is_corrected:
            self._fit(past, is_finished, now)

    def apply(self, seconds: Records, steps: Records) -> Records:
        """Correct the time to go of each order (a column) in each future (a row)."""
        ranks = seconds.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
        levels = (ranks + 1) / (len(seconds) + 1)
        by_steps = steps * np.interp(levels, LEVELS, self._step_seconds)
        times, sizes = (_mix(seconds, by_steps, share) for share in self._shape)
        return np.maximum(times + np.interp(levels, LEVELS, self._factors) * sizes, times / 10)

    def _fit(self, past: Sequence[PastForecast], is_finished: Records, now: float) -> None:
        simulated = np.array([each.simulated for each in past])
        steps = np.array([[each.steps] for each in past])
        # An order that is still open has taken at least so long.
        taken = np.array([[(now if p.finished is None else p.finished) - p.made] for p in past])
        self._step_seconds = np.maximum(np.median(simulated / steps, axis=0), 1e-6)
        least_loss = inf
        for shape in _SHAPES:
            times, sizes = (_mix(simulated, steps * self._step_seconds, share) for share in shape)
            factors = _fit_factors((taken - times) / sizes, is_finished)
            misses = taken - times - factors * sizes
            misses[~is_finished] = np.maximum(misses[~is_finished], 0)
            if (loss := pinball_loss(misses, LEVELS)) < (1 - LEAST_GAIN) * least_loss:
                least_loss, self._factors, self._shape = loss, factors, shape


def _mix(simulated: Records, by_steps: Records, share: float) -> Records:
    return (1 - share) * simulated + share * by_steps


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


def _fit_factors(scores: Records, is_finished: Records) -> Records:
    """`scores` has, for each order and level, the factor that would just have met its date."""
    factors = np.zeros(len(LEVELS))
    for length, errors in STRETCHES:
        first = _first_of_latest(is_finished, length)
        noise = errors * np.sqrt(LEVELS * (1 - LEVELS) / is_finished[first:].sum())
        for column, (level, reach) in enumerate(zip(LEVELS, noise, strict=True)):
            levels = np.array([level - reach, level, level + LUCK * reach])
            low, best, high = quantile_with_open(
                scores[first:, column], is_finished[first:], levels
            )
            if levels[0] > 0 and factors[column] < low:  # the clearer the miss, the fuller the mend
                factors[column] = min(2 * low - factors[column], best)
            elif levels[2] < 1 and factors[column] > high:
                factors[column] = high
    return factors


def _latest(past: Sequence[PastForecast], finished: int) -> Sequence[PastForecast]:
    return past[_first_of_latest([each.finished is not None for each in past], finished) :]


def _first_of_latest(is_finished: Records, count: int) -> int:
    """Where the latest forecasts begin, among which are so many finished ones."""
    places = np.flatnonzero(is_finished)
    return int(places[-count]) if len(places) > count else 0
