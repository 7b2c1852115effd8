"""Adds to an event what its sender does not say: who runs the work, and what goes on beside it.

The event is logged with these assumptions, so a replay needs neither the history nor the offers,
and does not depend on the configuration.
"""

from msgspec import UNSET
from msgspec.structs import replace

from nextop.errors import quoted, suggestion
from nextop.historian.tables.order_tables import OrderTables
from nextop.planning.offers import Offer
from nextop.shop.events import (
    Created,
    Event,
    Finished,
    Progressed,
    Reopened,
    Started,
    Updated,
)
from nextop.shop.floor_reports import EARLY_SHARE_LEFT, SLIP_SECONDS, reported_step
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.operators import Operator
from nextop.shop.resources import Allocation, Crew, Machine
from nextop.shop.state import Shop

LATE_SHARE_LEFT = 0.1  # with less than this left, a step's `finished` may well be on its way


def with_assumptions(
    event: Event, shop: Shop, offers: dict[str, Offer], history: OrderTables
) -> tuple[Event, list[str]]:
    """Also returns the remarks for the result."""
    if isinstance(event, Created | Updated | Reopened):
        return _with_finished_parts(event, shop, history), []
    if not isinstance(event, Started | Progressed | Finished) or event.order not in shop.jobs:
        return event, []
    job, machine = shop.jobs[event.order], shop.machine(event.machine)
    operation = job.operation(reported_step(job, event))
    remarks: list[str] = []
    if isinstance(event, Progressed):
        allocation = shop.allocation_of(operation, machine.name)
        if allocation and event.operator and event.operator not in allocation.crew:
            work = machine.work_left(allocation, event.at)
            crew = shop.staff.with_relief(event.operator, machine, event.at, work)
            event = replace(event, relief=crew[1:])
        return event, remarks
    if beside := _runs_that_go_on(event, job, operation, shop):
        event = replace(
            event, beside=tuple((each.operation.number, each.machine) for each in beside)
        )
        remarks += [
            f"step {each.operation.number} is taken to go on, on {quoted(each.machine)}"
            for each in beside
        ]
    if isinstance(event, Started) and machine.allocations and machine.takes_several:
        is_shared = machine.batch is None or machine.may_join_load(event.at)
        event = replace(event, shares_machine=is_shared)
    if isinstance(event, Started) and (machine.operators or event.operator):
        crew = _crew(event, operation, machine, shop, offers)
        remarks += _remarks_on_crew(crew, machine, event.at, shop)
        event = replace(event, operator=crew[0] if crew else None, relief=crew[1:])
    return event, remarks


def _with_finished_parts(
    event: Created | Updated | Reopened, shop: Shop, history: OrderTables
) -> Event:
    after = event.details.after if isinstance(event, Reopened) else event.after
    if after is UNSET or not after:
        return event
    closed = (name for name in after if name not in shop.jobs)
    finished = tuple(name for name in closed if history.status(name) == "finished")
    return replace(event, finished_parts=finished)


def _runs_that_go_on(
    report: Started | Finished, job: Job, operation: JobOperation, shop: Shop
) -> list[Allocation]:
    """The order's runs on other machines that overlap this step, or share its lot."""
    is_start = isinstance(report, Started)
    if not is_start and (not operation.is_running_on(report.machine) or job.is_current(operation)):
        return []
    last = operation.number if is_start else operation.number - 1
    runs = [
        each
        for each in shop.allocations_of(job)
        if each.machine != report.machine
        and each.operation.number <= last
        and _may_go_on(each, each.operation is operation, report.at, shop.machines[each.machine])
    ]
    at_work = [
        each.operation.number
        for each in runs
        if _is_still_at_work(each, operation, report.at, shop)
    ]
    # Runs that were already beside one that goes on are not ended by this report either.
    return [each for each in runs if each.operation.number <= max(at_work, default=0)]


def _may_go_on(run: Allocation, is_same_step: bool, at: float, machine: Machine) -> bool:
    """Only a machine that can be expected to report the end is taken to go on."""
    has_moved = is_same_step and machine.downtime is not None
    will_report = machine.reports and not (has_moved or machine.leaves_out_finishes)
    return will_report and machine.work_left(run, at) > 0


def _is_still_at_work(run: Allocation, reported: JobOperation, at: float, shop: Shop) -> bool:
    machine = shop.machines[run.machine]
    left = machine.work_left(run, at)
    if run.operation is reported or reported.is_running:  # split, or known to overlap
        return left > LATE_SHARE_LEFT * run.planned_work
    share = LATE_SHARE_LEFT if machine.reports_finishes else EARLY_SHARE_LEFT
    has_made_pieces = at - run.start >= SLIP_SECONDS or bool(run.operation.progress.good)
    return has_made_pieces and left > share * run.planned_work


def _crew(
    start: Started, operation: JobOperation, machine: Machine, shop: Shop, offers: dict[str, Offer]
) -> Crew:
    if start.shares_machine and machine.batch:
        return machine.allocations[0].crew
    offer = offers.get(machine.name)
    offered = offer.find(start.order) if offer else None
    if offer and offered and offer.ts == start.at and start.operator in (None, offered.operator):
        return offered.crew  # exactly as planned
    name = start.operator or _likeliest_operator(start, machine, shop, offers)
    if name is None:
        return ()
    work = machine.setup_for(operation) + operation.duration_on(machine.name)
    return shop.staff.with_relief(name, machine, start.at, work)


def _likeliest_operator(
    start: Started, machine: Machine, shop: Shop, offers: dict[str, Offer]
) -> str | None:
    """The one in the machine's offer, the one who was running it, one with no other offer, or
    one whose work should have ended.
    """
    now, operators = max(start.at, shop.now), shop.staff.operators
    free = [each.name for each in shop.staff.free_for(machine, now)]
    replaced = () if start.shares_machine else machine.allocations
    staying = [name for each in replaced for name in each.crew if name in operators]
    offer = offers.get(machine.name)
    offered = (offer.find(start.order) or offer.steps[0]).operator if offer else None
    elsewhere = {step.operator for each in offers.values() for step in each.steps}
    likeliest = [
        *(name for name in free if name == offered),
        *(name for name in staying if operators[name].next_on_duty(now) == now),
        *sorted(free, key=elsewhere.__contains__),
        *(name for name in machine.operators if _is_overdue(operators[name], now)),
    ]
    return likeliest[0] if likeliest else None


def _is_overdue(operator: Operator, now: float) -> bool:
    return operator.next_on_duty(now) == now and all(run.end < now for run in operator.allocations)


def _remarks_on_crew(crew: Crew, machine: Machine, at: float, shop: Shop) -> list[str]:
    if not crew:
        return ["none of its operators is free, so it is not known who runs it"]
    if (operator := shop.staff.operators.get(crew[0])) is None:
        hint = suggestion(crew[0], known := shop.facilities.operators)
        return [f"{quoted(crew[0])} is not a configured operator{hint}"] if known else []
    others = [
        each.machine
        for each in operator.allocations
        if each.machine != machine.name and each.end >= at
    ]
    if others and shop.staff.is_busy(operator) and not machine.is_unattended:
        return [f"{quoted(operator.name)} is taken to run {quoted(others[0])} too"]
    return []
