"""Measures how the search's best rule improved, once the search is over."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from nextop.rules.expression import Expression
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import share_saved
from nextop_trainer.evaluation.kernel.layout import Scenario

MOST_POINTS = 16


class CurvePoint(Struct, frozen=True):
    """One generation's gains over the rule to beat. Every point is measured on the same streams."""

    generation: int | None  # None for the challenger, which tuning and the last races gave
    training_gain: float
    held_out_gain: float | None


def learning_curve(
    best_rules: Sequence[Expression],
    challenger: Expression,
    current: Expression,
    training: Sequence[Scenario],
    held_out: Sequence[Scenario],
    evaluator: RuleEvaluator,
) -> list[CurvePoint]:
    """`best_rules` has each generation's best. A long search is sampled evenly."""
    spaced = np.linspace(1, len(best_rules), min(len(best_rules), MOST_POINTS))
    generations: list[int | None] = [round(each) for each in spaced.tolist()]
    rules = [*(best_rules[each - 1] for each in generations if each), challenger]
    distinct = list(dict.fromkeys([current, *rules]))

    def gains(scenarios: Sequence[Scenario]) -> list[float]:
        costs = dict(zip(distinct, evaluator.costs(distinct, scenarios).mean(axis=1), strict=True))
        return [share_saved(float(costs[rule]), float(costs[current])) for rule in rules]

    unseen = gains(held_out) if held_out else [None] * len(rules)
    return list(map(CurvePoint, [*generations, None], gains(training), unseen))
