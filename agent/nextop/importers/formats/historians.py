"""Reads the orders in a historian, even while an agent is writing to it."""

from pathlib import Path

from msgspec.structs import replace

from nextop.errors import FileError, quoted
from nextop.historian.queries.steps import step_records
from nextop.historian.store import Historian, open_read_only
from nextop.importers.reader_types import (
    NOT_BEGUN,
    OrderFile,
    OrderStatus,
    ReadOptions,
    StepStatus,
)
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import Operation, Order
from nextop.shop.progress import progress_by_time
from nextop.shop.state import Shop
from nextop.wording import count_text, names_text

_SQLITE_SIGNATURE = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():  # peeking at a pipe would consume its first bytes
            return False
        with path.open("rb") as file:
            return file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE
    except OSError:
        return False


def read_historian(path: Path, options: ReadOptions) -> OrderFile:
    """All the orders as planned or, with a `start`, the open ones as the agent has them."""
    with open_read_only(path) as historian:
        source = _all_orders(historian) if options.start is None else _open_orders(historian, path)
        return source._replace(
            facilities=historian.facilities(), disturbances=historian.actuals.since(0)
        )


def _all_orders(historian: Historian) -> OrderFile:
    records = historian.orders.edited_after(0)
    orders = [record.order for record in records if not record.cancelled]
    cancelled = len(records) - len(orders)
    return OrderFile(orders, [f"Set aside {cancelled} cancelled order(s)."] if cancelled else [])


def _open_orders(historian: Historian, path: Path) -> OrderFile:
    """The shop is rebuilt as at the agent's restart, so its steps and progress are the agent's."""
    shop = historian.events.shop_after(historian.events.last_seq, historian.facilities())
    jobs = sorted(
        (job for job in shop.jobs.values() if not job.is_cancelled), key=lambda job: job.rank
    )
    if not jobs:
        raise FileError(f"{path} holds no open orders; without --start, its history is replayed")
    open_names = {job.order.name for job in jobs}
    # The agent offers nothing of an order whose part is unknown or cancelled.
    blocked = [job.order.name for job in jobs if not open_names.issuperset(job.awaited)]
    stopped = {*blocked, *(job.order.name for job in shop.jobs.values() if not job.is_active)}
    notes = _notes_on_what_is_over(historian, jobs)
    if blocked:
        notes.append(
            f"Taken as on hold: {_listed(blocked)}, waiting for an unknown or cancelled part."
        )
    return OrderFile(
        [_order(job, open_names) for job in jobs],
        notes,
        statuses={job.order.name: _status(job, shop, job.order.name in stopped) for job in jobs},
        recorded_until=shop.now,
        warnings=_warnings_on_resources(shop, stopped),
    )


def _order(job: Job, open_names: set[str]) -> Order:
    return replace(
        job.order,
        operations=tuple(map(_operation, job.operations)),
        after=tuple(part for part in job.awaited if part in open_names),
        release=job.current.not_before or None,  # also the end of a transfer, or of all refusals
    )


def _operation(step: JobOperation) -> Operation:
    """A step keeps to the machine that runs it, even off its route, or to which it is pinned."""
    planned = step.order.operations[step.number - 1]
    machine = step.running_on or step.progress.pinned
    return replace(planned, machines={machine: step.planned_on(machine)}) if machine else planned


def _status(job: Job, shop: Shop, is_stopped: bool) -> OrderStatus:
    steps = {each.number: _step_status(each, shop) for each in job.operations}
    begun = {number: status for number, status in steps.items() if status != NOT_BEGUN}
    return OrderStatus("held" if is_stopped else "open", begun)


def _step_status(step: JobOperation, shop: Shop) -> StepStatus:
    if step.is_finished:
        return StepStatus("finished")
    if (allocation := shop.allocation_of(step)) is None:
        return StepStatus("waiting", step.progress.share_left)
    machine = shop.machines[allocation.machine]
    share_left = progress_by_time(machine, allocation, shop.now).share_left
    since = shop.now if machine.downtime is None else None  # it gets no further while down
    return StepStatus("running", share_left, since, machine.name)


def _notes_on_what_is_over(historian: Historian, jobs: list[Job]) -> list[str]:
    counts = dict(historian.sql.execute("SELECT status, count(*) FROM orders GROUP BY status"))
    notes = [
        f"The historian has {count_text(len(jobs), 'open order')}. Set aside"
        f" {counts.get('finished', 0):,} finished and {counts.get('cancelled', 0):,} cancelled."
    ]
    presumed = [
        job.order.name
        for job in jobs
        if any(each.is_presumed_over for each in step_records(historian.sql, job.order.name))
    ]
    if presumed:
        notes.append(f"Steps that are only presumed over are not planned, in {_listed(presumed)}.")
    return notes


def _warnings_on_resources(shop: Shop, stopped: set[str]) -> tuple[str, ...]:
    """The plan takes every machine and operator as free for the open orders."""
    machines, operators = shop.machines.values(), shop.staff.operators.values()
    taken = [each.machine for each in shop.allocations if each.operation.order.name in stopped]
    unavailable = {
        "down": [each.name for each in machines if each.downtime is not None],
        "absent": [each.name for each in operators if each.absent_until > shop.now],
        "running a held or cancelled order": list(dict.fromkeys(taken)),
    }
    return tuple(
        f"Planned as available, though {state} at the last event: {_listed(names)}."
        for state, names in unavailable.items()
        if names
    )


def _listed(names: list[str]) -> str:
    return names_text([quoted(name) for name in names], 5)
