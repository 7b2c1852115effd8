"""How the worst-served orders fare, which a mean hides."""

import numpy as np
from msgspec import Struct

from nextop.planning.objectives import Objective, is_about_due_dates, tardiness_of
from nextop.planning.replay import completions_of
from nextop.rules.rule import Rule
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import simulate


class Spread(Struct, frozen=True):
    """Seconds an order, unweighted: its tardiness if that is the objective, else its flow time."""

    mean: float
    p95: float
    worst: float

    def __str__(self) -> str:
        return f"mean {self.mean:.0f} s, 95th percentile {self.p95:.0f} s, worst {self.worst:.0f} s"


def spread_of(workload: Workload, rule: Rule, objective: Objective) -> Spread:
    """On the workload's orders as they came."""
    ends = completions_of(simulate(workload, rule.tree), workload.orders)
    if is_about_due_dates(objective):
        values = [tardiness_of(order, ends[order.name]) for order in workload.orders]
    else:
        values = [ends[order.name] - order.arrival for order in workload.orders]
    return Spread(float(np.mean(values)), float(np.percentile(values, 95)), max(values))
