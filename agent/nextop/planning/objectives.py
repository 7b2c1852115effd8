"""What a schedule is judged by."""

from collections.abc import Iterable, Mapping
from math import fsum
from typing import Literal, NamedTuple, get_args

from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid

Objective = Literal[
    "makespan", "flow_time", "tardiness", "weighted_flow_time", "weighted_tardiness"
]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)

DEFAULT_RULES: dict[Objective, str] = {
    "makespan": "PT/WKR",
    "flow_time": "2PT+WINQ+NPT",
    "tardiness": "Ferreira-R1",
    "weighted_flow_time": "WSPT",
    "weighted_tardiness": "ATC",
}


class Measures(NamedTuple):
    """Seconds. Flow time and tardiness are totals over the orders."""

    makespan: float
    flow_time: float
    tardiness: float
    weighted_flow_time: float
    weighted_tardiness: float

    def of(self, objective: Objective) -> float:
        return self[OBJECTIVES.index(objective)]


def is_about_due_dates(objective: Objective) -> bool:
    return objective.endswith("tardiness")


def tardiness_of(order: Order, completion: float) -> float:
    return 0.0 if order.due is None else on_grid(max(completion - order.due, 0.0))


def measure(orders: Iterable[Order], completions: Mapping[str, float], origin: float) -> Measures:
    """The objectives over those orders that complete. The makespan counts from `origin`."""
    ends = [(order, completions[order.name]) for order in orders if order.name in completions]
    flow = [(order.weight, on_grid(end - order.arrival)) for order, end in ends]
    late = [(order.weight, tardiness_of(order, end)) for order, end in ends]
    return Measures(
        on_grid(max((end for _, end in ends), default=origin) - origin),
        *(on_grid(fsum(time for _, time in times)) for times in (flow, late)),
        *(on_grid(fsum(weight * time for weight, time in times)) for times in (flow, late)),
    )
