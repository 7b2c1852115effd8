"""Mines the catalogue's `mined-makespan` rule. It reads no benchmark file.

    python -m tests.benchmarks.mine_makespan

Instances are generated as Taillard describes his: every job visits every machine in random order,
for 1 to 99. The seed and generation count are fixed, so every run prints the same rule.
"""

from random import Random

import numpy as np

from nextop.rules.catalogue import read_rule
from nextop.rules.expression import write
from nextop.shop.orders import Operation, Order
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import random_routes
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.race import Race
from nextop_trainer.mining.request import Budget, BudgetTracker
from nextop_trainer.mining.search import Search
from nextop_trainer.progress import progress_bar

SIZES = [(15, 15), (20, 15), (20, 20), (30, 15), (30, 20), (50, 15), (50, 20)]
PER_SIZE = 500
PER_DRAW = 4
GENERATIONS = 360
SEED = 1


def generate(jobs, machines, random):
    route = random_routes([1.0] * machines, 99)
    routes = [tuple(Operation({m: d}) for m, d in route(random)) for _ in range(jobs)]
    return Workload([Order(str(job), 0.0, steps) for job, steps in enumerate(routes)])


def main():
    random = Random(SEED)
    pools = [
        [generate(*size, random).historical_replay() for _ in range(PER_SIZE)] for size in SIZES
    ]

    def draw(numbers):
        return [
            pool[index] for pool in pools for index in numbers.integers(PER_SIZE, size=PER_DRAW)
        ]

    start = read_rule("PT/WKR").tree
    with local_workers() as workers, progress_bar("Mining") as report:
        race = Race(RuleEvaluator("makespan", workers), draw, np.random.default_rng(SEED))
        tracker = BudgetTracker(Budget(generations=GENERATIONS), lambda share, _: report(share, ""))
        rule = Search(generate(*SIZES[0], random), 50.0, race, SEED).run(start, start, tracker)
        mined, hand = race.costs([rule, start], 100).sum(axis=1)
    print(f"{write(rule)}\n{mined / hand:.4f} of PT/WKR's makespan on the generated instances")


if __name__ == "__main__":
    main()
