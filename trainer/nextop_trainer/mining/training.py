"""One training run, from history to a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nextop.planning.objectives import DEFAULT_RULES, Objective
from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.catalogue import CATALOGUE, HAND_RULES, read_rule
from nextop.rules.expression import Expression
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.judge import Judge, Workers
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.mining.budget import Budget, Meter, OnProgress
from nextop_trainer.mining.history import split_history
from nextop_trainer.mining.promotion import Evidence, gather_evidence, objection_to
from nextop_trainer.mining.race import Race, Round
from nextop_trainer.mining.search import Search

FEWEST_ORDERS = 100
STREAM_LENGTH = 500


@dataclass(frozen=True)
class Assignment:
    orders: Sequence[Order]
    objective: Objective
    current: Rule | None = None  # without one, the best hand rule for these orders
    policy: Policy = ON_EVENT
    shop: Shop | None = None
    budget: Budget = field(default_factory=Budget)
    margin: float = 0.01
    seed: int = 0


@dataclass(frozen=True)
class Verdict:
    current: Rule
    reason: str
    promoted: bool = False
    challenger: Rule | None = None
    evidence: Evidence | None = None
    generations: int = 0

    @property
    def rule_to_run(self) -> Rule:
        return self.challenger if self.promoted and self.challenger else self.current


def train(task: Assignment, workers: Workers, on_progress: OnProgress | None = None) -> Verdict:
    judge = Judge(task.objective, workers)
    if len(task.orders) < FEWEST_ORDERS:
        return _with_too_little_data(task, judge)
    default = read_rule(DEFAULT_RULES[task.objective])
    split = split_history(task.orders, task.policy, task.current or default, task.shop)
    meter = Meter(task.budget, on_progress)  # the split has compiled the simulator by now
    search_random, test_random = np.random.default_rng(task.seed).spawn(2)
    length = min(STREAM_LENGTH, len(task.orders))
    race = Race(judge, split.training, length, search_random)

    known = {r.tree: r for r in (default, *map(read_rule, CATALOGUE), task.current or default)}
    ranking = [known[t] for t in race.rank(list(known), [Round(2, 0.4), Round(12, 1.0)])]
    current = task.current or next(rule for rule in ranking if rule.name in HAND_RULES)
    search = Search(split.training, task.policy, split.time_unit, race, task.seed)
    finalists = search.run(ranking[0].tree, meter)
    challenger = _pick_challenger(race, finalists, ranking[0])

    evidence = gather_evidence(
        challenger, current, split.training, split.held_out, judge, test_random
    )
    objection = objection_to(evidence, task.margin)
    if challenger.tree == current.tree:
        objection = "the search found nothing better"
    reason = objection or f"it gains {evidence.over_current.gain} on held-out orders"
    return Verdict(current, reason, objection is None, challenger, evidence, meter.generation)


def _pick_challenger(race: Race, finalists: list[Expression], known: Rule) -> Rule:
    """A mined rule must clearly beat the best known one, which is simpler and cannot be overfit."""
    best = race.rank(finalists, [Round(8, 0.3), Round(24, 1.0)])[0]
    costs = race.costs([known.tree, best], 30)
    is_better = np.isfinite(costs).all() and paired_gain(costs[1], costs[0]).low > 0
    return Rule(best) if is_better else known


def _with_too_little_data(task: Assignment, judge: Judge) -> Verdict:
    reason = (
        f"{len(task.orders)} orders are too few to mine and test a rule: it takes {FEWEST_ORDERS}"
    )
    if task.current is not None:
        return Verdict(task.current, reason)
    rules = [read_rule(name) for name in (DEFAULT_RULES[task.objective], *HAND_RULES)]
    costs = judge.costs([r.tree for r in rules], [Workload(task.orders, task.policy).as_it_came()])
    return Verdict(rules[int(costs.argmin())], reason)
