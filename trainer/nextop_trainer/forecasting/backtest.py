"""Forecasts a floor's past as if it were the future, and scores those dates against what came."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from math import inf
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from nextop.planning.floor_history import FloorHistory
from nextop_trainer.evaluation.encoding import RouteCache
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.forecasting.correction import (
    FEWEST_FINISHED,
    LEVELS,
    Correction,
    PastForecast,
    pinball_loss,
    quantile_with_open,
)
from nextop_trainer.forecasting.forecast import Dates
from nextop_trainer.forecasting.futures import FEWEST_FUTURES, Basis, Futures
from nextop_trainer.forecasting.past_shops import PastShops

LEVEL = 0.9
EFFORT_SHARE = 0.02  # of a forecast's, as there are hundreds
FEWEST_MOMENTS, MOST_MOMENTS = 3, 30  # for a record that takes about as long as one forecast


class Outcome(NamedTuple):
    """One order's first forecast, beside the other ways to date it, and what came of it."""

    order: str
    arrival: float
    work: float
    forecast: PastForecast  # `finished` is None if the history ends first
    planned: float
    fixed: float | None  # by the lead time that 90% of the earlier orders kept, once some have

    @property
    def uncorrected(self) -> float:
        return self.forecast.made + self.forecast.simulated[list(LEVELS).index(LEVEL)]


class Score(Struct, frozen=True):
    """How one way of giving 90% dates fared."""

    method: str
    met: float
    loss: float  # the pinball loss, as a share of the mean flow time
    mean_lead_time: float  # from arrival to the date


class Backtest(Struct, frozen=True):
    """The result of `nextop forecast --backtest`."""

    orders: int  # that were scored
    still_open: int  # of those, which have missed all their dates already
    mean_flow_time: float
    scores: list[Score]


def forecast_the_past(
    history: FloorHistory,
    like: Basis,
    workers: Workers,
    moments: Sequence[float],
    seed: int = 0,
    effort_share: float = EFFORT_SHARE,
) -> Iterator[list[Outcome]]:
    """At each moment, the forecasts of the orders that have arrived since the one before.

    Each uses only what had happened by then, for its futures and for its correction. `like` gives
    the policy and the zone, and the rule unless the history says which one ran.
    """
    shops, past, cache = PastShops(history), list[PastForecast](), RouteCache()
    previous = moments[0] if moments else 0.0
    for number, now in enumerate(moments):
        rules = [like.rule, *(rule for adopted, rule in history.rules if adopted <= now)]
        basis = shops.basis_at(now, rules[-1], like.policy, like.zone)
        futures = Futures(basis, workers, seed + number, cache=cache)
        dates = Dates(
            futures, Correction(_as_known_at(now, past), now), futures.affordable(effort_share)
        )
        places = {order.name: place for place, order in enumerate(futures.orders)}
        planned, lead_time = futures.planned_ends(), _lead_time(shops, now)
        outcomes = [
            Outcome(
                order.name,
                order.arrival,
                order.work,
                forecast._replace(finished=shops.finished(order)),
                float(planned[places[order.name]]),
                None if lead_time is None else order.arrival + lead_time,
            )
            for order, forecast in dates.for_the_record()
            if (order.arrival > previous or order.arrival == now) and not shops.is_dropped(order)
        ]
        past += [each.forecast for each in outcomes]
        previous = now
        yield outcomes


def moments_of(history: FloorHistory, most: int, latest: int, until: float = inf) -> list[float]:
    """The `latest` arrivals, or every few of them if they are over `most`."""
    arrivals = sorted({o.terms[0].at for o in history.orders if o.terms[0].at <= until})[-latest:]
    return arrivals[:: min(-len(arrivals) // most, -1)][::-1]


def record_from(history: FloorHistory, futures: Futures) -> list[PastForecast]:
    """The record that a trainer would have by now, from a few forecasts of the past."""
    now = futures.basis.history_end
    count = min(
        max(int(futures.futures_for_effort() / FEWEST_FUTURES), FEWEST_MOMENTS), MOST_MOMENTS
    )
    moments = moments_of(history, count, max(500, 3 * len(futures.orders)), now)
    if sum(not each.waiting for each in history.orders) < FEWEST_FINISHED:
        return []
    outcomes = forecast_the_past(history, futures.basis, futures.workers, moments, futures.seed)
    past = [each.forecast for some in outcomes for each in some]
    return _as_known_at(now, past)


def _as_known_at(now: float, past: list[PastForecast]) -> list[PastForecast]:
    return [p._replace(finished=None) if (p.finished or 0.0) > now else p for p in past]


def score(outcomes: Sequence[Outcome], end: float) -> Backtest | None:
    """Of the orders that both methods dated. One that is open at `end` counts as ending then."""

    def dates_of(each: Outcome) -> dict[str, float]:
        return {
            "forecast": each.forecast.p90,
            "uncorrected": each.uncorrected,
            "fixed_lead_time": each.fixed or inf,
            "plan": each.planned if each.planned < inf else each.uncorrected,
        }

    scored = [
        each
        for each in outcomes
        if each.fixed and (each.forecast.finished or max(dates_of(each).values()) < end)
    ]
    if not scored:
        return None
    ends = np.array([each.forecast.finished or end for each in scored])
    arrivals = np.array([each.arrival for each in scored])
    flow_time, scores = fmean(ends - arrivals), []
    for method in dates_of(scored[0]):
        dates = np.array([dates_of(each)[method] for each in scored])
        loss = pinball_loss(ends - dates, LEVEL) / (flow_time or 1.0)
        met = float((ends <= dates + 0.001).mean())  # stored times are rounded
        scores.append(Score(method, met, loss, fmean(dates - arrivals)))
    still_open = sum(each.forecast.finished is None for each in scored)
    return Backtest(len(scored), still_open, flow_time, scores)


def _lead_time(shops: PastShops, now: float) -> float | None:
    first = bisect_right(shops.arrivals, now)
    arrivals, ends = np.array(shops.arrivals[:first]), np.array(shops.ends[:first])
    is_finished = (ends <= now) & np.array(shops.completes[:first], dtype=bool)
    if is_finished.sum() < FEWEST_FINISHED:
        return None
    seconds = np.minimum(ends, now) - arrivals
    return float(quantile_with_open(seconds, is_finished, np.array([LEVEL]))[0])
