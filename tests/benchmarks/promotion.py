"""Churn and adaptation: what is promoted as history grows, and then the product mix changes.

    python -m tests.benchmarks.promotion

3,200 orders of a few products with fixed routings are followed by 4,000 of the standard shop.
After each training, the rule in force is scored on fresh streams of the shop as it is then.
"""

from nextop.rules.catalogue import HAND_RULES, read_rule
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import standard_model
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train
from tests.support.shop_models import product_model

STEADY, CHANGED, STEP, WINDOW = 3200, 4000, 400, 3000
BUDGET = Budget(generations=16)
SEED = 7


def main():
    before, after = product_model(), standard_model()
    orders = before.orders(STEADY, SEED)
    orders += after.orders(CHANGED, SEED + 1, orders[-1].arrival, STEADY + 1)
    rule = read_rule("FIFO")
    print("orders | trained on | outcome | rule in force / best hand rule | rule")
    with local_workers() as workers:
        evaluator = RuleEvaluator("flow_time", workers)
        for model, counts in (
            (before, range(STEP, STEADY + 1, STEP)),
            (after, range(STEADY + STEP, STEADY + CHANGED + 1, STEP)),
        ):
            fresh = [Workload(model.orders(2500, 9000 + n)).historical_replay() for n in range(20)]
            hand = (
                evaluator.costs([read_rule(name).tree for name in HAND_RULES], fresh)
                .sum(axis=1)
                .min()
            )
            print(f"| | a new mix | {evaluator.costs([rule.tree], fresh).sum() / hand:.3f} |")
            for count in counts:
                window = orders[max(0, count - WINDOW) : count]
                request = TrainingRequest(window, "flow_time", rule, budget=BUDGET, seed=count)
                result = train(request, workers)
                rule = result.rule_to_run
                cells = [count, result.evidence.trained_on.orders]
                cells.append("promoted" if result.promoted else "kept")
                cells.append(f"{evaluator.costs([rule.tree], fresh).sum() / hand:.3f}")
                print(*cells, rule.label, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
