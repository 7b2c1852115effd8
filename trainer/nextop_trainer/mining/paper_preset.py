"""The method of Zhang et al. (Sensors 2021) as published. docs/paper.md lists the gaps filled."""

from collections.abc import Sequence
from random import Random

import numpy as np

from nextop.planning.policy import Policy
from nextop.rules.catalogue import read_rule
from nextop.rules.expression import Expression
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid
from nextop.wire.evidence import PaperEvidence
from nextop_trainer.evaluation.evaluator import Costs, RuleEvaluator
from nextop_trainer.evaluation.gains import share_saved
from nextop_trainer.evaluation.kernel.layout import Scenario
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import run_until
from nextop_trainer.gep.chromosome import Gene
from nextop_trainer.gep.evolution import EvolutionSettings, Population
from nextop_trainer.mining.genome import Genome
from nextop_trainer.mining.history import HELD_OUT_SHARE, mean_duration
from nextop_trainer.mining.learning_curve import learning_curve
from nextop_trainer.mining.request import (
    Budget,
    BudgetTracker,
    OnProgress,
    TrainingRequest,
    TrainingResult,
)

FUNCTIONS = ("+", "-", "*", "/", "sqrt")
TERMINALS = ("PT", "NOR", "IT")  # the paper's pt, nr and it
HEAD_LENGTH = 8
GENERATIONS = 50
STARTING_RULE = "SPT"
OPERATIONS_PER_PERIOD = 20 / 5.5  # the period that fits its tables, over its mean operation


def train_as_published(
    request: TrainingRequest, evaluator: RuleEvaluator, on_progress: OnProgress | None
) -> TrainingResult:
    current = request.current or read_rule(STARTING_RULE)
    shops = request.shops or _shops_at_latest_points(request, current)
    shops = [shop for shop in shops[-request.paper.window :] if shop.jobs]
    if len(shops) < 2:
        return TrainingResult(
            current, "too little data: it takes two periodic points with open orders"
        )
    random = Random(request.seed)
    instances = [
        Workload([], Policy(request.policy.builder), shop).historical_replay() for shop in shops
    ]
    random.shuffle(instances)
    held_out = max(1, round(HELD_OUT_SHARE * len(instances)))
    test, training = instances[:held_out], instances[held_out:]

    tracker = BudgetTracker(
        Budget(generations=request.budget.generations or GENERATIONS), on_progress
    )
    challenger = Rule(_evolve(request, training, evaluator, random, tracker))
    cost, baseline = evaluator.costs([challenger.tree, current.tree], test).sum(axis=1).tolist()
    gain = share_saved(cost, baseline)
    evidence = PaperEvidence(
        objective=request.objective,
        training_instances=len(training),
        test_instances=len(test),
        first_point=shops[0].now,
        last_point=shops[-1].now,
        gain=gain,
    )
    reason = f"it gains {gain:+z.1%} on {len(test)} test instance(s)"
    rules = (tracker.best_rules, challenger.tree, current.tree)
    curve = learning_curve(*rules, training, test, evaluator) if request.with_curve else ()
    return TrainingResult(
        current, reason, gain > 0, challenger, evidence, tracker.generation, curve
    )


def relative_fitness(costs: Costs) -> list[float]:
    """Each instance's costs are scaled from 0 to 1 over the population, and then averaged."""
    spread = np.ptp(costs, axis=0)
    scaled = (costs - costs.min(axis=0)) / np.where(spread > 1e-9, spread, np.inf)
    return list(scaled.mean(axis=1).tolist())


def _evolve(
    request: TrainingRequest,
    instances: list[Scenario],
    evaluator: RuleEvaluator,
    random: Random,
    tracker: BudgetTracker,
) -> Expression:
    genome = Genome(FUNCTIONS, TERMINALS, request.paper.genes, HEAD_LENGTH)
    population = Population(
        genome.layout, EvolutionSettings(patience=request.paper.patience), random
    )
    costs: dict[tuple[Gene, ...], Costs] = {}
    while True:
        members = [tuple(genome.layout.decode(member)) for member in population.members]
        if new := [genes for genes in dict.fromkeys(members) if genes not in costs]:
            costs.update(
                zip(new, evaluator.costs([*map(genome.express, new)], instances), strict=True)
            )
        fitness = relative_fitness(np.array([costs[genes] for genes in members]))
        best_rule = genome.express(members[fitness.index(min(fitness))])
        if not tracker.may_evolve(1.0):
            return best_rule
        population.breed(fitness)
        tracker.count_generation(best_rule)


def _shops_at_latest_points(request: TrainingRequest, rule: Rule) -> Sequence[Shop]:
    """Replays a file's orders, and keeps the shop at the last points at which new ones came in."""
    pace = mean_duration(request.orders, request.facilities)
    period = request.policy.period or on_grid(OPERATIONS_PER_PERIOD * pace)
    policy = Policy(request.policy.builder, max(period, 0.001))
    coming: list[Order] = sorted(request.orders, key=lambda order: order.arrival)
    shop, shops = Shop(0.0, request.facilities), []
    for point in sorted({*map(policy.known_at, coming)})[-request.paper.window :]:
        known = [order for order in coming if policy.known_at(order) <= point]
        run_until(shop, known, policy, rule, point)
        coming = coming[len(known) :]
        shops.append(shop.copy())
    return shops
