"""How a rule is applied: by which builder, and when new orders are taken in."""

from typing import Literal, NamedTuple, get_args

from nextop.shop.orders import Order
from nextop.shop.timegrid import period_end

Builder = Literal["non_delay", "active", "serial"]
BUILDERS: tuple[Builder, ...] = get_args(Builder)


class Policy(NamedTuple):
    """A builder, and when new orders are planned: at once, or at the next multiple of `period`."""

    builder: Builder = "non_delay"
    period: float | None = None

    def known_at(self, order: Order) -> float:
        return order.arrival if self.period is None else period_end(order.arrival, self.period)


ON_EVENT = Policy()
