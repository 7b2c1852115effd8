"""Works out what an event about a closed order or a finished step means.

The shop forgets what is over, so the answer comes from the historian.
"""

from msgspec import UNSET
from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.historian.tables.order_tables import OrderTables
from nextop.shop.events import (
    ORDER_DETAILS,
    Created,
    Event,
    Finished,
    Late,
    Reopened,
    Revived,
    Rework,
    Started,
    Updated,
)
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.limits import MAX_ROUTE_LENGTH


def reconcile(event: Event | Rework, has_id: bool, shop: Shop, history: OrderTables) -> Event:
    """The event to apply: this one, or what it turns out to mean. Raises if it cannot apply."""
    if isinstance(event, Rework):
        return _with_rework(event, shop, history)
    if isinstance(event, Updated) and event.product and event.order in shop.jobs:
        return _keeping_rework(event, shop.jobs[event.order].order)
    name = getattr(event, "order", None)
    if name is None or not _is_about_the_past(event, name, shop):
        return event
    if (found := history.find(name)) is None:
        return event
    order, status = found
    if isinstance(event, Created):
        # A product's durations may have been corrected since the first time.
        fields = [f for f in ORDER_DETAILS if not (event.product and f == "operations")]
        is_repeat = not has_id and all(getattr(event, f) == getattr(order, f) for f in fields)
        problem = RepeatError if is_repeat else MessageError
        raise problem(f"order: {quoted(name)} already exists ({status})")
    if isinstance(event, Started | Finished):
        return _report_of_the_past(event, order, history)
    raise MessageError(f"order: {quoted(name)} is already {status}")


def _with_rework(event: Rework, shop: Shop, history: OrderTables) -> Event:
    """The added steps come next."""
    found = history.find(event.order)
    if found is None or found[1] == "cancelled":
        raise MessageError(f"order: there is no open or finished order {quoted(event.order)}")
    job, old = shop.jobs.get(event.order), found[0].operations
    begun = len(old) if job is None else job.started_count
    route = (*old[:begun], *(replace(step, rework=True) for step in event.operations), *old[begun:])
    if len(route) > MAX_ROUTE_LENGTH:
        raise MessageError(f"operations: the route would be over {MAX_ROUTE_LENGTH} steps")
    if job is not None:
        return Updated(event.at, event.order, route)
    return Reopened(event.at, event.order, replace(found[0], operations=route), begun)


def _keeping_rework(event: Updated, order: Order) -> Updated:
    """An ERP that sends product and quantity again knows nothing of the steps added since."""
    if (event.product, event.quantity) == (order.product, order.quantity):
        return replace(event, operations=UNSET)
    route = list(event.operations or ())
    for index, step in enumerate(order.operations):
        if step.rework:
            route.insert(index, step)
    return replace(event, operations=tuple(route))


def _is_about_the_past(event: Event, name: str, shop: Shop) -> bool:
    job = shop.jobs.get(name)
    if job is None or isinstance(event, Created):
        return True
    if not isinstance(event, Started | Finished):
        return False
    current = job.current
    step = event.step or current.number
    is_about_running_step = step == current.number and (
        job.is_running_on(event.machine) or (isinstance(event, Finished) and event.step is not None)
    )
    return step < current.number or (job.is_cancelled and not is_about_running_step)


def _report_of_the_past(event: Started | Finished, order: Order, history: OrderTables) -> Event:
    steps, name = history.steps_of(order.name), quoted(order.name)
    here = [n for n, each in enumerate(order.operations, 1) if event.machine in each.machines]
    unstarted = (n for n in here if steps[n - 1].status == "unstarted")
    step = event.step or next(unstarted, here[-1] if here else None)
    if step is None:
        raise MessageError(f"step: missing, and {name} is not at {quoted(event.machine)} now")
    if step > len(steps):
        raise MessageError(f"step: {name} has no step {step}; its last is {len(steps)}")
    record = steps[step - 1]
    if isinstance(event, Started) and record.status == "unstarted":
        return Revived(event.at, event.machine, order.name, step, order)
    if isinstance(event, Started) and record.started is None:
        return Late(event.at, event.machine, order.name, step, "started")
    if isinstance(event, Finished) and record.finished is None and record.status != "running":
        return Late(event.at, event.machine, order.name, step, "finished")
    raise RepeatError(f"step: step {step} of {name} was already reported")
