"""The test that a challenger must pass, on orders that played no part in finding it."""

from datetime import UTC, datetime

import numpy as np
from msgspec.structs import astuple

from nextop.rules.rule import Rule
from nextop.wire.evidence import Comparison, DataRange, Evidence, Spread
from nextop.wording import duration_text
from nextop_trainer.evaluation.conditions import Conditions
from nextop_trainer.evaluation.evaluator import Costs, RuleEvaluator
from nextop_trainer.evaluation.gains import GROUPS, SHUFFLES, resampled_gain, share_saved
from nextop_trainer.evaluation.kernel.layout import Scenario
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.spread import spread_of

LONGEST_TEST_STREAM = 1000
HAND_RULE_FINALISTS = 5
UNUSUAL_SHARE = 0.025
# Of a mean operation. Where hardly any order is late, a large share of the tardiness is still luck.
LEAST_SAVING = 0.02


def trial_streams(workload: Workload, random: np.random.Generator) -> list[Scenario]:
    length = min(len(workload.orders), LONGEST_TEST_STREAM)
    return workload.resample_in_groups(random, length, GROUPS, SHUFFLES)


def gather_evidence(
    challenger: Rule,
    current: Rule,
    training: Workload,
    held_out: Workload,
    conditions: Conditions,
    judge: RuleEvaluator,
    random: np.random.Generator,
) -> Evidence:
    """The hand rule to beat is the best on these very streams, which is the hardest choice."""
    length = min(len(held_out.orders), LONGEST_TEST_STREAM)
    streams = trial_streams(held_out, random)
    hand_rules = conditions.hand_rules()
    screening = judge.costs([rule.tree for rule in hand_rules], streams[::SHUFFLES]).sum(axis=1)
    finalists = np.argsort(screening, kind="stable")[:HAND_RULE_FINALISTS].tolist()
    rules = [challenger, current, *(hand_rules[index] for index in finalists)]
    trees = [rule.tree for rule in rules]
    costs = judge.costs(trees, streams)
    replay = conditions.workload(held_out.orders)
    replayed: Costs = judge.costs(trees, [replay.historical_replay()])[:, 0]

    def spread(rule: Rule) -> Spread:
        return Spread(*astuple(spread_of(replay, rule, judge.objective)))

    def against(index: int) -> Comparison:
        gain = resampled_gain(costs[0], costs[index])
        cost = float(costs[index].mean()) / (1 if judge.objective == "makespan" else length)
        replay_gain = share_saved(*replayed[[0, index]].tolist())
        savings = (costs[index] - costs[0]) / length
        as_bad = savings <= (replayed[index] - replayed[0]) / len(held_out.orders)
        return Comparison(
            rule=rules[index].label,
            cost=cost,
            gain=gain,
            replay_gain=replay_gain,
            spread=spread(rules[index]),
            streams_as_bad=float(as_bad.mean()),
        )

    best_hand_rule = 2 + int(costs[2:].mean(axis=1).argmin())
    return Evidence(
        judge.objective,
        _range_of(training),
        _range_of(held_out),
        len(streams),
        against(1),
        against(best_hand_rule),
        spread(challenger),
    )


def objection_to(evidence: Evidence, margin: float, time_unit: float) -> str | None:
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


def describe(evidence: Evidence) -> list[str]:
    lines = [
        f"Trained on {_range_text(evidence.trained_on)}.",
        f"Tested on {_range_text(evidence.tested_on)}, which the search never saw.",
        f"{evidence.objective.replace('_', ' ').capitalize()} saved:",
    ]
    current, hand = evidence.over_current, evidence.over_best_hand_rule
    roles = {"the rule to beat": current, "the best hand rule on those orders": hand}
    for role, comparison in ({" and ".join(roles): hand} if current == hand else roles).items():
        lines += [
            f"  over {comparison.rule} ({duration_text(comparison.cost)}), {role}",
            f"    {comparison.gain} on {evidence.streams} resampled streams",
            f"    {comparison.replay_gain:+z.1%} on the orders as they came",
        ]
    if evidence.spread is not None:
        spreads = {"the challenger": evidence.spread} | {c.rule: c.spread for c in (current, hand)}
        lines.append("An order in that replay:")
        lines += [
            f"  by {name}: mean {duration_text(spread.mean)}, 95th percentile"
            f" {duration_text(spread.p95)}, worst {duration_text(spread.worst)}"
            for name, spread in spreads.items()
            if spread is not None
        ]
    return lines


def _range_text(data: DataRange) -> str:
    first, last = (datetime.fromtimestamp(t, UTC) for t in (data.first_arrival, data.last_arrival))
    return f"{data.orders} orders of {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


def _range_of(workload: Workload) -> DataRange:
    orders = workload.orders
    return DataRange(len(orders), orders[0].arrival, orders[-1].arrival)
