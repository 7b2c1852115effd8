"""Reads the summary of the shop that `nextop status` shows."""

from collections.abc import Collection, Iterable
from math import isfinite

from msgspec import Struct

from nextop.historian.queries.decisions import DecisionHistory
from nextop.historian.store import Historian
from nextop.planning.waits import (
    OperatorStatus,
    ToolStatus,
    operator_statuses,
    tool_statuses,
    waits_for,
)
from nextop.shop.claims import Claims
from nextop.shop.jobs import JobOperation
from nextop.shop.questions import MachineState
from nextop.shop.resources import Crew, Machine
from nextop.wire.messages import RuleMessage


class OrderStep(Struct, omit_defaults=True):
    """One step of an order."""

    order: str
    step: int
    operator: str | None = None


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
    all_running: list[OrderStep]  # `running` and `offer` are the first of these two
    all_offered: list[OrderStep]
    waits_for: str | None  # an operator, a tool or a fuller load
    presumed: bool  # it does not report its work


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
    waiting_for_parts: int
    missing_parts: list[str]  # that are waited for, but are unknown or cancelled
    operators: list[OperatorStatus]
    tools: list[ToolStatus]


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

    machines = [shop.machine(name) for name in sorted({*shop.machines, *configured})]
    for machine in machines:
        shop.set_silent(machine, machine.name in silent)
    offered = current.offered() if with_offers else []
    claims = Claims(offered)

    def overview_of(machine: Machine) -> MachineOverview:
        state = shop.state_of(machine)
        running = [_step(each.operation, each.crew) for each in machine.allocations]
        steps = [_step(each.operation, each.crew) for each in claims.on(machine)]
        taken, starts = followed.get(machine.name, (None, None))
        return MachineOverview(
            machine.name,
            state,
            _expected_end(machine, state, shop.now),
            next(iter(running), None),
            next(iter(steps), None),
            len(machine.queue),
            machine.queued_work,
            taken,
            starts,
            running,
            steps,
            waits_for(shop, machine, claims),
            not machine.reports,
        )

    unsynced, oldest = historian.sql.execute(
        "SELECT count(*), min(clock) FROM snapshots WHERE number IN (SELECT snapshot FROM outbox)"
    ).fetchone()
    jobs = [job for job in shop.jobs.values() if not job.is_cancelled]
    awaited = {part for job in jobs for part in job.awaited}
    return Overview(
        shop.now,
        events.clock_of(events.last_seq),
        len(jobs),
        sum(job.is_held for job in jobs),
        sum(job.order.due is not None and job.order.due < shop.now for job in jobs),
        unsynced,
        oldest,
        historian.decisions.last_rule(),
        list(map(overview_of, machines)),
        sum(job.current.is_paused for job in jobs),
        sum(bool(job.awaited) for job in jobs),
        sorted(awaited - {job.order.name for job in jobs}),
        operator_statuses(shop, offered),
        tool_statuses(shop, offered),
    )


def _step(operation: JobOperation, crew: Crew) -> OrderStep:
    return OrderStep(operation.order.name, operation.number, next(iter(crew), None))


def _expected_end(machine: Machine, state: MachineState, now: float) -> float | None:
    end = {
        "running": machine.busy_until,
        "down": machine.expected_up(now),
        "closed": machine.next_open(now),
    }.get(state)
    return end if end is not None and isfinite(end) else None
