"""Works out what an order event means, in the light of the order's history.

The shop forgets what is over, so the answer comes from the historian.
"""

from msgspec import UNSET
from msgspec.structs import replace

from nextop.daemon.intake.reconcile_reports import Meaning
from nextop.errors import MessageError, RepeatError, quoted
from nextop.historian.tables.order_tables import OrderTables
from nextop.shop.events import (
    ORDER_DETAILS,
    Closed,
    Created,
    Event,
    OrderEvent,
    Reopen,
    Reopened,
    Request,
    Rework,
    Started,
    Updated,
)
from nextop.shop.orders import NO_PROGRESS, Order
from nextop.shop.outcomes import UnknownOrderError
from nextop.shop.state import Shop
from nextop.wire.limits import MAX_ROUTE_LENGTH


def reconcile_order_event(
    event: OrderEvent | Request, has_id: bool, shop: Shop, history: OrderTables
) -> Meaning:
    """Raises if the event cannot apply."""
    if isinstance(event, Rework):
        return Meaning(_with_rework(event, shop, history))
    if isinstance(event, Reopen):
        return _reopening(event, shop, history)
    if isinstance(event, Created):
        _refuse_known_order(event, has_id, history)
        return Meaning(event, after=_start_of_running_step(event, shop))
    if (job := shop.jobs.get(event.order)) is not None:
        if isinstance(event, Updated) and event.product:
            return Meaning(_keeping_rework(event, job.order))
        return Meaning(event)
    name = quoted(event.order)
    if (found := history.find(event.order)) is None:
        raise UnknownOrderError(f"order: there is no open order {name}")
    if isinstance(event, Closed) and found[1] == "finished":
        if any(each.is_presumed_over or each.is_short for each in history.steps_of(event.order)):
            return Meaning(event)
        raise RepeatError(f"order: {name} is already finished")
    raise MessageError(f"order: {name} is already {found[1]}")


def _refuse_known_order(event: Created, has_id: bool, history: OrderTables) -> None:
    if (found := history.find(event.order)) is None:
        return
    order, status = found
    # A product's durations may have been corrected since the first time.
    fields = [f for f in ORDER_DETAILS if not (event.product and f == "operations")]
    is_repeat = not has_id and all(getattr(event, f) == getattr(order, f) for f in fields)
    problem = RepeatError if is_repeat else MessageError
    raise problem(f"order: {quoted(event.order)} already exists ({status})")


def _start_of_running_step(event: Created, shop: Shop) -> list[Event]:
    """The sender names no machine, so the step is started only where just one can be running it."""
    if event.running is None or len(machines := event.operations[event.running - 1].machines) > 1:
        return []
    (name,) = machines
    if name in shop.machines and shop.obstacle(shop.machines[name]) in ("running", "down"):
        return []  # the machine's own reports count for more
    return [Started(max(event.at, shop.now), name, event.order, event.running, presumed=True)]


def _reopening(event: Reopen, shop: Shop, history: OrderTables) -> Meaning:
    """From the given step, or else from the first one that is not known to be complete."""
    name, job = quoted(event.order), shop.jobs.get(event.order)
    if (found := history.find(event.order)) is None:
        raise UnknownOrderError(f"order: there is no order {name}")
    order, steps = found[0], history.steps_of(event.order)
    if (event.step or 0) > len(steps):
        raise MessageError(f"step: {name} has no step {event.step}; its last is {len(steps)}")
    is_open = job is not None and not job.is_cancelled
    first_open = next((n for n, each in enumerate(steps, 1) if not each.is_over), len(steps) + 1)
    if is_open and (event.step or first_open) >= first_open:
        raise RepeatError(f"order: {name} is open, and has not finished that step")
    remarks = []
    if event.step is not None or first_open <= len(steps):
        step = min(event.step or first_open, first_open)
    else:
        sure = [
            each.finished is not None and not (each.is_presumed_over or each.is_short)
            for each in steps
        ]
        step = len(steps) if sure[-1] else len(steps) - [*reversed(sure), True].index(True) + 1
        remarks.append(f"no step was given, so the order is open again from step {step}")
    progress = {n: each.progress for n, each in enumerate(steps[step - 1 :], step)}
    progress = {n: each for n, each in progress.items() if each is not NO_PROGRESS}
    return Meaning(Reopened(event.at, event.order, order, step - 1, progress), remarks=remarks)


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
