"""Moves a shop forward under a rule, so that its state can be looked at or its rule changed."""

from collections.abc import Sequence

from nextop.planning.policy import Policy
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import simulate


def run_until(
    shop: Shop, orders: Sequence[Order], policy: Policy, rule: Rule, until: float
) -> list[Slot]:
    """Take in `orders`, all known by `until`, and do the work that starts before then."""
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
