"""What order events do to the shop."""

from typing import Literal

from msgspec import UNSET
from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.assemblies import cycle_text
from nextop.shop.jobs import Job
from nextop.shop.orders import NO_PROGRESS, Operation, Order, RouteProgress
from nextop.shop.outcomes import Outcome, StepChange, open_job
from nextop.shop.state import Shop


def order_from(event: events.Created) -> Order:
    details = {name: getattr(event, name) for name in events.ORDER_DETAILS}
    return Order(event.order, event.at, **details)


def _editable_job(shop: Shop, name: str) -> Job:
    job = open_job(shop, name)
    if job.is_cancelled:
        raise MessageError(f"order: {quoted(name)} is cancelled")
    return job


def create(shop: Shop, event: events.Created, outcome: Outcome) -> None:
    if event.order in shop.jobs:
        raise MessageError(f"order: {quoted(event.order)} already exists")
    _refuse_cycle(shop, event.order, event.after)
    job = outcome.edited = shop.admit(order_from(event), event.finished_parts)
    if event.done or event.progress:
        shop.restart_from(job, job.order, event.done + 1, event.progress, event.at)
        outcome.steps += [StepChange(job, n + 1, "finished", None, None) for n in range(event.done)]


def update(shop: Shop, event: events.Updated, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    if event.operations is not UNSET:
        check_started_steps_stay(job, event.operations)
    fields = {name: getattr(event, name) for name in events.ORDER_DETAILS}
    given = {name: value for name, value in fields.items() if value is not UNSET}
    order, named = replace(job.order, **given), job.order.after
    if order.after != named:
        _refuse_cycle(shop, event.order, order.after)
    if event.route_progress is None:
        shop.replace_order(job, order, event.at)
    else:
        _replace_with_progress(shop, job, order, event.route_progress, event.at, outcome)
    if order.after != named and event.order in shop.jobs:
        awaited = {*job._awaited, *(set(order.after) - {*named, *event.finished_parts})}
        shop.await_parts(job, [part for part in order.after if part in awaited], event.at)


def _refuse_cycle(shop: Shop, name: str, after: tuple[str, ...]) -> None:
    if cycle := shop.assemblies.cycle(name, after):
        raise MessageError(f"after: {cycle_text(cycle)}")


def _replace_with_progress(
    shop: Shop, job: Job, order: Order, progress: RouteProgress, at: float, outcome: Outcome
) -> None:
    """The old progress is taken off first, so that none of it lands on another step."""
    before, allocations = job.progress, shop.allocations_of(job)
    for step in before:
        if not job.operation(step).is_running:
            shop.set_progress(job, step, NO_PROGRESS)
    shop.replace_order(job, order, at)
    for step, each in sorted(progress.items(), reverse=True):  # the job may end with the last
        shop.set_progress(job, step, each)
        if each.is_finished and not before.get(step, NO_PROGRESS).is_finished:
            complete = replace(each, share_left=0.0)
            outcome.steps.append(
                StepChange(job, step, "finished", each.machine, None, None, complete)
            )
    for allocation in allocations:
        running = allocation.operation
        if running.progress.share_left != before.get(running.number, NO_PROGRESS).share_left:
            shop.expect_rest_from(allocation, max(at, allocation.start))
            outcome.counted.append(running)


def check_started_steps_stay(job: Job, operations: tuple[Operation, ...]) -> None:
    for index, old in enumerate(job.order.operations[: job.started_count]):
        if index >= len(operations) or operations[index].machines.keys() != old.machines.keys():
            raise MessageError(
                f"operations[{index}]: step {index + 1} has started, so it must stay in the route"
                " with the same machines"
            )


def hold(shop: Shop, event: events.Held, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    if job.is_held:
        raise RepeatError(f"order: {quoted(event.order)} is already held")
    shop.hold(job)


def resume(shop: Shop, event: events.Resumed, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    if not job.is_held:
        raise RepeatError(f"order: {quoted(event.order)} is not held")
    shop.resume(job, event.at)


def cancel(shop: Shop, event: events.Cancelled, outcome: Outcome) -> None:
    job = outcome.edited = open_job(shop, event.order)
    if job.is_cancelled:
        raise RepeatError(f"order: {quoted(event.order)} is already cancelled")
    shop.cancel(job)


def reopen(shop: Shop, event: events.Reopened, outcome: Outcome) -> None:
    """An assembly that goes back to its first step waits for its unfinished parts again."""
    order = event.details
    job = outcome.edited = shop.jobs.get(event.order) or shop.admit(order, order.after)
    shop.restart_from(job, order, event.done + 1, event.progress, event.at)
    if order.after and event.done == 0 and event.order in shop.jobs:
        parts = [part for part in order.after if part not in event.finished_parts]
        shop.await_parts(job, parts, event.at)


def close(shop: Shop, event: events.Closed, outcome: Outcome) -> None:
    """For an order that has finished already, only the historian changes: the end is now sure."""
    if event.order not in shop.jobs:
        return
    job = outcome.edited = _editable_job(shop, event.order)
    for each in shop.route_from(job.current):
        machine = each.running_on or each.progress.machine
        state: Literal["finished", "skipped"] = "finished" if machine else "skipped"
        outcome.steps.append(
            StepChange(job, each.number, state, machine, None, None, each.progress)
        )
    shop.restart_from(job, job.order, len(job.operations) + 1, {}, event.at)


def pin(shop: Shop, event: events.Pinned, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    name, machine = quoted(event.order), quoted(event.machine)
    unstarted = [each for each in job.unstarted if event.step in (None, each.number)]
    if not unstarted:
        raise MessageError(f"step: {name} has no such step that is still to start")
    operation = next((each for each in unstarted if each.is_routed_to(event.machine)), None)
    if operation is None:
        which = "no step that is still to start" if event.step is None else f"no step {event.step}"
        raise MessageError(f"machine: {name} has {which} that {machine} can do")
    progress = operation.progress
    if progress.pinned == event.machine and not progress.declined:
        raise RepeatError(f"step: step {operation.number} of {name} is already pinned there")
    shop.set_progress(job, operation.number, replace(progress, pinned=event.machine, declined={}))


def unpin(shop: Shop, event: events.Unpinned, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    pins = {
        step: each
        for step, each in job.progress.items()
        if each.pinned and event.machine in (None, each.pinned) and event.step in (None, step)
    }
    if not pins:
        raise RepeatError(f"order: {quoted(event.order)} has no such pin")
    for step, progress in pins.items():
        shop.set_progress(job, step, replace(progress, pinned=None))
