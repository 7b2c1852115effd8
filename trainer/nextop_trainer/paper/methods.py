"""Generates one instance of the study, and runs every method on it.

A method that learns sees only its own past.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple
from zlib import crc32

from msgspec import Struct

from nextop.planning.objectives import Measures, Objective, default_rule, measure
from nextop.planning.policy import ON_EVENT, Builder, Policy
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.catalogue import EVOLVED_RULES, HAND_RULES, read_rule
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import ShopModel, random_routes
from nextop_trainer.evaluation.simulator import run_until, simulate
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.mining.paper_preset import STARTING_RULE
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import FEWEST_ORDERS, train
from nextop_trainer.paper.published import PAPER_OBJECTIVES

MACHINES = 6
OPENING_JOBS = 6
LONGEST_DURATION = 10
DUE_DATE_FACTORS = {"tight": (1.0, 5.0), "loose": (2.0, 6.0)}
PERIOD = 20.0
FIRST_TRAINING_POINT = 5
PAPER_BUILDERS: tuple[Builder, ...] = ("serial", "active")
PAPER, DEFAULT, FROZEN = "paper preset", "default preset", "frozen rule"


class Cell(NamedTuple):
    """One combination of the study's three factors."""

    new_jobs: int
    arrival_rate: float
    due_dates: str


class Instance(NamedTuple):
    """One random draw of orders in a cell."""

    cell: Cell
    replicate: int


class Outcome(Struct, frozen=True, array_like=True):
    """One method's cost on an instance. The journal stores its fields by position."""

    builder: Builder
    method: str
    objective: Objective
    value: float


@dataclass(frozen=True)
class StudySettings:
    """The options of a study. A run resumes only from a journal that has the same ones."""

    seed: int = 0
    train_every: int = 5  # periodic points between the paper preset's trainings
    default_generations: int = 3


FrozenRules = dict[tuple[Builder, Objective], str]


def seed_of(instance: Instance, settings: StudySettings) -> int:
    return crc32(repr((*instance.cell, instance.replicate, settings.seed)).encode())


def orders_of(instance: Instance, settings: StudySettings) -> list[Order]:
    new_jobs, rate, due_dates = instance.cell
    routes = random_routes([1.0] * MACHINES, LONGEST_DURATION)
    model = ShopModel(routes, 1 / rate, DUE_DATE_FACTORS[due_dates])
    return model.orders(OPENING_JOBS + new_jobs, seed_of(instance, settings), at_once=OPENING_JOBS)


def mine_frozen_rule(builder: Builder, objective: Objective, settings: StudySettings) -> str:
    """The paper preset's last rule on an instance that is not part of the study."""
    instance = Instance(Cell(100, 0.25, "tight"), replicate=-1)
    orders = orders_of(instance, settings)
    return run_paper_preset(orders, builder, objective, settings.seed, settings.train_every)[1].text


def run_instance(instance: Instance, settings: StudySettings, frozen: FrozenRules) -> list[Outcome]:
    orders, seed = orders_of(instance, settings), seed_of(instance, settings)
    outcomes = list(_fixed_rules(orders, frozen))
    for objective in PAPER_OBJECTIVES:
        for builder in PAPER_BUILDERS:
            slots = run_paper_preset(orders, builder, objective, seed, settings.train_every)[0]
            cost = _measure(orders, slots).of(objective)
            outcomes.append(Outcome(builder, PAPER, objective, cost))
        slots = run_default_preset(orders, objective, seed, settings.default_generations)
        cost = _measure(orders, slots).of(objective)
        outcomes.append(Outcome("non_delay", DEFAULT, objective, cost))
    return outcomes


def run_paper_preset(
    orders: list[Order], builder: Builder, objective: Objective, seed: int, train_every: int
) -> tuple[list[Slot], Rule]:
    """Periodic points stop at the last arrival, and the plan made then runs to its end."""
    policy, rule = Policy(builder, PERIOD), read_rule(STARTING_RULE)
    shop, shops, slots = Shop(), [], []
    for point in range(round(policy.known_at(orders[-1]) / PERIOD) + 1):
        now = point * PERIOD
        slots += run_until(
            shop, [o for o in orders if policy.known_at(o) == now], policy, rule, now
        )
        shops.append(shop.copy())
        if point >= FIRST_TRAINING_POINT and (point - FIRST_TRAINING_POINT) % train_every == 0:
            request = TrainingRequest(
                [], objective, rule, policy, shops, seed=seed + point, preset="paper"
            )
            rule = train(request, INLINE).rule_to_run
    return slots + run_until(shop, [], policy, rule, inf), rule


def run_default_preset(
    orders: list[Order], objective: Objective, seed: int, generations: int
) -> list[Slot]:
    """Run the objective's default rule, and train once, as soon as there are enough orders."""
    rule, shop, slots = default_rule(objective), Shop(), []
    past, rest = orders[:FEWEST_ORDERS], orders[FEWEST_ORDERS:]
    if rest:
        slots = run_until(shop, past, ON_EVENT, rule, past[-1].arrival)
        budget = Budget(generations=generations)
        request = TrainingRequest(past, objective, rule, shops=[shop], budget=budget, seed=seed)
        rule = train(request, INLINE).rule_to_run
    return slots + run_until(shop, rest or past, ON_EVENT, rule, inf)


def _fixed_rules(orders: list[Order], frozen: FrozenRules) -> Iterator[Outcome]:
    for builder in (*PAPER_BUILDERS, ON_EVENT.builder):
        opening, rest = _opening(orders, builder)
        for name in HAND_RULES | EVOLVED_RULES:
            measures = _measure(orders, opening + simulate(rest, read_rule(name).tree))
            yield from (Outcome(builder, name, o, measures.of(o)) for o in PAPER_OBJECTIVES)
        for objective in PAPER_OBJECTIVES if builder in PAPER_BUILDERS else ():
            slots = opening + simulate(rest, read_rule(frozen[builder, objective]).tree)
            yield Outcome(builder, FROZEN, objective, _measure(orders, slots).of(objective))


def _opening(orders: list[Order], builder: Builder) -> tuple[list[Slot], Workload]:
    """What SPT does before the fifth point, as in every column of the paper, and what is left."""
    if builder == ON_EVENT.builder:
        return [], Workload(orders)
    policy, shop = Policy(builder, PERIOD), Shop()
    switch = FIRST_TRAINING_POINT * PERIOD
    early = [order for order in orders if policy.known_at(order) <= switch]
    until = switch if policy.known_at(orders[-1]) >= switch else inf
    slots = run_until(shop, early, policy, read_rule(STARTING_RULE), until)
    return slots, Workload(orders[len(early) :], policy, shop if until < inf else None)


def _measure(orders: list[Order], slots: list[Slot]) -> Measures:
    return measure(orders, completions_of(slots, orders), 0.0)
