"""What a schedule is judged by."""

from collections.abc import Iterable, Mapping
from math import fsum
from typing import Literal, NamedTuple, get_args

from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid

Objective = Literal["makespan", "flow_time", "tardiness"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)

DEFAULT_RULES: dict[Objective, str] = {
    "makespan": "PT/WKR",
    "flow_time": "2PT+WINQ+NPT",
    "tardiness": "Ferreira-R1",
}


class Measures(NamedTuple):
    """Seconds. Flow time and tardiness are totals over the orders."""

    makespan: float
    flow_time: float
    tardiness: float

    def of(self, objective: Objective) -> float:
        return self[OBJECTIVES.index(objective)]


def tardiness_of(order: Order, completion: float) -> float:
    return 0.0 if order.due is None else on_grid(max(completion - order.due, 0.0))


def measure(orders: Iterable[Order], completions: Mapping[str, float], origin: float) -> Measures:
    """The objectives over those orders that complete. The makespan counts from `origin`."""
    ends = [(order, completions[order.name]) for order in orders if order.name in completions]
    return Measures(
        makespan=on_grid(max((end for _, end in ends), default=origin) - origin),
        flow_time=on_grid(fsum(on_grid(end - order.arrival) for order, end in ends)),
        tardiness=on_grid(fsum(tardiness_of(order, end) for order, end in ends)),
    )
