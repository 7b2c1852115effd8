"""Ranks rules by racing: rounds of simulation that drop bad rules early."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nextop.planning.objectives import is_about_due_dates
from nextop.rules.expression import Expression, size
from nextop_trainer.evaluation.evaluator import Costs, RuleEvaluator, costs_from
from nextop_trainer.evaluation.kernel.layout import Scenario

# Of two rules that do equally well, the shorter wins. Rules differ less in makespan.
COST_PER_SYMBOL = {"makespan": 0.00003, "flow_time": 0.0002, "tardiness": 0.0003}
COST_PER_SYMBOL |= {f"weighted_{name}": cost for name, cost in COST_PER_SYMBOL.items()}
# Added to tardiness, to tell rules apart where none is late. It is small, because where lateness
# is rare a larger share would favour rules that trade it for flow time.
FLOW_TIME_SHARE = 1e-5

# One stream's worth of work: a scenario, or several where they are small.
Draw = Callable[[np.random.Generator], list[Scenario]]


class Round(NamedTuple):
    """One round of a race: how many streams it runs, and how many candidates go on."""

    streams: int
    survivors: float  # the share of its candidates that go on


class Race:
    """Ranks and scores rules on streams from `draw`.

    Every round runs on new streams, and on the same ones for all its candidates.
    """

    def __init__(self, evaluator: RuleEvaluator, draw: Draw, random: np.random.Generator) -> None:
        self._evaluator = evaluator
        self._draw = draw
        self.random = random

    def rank(self, rules: Sequence[Expression], rounds: Sequence[Round]) -> list[Expression]:
        """Best first. `rules[0]` must be a sound rule: it sets the scale, and what is hopeless."""
        sizes = np.array([size(rule) for rule in rules])
        penalties = 1 + COST_PER_SYMBOL[self._evaluator.objective] * sizes
        totals = np.zeros(len(rules))
        candidates = np.arange(len(rules))
        eliminated: list[int] = []
        for streams, survivors in rounds:
            if len(candidates) == 1:
                break
            remaining = [rules[index] for index in candidates.tolist()]
            costs = self.costs([rules[0], *remaining], streams)[1:]
            totals[candidates] += costs.sum(axis=1)
            candidates = candidates[np.argsort((totals * penalties)[candidates], kind="stable")]
            kept = max(2, round(survivors * len(candidates)))
            # Rules that cost the very same make the same choices: only the shortest goes on.
            is_first = np.zeros(len(candidates), dtype=bool)
            is_first[np.unique(totals[candidates], return_index=True)[1]] = True
            candidates = np.concatenate([candidates[is_first], candidates[~is_first]])
            kept = min(kept, int(is_first.sum()))
            eliminated = [*candidates[kept:], *eliminated]
            candidates = candidates[:kept]
        return [rules[index] for index in (*candidates, *eliminated)]

    def costs(self, rules: Sequence[Expression], streams: int) -> Costs:
        """On new streams. A rule that lets far more orders pile up than the first is cut short."""
        evaluator = self._evaluator
        scenarios = [scenario for _ in range(streams) for scenario in self._draw(self.random)]
        reference = evaluator.totals(rules[:1], scenarios)
        limits = [int(1.6 * most) + 15 for most in reference["peak_open_jobs"][0]]
        totals = np.concatenate([reference, evaluator.totals(rules[1:], scenarios, limits)])
        costs = costs_from(totals, scenarios, evaluator.objective)
        if is_about_due_dates(evaluator.objective):
            costs += FLOW_TIME_SHARE * totals["flow_time"]
        costs[totals["open_jobs"] > limits] = np.inf  # under them, some may wait for ever
        return costs
