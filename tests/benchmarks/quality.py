"""Rule quality: train on 3,000 orders, then score the rule to run on fresh streams.

python -m tests.benchmarks.quality [--seconds 60] [--seed 202] [SHOP ...]
"""

import argparse

from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop.rules.expression import size
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import standard_model
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train
from tests.support.shop_models import bottleneck_model, product_model

SHOPS = {
    "standard": standard_model(),
    "hours": standard_model(paces=[800.0] * 10),
    "bottleneck": bottleneck_model(),
    "products": product_model(),
    "low-load": standard_model(load=0.7),
}
HISTORY, STREAMS, STREAM_LENGTH = 3000, 30, 2500


def ratio(costs, baseline):
    gain = paired_gain(costs, baseline)
    return f"{1 - gain.mean:.3f} ({1 - gain.high:.3f} to {1 - gain.low:.3f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="*", default=SHOPS)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=202)
    parser.add_argument("--objectives", nargs="+", default=["flow_time", "tardiness"])
    options = parser.parse_args()
    names = [*HAND_RULES, "Hildebrandt"]
    print(
        "shop | objective | best hand rule | its s an order | ratio to it | to Hildebrandt | rule"
    )
    with local_workers() as workers:
        for shop in options.shops:
            model, seeds = SHOPS[shop], range(options.seed * 1000, options.seed * 1000 + STREAMS)
            fresh = [
                Workload(model.orders(STREAM_LENGTH, seed)).historical_replay() for seed in seeds
            ]
            history = model.orders(HISTORY, options.seed)
            for objective in options.objectives:
                request = TrainingRequest(
                    history, objective, budget=Budget(options.seconds), seed=options.seed
                )
                rule = train(request, workers).rule_to_run
                trees = [*(read_rule(name).tree for name in names), rule.tree]
                costs = RuleEvaluator(objective, workers).costs(trees, fresh)
                best = costs[: len(HAND_RULES)].mean(axis=1).argmin()
                cells = [shop, objective, names[best], f"{costs[best].mean() / STREAM_LENGTH:.2f}"]
                cells += [ratio(costs[-1], costs[best]), ratio(costs[-1], costs[-2])]
                print(*cells, f"{rule.label} [{size(rule.tree)} symbols]", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
