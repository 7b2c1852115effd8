"""Ranks rules on one shop's orders."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from nextop.planning.objectives import OBJECTIVES, Objective
from nextop.rules.catalogue import ALL_HAND_RULES
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid
from nextop.wire.evidence import Gain, Spread
from nextop_trainer.evaluation.evaluator import RuleEvaluator, costs_from
from nextop_trainer.evaluation.gains import GROUPS, SHUFFLES, resampled_gain, share_saved
from nextop_trainer.evaluation.scenarios import OperatingConditions
from nextop_trainer.evaluation.simulator import spread_of
from nextop_trainer.evaluation.workers import Workers

LONGEST_STREAM = 1500
FEWEST_FOR_STREAMS = 100  # fewer orders are a particular problem, not a sample of a shop


class RankedRule(Struct):
    """One rule's row in a ranking."""

    rule: str
    expression: str
    makespan: float  # these five as `nextop plan` gives them
    flow_time: float
    tardiness: float
    weighted_flow_time: float
    weighted_tardiness: float
    spread: Spread
    replay_gain: float  # over the baseline, on the orders as they came
    gain: Gain  # and on the resampled streams


class Ranking(Struct):
    """The result of `nextop compare`: the rules, best first."""

    objective: Objective
    orders: int
    streams: int
    ranked_by: Literal["streams", "replay"]
    baseline: str  # the best hand rule
    rules: list[RankedRule]


def rank_rules(
    orders: Sequence[Order],
    rules: Sequence[Rule],
    objective: Objective,
    conditions: OperatingConditions,
    seed: int,
    workers: Workers,
) -> Ranking:
    """`orders` are sorted by arrival, and `rules` include at least one hand rule."""
    workload = conditions.workload(orders)
    random, trees = np.random.default_rng(seed), [rule.tree for rule in rules]
    streams = workload.resample_in_groups(
        random, min(len(orders), LONGEST_STREAM), GROUPS, SHUFFLES
    )
    scenarios = [workload.historical_replay(), *streams]
    totals = RuleEvaluator(objective, workers).totals(trees, scenarios)
    costs = {name: costs_from(totals, scenarios, name) for name in OBJECTIVES}
    replayed, resampled = costs[objective][:, 0], costs[objective][:, 1:]

    by_streams = len(orders) >= FEWEST_FOR_STREAMS and not workload.is_static
    places = np.argsort(resampled.mean(axis=1) if by_streams else replayed, kind="stable").tolist()
    baseline = next(row for row in places if rules[row].name in ALL_HAND_RULES)

    def ranked_rule(row: int) -> RankedRule:
        return RankedRule(
            rules[row].label,
            rules[row].text,
            **{name: on_grid(costs[name][row, 0]) for name in OBJECTIVES},
            spread=spread_of(workload, rules[row], objective),
            replay_gain=share_saved(float(replayed[row]), float(replayed[baseline])),
            gain=resampled_gain(resampled[row], resampled[baseline]),
        )

    ranked_by: Literal["streams", "replay"] = "streams" if by_streams else "replay"
    ranked_rules = [ranked_rule(row) for row in places]
    return Ranking(
        objective, len(orders), len(streams), ranked_by, rules[baseline].label, ranked_rules
    )
