"""Improves a file's plan: takes the best that any known rule makes, and searches on from there."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from nextop.planning.objectives import Objective
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.kernel.batch import operation_count, run_programs
from nextop_trainer.evaluation.kernel.layout import SLOT, Record, Records
from nextop_trainer.evaluation.kernel.rules import encode_programs
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import schedule_of
from nextop_trainer.evaluation.workers import Workers
from nextop_trainer.optimising.local_search import LocalSearch
from nextop_trainer.optimising.problem import Best, Problem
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
    problem, slots = _problem_of(Workload(orders, start=shop), rule, objective)
    if not len(slots):
        return
    began = time.monotonic()
    cost, first, slots, tried = _best_rule(problem, rule, len(slots), began + seconds / 4)
    spent = time.monotonic() - began
    best = Best(cost, partial(schedule_of, problem.workload, problem.scenario, first.tree), tried)
    yield spent, best
    if not cost:
        return
    is_whole = len(slots) == operation_count(problem.scenario)
    method = TabuSearch if is_whole and suits_tabu_search(problem) else LocalSearch
    rounds = method(problem, slots, workers, seed).rounds(seconds - spent)
    began = time.monotonic() - spent
    for found in rounds:
        best = min(found, best, key=lambda each: each.cost)
        yield time.monotonic() - began, best._replace(tried=tried + found.tried)
        if not best.cost:
            return


def _problem_of(workload: Workload, rule: Rule, objective: Objective) -> tuple[Problem, Records]:
    """With the rule's plan, which the calendars are laid out well beyond."""
    horizon_factor = 1.0
    while True:
        problem = Problem(workload, workload.historical_replay(horizon_factor), objective)
        totals, slots = _run(problem, rule)
        if 2 * totals["last_end"] - problem.scenario.now <= problem.scenario.horizon:
            return problem, slots
        horizon_factor *= 4


def _best_rule(
    problem: Problem, rule: Rule, count: int, deadline: float
) -> tuple[float, Rule, Records, int]:
    plans = []
    for each in (rule, *map(read_rule, CATALOGUE)):
        totals, slots = _run(problem, each)
        plans.append((problem.cost(totals, count), each, slots))
        if time.monotonic() > deadline:
            break
    return *min(plans, key=lambda plan: plan[0]), len(plans)


def _run(problem: Problem, rule: Rule) -> tuple[Record, Records]:
    slots = np.empty(operation_count(problem.scenario), SLOT)
    (totals,) = run_programs(problem.scenario, *encode_programs([rule.tree]), slots=slots)
    return totals, slots[: totals["slots"]]
