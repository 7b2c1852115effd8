"""What order events do to the shop."""

from msgspec import UNSET
from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.jobs import Job, Machine
from nextop.shop.orders import Operation, Order
from nextop.shop.outcomes import Outcome, open_job
from nextop.shop.state import Shop


def order_from(event: events.Created) -> Order:
    details = {name: getattr(event, name) for name in events.ORDER_DETAILS}
    return Order(event.order, event.at, **details)


def _editable_job(shop: Shop, name: str) -> Job:
    job = open_job(shop, name)
    if job.cancelled:
        raise MessageError(f"order: {quoted(name)} is cancelled")
    return job


def create(shop: Shop, event: events.Created, outcome: Outcome) -> None:
    if event.order in shop.jobs:
        raise MessageError(f"order: {quoted(event.order)} already exists")
    outcome.edited = shop.admit(order_from(event))


def update(shop: Shop, event: events.Updated, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    if event.operations is not UNSET:
        _check_started_steps_stay(job, event.operations)
    fields = {name: getattr(event, name) for name in events.ORDER_DETAILS}
    shop.take_out(job)
    old_route = job.route
    job.order = replace(job.order, **{k: v for k, v in fields.items() if v is not UNSET})
    job.route = shop.route_of(job.order)
    if (name := job.running_on) is not None:
        longer = job.step.duration_on(name) - old_route[job.done].duration_on(name)
        _lengthen(shop.machines[name], event.at, longer)
    shop.put_back(job)


def _check_started_steps_stay(job: Job, operations: tuple[Operation, ...]) -> None:
    for index, old in enumerate(job.order.operations[: job.begun]):
        if index >= len(operations) or operations[index].machines.keys() != old.machines.keys():
            raise MessageError(
                f"operations[{index}]: step {index + 1} has started, so it must stay in the route"
                " with the same machines"
            )


def hold_or_resume(shop: Shop, event: events.Held | events.Resumed, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    hold = isinstance(event, events.Held)
    if job.held == hold:
        raise RepeatError(f"order: {quoted(event.order)} is {'already' if hold else 'not'} held")
    shop.take_out(job)
    job.held = hold
    if not hold:
        job.ready = max(job.ready, event.at)  # time on hold is not time in the queue
    shop.put_back(job)


def cancel(shop: Shop, event: events.Cancelled, outcome: Outcome) -> None:
    job = outcome.edited = open_job(shop, event.order)
    if job.cancelled:
        raise RepeatError(f"order: {quoted(event.order)} is already cancelled")
    shop.take_out(job)
    job.cancelled = True
    shop.put_back(job)  # a running step keeps its machine until the floor reports its end


def reopen(shop: Shop, event: events.Reopened, outcome: Outcome) -> None:
    job = outcome.edited = shop.admit(event.details)
    shop.take_out(job)
    job.done, job.ready = event.done, event.at
    shop.put_back(job)


def _lengthen(machine: Machine, now: float, seconds: float) -> None:
    since = min(now if machine.down_since is None else machine.down_since, machine.busy_until)
    left = machine.work_between(since, machine.busy_until) + seconds
    machine.busy_until = machine.add_work(since, max(left, 0.0))
