"""Simulates one rule: its schedule, the shop that it leads to, and how its worst orders fare."""

from collections.abc import Sequence

import numpy as np

from nextop.planning.objectives import Objective, is_about_due_dates, tardiness_of
from nextop.planning.policy import Policy
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.expression import Expression
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop
from nextop.wire.evidence import Spread
from nextop_trainer.evaluation.kernel.batch import operation_count, run_programs
from nextop_trainer.evaluation.kernel.layout import SLOT, Scenario
from nextop_trainer.evaluation.kernel.rules import encode_programs
from nextop_trainer.evaluation.scenarios import Workload


def simulate(workload: Workload, rule: Expression) -> list[Slot]:
    """The schedule of a workload's unstarted work, as the agent's planner would make it."""
    horizon_factor = 1.0
    while True:
        scenario = workload.historical_replay(horizon_factor)
        slots = schedule_of(workload, scenario, rule)
        if max((slot.end for slot in slots), default=0.0) <= scenario.horizon:
            return slots
        horizon_factor *= 4


def schedule_of(workload: Workload, scenario: Scenario, rule: Expression) -> list[Slot]:
    """One run's schedule. `scenario` must have the workload's jobs, in their places."""
    slots = np.empty(operation_count(scenario), dtype=SLOT)
    (totals,) = run_programs(scenario, *encode_programs([rule]), slots=slots)
    orders, steps, machines = workload.order_names, workload.steps, workload.machine_names
    return [
        Slot(orders[job], steps[operation], machines[machine], start, end, setup)
        for start, end, setup, job, operation, machine in slots[: totals["slots"]].tolist()
    ]


def run_until(
    shop: Shop, orders: Sequence[Order], policy: Policy, rule: Rule, until: float
) -> list[Slot]:
    """Move `shop` forward: admit `orders`, all known by `until`, and do what starts before then."""
    planned = simulate(Workload(orders, policy, shop), rule.tree)
    slots = sorted((slot for slot in planned if slot.start < until), key=lambda slot: slot.start)
    for order in orders:
        shop.admit(order)
    for slot in slots:
        operation, machine = shop.jobs[slot.order].operation(slot.step), shop.machines[slot.machine]
        _finish(shop, machine.allocation)
        _finish(shop, shop.allocation_of(shop.jobs[slot.order].current))
        shop.start(operation, machine, slot.start)
    for allocation in shop.allocations:
        if allocation.end <= until:
            _finish(shop, allocation)
    shop.advance(until)
    return slots


def _finish(shop: Shop, allocation: Allocation | None) -> None:
    if allocation is not None:
        shop.finish(allocation, allocation.end)


def spread_of(workload: Workload, rule: Rule, objective: Objective) -> Spread:
    """How the worst-served orders fare in the historical replay, which a mean hides."""
    ends = completions_of(simulate(workload, rule.tree), workload.orders)
    if is_about_due_dates(objective):
        values = [tardiness_of(order, ends[order.name]) for order in workload.orders]
    else:
        values = [ends[order.name] - order.arrival for order in workload.orders]
    return Spread(float(np.mean(values)), float(np.percentile(values, 95)), max(values))
