"""The orders that a rule is learned from, and the newer ones that it is tested on."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from nextop.planning.policy import Policy
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import simulate

HELD_OUT_SHARE = 0.2


class Split(NamedTuple):
    training: Workload
    held_out: Workload
    time_unit: float  # the training orders' mean operation


def split_history(
    orders: Sequence[Order], policy: Policy, current: Rule, shop: Shop | None
) -> Split:
    """Hold out the newest orders. Each part's streams start from its own work in progress.

    `shop` is the shop as it is now. No order is in both parts, even as work in progress.
    """
    ordered = sorted(orders, key=lambda order: order.arrival)
    cut = len(ordered) - round(HELD_OUT_SHARE * len(ordered))
    older, newer = ordered[:cut], ordered[cut:]
    present = shop_after(newer, policy, current) if shop is None else _only(shop, newer)
    unit = fmean(min(step.machines.values()) for order in older for step in order.operations)
    return Split(
        Workload(older, policy, shop_after(older, policy, current)),
        Workload(newer, policy, present),
        unit or 1.0,
    )


def shop_after(orders: Sequence[Order], policy: Policy, rule: Rule) -> Shop:
    """The shop that a rule leaves at the moment when the last of `orders` arrives."""
    now = orders[-1].arrival
    shop = Shop(now)
    for order in orders:
        if order.arrival < now:
            shop.admit(order)
    slots = simulate(Workload(orders, policy), rule.tree)
    for slot in sorted(slots, key=lambda slot: (slot.start, slot.end)):
        if slot.start < now:
            machine = shop.machines[slot.machine]
            shop.start(shop.jobs[slot.order], machine, slot.start)
            if slot.end <= now:
                shop.finish(machine, slot.end)
    return shop


def _only(shop: Shop, orders: Sequence[Order]) -> Shop:
    """A copy with only these orders, and with every machine up: a breakdown passes."""
    names = {order.name for order in orders}
    shop = shop.copy()
    for machine in shop.machines.values():
        if machine.down_since is not None:
            shop.bring_up(machine, shop.now)
    for name, job in list(shop.jobs.items()):
        if name not in names:
            shop.take_out(job)
            if job.running_on is not None:
                shop.vacate(shop.machines[job.running_on], shop.now)
            del shop.jobs[name]
    return shop
