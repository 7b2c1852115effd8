"""What a search is given, how it judges a plan, and what it reports."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from nextop.planning.objectives import Objective
from nextop.planning.slots import Slot
from nextop.rules.expression import Expression
from nextop_trainer.evaluation.kernel.batch import operation_count, prepare_runs
from nextop_trainer.evaluation.kernel.layout import SLOT, Record, Records, Scenario
from nextop_trainer.evaluation.kernel.rules import encode_programs
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import schedule_of

ROUND_SECONDS = 0.2  # how long the cores search apart, and how soon a search stops when told
_EXPEDITED_WEIGHT = 1e6


class Simulation:
    """A scenario and a rule, which can be run again after a change to the scenario's arrays."""

    def __init__(self, scenario: Scenario, rule: Expression) -> None:
        self._slots = np.empty(operation_count(scenario), SLOT)
        self.ends = np.zeros(len(scenario.tables.jobs))
        program = encode_programs([rule])
        self._run = prepare_runs(scenario, *program, slots=self._slots, ends=self.ends)
        self.run()

    def run(self) -> None:
        self.totals: Record = self._run()[0]

    @property
    def slots(self) -> Records:
        return self._slots[: self.totals["slots"]]


class Problem:
    """The work to be planned. A plan must do as much as the rule's, and rush orders no later."""

    def __init__(self, workload: Workload, rule: Expression, objective: Objective) -> None:
        self.workload, self.objective = workload, objective
        horizon_factor = 1.0
        while True:  # until the calendars are laid out well beyond the rule's plan
            self.scenario = scenario = workload.historical_replay(horizon_factor)
            by_rule = Simulation(scenario, rule)
            if 2 * by_rule.totals["last_end"] - scenario.now <= scenario.horizon:
                break
            horizon_factor *= 4
        self.operation_count = len(by_rule.slots)
        self._expedited = np.flatnonzero(scenario.tables.jobs["expedite"])
        self._latest_ends = by_rule.ends[self._expedited]

    def judge(self, run: Simulation) -> tuple[float, float]:
        """A plan's cost in seconds, which is infinite if it must not be used, and a softer one.

        That is finite where an expedited order is delayed, so that a search finds its way out.
        """
        value, delay = self._objective_value(run), self._expedited_delay(run)
        return inf if delay else value, value + _EXPEDITED_WEIGHT * delay

    def _objective_value(self, run: Simulation) -> float:
        """Infinite where work is left undone, or is beyond the calendars: either would pay."""
        totals = run.totals
        if totals["slots"] < self.operation_count or totals["last_end"] > self.scenario.horizon:
            return inf
        if self.objective == "makespan":
            return max(float(totals["last_end"]) - self.scenario.now, 0.0)
        return float(totals[self.objective])

    def _expedited_delay(self, run: Simulation) -> float:
        """How much later the expedited orders end than by the rule."""
        if not len(self._expedited):
            return 0.0
        return float(np.maximum(run.ends[self._expedited] - self._latest_ends, 0.0).sum())

    def with_operations(self, operations: Records) -> Scenario:
        return self.scenario._replace(tables=self.scenario.tables._replace(operations=operations))

    def schedule(self, rule: Expression, operations: Records) -> list[Slot]:
        return schedule_of(self.workload, self.with_operations(operations), rule)


class Best(NamedTuple):
    """The best plan so far. It stays as it is while the search goes on."""

    cost: float
    slots: Callable[[], list[Slot]]
    tried: int  # plans, by all cores
