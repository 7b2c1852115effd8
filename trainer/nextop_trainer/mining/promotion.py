"""The test that a challenger must pass, on orders that played no part in finding it."""

import numpy as np
from msgspec import Struct

from nextop.planning.objectives import Objective
from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop.rules.rule import Rule
from nextop.shop.state import Shop
from nextop_trainer.evaluation.gains import Gain, paired_gain, share_saved
from nextop_trainer.evaluation.judge import Costs, Judge
from nextop_trainer.evaluation.scenarios import Workload

TEST_STREAMS = 40
LONGEST_TEST_STREAM = 1000


class DataRange(Struct, frozen=True):
    orders: int
    first_arrival: float
    last_arrival: float


class Comparison(Struct, frozen=True):
    rule: str
    gain: Gain  # on streams resampled from the held-out orders
    replay_gain: float  # on those orders as they came


class Evidence(Struct, frozen=True):
    objective: Objective
    trained_on: DataRange
    tested_on: DataRange
    streams: int
    over_current: Comparison
    over_best_hand_rule: Comparison


def gather_evidence(
    challenger: Rule,
    current: Rule,
    training: Workload,
    held_out: Workload,
    judge: Judge,
    random: np.random.Generator,
) -> Evidence:
    """The hand rule to beat is the best on these very streams, which is the hardest choice."""
    length = min(len(held_out.orders), LONGEST_TEST_STREAM)
    streams = [held_out.resample(random, length) for _ in range(TEST_STREAMS)]
    rules = [challenger, current, *map(read_rule, HAND_RULES)]
    trees = [rule.tree for rule in rules]
    costs = judge.costs(trees, streams)
    replay = Workload(held_out.orders, held_out.policy, Shop(held_out.orders[0].arrival))
    replayed: Costs = judge.costs(trees, [replay.as_it_came()])[:, 0]

    def against(index: int) -> Comparison:
        gain = paired_gain(costs[0], costs[index])
        return Comparison(rules[index].label, gain, share_saved(*replayed[[0, index]].tolist()))

    best_hand_rule = 2 + int(costs[2:].mean(axis=1).argmin())
    return Evidence(
        judge.objective,
        _range_of(training),
        _range_of(held_out),
        TEST_STREAMS,
        against(1),
        against(best_hand_rule),
    )


def objection_to(evidence: Evidence, margin: float) -> str | None:
    """Why the challenger should not replace the current rule, if there is a reason."""
    comparison = evidence.over_current
    if comparison.gain.low <= margin:
        return f"its gain of {comparison.gain} is not surely above the margin of {margin:.1%}"
    if comparison.replay_gain < 0:
        return f"it loses {-comparison.replay_gain:.1%} on the held-out orders as they came"
    return None


def _range_of(workload: Workload) -> DataRange:
    orders = workload.orders
    return DataRange(len(orders), orders[0].arrival, orders[-1].arrival)
