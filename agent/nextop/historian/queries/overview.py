"""Reads the summary of the shop that `nextop status` shows."""

from collections.abc import Collection, Iterable
from math import isfinite

from msgspec import Struct

from nextop.historian.queries.decisions import DecisionHistory
from nextop.historian.store import Historian
from nextop.shop.questions import MachineState
from nextop.shop.resources import Machine
from nextop.wire.messages import RuleMessage


class OrderStep(Struct):
    """One step of an order."""

    order: str
    step: int


class MachineOverview(Struct):
    """One machine's row in `nextop status`."""

    machine: str
    state: MachineState
    until: float | None  # when that state is expected to end
    running: OrderStep | None
    offer: OrderStep | None
    queue: int
    queued_seconds: float
    offers_taken: int | None  # of `starts`, its recent ones while it had an offer
    starts: int | None


class Overview(Struct):
    """The orders, snapshots, rule and machines that `nextop status` shows."""

    now: float
    last_event: float | None
    open_orders: int
    held_orders: int
    overdue_orders: int
    unsynced_snapshots: int
    oldest_unsynced: float | None
    rule: RuleMessage | None
    machines: list[MachineOverview]
    paused_orders: int  # whose current step is part done, and not running


def read_overview(
    historian: Historian,
    wall_time: float | None,
    configured: Iterable[str],
    silent: Collection[str],
    with_offers: bool,
) -> Overview:
    current = DecisionHistory(historian).present(wall_time)
    shop, events = current.shop, historian.events
    followed = events.offers_followed() if historian.has_column("events", "offered") else {}

    def operation(order: str | None) -> OrderStep | None:
        job = shop.jobs.get(order or "")
        return None if job is None else OrderStep(job.order.name, job.current.number)

    def overview_of(machine: Machine) -> MachineOverview:
        name, running = machine.name, machine.allocation
        shop.set_silent(machine, name in silent)
        state = shop.state_of(machine)
        return MachineOverview(
            name,
            state,
            _expected_end(machine, state, shop.now),
            operation(None if running is None else running.operation.order.name),
            operation(current.offers.get(name)) if with_offers else None,
            len(machine.queue),
            machine.queued_work,
            *followed.get(name, (None, None)),
        )

    unsynced, oldest = historian.sql.execute(
        "SELECT count(*), min(clock) FROM snapshots WHERE number IN (SELECT snapshot FROM outbox)"
    ).fetchone()
    jobs = [job for job in shop.jobs.values() if not job.is_cancelled]
    return Overview(
        shop.now,
        events.clock_of(events.last_seq),
        len(jobs),
        sum(job.is_held for job in jobs),
        sum(job.order.due is not None and job.order.due < shop.now for job in jobs),
        unsynced,
        oldest,
        historian.decisions.last_rule(),
        [overview_of(shop.machine(name)) for name in sorted({*shop.machines, *configured})],
        sum(job.current.is_paused for job in jobs),
    )


def _expected_end(machine: Machine, state: MachineState, now: float) -> float | None:
    end = {
        "running": machine.busy_until,
        "down": machine.expected_up(now),
        "closed": machine.next_open(now),
    }.get(state)
    return end if end is not None and isfinite(end) else None
