"""Moves a shop forward under a rule, so that its state can be looked at or its rule changed."""

from collections.abc import Sequence

from nextop.planning.policy import Policy
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.jobs import Machine
from nextop.shop.orders import Order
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
        job, machine = shop.jobs[slot.order], shop.machines[slot.machine]
        _finish_running(shop, machine)
        if job.running_on is not None:
            _finish_running(shop, shop.machines[job.running_on])
        shop.start(job, machine, slot.start)
    for machine in shop.machines.values():
        if machine.busy_until <= until:
            _finish_running(shop, machine)
    shop.advance(until)
    return slots


def _finish_running(shop: Shop, machine: Machine) -> None:
    if machine.running is not None:
        shop.finish(machine, machine.busy_until)
