"""Splits the order history into the orders to train on and the newer ones to test on."""

from collections.abc import Sequence
from itertools import compress
from statistics import fmean

import numpy as np

from nextop.rules.rule import Rule
from nextop.shop.facilities import UNLIMITED, Facilities
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.assemblies import order_groups
from nextop_trainer.evaluation.scenarios import OperatingConditions, Workload
from nextop_trainer.evaluation.simulator import run_until

HELD_OUT_SHARE = 0.2


def split_history(
    orders: Sequence[Order], conditions: OperatingConditions, current: Rule, shop: Shop | None
) -> tuple[Workload, Workload]:
    """The older orders and the newest. Each part's streams start from its own work in progress.

    `orders` are sorted by arrival, and `shop` is the shop as it is now, if that is known. No order
    is in both parts, even as work in progress, and an assembly stays with its parts.
    """
    groups = order_groups(orders)
    first_newer = np.sort(groups)[-round(HELD_OUT_SHARE * len(orders))]
    older, newer = (
        [*compress(orders, kept)] for kept in (groups < first_newer, groups >= first_newer)
    )
    present = shop_after(newer, conditions, current) if shop is None else _with_only(shop, newer)
    past = shop_after(older, conditions, current)
    return conditions.workload(older, past), conditions.workload(newer, present)


def shop_after(orders: Sequence[Order], conditions: OperatingConditions, rule: Rule) -> Shop:
    """The shop that a rule leaves just before the last of `orders` arrives."""
    shop, policy = Shop(orders[0].arrival, conditions.facilities), conditions.policy
    now = orders[-1].arrival
    run_until(shop, [order for order in orders if policy.known_at(order) < now], policy, rule, now)
    return shop


def mean_duration(orders: Sequence[Order], facilities: Facilities) -> float:
    """The shop's pace. Work at a vendor does not count: it may take days, and no rule orders it."""
    vendors = {name for name, each in facilities.stations.items() if each.capacity == UNLIMITED}
    steps = (step.machines for order in orders for step in order.operations)
    return fmean([min(each.values()) for each in steps if not vendors >= each.keys()] or [0]) or 1.0


def _with_only(shop: Shop, orders: Sequence[Order]) -> Shop:
    """A copy with only these orders."""
    names = {order.name for order in orders}
    shop = shop.copy()
    for name, job in list(shop.jobs.items()):
        if name not in names:
            for allocation in shop.allocations_of(job):
                shop.requeue(allocation, shop.now)
            shop.cancel(job)
    return shop
