"""What order events do to the shop."""

from msgspec import UNSET
from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.jobs import Job
from nextop.shop.orders import Operation, Order
from nextop.shop.outcomes import Outcome, open_job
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
    outcome.edited = shop.admit(order_from(event))


def update(shop: Shop, event: events.Updated, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    if event.operations is not UNSET:
        _check_started_steps_stay(job, event.operations)
    fields = {name: getattr(event, name) for name in events.ORDER_DETAILS}
    given = {name: value for name, value in fields.items() if value is not UNSET}
    shop.replace_order(job, replace(job.order, **given), event.at)


def _check_started_steps_stay(job: Job, operations: tuple[Operation, ...]) -> None:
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
    if event.order in shop.jobs:
        raise MessageError(f"order: {quoted(event.order)} is still open")
    job = outcome.edited = shop.admit(event.details)
    shop.skip_to(job, event.done + 1, event.at)
