"""Makes the forecast for a shop's open orders: their dates, their chances and their waits."""

from collections.abc import Collection
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from nextop.shop.jobs import Job
from nextop.shop.orders import PARKED_SECONDS, Order
from nextop.shop.state import Shop
from nextop.wire.forecasts import DateBasis, ForecastMessage, OrderForecast, Undated
from nextop.wording import duration_text, shortened
from nextop_trainer.evaluation.kernel.layout import Records
from nextop_trainer.forecasting.correction import LEVELS, Correction, PastForecast, quantiles
from nextop_trainer.forecasting.futures import Futures
from nextop_trainer.forecasting.waits import waits_of

MOST_EXPLAINED = 500


class Dates:
    """When each of `futures.orders` ends in each future, as simulated and as corrected."""

    def __init__(self, futures: Futures, correction: Correction, count: int) -> None:
        self.futures, self.correction, self.count = futures, correction, count
        self.orders, now = futures.orders, futures.now
        seconds = futures.completions(count) - now
        self.is_dated = (seconds <= min(futures.basis.shop.facilities.horizon, PARKED_SECONDS)).all(
            0
        )
        self._simulated = np.where(self.is_dated, seconds, 0.0)
        jobs = futures.basis.shop.jobs
        self._steps = np.array([jobs[o.name].current.operations_left for o in self.orders])
        self.ends = now + correction.apply(self._simulated, self._steps)
        dues = np.array([inf if each.due is None else each.due for each in self.orders])
        self.is_on_time = self.ends <= dues

    @property
    def basis(self) -> DateBasis:
        is_plan = self.futures.are_alike and not self.correction.record.is_corrected
        return "plan" if is_plan else "forecast"

    def at(self, level: float) -> list[int]:
        """Each order's date at this confidence, rounded up to a second."""
        return list(map(ceil, quantiles(self.ends, level).round(6).tolist()))

    def is_open_ended(self, level: float) -> Records:
        return self.futures.is_past_horizon(self.futures.now + quantiles(self._simulated, level))

    def for_the_record(self) -> list[tuple[Order, PastForecast]]:
        """Of the orders that have a date."""
        simulated = quantiles(self._simulated, LEVELS).T.round(3).tolist()
        rows = zip(self.orders, self._steps.tolist(), simulated, self.at(0.9), strict=True)
        return [
            (order, PastForecast(self.futures.now, steps, seconds, p90))
            for (order, steps, seconds, p90), is_dated in zip(rows, self.is_dated, strict=True)
            if is_dated
        ]

    def added_by_correction(self) -> Records:
        return quantiles(self.ends, 0.5) - self.futures.now - quantiles(self._simulated, 0.5)


class _Row(NamedTuple):
    place: int
    forecast: OrderForecast

    @property
    def safety(self) -> tuple[float, float]:
        """Lowest for the order that is most at risk."""
        each = self.forecast
        if each.on_time is None or each.due is None:
            return inf, each.p50
        return each.on_time, each.due - each.p90


def forecast_of(dates: Dates, also_explained: Collection[str] = ()) -> ForecastMessage:
    """The caller adds what only it knows: when it was made, for whom, and the rule's version."""
    futures, chances = dates.futures, dates.is_on_time.mean(axis=0).round(3).tolist()
    p50, p90, is_open_ended = dates.at(0.5), dates.at(0.9), dates.is_open_ended(0.9).tolist()
    added = dates.added_by_correction().round().tolist()
    rows = [
        _Row(
            n,
            OrderForecast(
                order.name,
                p50[n],
                p90[n],
                None if order.due is None else chances[n],
                order.due,
                is_open_ended[n],
                correction=added[n],
            ),
        )
        for n, order in enumerate(dates.orders)
        if dates.is_dated[n]
    ]
    rows.sort(key=lambda row: row.safety)
    wanted = [row.place for row in rows if row.forecast.order in also_explained]
    waits = waits_of(futures, wanted + [row.place for row in rows[:MOST_EXPLAINED]])
    orders = [replace(row.forecast, waits=waits.get(row.place, [])) for row in rows]
    shop, dated = futures.basis.shop, {each.order for each in orders}
    undated = [
        Undated(name, why_undated(shop, job, dated))
        for name, job in shop.jobs.items()
        if name not in dated and not job.is_cancelled
    ]
    record, now, notes = dates.correction.record, futures.now, futures.notes()
    return ForecastMessage(now, now, 0, dates.count, orders, undated, record, notes, dates.basis)


def why_undated(shop: Shop, job: Job, dated: Collection[str]) -> str:
    if job.is_held:
        return "it is on hold"
    if job.order.is_parked:
        return "its release is not known"
    if parts := [part for part in job.awaited if part not in dated]:
        return f"it waits for the part {shortened(parts[0], 60)}, which has no date"
    for step in shop.route_from(job.current):
        names = [step.running_on] if step.running_on else step.durations
        machines = [shop.machines[name] for name in names]
        name = shortened(machines[0].name, 60)
        if all(each.expected_up(shop.now) == inf for each in machines):
            return f"{name} is down, and no time is known for its repair"
        staff = [shop.staff.operators[each] for machine in machines for each in machine.operators]
        if all(m.operators for m in machines) and all(o.absent_until == inf for o in staff):
            return f"all who can run {name} are absent until further notice"
    return f"it would take over {duration_text(shop.facilities.horizon)}, the `dispatch.horizon`"
