"""The trainer's forecast as the page shows it: only while it is fresh, and where it still holds."""

import time
from typing import NamedTuple

from msgspec.structs import replace

from nextop.config.schema import ForecastSettings
from nextop.health import Health
from nextop.shop.state import Shop
from nextop.wire.forecasts import ForecastMessage, OrderForecast
from nextop.wording import MINUTE, rounded_duration


class Freshness(NamedTuple):
    """A forecast's age, as exactly as the page tells it."""

    made: float
    minutes: float
    is_stale: bool

    @classmethod
    def of(cls, forecast: ForecastMessage, settings: ForecastSettings) -> "Freshness":
        age = forecast.age(time.time())
        return cls(forecast.made, age // MINUTE, age > settings.stale_after)

    def __str__(self) -> str:
        if self.minutes < 2:
            return "a minute old" if self.minutes else "under a minute old"
        return f"{rounded_duration(self.minutes * MINUTE)} old"


class ForecastView(NamedTuple):
    """Without a `message`, the page shows the plan's dates as the earliest."""

    message: ForecastMessage | None
    freshness: Freshness | None  # also of one that is not shown
    orders: dict[str, OrderForecast]  # those most at risk first
    why_none: str = ""

    @property
    def at_risk(self) -> list[OrderForecast]:
        return [each for each in self.orders.values() if each.is_at_risk]

    @property
    def with_chance(self) -> set[str]:
        return {name for name, each in self.orders.items() if each.on_time is not None}

    def why_undated(self, order: str) -> str | None:
        undated = self.message.undated if self.message else ()
        return next((each.reason for each in undated if each.order == order), None)


def forecast_view(health: Health, settings: ForecastSettings, shop: Shop) -> ForecastView:
    forecast, trainer = health.forecast, health.trainer
    if forecast is None:
        return ForecastView(None, None, {}, "A trainer gives likely ones.")
    freshness = Freshness.of(forecast, settings)
    if freshness.is_stale:
        return ForecastView(None, freshness, {}, f"The last forecast is {freshness}.")
    if trainer is None or trainer.status != "up":  # so it would not follow a change
        return ForecastView(None, freshness, {}, "The trainer is not running.")
    if forecast.basis == "plan":
        return ForecastView(None, freshness, {}, "The trainer has too little history for more.")
    orders = {}
    for each in forecast.orders:
        if (job := shop.jobs.get(each.order)) and job.is_active:
            is_due_the_same = job.order.due == each.due
            orders[each.order] = each if is_due_the_same else replace(each, on_time=None)
    return ForecastView(forecast, freshness, orders)
