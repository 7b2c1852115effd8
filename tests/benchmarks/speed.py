"""The compiled simulator's speed, as ratios to peers in the same run.

    pip install '.[benchmark]'
    NEXTOP_DATA=... python -m tests.benchmarks.speed
    NEXTOP_DATA=... python -m tests.benchmarks.speed --baseline PATH

Peers take turns, and each ratio is the median over the turns, so that a noisy host hits all alike.
With `--baseline` the peer is another checkout of nextop, and the ratios are of CPU time on one
core: above 1, this checkout is the slower.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median, quantiles

import numpy as np

from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from nextop.shop.state import Shop
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import INLINE, local_workers
from tests.support.files import ROOT, data_folder

try:
    from nextop.importers.order_files import read_order_file
    from nextop_trainer.evaluation.evaluator import RuleEvaluator
    from nextop_trainer.evaluation.shop_models import standard_shop
    from tests.support.shop_models import DETAILED_FACILITIES, DETAILED_START, detailed_shop
except ModuleNotFoundError:  # the baseline is commit e0d94c0, which has other names
    from nextop.files.order_files import read_order_file
    from nextop_trainer.evaluation.judge import Judge as RuleEvaluator
    from nextop_trainer.experiments.real_floor import FACILITIES as DETAILED_FACILITIES
    from nextop_trainer.experiments.real_floor import START as DETAILED_START
    from nextop_trainer.experiments.real_floor import orders_of as detailed_shop
    from nextop_trainer.experiments.shops import standard_shop

    Workload.historical_replay = Workload.as_it_came

TURNS = 9
OPERATIONS_PER_TURN = 2_000_000
# Against a baseline the differences are small, so the turns are many and short.
BASELINE_TURNS = 41
OPERATIONS_PER_BASELINE_TURN = 200_000
STANDARD_RULES = ("2PT+WINQ+NPT", "sqrt(PT) + 0.17*CWKR + 0.0973*XWKR")
TA41_RULES = {"SPT": "shortest_processing_time", "MWKR": "most_work_remaining"}


def operations_in(orders):
    return sum(len(order.operations) for order in orders)


def compiled(workload, rule, workers=INLINE, operations=OPERATIONS_PER_TURN):
    scenario, count = workload.historical_replay(), operations_in(workload.orders)
    batch, evaluator = [rule.tree] * (operations // count), RuleEvaluator("makespan", workers)
    return len(batch) * count, lambda: evaluator.costs(batch, [scenario])


def planner(orders, rule):
    return operations_in(orders), lambda: replay(orders, rule)


def job_shop_lib(orders, rule_name):
    from job_shop_lib import JobShopInstance
    from job_shop_lib.dispatching.rules import DispatchingRuleSolver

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


def compare_with_peers(shop, ta41):
    for rule in map(read_rule, STANDARD_RULES):
        title = f"Standard shop, {rule.label}, to the planner"
        report(title, compiled(Workload(shop), rule), planner(shop, rule))
    for ours, theirs in TA41_RULES.items():
        title = f"ta41, {ours}, to job-shop-lib"
        report(title, compiled(Workload(ta41), read_rule(ours)), job_shop_lib(ta41, theirs))
    with local_workers(2) as two:
        for name, orders in (("Standard shop", shop), ("ta41", ta41)):
            run = (Workload(orders), read_rule("2PT+WINQ+NPT"))
            report(f"{name}, two cores to one", compiled(*run, two), compiled(*run))


def baseline_cases(shop, ta41):
    """The work that both checkouts time, by title."""

    def run(workload, rule):
        return compiled(workload, read_rule(rule), operations=OPERATIONS_PER_BASELINE_TURN)[1]

    standard, random = Workload(shop), np.random.default_rng(1)
    orders, start = detailed_shop(2500, 1), Shop(DETAILED_START, DETAILED_FACILITIES)
    return {
        **{f"Standard shop, {rule}": run(standard, rule) for rule in STANDARD_RULES},
        **{f"ta41, {rule}": run(Workload(ta41), rule) for rule in (*TA41_RULES, "2PT+WINQ+NPT")},
        **{
            f"ta41, MWKR, {b}": run(Workload(ta41, Policy(b)), "MWKR") for b in ("active", "serial")
        },
        "Detailed shop, CR+SSPT": run(Workload(orders, start=start), "CR+SSPT"),
        "Set-up, standard shop": lambda: Workload(shop).historical_replay(),
        "Set-up, detailed shop": lambda: Workload(orders, start=start).historical_replay(),
        "Drawing 20 streams": lambda: [standard.resample(random, 2500) for _ in range(20)],
    }


def time_on_request(cases):
    """For each title on standard input, print the CPU seconds of that case."""
    for title in sys.stdin:
        began = time.process_time()
        cases[title.strip()]()
        print(time.process_time() - began, flush=True)


def start_timer(checkout):
    paths = os.pathsep.join(str(checkout.resolve() / part) for part in ("agent", "trainer"))
    return subprocess.Popen(
        [sys.executable, "-m", "tests.benchmarks.speed", "--time-on-request"],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": paths},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def cpu_seconds(timer, title):
    print(title, file=timer.stdin, flush=True)
    return float(timer.stdout.readline() or sys.exit(f"A checkout could not run {title!r}."))


def compare_with_baseline(titles, baseline):
    if not (baseline / "trainer" / "nextop_trainer").is_dir():
        sys.exit(f"{baseline} is not a checkout of nextop.")
    with start_timer(ROOT) as ours, start_timer(baseline) as theirs:
        for title in titles:
            turns = range(BASELINE_TURNS + 1)  # the first one warms up
            ratios = [cpu_seconds(ours, title) / cpu_seconds(theirs, title) for _ in turns][1:]
            low, middle, high = quantiles(ratios)
            print(f"{title}: {middle:.2f} of the baseline's time (quartiles {low:.2f}, {high:.2f})")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--baseline", type=Path, metavar="PATH", help="another checkout")
    parser.add_argument("--time-on-request", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    data = data_folder() or sys.exit("Skipped: NEXTOP_DATA does not name the instances' folder.")
    shop, ta41 = standard_shop(2500, seed=1), read_order_file(data / "instances" / "ta41").orders
    if options.time_on_request:
        time_on_request(baseline_cases(shop, ta41))
    elif options.baseline:
        compare_with_baseline(baseline_cases(shop, ta41), options.baseline)
    else:
        compare_with_peers(shop, ta41)


if __name__ == "__main__":
    main()
