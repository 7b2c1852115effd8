"""Rule quality on a generated shop with shifts, changeovers, alternatives and breakdowns.

    python -m tests.benchmarks.detailed_shop [--seconds 60] [--streams 30] [OBJECTIVE ...]

The mined rule is compared with the best hand rule as the catalogue has it, and with hand rules
whose weight of the changeover, k, is tuned. Training, tuning and scoring each have their own
orders. Each stream has fresh orders, and breakdowns and scatter drawn from a fresh record.
A ratio is the mined rule's cost over the hand rule's, with its 95% interval: above 1 is a loss.
"""

import argparse

import numpy as np

from nextop.rules.catalogue import hand_rules, read_rule
from nextop.shop.state import Shop
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train
from nextop_trainer.reports.page import finding_of
from tests.benchmarks.quality import ratio
from tests.support.shop_models import (
    DETAILED_FACILITIES,
    DETAILED_START,
    detailed_disturbances,
    detailed_shop,
)

HISTORY, STREAM_LENGTH = 3000, 2500
HISTORY_SEED, FIRST_TUNING_SEED, FIRST_SCORING_SEED = 101, 1_000_000, 5000
# The catalogue's SSPT, SIMSET+EDD, 2SSPT+WINQ+NPT, CR+SSPT and ATCS, with k left open.
FAMILIES = (
    "PT + {k}*SETUP",
    "DD + {k}*SETUP",
    "2*(PT + {k}*SETUP) + WINQ + NPT",
    "(PT + {k}*SETUP) * max(DD/WKR, 1)",
    "-(W/PT) * exp(-(max(SL - 2*(WKR - PT), 0)/3 + {k}*SETUP) / (WIQ/NIQ))",
)
K_VALUES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024)


def fresh_streams(first_seed, count):
    streams = []
    for seed in range(first_seed, first_seed + count):
        orders = detailed_shop(STREAM_LENGTH, seed)
        seen = detailed_disturbances(orders[-1].arrival, seed)
        workload = Workload(
            orders, start=Shop(DETAILED_START, DETAILED_FACILITIES), disturbances=seen
        )
        streams.append(workload.resample(np.random.default_rng(seed), STREAM_LENGTH))
    return streams


def mine_rule(objective, budget, workers):
    orders = detailed_shop(HISTORY, HISTORY_SEED)
    seen = detailed_disturbances(orders[-1].arrival, HISTORY_SEED)
    request = TrainingRequest(
        orders, objective, budget=budget, facilities=DETAILED_FACILITIES, disturbances=seen
    )
    return train(request, workers).rule_to_run


def costs_of(rule, evaluator, streams):
    """Seconds an order, on each stream."""
    return evaluator.costs([rule.tree], streams)[0] / STREAM_LENGTH


def ranked(texts, evaluator, streams):
    """The rules, best first."""
    rules = [read_rule(text) for text in texts]
    means = evaluator.costs([rule.tree for rule in rules], streams).mean(axis=1)
    return [rules[index] for index in means.argsort(kind="stable")]


def best_untuned_rule(evaluator, streams):
    return ranked(hand_rules(DETAILED_FACILITIES), evaluator, streams)[0]


def tuned_rules(evaluator, streams):
    """Each family's rule with its best k, the best family first."""
    best = [ranked([f.format(k=k) for k in K_VALUES], evaluator, streams)[0] for f in FAMILIES]
    return ranked([rule.text for rule in best], evaluator, streams)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objectives", nargs="*", default=["flow_time", "tardiness"])
    parser.add_argument("--seconds", type=float, default=60, help="for each training")
    parser.add_argument("--streams", type=int, default=30, help="to tune on, and as many to score")
    options = parser.parse_args()
    tuning = fresh_streams(FIRST_TUNING_SEED, options.streams)
    scoring = fresh_streams(FIRST_SCORING_SEED, options.streams)
    with local_workers() as workers:
        for objective in options.objectives:
            evaluator = RuleEvaluator(objective, workers)
            mined = mine_rule(objective, Budget(options.seconds), workers)
            ours = costs_of(mined, evaluator, scoring)
            print(f"\n{objective}: {ours.mean():.0f} s an order by {mined.label}")
            print("baseline | hand rule | its s an order | ratio to it | the mined rule is")
            best, *others = tuned_rules(evaluator, tuning)
            baselines = [("best untuned", best_untuned_rule(evaluator, scoring))]
            baselines += [("best tuned", best), *(("tuned", rule) for rule in others)]
            for role, rule in baselines:
                theirs = costs_of(rule, evaluator, scoring)
                cells = [role, rule.label, f"{theirs.mean():.0f}", ratio(ours, theirs)]
                print(*cells, finding_of(paired_gain(ours, theirs)), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
