"""Simulates one rule: its schedule, the shop that it leads to, and how its worst orders fare."""

from collections.abc import Sequence
from heapq import heappush

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from nextop.planning.objectives import Objective, is_about_due_dates, tardiness_of
from nextop.planning.policy import Policy
from nextop.planning.replay import completions_of, finish_until
from nextop.planning.slots import Slot
from nextop.rules.expression import Expression
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.evidence import Spread
from nextop_trainer.evaluation.assemblies import with_known_parts
from nextop_trainer.evaluation.kernel.batch import new_crews, operation_count, run_programs
from nextop_trainer.evaluation.kernel.layout import NONE, SLOT, Scenario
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
    records, crews = np.empty(operation_count(scenario), dtype=SLOT), new_crews(scenario)
    (totals,) = run_programs(scenario, *encode_programs([rule]), slots=records, crews=crews)
    orders, steps, machines = workload.order_names, workload.steps, workload.machine_names
    records = records[: totals["slots"]]
    slots = [
        Slot(orders[job], steps[operation], machines[machine], start, end, setup)
        for start, end, setup, job, operation, machine in records.tolist()
    ]
    if not workload.operator_names:
        return slots
    rows = crews[scenario.tables.jobs["progress_offset"][records["job"]] + records["operation"]]
    names = workload.operator_names
    return [
        _with_crew(slot, [names[number] for number in row[: row.index(NONE)]])
        for slot, row in zip(slots, rows.tolist(), strict=True)
    ]


def _with_crew(slot: Slot, crew: list[str]) -> Slot:
    return replace(slot, operator=crew[0], relief=tuple(crew[1:]) or UNSET) if crew else slot


def run_until(
    shop: Shop, orders: Sequence[Order], policy: Policy, rule: Rule, until: float
) -> list[Slot]:
    """Move `shop` forward: admit `orders`, all known by `until`, and do what starts before then.

    An assembly among `orders` waits only for parts that are among them or in the shop.
    """
    orders = with_known_parts(orders, shop.jobs)
    planned = simulate(Workload(orders, policy, shop), rule.tree)
    slots = sorted((slot for slot in planned if slot.start < until), key=lambda slot: slot.start)
    for order in orders:
        shop.admit(order)
    running = sorted((each.end, n, each) for n, each in enumerate(shop.allocations))
    for number, slot in enumerate(slots, len(running)):
        finish_until(shop, running, slot.start)
        operation, machine = shop.jobs[slot.order].operation(slot.step), shop.machines[slot.machine]
        heappush(running, (slot.end, number, shop.start(operation, machine, slot.start, slot.crew)))
    finish_until(shop, running, until)
    shop.advance(until)
    return slots


def spread_of(workload: Workload, rule: Rule, objective: Objective) -> Spread:
    """How the worst-served orders fare in the historical replay, which a mean hides."""
    ends = completions_of(simulate(workload, rule.tree), workload.orders)
    orders = [order for order in workload.orders if order.name in ends]  # some may wait for ever
    if is_about_due_dates(objective):
        values = [tardiness_of(order, ends[order.name]) for order in orders] or [0.0]
    else:
        values = [ends[order.name] - order.arrival for order in orders] or [0.0]
    return Spread(float(np.mean(values)), float(np.percentile(values, 95)), max(values))
