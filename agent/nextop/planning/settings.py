"""The `dispatch` and `reschedule` sections of the configuration."""

from typing import Annotated

from msgspec import Meta, Struct

from nextop.planning.policy import Builder, Policy

DEFAULT_PERIOD = 600.0

Interval = Annotated[float, Meta(ge=0.001, le=1e9)]


class Dispatch(Struct, frozen=True):
    """How offers are made, and for how long they stand."""

    offer_hold: Annotated[float, Meta(ge=0, le=1e9)] = 300.0
    builder: Builder = "non_delay"
    max_wait: Interval | None = None
    give_up_after: Interval | None = 86400.0


class Reschedule(Struct, frozen=True):
    """Which triggers make a rescheduling point."""

    on_event: bool = True
    period: Interval | None = DEFAULT_PERIOD
    drift: Interval | None = 900.0
    on_rule: bool = True

    def __post_init__(self) -> None:
        if not self.on_event and self.period is None:
            raise ValueError("with on_event and period both off, no new order would be planned")


def policy_of(dispatch: Dispatch, reschedule: Reschedule) -> Policy:
    return Policy(dispatch.builder, None if reschedule.on_event else reschedule.period)
