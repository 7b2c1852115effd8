"""What the demo's rule gained, on orders that the trainer never saw."""

from collections.abc import Sequence

from msgspec import Struct

from nextop.planning.objectives import measure
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.wire.evidence import Gain
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain, share_saved
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import local_workers


class Rival(Struct):
    rule: str
    flow_time: float  # the mean per order, on the floor's orders
    gain: float  # the learned rule's, on those orders
    further_gain: Gain  # and on the further streams


class Findings(Struct):
    expression: str
    orders: int
    flow_time: float  # as measured on the floor
    further_streams: int
    starting_rule: Rival
    best_hand_rule: Rival


def assess(
    learned: Rule,
    starting: str,
    orders: Sequence[Order],
    slots: Sequence[Slot],
    further: Sequence[Sequence[Order]],
) -> Findings:
    """`slots` is what the floor really did with `orders`; the rivals are simulated on them."""
    measured = measure(orders, completions_of(slots, orders), orders[0].arrival).flow_time
    names = list(HAND_RULES)
    scenarios = [Workload(stream).historical_replay() for stream in (orders, *further)]
    with local_workers() as workers:
        trees = [*(read_rule(name).tree for name in names), learned.tree]
        costs = RuleEvaluator("flow_time", workers).costs(trees, scenarios)

    def rival(row: int) -> Rival:
        cost = float(costs[row, 0])
        further_gain = paired_gain(costs[-1, 1:], costs[row, 1:])
        return Rival(names[row], cost / len(orders), share_saved(measured, cost), further_gain)

    best = int(costs[:-1, 0].argmin())
    return Findings(
        learned.text,
        len(orders),
        measured / len(orders),
        len(further),
        rival(names.index(starting)),
        rival(best),
    )


def describe(findings: Findings) -> list[str]:
    rivals = {"starting rule": findings.starting_rule, "best hand rule": findings.best_hand_rule}
    labels = {role: f"{role}, {rival.rule}" for role, rival in rivals.items()}
    width = max(map(len, labels.values()))
    return [
        "",
        f"Learned rule: {findings.expression}",
        "",
        f"Mean flow time of the same {findings.orders} new orders:",
        f"  {'learned rule':{width}}  {findings.flow_time:6.0f} s  measured on the floor",
        *(
            f"  {labels[role]:{width}}  {rival.flow_time:6.0f} s  gain {rival.gain:+.1%}"
            for role, rival in rivals.items()
        ),
        "",
        f"One stream is noisy. The gain on {findings.further_streams} further simulated streams:",
        *(f"  over the {labels[role]:{width}}  {r.further_gain}" for role, r in rivals.items()),
    ]
