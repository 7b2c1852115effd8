"""Turns a file's orders into the list that `nextop import` sends to the agent."""

from typing import Any

from nextop.importers.reader_types import OrderFile, OrderStatus, StepStatus
from nextop.shop.orders import Operation, Order
from nextop.wire.imports import ListedOrder, ListedStep


def listed_orders(source: OrderFile, now: float) -> list[ListedOrder]:
    """In the file's sequence. An order that arrives after `now` is released then."""
    statuses = {order.name: source.status(order.name) for order in source.orders}
    over = {name for name, each in statuses.items() if each.state not in ("open", "held")}
    return [
        ListedOrder(order.name, statuses[order.name].state)
        if order.name in over
        else _open_order(order, statuses[order.name], over, now)
        for order in source.orders
    ]


def _open_order(order: Order, status: OrderStatus, over: set[str], now: float) -> ListedOrder:
    """What the file does not give is left out, so that it undoes nothing entered in nextop."""
    is_coming = order.arrival > now
    details: dict[str, Any] = {
        "quantity": order.quantity,
        "part": order.part,
        "customer": order.customer,
        "due": order.due,
        "weight": None if order.weight == 1 else order.weight,
        "release": max(order.arrival, order.release or 0.0) if is_coming else order.release,
        "expedite": order.expedite or None,
        "after": [part for part in order.after if part not in over] or None,
    }
    if order.product and not status.steps:  # the agent corrects a routing's times by its history
        details["product"] = order.product
    else:
        route = enumerate(order.operations, 1)
        details["operations"] = [_operation(each, status.step(n)) for n, each in route]
    begun = map(status.step, range(1, max(status.steps, default=0) + 1))
    steps = [ListedStep(each.state, each.share_left, each.since) for each in begun]
    return ListedOrder(order.name, status.state, _given(details), steps)


def _operation(operation: Operation, status: StepStatus) -> dict[str, Any]:
    machines = operation.machines
    if status.state == "running" and status.machine:
        machines = {status.machine: machines[status.machine]}
    return _given(
        {
            "machines": machines,
            "number": operation.number,
            "family": operation.family,
            "transfer": operation.transfer,
            "needs": operation.needs or None,
            "size": None if operation.size == 1 else operation.size,
        }
    )


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
