"""Works out what an order event means, in the light of the order's history.

The shop forgets what is over, so the answer comes from the historian.
"""

from msgspec import UNSET
from msgspec.structs import replace

from nextop.daemon.intake.reconcile_reports import Meaning
from nextop.daemon.intake.reconcile_routes import presumed_start, reconcile_route
from nextop.errors import MessageError, RepeatError, quoted
from nextop.historian.tables.order_tables import OrderTables, StepRecord
from nextop.shop.calendars import DAY
from nextop.shop.events import (
    ORDER_DETAILS,
    Cancelled,
    Closed,
    Created,
    Event,
    OrderEvent,
    Paused,
    Reopen,
    Reopened,
    Request,
    Rework,
    Updated,
)
from nextop.shop.jobs import Job, new_job
from nextop.shop.order_changes import check_started_steps_stay
from nextop.shop.orders import NO_PROGRESS, Order, StepProgress
from nextop.shop.outcomes import UnknownOrderError
from nextop.shop.progress import LEAST_SHARE_LEFT
from nextop.shop.state import Shop
from nextop.wire.limits import MAX_ROUTE_LENGTH

REUSE_SECONDS = 90 * DAY  # for which an order has been closed before its name means a new one


def reconcile_order_event(
    event: OrderEvent | Request, has_id: bool, shop: Shop, history: OrderTables
) -> Meaning:
    """Raises if the event cannot apply. An old order whose name it takes over is archived."""
    if isinstance(event, Rework):
        return Meaning(_with_rework(event, shop, history))
    if isinstance(event, Reopen):
        reopened, remarks = _reopening(event, shop, history)
        return Meaning(reopened, remarks=remarks)
    if isinstance(event, Created):
        return _creation(event, has_id, shop, history)
    if (job := shop.jobs.get(event.order)) is not None:
        if isinstance(event, Updated) and event.product:
            return Meaning(_keeping_rework(event, job.order))
        if isinstance(event, Updated) and event.operations and not job.is_cancelled:
            return reconcile_route(event, job, shop)
        if isinstance(event, Cancelled) and not job.is_cancelled:
            return Meaning(event, _end_of_presumed_work(event, job, shop))
        return Meaning(event)
    return _of_closed_order(event, history)


def _end_of_presumed_work(event: Cancelled, job: Job, shop: Shop) -> list[Event]:
    """No report would ever free a station that does not report."""
    at = max(event.at, shop.now)
    return [
        Paused(at, run.machine, event.order, run.operation.number, presumed=True)
        for run in shop.allocations_of(job)
        if not shop.machines[run.machine].reports
    ]


def _of_closed_order(event: OrderEvent, history: OrderTables) -> Meaning:
    """The sender's word that an order is over makes sure of a presumed or a short finish."""
    name = quoted(event.order)
    if (found := history.find(event.order)) is None:
        raise UnknownOrderError(f"order: there is no open order {name}")
    is_sure = not any(
        each.is_presumed_over or each.is_short for each in history.steps_of(event.order)
    )
    if found[1] == "finished" and not is_sure and isinstance(event, Closed | Cancelled):
        remarks = ["the order had already ended, and stays closed"] * isinstance(event, Cancelled)
        return Meaning(Closed(event.at, event.order), remarks=remarks)
    problem = RepeatError if isinstance(event, Closed) else MessageError
    raise problem(f"order: {name} is already {found[1]}")


def is_new_order(event: Created, shop: Shop, history: OrderTables) -> bool:
    """Whether its name is unknown, or that of an order which has long been over."""
    if event.order in shop.jobs or _is_still_listed(event):
        return False
    if (found := history.find(event.order)) is None:
        return True
    is_long_closed = history.closed_at(event.order) <= event.at - REUSE_SECONDS
    return is_long_closed and not _is_due_with(event, found[0])


def _is_still_listed(event: Created) -> bool:
    return event.listed is not None and event.at - event.listed < REUSE_SECONDS


