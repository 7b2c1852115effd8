"""What a schedule is judged by."""

from collections.abc import Iterable, Mapping
from math import fsum
from typing import Literal, NamedTuple, get_args

from nextop.rules.catalogue import read_rule
from nextop.rules.rule import Rule
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid

Objective = Literal[
    "makespan", "flow_time", "tardiness", "weighted_flow_time", "weighted_tardiness"
]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)

# For a shop without changeovers, and for one with them.
_DEFAULT_RULES: dict[Objective, tuple[str, str]] = {
    "makespan": ("PT/WKR", "SSPT"),
    "flow_time": ("2PT+WINQ+NPT", "SSPT"),
    "tardiness": ("Ferreira-R1", "CR+SSPT"),
    "weighted_flow_time": ("WSPT", "WSSPT"),
    "weighted_tardiness": ("ATC", "ATCS"),
}


class Measures(NamedTuple):
    """A schedule's value under every objective, in seconds. Flow time and tardiness are totals."""

    makespan: float
    flow_time: float
    tardiness: float
    weighted_flow_time: float
    weighted_tardiness: float

    def of(self, objective: Objective) -> float:
        return self[OBJECTIVES.index(objective)]


def default_rule(objective: Objective, facilities: Facilities = PLAIN) -> Rule:
    return read_rule(_DEFAULT_RULES[objective][facilities.has_changeovers])


def is_about_due_dates(objective: Objective) -> bool:
    return objective.endswith("tardiness")


def objective_text(objective: Objective) -> str:
    return objective.replace("_", " ")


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
