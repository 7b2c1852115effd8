"""Rule quality on a generated shop with shifts, changeovers, alternatives and breakdowns.

python -m tests.benchmarks.detailed_shop

Each judging stream has fresh orders, and breakdowns and scatter drawn from a fresh record.
"""

import numpy as np

from nextop.shop.state import Shop
from nextop_trainer.evaluation.detailed_shop import FACILITIES, START, disturbances_until, orders_of
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train
from tests.benchmarks.quality import ratio


def fresh_stream(seed, length):
    orders = orders_of(length, seed)
    seen = disturbances_until(orders[-1].arrival, seed)
    workload = Workload(orders, start=Shop(START, FACILITIES), disturbances=seen)
    return workload.resample(np.random.default_rng(seed), length)


def contest(objective, budget, workers, history=3000, streams=30, length=2500):
    """The rule to run and its costs, then the best hand rule and its."""
    orders = orders_of(history, seed=101)
    seen = disturbances_until(orders[-1].arrival, seed=101)
    task = TrainingRequest(
        orders, objective, budget=budget, facilities=FACILITIES, disturbances=seen
    )
    rules = [train(task, workers).rule_to_run, *task.conditions.hand_rules()]
    fresh = [fresh_stream(5000 + seed, length) for seed in range(streams)]
    costs = RuleEvaluator(objective, workers).costs([rule.tree for rule in rules], fresh) / length
    best = 1 + costs[1:].mean(axis=1).argmin()
    return rules[0], costs[0], rules[best], costs[best]


if __name__ == "__main__":
    with local_workers() as pool:
        for name in ("flow_time", "tardiness"):
            mined, ours, hand, theirs = contest(name, Budget(60), pool)
            print(
                name,
                hand.label,
                f"{theirs.mean():.0f} s",
                ratio(ours, theirs),
                mined.label,
                sep=" | ",
            )
