"""`nextop demo`: makes history, trains on it, and measures the learned rule on new orders."""

import time
from collections.abc import Iterable
from itertools import takewhile

from msgspec import Struct

from nextop import NextopError
from nextop.planning.objectives import measure
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.wire.evidence import Gain
from nextop_trainer.demo.floor import SimulatedFloor
from nextop_trainer.demo.system import STARTING_RULE, Echo, new_rule_text, start_demo_system
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain, share_saved
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.progress import progress_bar

NEW_ORDERS_SHARE = 0.6
NEW_ORDERS_SECONDS = 35.0  # a slow machine runs fewer new orders, and still ends on time
FURTHER_STREAMS = 20
COMPILE_SECONDS = 180.0


class BaselineResult(Struct):
    """How a hand rule does on the new orders, and the learned rule's gain over it."""

    rule: str
    flow_time: float  # the mean per order, on the floor's orders
    gain: float  # the learned rule's, on those orders
    further_gain: Gain  # and on the further streams


class DemoResult(Struct):
    """What the learned rule gained on orders that the trainer never saw, as `--json` prints it."""

    expression: str
    orders: int
    flow_time: float  # as measured on the floor
    further_streams: int
    starting_rule: BaselineResult
    best_hand_rule: BaselineResult


def run_demo(history_orders: int, seconds: float, seed: int, echo: Echo) -> DemoResult:
    settings = {
        "dispatch": {"offer_hold": 0},
        "reschedule": {"period": 300},
        "training": {
            "min_orders": history_orders,
            "window": history_orders,
            "new_orders": history_orders,
            "seconds": seconds,
            "seed": seed,
        },
    }
    seeds = iter(range(seed * 1000, (seed + 1) * 1000))
    count = round(NEW_ORDERS_SHARE * history_orders)
    with start_demo_system(settings, echo) as system:
        floor = system.floor
        echo(f"\n1. A busy shop of 10 machines runs {history_orders} orders by {STARTING_RULE}.")
        _run_orders(floor, standard_shop(history_orders, next(seeds)), history_orders)

        echo("\n2. The floor pauses while the trainer mines that history.")
        rule = _await_rule(floor, seconds)
        echo(new_rule_text(floor))

        echo(f"\n3. The shop runs up to {count} new orders by that rule.")
        orders = standard_shop(count, next(seeds), start=floor.now, first_number=history_orders + 1)
        deadline = time.monotonic() + NEW_ORDERS_SECONDS
        floor.slots.clear()
        done = _run_orders(floor, takewhile(lambda _: time.monotonic() < deadline, orders), count)
    further = [standard_shop(count, next(seeds)) for _ in range(FURTHER_STREAMS)]
    return _compare_with_hand_rules(rule, orders[:done], floor.slots, further)


def _run_orders(floor: SimulatedFloor, orders: Iterable[Order], count: int) -> int:
    done = 0
    with progress_bar("Floor  ") as report:
        for done in floor.work(orders):
            report(done / count, f"{done} orders finished")
    return done


def _await_rule(floor: SimulatedFloor, seconds: float) -> Rule:
    began = time.monotonic()
    with progress_bar("Trainer") as report:

        def has_arrived() -> bool:
            status = floor.latest.get(floor.topics.trainer_status, {})
            if floor.rule_version:
                return True
            if (
                "since the last training" in status.get("detail", "")
                and floor.topics.rule not in floor.latest
            ):
                raise NextopError(f"the trainer found nothing surely better than {STARTING_RULE}")
            share = min((time.monotonic() - began) / seconds, 0.99)
            report(share, f"{status.get('state', 'starting')}: {status.get('detail', '')}")
            return False

        floor.wait(has_arrived, "a rule from the trainer", seconds + COMPILE_SECONDS)
    return read_rule(floor.rule["expression"])


def _compare_with_hand_rules(
    learned: Rule, orders: list[Order], slots: list[Slot], further: list[list[Order]]
) -> DemoResult:
    """`slots` is what the floor really did with `orders`; hand rules are simulated on them."""
    measured = measure(orders, completions_of(slots, orders), orders[0].arrival).flow_time
    names = list(HAND_RULES)
    scenarios = [Workload(stream).historical_replay() for stream in (orders, *further)]
    with local_workers() as workers:
        trees = [*(read_rule(name).tree for name in names), learned.tree]
        costs = RuleEvaluator("flow_time", workers).costs(trees, scenarios)

    def baseline(row: int) -> BaselineResult:
        cost = float(costs[row, 0])
        further_gain = paired_gain(costs[-1, 1:], costs[row, 1:])
        return BaselineResult(
            names[row], cost / len(orders), share_saved(measured, cost), further_gain
        )

    best = int(costs[:-1, 0].argmin())
    return DemoResult(
        learned.text,
        len(orders),
        measured / len(orders),
        len(further),
        baseline(names.index(STARTING_RULE)),
        baseline(best),
    )


def result_lines(result: DemoResult) -> list[str]:
    baselines = {"starting rule": result.starting_rule, "best hand rule": result.best_hand_rule}
    labels = {role: f"{role}, {baseline.rule}" for role, baseline in baselines.items()}
    width = max(map(len, labels.values()))
    return [
        "",
        f"Learned rule: {result.expression}",
        "",
        f"Mean flow time of the same {result.orders} new orders:",
        f"  {'learned rule':{width}}  {result.flow_time:6.0f} s  measured on the floor",
        *(
            f"  {labels[role]:{width}}  {baseline.flow_time:6.0f} s  gain {baseline.gain:+.1%}"
            for role, baseline in baselines.items()
        ),
        "",
        f"One stream is noisy. The gain on {result.further_streams} further simulated streams:",
        *(f"  over the {labels[role]:{width}}  {r.further_gain}" for role, r in baselines.items()),
    ]
