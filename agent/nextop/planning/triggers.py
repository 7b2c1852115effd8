"""Decides when a rescheduling point fires: on an event, a new rule, drift, or a new period."""

from typing import Literal

from msgspec import Struct, field

from nextop.planning.policy import Reschedule
from nextop.shop.timegrid import on_grid, period_end, period_start

Trigger = Literal["event", "rule", "drift", "period"]


class PendingTriggers(Struct):
    """What has happened since the last rescheduling point. It is stored, for a restart."""

    # Something was not exactly as the offers or the plan expected.
    unexpected_change: bool = field(default=False, name="news")
    new_rule: bool = False
    drift: float = 0.0  # the furthest that a reported start or end was from its planned time
    period_began: float | None = None
    intervention: bool = False  # someone has overruled the offers, which cannot wait for a period

    def note_change(self, settings: Reschedule, now: float) -> None:
        """Periodic points before `now` had nothing to do, so they must not fire late for this."""
        period = settings.period
        is_first = not (self.unexpected_change or self.new_rule)
        if is_first and period is not None and not self._is_in_period(period, now):
            self.period_began = on_grid(period_end(now, period) - period)
        self.unexpected_change = True

    def fire(self, settings: Reschedule, now: float, next_report_due: float) -> Trigger | None:
        """The trigger that makes this moment a rescheduling point, if any does."""
        is_new_period = self._enter_period(settings.period, now)
        if self.intervention or (self.unexpected_change and settings.on_event):
            return "event"
        if self.new_rule and settings.on_rule:
            return "rule"
        if settings.drift is not None and max(self.drift, now - next_report_due) > settings.drift:
            return "drift"
        return "period" if is_new_period else None

    def _enter_period(self, period: float | None, now: float) -> bool:
        if period is None or self._is_in_period(period, now):
            return False
        last, self.period_began = self.period_began, period_start(now, period)
        return last is not None  # earlier or later, so that a clock set back stops nothing

    def _is_in_period(self, period: float, now: float) -> bool:
        began = self.period_began
        if began is None:
            return False
        return 0 <= now - began < period - 1 or began == period_start(now, period)
