"""Rule quality in a shop that is short of operators, one with an oven, and an assembly shop.

    python -m tests.benchmarks.resource_shops [--seconds 60] [--seed 7301] [SHOP ...]

The rule that training gives is compared with the best of many hand rules, whose constants are
tuned. Training, tuning and scoring each have their own orders. A ratio is the trained rule's cost
over the hand rule's, with its 95% interval: above 1 is a loss.
"""

import argparse
from collections.abc import Callable
from itertools import product
from random import Random
from typing import NamedTuple

from nextop.rules.catalogue import ALL_HAND_RULES, read_rule
from nextop.shop.facilities import PLAIN, Batch, Facilities, OperatorProfile, Station
from nextop.shop.orders import Operation, Order
from nextop.shop.timegrid import on_grid
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.scenarios import OperatingConditions
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train
from nextop_trainer.reports.page import finding_of
from tests.benchmarks.quality import ratio

HISTORY, STREAM_LENGTH = 3000, 2500
MINUTE = 60.0
MEAN_STEP = 25 * MINUTE
MACHINES = tuple(f"M{number}" for number in range(1, 7))
DUE_DATE_FACTORS = (2, 6)  # of an order's work


def steps(random, fewest, most):
    """On different machines, each for 1 to 49 minutes."""
    machines = random.sample(MACHINES, random.randint(fewest, most))
    return [Operation({machine: MINUTE * random.randint(1, 49)}) for machine in machines]


def work_of(route):
    return sum(min(step.machines.values()) for step in route)


def due_date(random, arrival, work):
    return on_grid(arrival + random.uniform(*DUE_DATE_FACTORS) * work)


def operator_orders(random, name, arrival):
    route = steps(random, 2, 6)
    return [Order(name, arrival, tuple(route), due_date(random, arrival, work_of(route)))]


OVEN_MINUTES = {"anneal": 60, "temper": 90, "harden": 120, "carburise": 150}


def oven_orders(random, name, arrival):
    route, family = steps(random, 2, 4), random.choice(list(OVEN_MINUTES))
    heat = Operation({"oven": MINUTE * OVEN_MINUTES[family]}, family)
    route.insert(random.randint(1, len(route) - 1), heat)
    return [Order(name, arrival, tuple(route), due_date(random, arrival, work_of(route)))]


def assembly_orders(random, name, arrival):
    """Only the assembly has a due date, which allows for its longest part."""
    routes = [tuple(steps(random, 1, 5)) for _ in range(random.randint(2, 4))]
    parts = [Order(f"{name}/{number}", arrival, route) for number, route in enumerate(routes, 1)]
    own = (Operation({"assembly": MINUTE * random.randint(10, 60)}),)
    due = due_date(random, arrival, max(map(work_of, routes)) + work_of(own))
    return [*parts, Order(name, arrival, own, due, after=tuple(each.name for each in parts))]


class ModelShop(NamedTuple):
    facilities: Facilities
    new_orders: Callable[[Random, str, float], list[Order]]
    mean_gap: float
    forms: tuple[str, ...]  # of hand rules for this kind of shop

    def orders(self, count, seed):
        random, arrival, orders = Random(seed), 0.0, []
        while len(orders) < count:
            arrival = on_grid(arrival + random.expovariate(1 / self.mean_gap))
            orders += self.new_orders(random, f"WO-{len(orders)}", arrival)
        return orders

    def streams(self, first_seed, count):
        conditions = OperatingConditions(facilities=self.facilities)
        histories = (self.orders(STREAM_LENGTH, first_seed + n) for n in range(count))
        return [conditions.workload(orders).historical_replay() for orders in histories]


# Every catalogue rule competes as it is, and so does each of these with each of its shop's forms.
BASES = (
    "PT",
    "PT + WINQ",
    "2*PT + WINQ + NPT",
    "WKR",
    "-TIS",
    "-OWT",
    "DD",
    "SL",
    "max(DD, WKR)",
    "DD / WKR * 1500",
    "PT * max(DD / WKR, 1)",
    "2*PT + PT * max(SL, 0) / WKR + WINQ",
    "-15000 * (1500 / PT) * exp(-max(SL - 2 * (WKR - PT), 0) / 4500)",  # ATC
)
K_VALUES = (0.03, 0.06, 0.1, 0.15, 0.25, 0.5, 1, 2, 4, 8, 16, 1000)
FINALISTS = 20

