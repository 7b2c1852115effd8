"""What a search is given, and what it reports."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from nextop.planning.objectives import Objective
from nextop.planning.slots import Slot
from nextop_trainer.evaluation.kernel.layout import Record, Scenario
from nextop_trainer.evaluation.scenarios import Workload

ROUND_SECONDS = 0.2  # how long the cores search apart, and how soon a search stops when told


class Problem(NamedTuple):
    """The work to be planned, and what its plan is judged by."""

    workload: Workload
    scenario: Scenario  # the workload's, with planned durations
    objective: Objective

    def cost(self, totals: Record, operations: int) -> float:
        """Of one run, in seconds. It is infinite unless so many operations are planned.

        Otherwise it would pay to leave work undone, or to put it beyond the calendars.
        """
        if totals["slots"] < operations or totals["last_end"] > self.scenario.horizon:
            return inf
        if self.objective == "makespan":
            return max(float(totals["last_end"]) - self.scenario.now, 0.0)
        return float(totals[self.objective])


class Best(NamedTuple):
    """The best plan so far. It stays as it is while the search goes on."""

    cost: float
    slots: Callable[[], list[Slot]]
    tried: int  # plans, by all cores
