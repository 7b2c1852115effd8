"""The compiled simulator's speed, as ratios to peers in the same run.

    pip install '.[benchmark]'
    NEXTOP_DATA=... python -m tests.benchmarks.speed

Peers take turns, and each ratio is the median over the turns, so that a noisy host hits all alike.
"""

import sys
import time
from statistics import median

from job_shop_lib import JobShopInstance
from job_shop_lib.dispatching.rules import DispatchingRuleSolver

from nextop.importers.order_files import read_order_file
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.workers import INLINE, local_workers
from tests.support.files import data_folder

TURNS = 9
OPERATIONS_PER_TURN = 2_000_000


def compiled(orders, rule, workers=INLINE):
    scenario = Workload(orders).historical_replay()
    batch = [rule.tree] * (OPERATIONS_PER_TURN // len(scenario.fixtures.steps))
    return len(batch) * len(scenario.fixtures.steps), lambda: RuleEvaluator(
        "makespan", workers
    ).costs(batch, [scenario])


def planner(orders, rule):
    return sum(len(order.operations) for order in orders), lambda: replay(orders, rule)


def job_shop_lib(orders, rule_name):
    routes = [[next(iter(step.machines.items())) for step in order.operations] for order in orders]
    durations = [[int(duration) for _, duration in route] for route in routes]
    instance = JobShopInstance.from_matrices(durations, [[int(m) for m, _ in r] for r in routes])
    return instance.num_operations, lambda: DispatchingRuleSolver(rule_name).solve(instance)


def rate(operations, work):
    began = time.perf_counter()
    work()
    return operations / (time.perf_counter() - began)


def report(title, ours, peer):
    turns = [(rate(*ours), rate(*peer)) for _ in range(TURNS + 1)][1:]  # the first one warms up
    fast, slow = (median(rates) for rates in zip(*turns, strict=True))
    print(f"{title}: {median(a / b for a, b in turns):.2f} times ({fast:,.0f} to {slow:,.0f}/s)")


def main():
    data = data_folder() or sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    shop, ta41 = standard_shop(2500, seed=1), read_order_file(data / "instances" / "ta41").orders
    for rule in map(read_rule, ("2PT+WINQ+NPT", "sqrt(PT) + 0.17*CWKR + 0.0973*XWKR")):
        report(
            f"Standard shop, {rule.label}, to the planner",
            compiled(shop, rule),
            planner(shop, rule),
        )
    for ours, theirs in (("SPT", "shortest_processing_time"), ("MWKR", "most_work_remaining")):
        report(
            f"ta41, {ours}, to job-shop-lib",
            compiled(ta41, read_rule(ours)),
            job_shop_lib(ta41, theirs),
        )
    with local_workers(2) as two:
        for name, orders in (("Standard shop", shop), ("ta41", ta41)):
            rule = read_rule("2PT+WINQ+NPT")
            report(f"{name}, two cores to one", compiled(orders, rule, two), compiled(orders, rule))


if __name__ == "__main__":
    main()
