"""Improves a file's plan: takes the best that any known rule makes, and searches on from there."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter, itemgetter

from nextop.planning.objectives import Objective
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.kernel.layout import Records
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.optimising.local_search import LocalSearch
from nextop_trainer.optimising.problem import Best, Problem, Simulation
from nextop_trainer.optimising.tabu import TabuSearch, suits_tabu_search


def search(
    shop: Shop,
    orders: Sequence[Order],
    rule: Rule,
    objective: Objective,
    seconds: float,
    workers: Workers,
    seed: int,
) -> Iterator[tuple[float, Best]]:
    """Yield the seconds spent and the best plan, several times a second. Compiling is not counted.

    `shop` is a file's at its start: nothing runs yet, and all is up. It ends early at a cost of 0.
    """
    problem = Problem(Workload(orders, start=shop), rule.tree, objective)
    if not problem.operation_count:
        return
    began = time.monotonic()
    best, slots = _best_rule(problem, rule, began + seconds / 4)
    spent, rules_tried = time.monotonic() - began, best.tried
    yield spent, best
    if not best.cost:
        return
    method = TabuSearch if suits_tabu_search(problem) else LocalSearch
    rounds = method(problem, slots, workers, seed).rounds(seconds - spent)
    began = time.monotonic() - spent
    for found in rounds:
        best = min(found, best, key=attrgetter("cost"))
        yield time.monotonic() - began, best._replace(tried=rules_tried + found.tried)
        if not best.cost:
            return


def _best_rule(problem: Problem, rule: Rule, deadline: float) -> tuple[Best, Records]:
    """Of `rule` and as many of the catalogue's as there is time for. With its plan's slots."""
    plans = []
    for each in (rule, *map(read_rule, CATALOGUE)):
        run = Simulation(problem.scenario, each.tree)
        plans.append((problem.judge(run)[0], each.tree, run.slots))
        if time.monotonic() > deadline:
            break
    cost, tree, slots = min(plans, key=itemgetter(0))
    schedule = partial(problem.schedule, tree, problem.scenario.tables.operations)
    return Best(cost, schedule, len(plans)), slots
