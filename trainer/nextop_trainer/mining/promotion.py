"""The test that a challenger must pass, on orders that played no part in finding it."""

import numpy as np

from nextop.planning.objectives import Objective
from nextop.rules.rule import Rule
from nextop.wire.evidence import Comparison, DataRange, Evidence
from nextop_trainer.evaluation.evaluator import Costs, RuleEvaluator
from nextop_trainer.evaluation.gains import GROUPS, SHUFFLES, resampled_gain, share_saved
from nextop_trainer.evaluation.kernel.layout import Scenario
from nextop_trainer.evaluation.scenarios import OperatingConditions, Workload
from nextop_trainer.evaluation.simulator import spread_of

LONGEST_TEST_STREAM = 1000
HAND_RULE_FINALISTS = 5
UNUSUAL_SHARE = 0.025
# Of a mean operation. Where hardly any order is late, a large share of the tardiness is still luck.
LEAST_SAVING = 0.02


def cost_per_order(objective: Objective, total: float, orders: int) -> float:
    """Makespan is no sum over orders, so it stays that of the whole stream."""
    return total if objective == "makespan" else total / orders


def promotion_streams(workload: Workload, random: np.random.Generator) -> list[Scenario]:
    length = min(len(workload.orders), LONGEST_TEST_STREAM)
    return workload.resample_in_groups(random, length, GROUPS, SHUFFLES)


def measure_challenger(
    challenger: Rule,
    current: Rule,
    training: Workload,
    held_out: Workload,
    conditions: OperatingConditions,
    evaluator: RuleEvaluator,
    random: np.random.Generator,
) -> Evidence:
    """Compare the challenger with the current rule and with the best hand rule.

    That hand rule is the best on these very streams, which is the hardest choice.
    """
    length = min(len(held_out.orders), LONGEST_TEST_STREAM)
    streams = promotion_streams(held_out, random)
    hand_rules = conditions.hand_rules([*training.orders, *held_out.orders])
    screening = evaluator.costs([rule.tree for rule in hand_rules], streams[::SHUFFLES]).sum(axis=1)
    finalists = np.argsort(screening, kind="stable")[:HAND_RULE_FINALISTS].tolist()
    rules = [challenger, current, *(hand_rules[index] for index in finalists)]
    trees = [rule.tree for rule in rules]
    costs = evaluator.costs(trees, streams)
    replay = conditions.workload(held_out.orders)
    replayed: Costs = evaluator.costs(trees, [replay.historical_replay()])[:, 0]

    def compare_with(index: int) -> Comparison:
        gain = resampled_gain(costs[0], costs[index])
        cost = cost_per_order(evaluator.objective, float(costs[index].mean()), length)
        replay_gain = share_saved(*replayed[[0, index]].tolist())
        savings = (costs[index] - costs[0]) / length
        as_bad = savings <= (replayed[index] - replayed[0]) / len(held_out.orders)
        return Comparison(
            rule=rules[index].label,
            cost=cost,
            gain=gain,
            replay_gain=replay_gain,
            spread=spread_of(replay, rules[index], evaluator.objective),
            streams_as_bad=float(as_bad.mean()),
        )

    best_hand_rule = 2 + int(costs[2:].mean(axis=1).argmin())
    return Evidence(
        evaluator.objective,
        _range_of(training),
        _range_of(held_out),
        len(streams),
        compare_with(1),
        compare_with(best_hand_rule),
        spread_of(replay, challenger, evaluator.objective),
    )


def rejection_reason(evidence: Evidence, margin: float, time_unit: float) -> str | None:
    """Why the challenger should not replace the current rule, if there is a reason."""
    comparison = evidence.over_current
    if comparison.gain.low <= margin:
        return f"its gain of {comparison.gain} is not surely above the margin of {margin:.1%}"
    if (saving := comparison.gain.mean * comparison.cost) < LEAST_SAVING * time_unit:
        return f"it saves only {saving:.2g} s an order"
    # One replay is noisy. Only a loss that the streams cannot explain shows that they mislead.
    if comparison.replay_gain < 0 and comparison.streams_as_bad < UNUSUAL_SHARE:
        return f"it loses {-comparison.replay_gain:.1%} on the held-out orders as they came"
    return None


def _range_of(workload: Workload) -> DataRange:
    orders = workload.orders
    return DataRange(len(orders), orders[0].arrival, orders[-1].arrival)