def _creation(event: Created, has_id: bool, shop: Shop, history: OrderTables) -> Meaning:
    name, remarks, after = quoted(event.order), [], []
    if (found := history.find(event.order)) is not None:
        order, status = found
        if is_new_order(event, shop, history):
            archived = history.archive(order)
            remarks.append(f"an earlier order had this name, and is now {quoted(archived)}")
        elif event.reopens and status == "cancelled":
            return _release_after_cancellation(event, shop, history)
        else:
            # A product's durations may have been corrected since the first time.
            fields = [f for f in ORDER_DETAILS if not (event.product and f == "operations")]
            is_repeat = not has_id and all(getattr(event, f) == getattr(order, f) for f in fields)
            problem = RepeatError if is_repeat else MessageError
            raise problem(f"order: {name} already exists ({status})")
    elif _is_still_listed(event):
        raise MessageError(f"order: {name} already exists (closed, and no longer in the history)")
    if (step := event.running) is not None:
        at = max(event.at, shop.now)
        after = presumed_start(at, event.order, step, event.operations[step - 1], shop)
        if not after:
            remarks.append(f"step {step} is said to be running, but waits for a machine's report")
    return Meaning(replace(event, reopens=False, listed=None), after=after, remarks=remarks)


def _is_due_with(event: Created, order: Order) -> bool:
    """If so, it is that order again. A date with no time may have been read as either midnight."""
    return event.due is not None and order.due is not None and abs(event.due - order.due) < 2 * DAY


def _release_after_cancellation(event: Created, shop: Shop, history: OrderTables) -> Meaning:
    """The order goes on where it stopped, and is updated. Details that are left out stay."""
    reopened = _reopening(Reopen(event.at, event.order, if_cancelled=True), shop, history)[0]
    job, step = shop.jobs.get(event.order), reopened.done + 1
    if job is None or job.current.number != step:
        job = new_job(reopened.details, 0, shop.facilities.transfer, step, reopened.progress)
    left_out = Created(event.at, event.order, ())
    given = {
        field: value
        for field in (*ORDER_DETAILS, "done", "progress", "running")
        if (value := getattr(event, field)) != getattr(left_out, field) or field == "product"
    }
    update = Updated(event.at, event.order, **given)
    if update.product is None:
        meaning = reconcile_route(update, job, shop)
    else:
        meaning = Meaning(update := _keeping_rework(update, job.order))
        if update.operations:
            check_started_steps_stay(job, update.operations)
    remarks = ["the order was cancelled, and is open again", *meaning.remarks]
    return meaning._replace(before=[reopened], remarks=remarks)


def _reopening(event: Reopen, shop: Shop, history: OrderTables) -> tuple[Reopened, list[str]]:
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
    if event.if_cancelled and (found[1] != "cancelled" or first_open > len(steps)):
        raise RepeatError(f"order: {name} is already finished")
    remarks = []
    if event.step is not None or first_open <= len(steps):
        step = min(event.step or first_open, first_open)
    else:
        sure = list(map(_is_surely_complete, steps))
        step = len(steps) if sure[-1] else len(steps) - [*reversed(sure), True].index(True) + 1
        remarks.append(f"the order is open again from step {step}")
    progress = {n: _progress_to_redo(each) for n, each in enumerate(steps[step - 1 :], step)}
    if event.step is None:  # no one has asked for a step that was done out of turn to be repeated
        done = [n for n in progress if n > step and _is_surely_complete(steps[n - 1])]
        progress |= dict.fromkeys(done, StepProgress(is_finished=True))
    if not event.by_import:
        progress |= {n: replace(progress[n], is_reopened=True) for n in range(step, first_open)}
    progress = {n: each for n, each in progress.items() if each is not NO_PROGRESS}
    return Reopened(event.at, event.order, order, step - 1, progress), remarks


def _progress_to_redo(step: StepRecord) -> StepProgress:
    """A step that was presumed to be over because its time had run out gets all its time again."""
    is_used_up = step.good is None and (step.share_left or 0.0) <= LEAST_SHARE_LEFT
    return NO_PROGRESS if step.is_presumed_over and is_used_up else step.progress


def _is_surely_complete(step: StepRecord) -> bool:
    """By a machine's report, or by the status in an order event, which names no machine."""
    is_reported = step.finished is not None or step.machine is None
    return (
        step.status == "finished" and is_reported and not (step.is_presumed_over or step.is_short)
    )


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
        added = len(event.operations)  # matched by its machines, one might pass for earlier rework
        moved = {step + added * (step > begun): each for step, each in job.progress.items()}
        return Updated(event.at, event.order, route, route_progress=moved or None)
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
