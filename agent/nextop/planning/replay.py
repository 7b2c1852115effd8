"""Schedules a stream of orders as a floor that obeys every offer would run it."""

from collections.abc import Iterable, Iterator
from heapq import heappop
from itertools import groupby
from math import inf
from operator import itemgetter

from nextop.planning.constructive import CONSTRUCTIVE_BUILDERS, book, book_running_work
from nextop.planning.effort import check_builder_effort
from nextop.planning.non_delay import run_non_delay
from nextop.planning.policy import ON_EVENT, Policy, check_builder
from nextop.planning.shortlists import Shortlists
from nextop.planning.slots import Scatter, Slot
from nextop.rules.rule import Rule
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop


def replay(
    orders: Iterable[Order],
    rule: Rule,
    policy: Policy = ON_EVENT,
    start: Shop | None = None,
    scatter: Scatter | None = None,
) -> list[Slot]:
    """Schedule `orders`, each unknown to the rule until it arrives, after the work in `start`.

    Raises `FileError` if too much work waits at once for this rule or builder.
    """
    shop = Shop() if start is None else start.copy()
    check_builder(policy.builder, shop.facilities)
    arrivals = [
        (max(policy.known_at(order), shop.now), order)
        for order in sorted(orders, key=lambda order: order.arrival)
    ]
    shop.expect_orders(order for _, order in arrivals)
    if policy.builder == "non_delay":
        # Such a plan, made again from where it has got to, goes on the same: one pass is enough.
        return list(run_non_delay(shop, rule, arrivals, scatter, Shortlists(shop, rule).candidates))
    return sorted(
        _plan_at_each_arrival(shop, rule, policy, arrivals, scatter), key=lambda slot: slot.start
    )


def completions_of(slots: Iterable[Slot], orders: Iterable[Order]) -> dict[str, float]:
    """The end of each order whose last step is among `slots`."""
    last_steps = {order.name: len(order.operations) for order in orders}
    return {slot.order: slot.end for slot in slots if last_steps.get(slot.order) == slot.step}


def finish_until(shop: Shop, running: list[tuple[float, int, Allocation]], time: float) -> None:
    """Finish the work that ends by `time`. `running` is a heap, by end and then by a number."""
    while running and running[0][0] <= time:
        end, _, allocation = heappop(running)
        shop.finish(allocation, end)


def _plan_at_each_arrival(
    shop: Shop,
    rule: Rule,
    policy: Policy,
    arrivals: list[tuple[float, Order]],
    scatter: Scatter | None,
) -> Iterator[Slot]:
    points: dict[float, list[Order]] = {shop.now: []}
    for time, group in groupby(arrivals, key=itemgetter(0)):
        points[time] = [order for _, order in group]
    book_running_work(shop)
    for now, next_point in zip(points, [*list(points)[1:], inf], strict=True):
        for order in points[now]:
            shop.admit(order)
        check_builder_effort(shop, policy.builder, now)
        for slot in CONSTRUCTIVE_BUILDERS[policy.builder](shop.copy(), rule, now):
            if slot.start < next_point:
                operation = shop.jobs[slot.order].current
                yield book(shop, operation, shop.machines[slot.machine], now, scatter)
