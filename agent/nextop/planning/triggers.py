"""When rescheduling points fire."""

from typing import Literal

from msgspec import Struct

from nextop.planning.settings import Reschedule
from nextop.shop.timegrid import on_grid, period_end, period_start

Trigger = Literal["event", "rule", "drift", "period"]


class Unsettled(Struct):
    """What has happened since the last rescheduling point. A restart must not forget it."""

    news: bool = False  # an event that was not exactly what the offers or the plan expected
    new_rule: bool = False
    drift: float = 0.0  # the furthest that a reported start or end was from its planned time
    period_began: float | None = None


def fire(
    settings: Reschedule, unsettled: Unsettled, now: float, next_report_due: float
) -> Trigger | None:
    """The trigger that makes this moment a rescheduling point, if any does."""
    new_period = _enter_period(settings.period, unsettled, now)
    if unsettled.news and settings.on_event:
        return "event"
    if unsettled.new_rule and settings.on_rule:
        return "rule"
    if settings.drift is not None and max(unsettled.drift, now - next_report_due) > settings.drift:
        return "drift"
    return "period" if new_period else None


def note_news(settings: Reschedule, unsettled: Unsettled, now: float) -> None:
    """Periodic points before `now` had nothing to do, so they must not fire late for this news."""
    period = settings.period
    is_first = not (unsettled.news or unsettled.new_rule)
    if is_first and period is not None and not _is_in_period(period, unsettled, now):
        unsettled.period_began = on_grid(period_end(now, period) - period)
    unsettled.news = True


def _enter_period(period: float | None, unsettled: Unsettled, now: float) -> bool:
    if period is None or _is_in_period(period, unsettled, now):
        return False
    last, unsettled.period_began = unsettled.period_began, period_start(now, period)
    return last is not None  # earlier or later, so that a clock set back stops nothing


def _is_in_period(period: float, unsettled: Unsettled, now: float) -> bool:
    began = unsettled.period_began
    if began is None:
        return False
    return 0 <= now - began < period - 1 or began == period_start(now, period)
