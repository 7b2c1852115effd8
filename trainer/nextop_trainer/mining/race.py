"""Ranks rules by successive rounds, so that little time goes on bad ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nextop.rules.expression import Expression, size
from nextop_trainer.evaluation.judge import Costs, Judge
from nextop_trainer.evaluation.scenarios import Workload

COST_PER_SYMBOL = 0.0003  # of two rules that do equally well, the shorter wins
FLOW_TIME_SHARE = 0.001  # tells rules apart where none is late


class Round(NamedTuple):
    streams: int
    survivors: float  # the share of its entrants that go on


class Race:
    """Every round runs on new streams, and on the same ones for all its entrants."""

    def __init__(
        self, judge: Judge, workload: Workload, length: int, random: np.random.Generator
    ) -> None:
        self._judge = judge
        self._workload = workload
        self._length = length
        self._random = random

    def rank(self, rules: Sequence[Expression], rounds: Sequence[Round]) -> list[Expression]:
        """Best first. `rules[0]` must be a sound rule: it sets the scale, and what is hopeless."""
        penalties = 1 + COST_PER_SYMBOL * np.array([size(rule) for rule in rules])
        totals = np.zeros(len(rules))
        entrants = np.arange(len(rules))
        beaten: list[int] = []
        for streams, survivors in rounds:
            costs = self.costs([rules[0], *(rules[index] for index in entrants.tolist())], streams)[
                1:
            ]
            totals[entrants] += costs.sum(axis=1)
            entrants = entrants[np.argsort((totals * penalties)[entrants], kind="stable")]
            kept = max(2, round(survivors * len(entrants)))
            beaten = [*entrants[kept:], *beaten]
            entrants = entrants[:kept]
        return [rules[index] for index in (*entrants, *beaten)]

    def costs(self, rules: Sequence[Expression], streams: int) -> Costs:
        """On new streams. A rule that lets far more orders pile up than the first is cut short."""
        judge = self._judge
        scenarios = [self._workload.resample(self._random, self._length) for _ in range(streams)]
        pace = judge.tallies(rules[:1], scenarios)
        limits = [int(1.6 * most) + 15 for most in pace["most_open"][0]]
        tallies = np.concatenate([pace, judge.tallies(rules[1:], scenarios, limits)])
        costs = judge.costs_from(tallies, scenarios)
        if judge.objective == "tardiness":
            costs += FLOW_TIME_SHARE * tallies["flow_time"]
        costs[tallies["open_jobs"] > 0] = np.inf
        return costs
