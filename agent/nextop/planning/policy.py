"""How and when a rule is applied: the `dispatch` and `reschedule` settings, and their policy."""

from typing import Annotated, Literal, NamedTuple, get_args

from msgspec import Meta, Struct

from nextop.errors import SettingError
from nextop.shop.facilities import Facilities
from nextop.shop.orders import PARKED_SECONDS, Order
from nextop.shop.timegrid import period_end

Builder = Literal["non_delay", "active", "serial"]
BUILDERS: tuple[Builder, ...] = get_args(Builder)
DEFAULT_PERIOD = 600.0

Interval = Annotated[float, Meta(ge=0.001, le=1e9)]


class Dispatch(Struct, frozen=True):
    """How offers are made, and for how long they stand."""

    offer_hold: Annotated[float, Meta(ge=0, le=1e9)] = 300.0
    builder: Builder = "non_delay"
    max_wait: Interval | None = None
    offer_timeout: Interval | None = 1800.0
    give_up_after: Interval | None = 86400.0
    horizon: Interval = PARKED_SECONDS


class Reschedule(Struct, frozen=True):
    """Which triggers make a rescheduling point."""

    on_event: bool = True
    period: Interval | None = DEFAULT_PERIOD
    drift: Interval | None = 900.0
    on_rule: bool = True

    def __post_init__(self) -> None:
        if not self.on_event and self.period is None:
            raise ValueError("with on_event and period both off, no new order would be planned")


class Policy(NamedTuple):
    """A builder, and when new orders are planned: at once, or at the next multiple of `period`."""

    builder: Builder = "non_delay"
    period: float | None = None

    def known_at(self, order: Order) -> float:
        return order.arrival if self.period is None else period_end(order.arrival, self.period)


ON_EVENT = Policy()


def check_builder(builder: Builder, facilities: Facilities) -> None:
    if builder != "non_delay" and (shared := facilities.shared_resources):
        cause = f"{builder} cannot plan a shop with {', '.join(shared)}; use non_delay"
        raise SettingError("dispatch.builder", cause)


def policy_of(dispatch: Dispatch, reschedule: Reschedule) -> Policy:
    return Policy(dispatch.builder, None if reschedule.on_event else reschedule.period)
