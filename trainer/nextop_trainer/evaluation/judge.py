"""The cost of many rules on many scenarios, spread over an executor's workers."""

from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nextop.planning.objectives import Objective
from nextop.rules.expression import Expression
from nextop_trainer.evaluation.kernel.layout import Records, Scenario
from nextop_trainer.evaluation.programs import compile_programs
from nextop_trainer.evaluation.simulator import NO_LIMIT, run_programs

Costs = NDArray[np.float64]

TASKS_PER_WORKER = 4  # rules differ in cost, so smaller tasks even out the load


class Workers(NamedTuple):
    executor: Executor
    threads: int


class Judge:
    """Results do not depend on the executor, or on how many workers it has."""

    def __init__(self, objective: Objective, workers: Workers) -> None:
        self.objective = objective
        self._workers = workers

    def tallies(
        self,
        rules: Sequence[Expression],
        scenarios: Sequence[Scenario],
        open_limits: Sequence[int] | None = None,
    ) -> Records:
        """A row per rule and a column per scenario."""
        programs, bounds = compile_programs(rules)
        parts = min(len(rules), -(-TASKS_PER_WORKER * self._workers.threads // len(scenarios)))
        cuts = np.linspace(0, len(rules), parts + 1).astype(int)
        columns = [
            [
                self._workers.executor.submit(
                    run_programs, scenario, programs, bounds[first : last + 1], limit
                )
                for first, last in pairwise(cuts)
            ]
            for scenario, limit in zip(scenarios, open_limits or repeat(NO_LIMIT), strict=False)
        ]
        return np.stack([np.concatenate([task.result() for task in c]) for c in columns], axis=1)

    def costs(self, rules: Sequence[Expression], scenarios: Sequence[Scenario]) -> Costs:
        return self.costs_from(self.tallies(rules, scenarios), scenarios)

    def costs_from(self, tallies: Records, scenarios: Sequence[Scenario]) -> Costs:
        """The objective's totals."""
        if self.objective == "makespan":
            return np.asarray(tallies["last_end"] - [scenario.now for scenario in scenarios])
        return np.array(tallies[self.objective])