SHOPS = {
    # Each operator can run three or four machines. Their load is 0.9, and the machines' is 0.6.
    "operators": ModelShop(
        Facilities(
            operators={
                f"op-{number}": OperatorProfile(tuple(f"M{digit}" for digit in digits))
                for number, digits in enumerate(["1234", "3456", "125", "126"], 1)
            }
        ),
        operator_orders,
        4 * MEAN_STEP / 4 / 0.9,
        ("{base} - {k}*1500*NIQ", "{base} - {k}*WIQ", "({base}) / (NIQ + {k})"),
    ),
    # The oven's load is 0.85 if it always runs full, and the other machines' is 0.61.
    "oven": ModelShop(
        Facilities({"oven": Station(batch=Batch(size=5))}),
        oven_orders,
        105 * MINUTE / 5 / 0.85,
        ("{base} - {k}*6000*FILL", "({base}) / (FILL + {k})", "({base}) / (FILL*FILL + {k})"),
    ),
    # The load is 0.9 on the machines that make parts, and 0.84 at the assembly bench.
    "assembly": ModelShop(
        PLAIN,
        assembly_orders,
        9 * MEAN_STEP / 6 / 0.9,
        ("{base} + {k}*OWKR", "{base} + {k}*(WKR + OWKR)", "({base}) * (1500 + {k}*OWKR)"),
    ),
}


def best_hand_rules(shop, objectives, streams, workers):
    """By objective. All are screened on a sixth of the streams, and the finalists run on all."""
    forms = product(shop.forms, BASES, K_VALUES)
    texts = [*ALL_HAND_RULES, *(form.format(base=base, k=k) for form, base, k in forms)]
    rules = [read_rule(text) for text in texts]
    screening = RuleEvaluator("flow_time", workers).totals([r.tree for r in rules], streams[::6])
    best = {}
    for objective in objectives:
        places = screening[objective].sum(axis=1).argsort(kind="stable")[:FINALISTS]
        costs = RuleEvaluator(objective, workers).costs([rules[n].tree for n in places], streams)
        best[objective] = rules[places[costs.sum(axis=1).argmin()]]
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="*", default=SHOPS)
    parser.add_argument("--seconds", type=float, default=60, help="for each training")
    parser.add_argument("--generations", type=int, help="instead of --seconds")
    parser.add_argument("--seed", type=int, default=7301)
    parser.add_argument("--streams", type=int, default=30, help="to tune on, and as many to score")
    parser.add_argument("--objectives", nargs="+", default=["flow_time", "tardiness"])
    options = parser.parse_args()
    seed, budget = options.seed, Budget(options.seconds, options.generations)
    print("shop | objective | tuned hand rule | its s an order | ratio to it | finding | rule")
    with local_workers() as workers:
        for name in options.shops:
            shop = SHOPS[name]
            history = shop.orders(HISTORY, seed)
            tuning, scoring = (shop.streams(seed * 1000 + n, options.streams) for n in (0, 500))
            hand_rules = best_hand_rules(shop, options.objectives, tuning, workers)
            for objective, hand in hand_rules.items():
                request = TrainingRequest(
                    history, objective, budget=budget, seed=seed, facilities=shop.facilities
                )
                result, evaluator = train(request, workers), RuleEvaluator(objective, workers)
                rules = (hand, result.rule_to_run, result.challenger)
                theirs, ours, challenger = evaluator.costs([rule.tree for rule in rules], scoring)
                cells = [name, objective, hand.label, f"{theirs.mean() / STREAM_LENGTH:.0f}"]
                cells += [ratio(ours, theirs), finding_of(paired_gain(ours, theirs))]
                print(*cells, result.rule_to_run.label, sep=" | ", flush=True)
                if not result.promoted:
                    print(f"  not promoted, at {ratio(challenger, theirs)}: {result.reason}")


if __name__ == "__main__":
    main()
