"""The cost of many rules on many scenarios, spread over an executor's workers."""

from collections.abc import Sequence
from itertools import pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from nextop.planning.objectives import Objective
from nextop.rules.expression import Expression
from nextop_trainer.evaluation.kernel.batch import NO_LIMIT, run_programs
from nextop_trainer.evaluation.kernel.layout import Records, Scenario
from nextop_trainer.evaluation.kernel.rules import encode_programs
from nextop_trainer.evaluation.workers import Workers

Costs = NDArray[np.float64]

TASKS_PER_FURTHER_THREAD = 5  # rules differ in cost, so smaller tasks even out the load


class RuleEvaluator:
    """Simulates rules on workers. Results do not depend on which workers, or on how many."""

    def __init__(self, objective: Objective, workers: Workers) -> None:
        self.objective = objective
        self._workers = workers

    def totals(
        self,
        rules: Sequence[Expression],
        scenarios: Sequence[Scenario],
        open_limits: Sequence[int] | None = None,
    ) -> Records:
        """Each run's TOTALS record, in a row per rule and a column per scenario."""
        programs, bounds = encode_programs(rules)
        tasks = 1 + TASKS_PER_FURTHER_THREAD * (self._workers.threads - 1)
        parts = min(len(rules), -(-tasks // len(scenarios)))
        cuts = [part * len(rules) // parts for part in range(parts + 1)]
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
        return costs_from(self.totals(rules, scenarios), scenarios, self.objective)


def costs_from(totals: Records, scenarios: Sequence[Scenario], objective: Objective) -> Costs:
    """The objective's value in each run."""
    if objective == "makespan":
        return np.asarray(totals["last_end"] - [scenario.now for scenario in scenarios])
    return np.array(totals[objective])
