"""Works out what a machine's report means, in the light of what was reported or presumed before.

The answer is a list of plain events, which are logged, so that a replay needs none of this:

    The report                                  It means
    is about a step presumed over, and newer    `reopened`, and then the report
    restarts a step that finished short         the same, with the pieces that were missing
    is about a step that is over, otherwise     `late`, which only completes the record
    replaces work that was left early           `paused` first, if the machine reports finishes
    replaces a run of seconds that was a slip   `reopened` first, to where the order had been
"""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.historian.tables.order_tables import OrderTables, StepRecord
from nextop.shop.disturbances import is_plausible
from nextop.shop.events import (
    Declined,
    Event,
    Finished,
    Held,
    Late,
    Paused,
    Presumed,
    Progressed,
    Reopened,
    Revived,
    Started,
    StepReport,
)
from nextop.shop.floor_reports import EARLY_SHARE_LEFT, SLIP_SECONDS, implied_step, reported_step
from nextop.shop.jobs import Job
from nextop.shop.orders import NO_PROGRESS, Order, RouteProgress, StepProgress
from nextop.shop.outcomes import UnknownOrderError
from nextop.shop.progress import CLOCK_SLACK, progress_by_time
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop


class Meaning(NamedTuple):
    """The event that stands for what was received, and any that the agent infers around it."""

    event: Event
    before: Sequence[Event] = ()
    after: Sequence[Event] = ()
    remarks: Sequence[str] = ()


def reconcile_report(
    report: StepReport | Declined, has_ts: bool, shop: Shop, history: OrderTables
) -> Meaning:
    """Raises if the report cannot apply. `has_ts` says whether its time is the sender's own."""
    job = shop.jobs.get(report.order)
    if job is not None:
        order = job.order
    elif (found := history.find(report.order)) is not None:
        order = found[0]
    else:
        raise UnknownOrderError(f"order: there is no open order {quoted(report.order)}")
    if report.operation is not None:
        report = replace(report, step=_step_numbered(order, report.operation))
    if isinstance(report, Declined):
        return Meaning(report)
    if report.step is None and has_ts and job is not None:
        report = replace(report, step=_visit_at_the_time(report, job, history))
    if report.step is None and (job is None or job.is_cancelled or not implied_step(job, report)):
        report = replace(report, step=_likeliest_step(report, order, job, history))
    if job is not None and _is_about_open_step(report, job):
        return _confirmation(report, has_ts, job, shop) or _of_open_step(
            report, has_ts, job, shop, history
        )
    return _of_past_step(report, has_ts, order, shop, history)


def _step_numbered(order: Order, number: str) -> int:
    """An ERP and a terminal may pad the same number differently."""
    numbers = [(each.number or "").lstrip("0") or each.number for each in order.operations]
    exact = [each.number for each in order.operations]
    for known, wanted in ((exact, number), (numbers, number.lstrip("0") or number)):
        if wanted in known:
            return known.index(wanted) + 1
    raise MessageError(f"operation: {quoted(order.name)} has no operation {quoted(number)}")


def _visit_at_the_time(report: StepReport, job: Job, history: OrderTables) -> int | None:
    """An earlier step on the same machine, if the report is older than that step's finish."""
    earlier = job.operations[: job.current.number - 1]
    if any(each.is_routed_to(report.machine) for each in earlier):
        for number, step in enumerate(history.steps_of(report.order)[: len(earlier)], 1):
            if step.machine == report.machine and report.at < (step.finished or 0.0) - CLOCK_SLACK:
                return number
    return None


def _likeliest_step(report: StepReport, order: Order, job: Job | None, history: OrderTables) -> int:
    """For a report with no step, from a machine at which the order is not now."""
    machine, steps = report.machine, history.steps_of(order.name)
    if job is not None and (running := job.step_running_on(machine)):
        return running
    here = [
        (number, step)
        for number, (each, step) in enumerate(zip(order.operations, steps, strict=False), 1)
        if machine in each.machines or machine == step.machine
    ]
    past, ahead = ([(n, s) for n, s in here if s.is_over == over] for over in (True, False))
    if past:
        number, last = past[-1]
        seems_unfinished = last.is_short or (
            last.is_presumed_over and (last.share_left or 1.0) > EARLY_SHARE_LEFT
        )
        # Only a start goes on to a later visit. Any other report may be a repeat.
        if seems_unfinished or not (ahead and isinstance(report, Started)):
            return number
    if ahead:
        return ahead[0][0]
    if job is not None and isinstance(report, Started) and job.current.is_unstarted:
        return job.current.number  # on a machine that the route does not list
    raise MessageError(f"step: missing, and {quoted(order.name)} is not at {quoted(machine)} now")


def _is_about_open_step(report: StepReport, job: Job) -> bool:
    step = report.step or job.current.number
    if job.is_cancelled:  # the shop knows only its running steps
        is_start_elsewhere = isinstance(report, Started) and not job.is_running_on(report.machine)
        return any(each.number == step for each in job.running) and not is_start_elsewhere
    return step > len(job.operations) or not job.operation(step).is_finished


def _confirmation(report: StepReport, has_ts: bool, job: Job, shop: Shop) -> Meaning | None:
    """A later start of a running step is no repeat: a pause between the two may be on its way."""
    step = job.step_running_on(report.machine)
    if not (isinstance(report, Started) and step and report.step in (None, step)):
        return None
    allocation = shop.allocation_of(job.operation(step), report.machine)
    assert allocation is not None
    still_running = Progressed(report.at, report.machine, report.order, step)
    if report.operator not in (None, *allocation.crew) and report.at >= allocation.start:
        return Meaning(replace(still_running, operator=report.operator))  # a handover
    last_report = max(allocation.start, allocation.operation.progress.reported_at or 0.0)
    if not has_ts or report.at <= last_report + CLOCK_SLACK:
        return None
    return Meaning(still_running, remarks=["the step was already running"])


def _of_open_step(
    report: StepReport, has_ts: bool, job: Job, shop: Shop, history: OrderTables
) -> Meaning:
    operation = job.operation(reported_step(job, report))
    allocation = shop.allocation_of(operation, report.machine)
    has_left = report.machine in operation.progress.shares and operation.is_running
    if has_left and not (isinstance(report, Started) or operation.is_running_on(report.machine)):
        raise RepeatError(f"step: {quoted(report.machine)} has already ended its part of the step")
    if isinstance(report, Started):
        if operation.is_paused and _is_overtaken(report, shop):  # how that run ended is not known
            raise RepeatError(f"ts: {quoted(report.machine)} has started other work since")
        return Meaning(report, _interruption(report, shop, history))
    if isinstance(report, Paused) and allocation and report.at < allocation.start - CLOCK_SLACK:
        raise RepeatError(
            f"ts: step {operation.number} of {quoted(report.order)} has started since"
        )
    if (
        report.presumed
        and allocation
        and (instead := _of_presumed_end(report, allocation, shop, history))
    ):
        return Meaning(instead[0], after=instead[1:])
    was_paused = operation.is_paused and not operation.progress.is_presumed
    if (
        isinstance(report, Paused)
        and was_paused
        and _adds_nothing(report, has_ts, operation.progress)
    ):
        raise RepeatError(
            f"step: step {operation.number} of {quoted(report.order)} is already paused"
        )
    if isinstance(report, Progressed) and operation.is_unstarted and not was_paused:
        start = Started(report.at, report.machine, report.order, operation.number, presumed=True)
        start = replace(start, operator=report.operator)
        if not _is_overtaken(start, shop):
            before = [*_interruption(start, shop, history), start]
            return Meaning(report, before, remarks=["the step was never reported as started"])
    return Meaning(report)


def _of_presumed_end(
    report: StepReport, run: Allocation, shop: Shop, history: OrderTables
) -> list[Event]:
    """What stands for a gateway's presumed pause or finish, if that is something else."""
    if run.machine != report.machine or not isinstance(report, Paused | Finished):
        return []
    if isinstance(report, Paused):
        return _undo_start(run, report.at, shop, history)
    # After a station that does not report, it is no sign of a slip that a start came early.
    before = run.operation.order.operations[: run.operation.number - 1][-1:]
    is_doubted = all(
        shop.facilities.station(name).reports for each in before for name in each.machines
    )
    undoing = _undo_start(run, report.at, shop, history) if is_doubted else []
    return undoing or _pause_if_early(run, report.at, shop)


def _adds_nothing(report: Paused, has_ts: bool, progress: StepProgress) -> bool:
    if has_ts and report.at > (progress.reported_at or 0.0) + CLOCK_SLACK:
        return False  # a start between the two pauses may be on its way
    return report.quantity in (None, progress.good) and report.scrap in (None, progress.scrap)


def _is_overtaken(report: StepReport, shop: Shop) -> bool:
    """Whether the machine has started other work since."""
    machine = shop.machines.get(report.machine)
    allocation = machine.allocation if machine and not machine.takes_several else None
    return allocation is not None and report.at < allocation.start - CLOCK_SLACK


def _interruption(start: Started, shop: Shop, history: OrderTables) -> list[Event]:
    """What becomes of the machine's running step. With no event, it is presumed finished."""
    machine = shop.machines.get(start.machine)
    if machine and machine.takes_several:
        return _making_room(machine, start)
    allocation = machine.allocation if machine else None
    if allocation is None or _is_overtaken(start, shop):
        return []
    if allocation.operation.order.name == start.order:  # the order has gone on to its next step
        return []
    undoing = _undo_start(allocation, start.at, shop, history)
    return undoing or _pause_if_early(allocation, start.at, shop)


def _making_room(machine: Machine, start: Started) -> list[Event]:
    """On a machine whose places are all taken, the work that is nearest its end has finished."""
    others = [each for each in machine.allocations if each.operation.order.name != start.order]
    excess = 0 if machine.batch else max(len(others) + 1 - machine.capacity, 0)
    return [
        Presumed(start.at, machine.name, each.operation.order.name, each.operation.number)
        for each in others[:excess]
        if machine.work_left(each, start.at) <= EARLY_SHARE_LEFT * each.planned_work
    ]


def _is_left_early(run: Allocation, at: float, shop: Shop) -> bool:
    is_early = shop.machines[run.machine].work_left(run, at) > EARLY_SHARE_LEFT * run.planned_work
    return is_early and not shop.jobs[run.operation.order.name].is_cancelled


def is_slip(run: Allocation, at: float) -> bool:
    seconds = max(at - run.start, 0.0)
    return seconds < SLIP_SECONDS and not is_plausible(
        run.operation.planned_on(run.machine), seconds
    )


def _pause_if_early(allocation: Allocation, at: float, shop: Shop) -> list[Event]:
    """For a step that a machine has left with no report, unless it may be finished."""
    if not _is_left_early(allocation, at, shop):
        return []
    operation, machine = allocation.operation, shop.machines[allocation.machine]
    job = shop.jobs[operation.order.name]
    is_counted = operation.progress.good is not None and job.order.quantity is not None
    is_odd = len(shop.allocations_of(job)) > 1 or not operation.is_routed_to(machine.name)
    is_wrong_job = is_odd and is_slip(allocation, at)
    is_unlikely = is_counted or is_wrong_job or job.lacks_parts
    if is_unlikely or machine.reports_finishes or not machine.reports:
        return [Paused(at, machine.name, job.order.name, operation.number, presumed=True)]
    return []


def _undo_start(allocation: Allocation, at: float, shop: Shop, history: OrderTables) -> list[Event]:
    """If a start was a slip, open any earlier steps that were presumed over only because of it."""
    if not (is_slip(allocation, at) and _is_left_early(allocation, at, shop)):
        return []
    job = shop.jobs[allocation.operation.order.name]
    steps, number = history.steps_of(job.order.name), allocation.operation.number
    closed = [n for n in range(1, number) if steps[n - 1].presumed_at == allocation.start]
    if not closed:
        return []
    first = steps[closed[0] - 1]
    progress = _progress_from(closed[0], steps, job, keeps_finished=True)
    undoing: list[Event] = [Reopened(at, job.order.name, job.order, closed[0] - 1, progress)]
    machine = shop.machines.get(first.machine or "")
    was_running = first.started is not None and machine and machine.busy_until == allocation.start
    if machine and was_running and not shop.obstacle(machine):  # and it has reported nothing since
        undoing.append(
            Started(allocation.start, machine.name, job.order.name, closed[0], presumed=True)
        )
    return undoing


def _of_past_step(
    report: StepReport, has_ts: bool, order: Order, shop: Shop, history: OrderTables
) -> Meaning:
    """The step is over, or its order is cancelled."""
    name, steps = quoted(order.name), history.steps_of(order.name)
    step = report.step or 1
    if step > len(steps):
        raise MessageError(f"step: {name} has no step {step}; its last is {len(steps)}")
    record, about = steps[step - 1], (report.at, report.machine, order.name, step)
    if isinstance(report, Started) and record.status in ("unstarted", "paused"):
        is_shared = shop.machine(report.machine).takes_several
        return Meaning(Revived(*about, order, is_shared), _interruption(report, shop, history))
    found = history.find(order.name)
    if found and found[1] != "cancelled" and _overrules(report, has_ts, steps[step - 1 :], shop):
        return _overruling(report, step, order, steps, shop, history)
    if isinstance(report, Started) and record.started is None:
        return Meaning(Late(*about, "started"))
    if isinstance(report, Finished) and record.status != "running":
        is_news = record.finished is None or record.is_presumed_over
        has_more = record.is_short and (report.quantity or 0.0) > (record.good or 0.0)
        if (is_news and not report.presumed) or has_more:
            return Meaning(Late(*about, "finished", report.quantity, report.scrap))
    raise RepeatError(f"step: step {step} of {name} was already reported")


def _overrules(report: StepReport, has_ts: bool, steps: list[StepRecord], shop: Shop) -> bool:
    """Whether the report shows that work is left of the first of these steps."""
    record = steps[0]
    ended = record.presumed_at if record.is_presumed_over else record.finished
    if (
        isinstance(report, Finished)
        or ended is None
        or not (record.is_presumed_over or record.is_short)
    ):
        return False
    last_start = record.resumed or record.started
    is_after_its_start = last_start is not None and report.at > last_start
    is_newer = not has_ts or report.at > ended or (report.at == ended and is_after_its_start)
    if isinstance(report, Paused) and record.is_presumed_over:
        # A pause that came late still stands, unless the order has moved on since.
        has_moved_on = any(
            each.status != "unstarted" and each.presumed_at is None for each in steps[1:]
        )
        return is_newer or (report.at >= (last_start or 0.0) and not has_moved_on)
    if isinstance(report, Progressed) and record.is_short:
        return is_newer and (report.quantity or 0.0) > (record.good or 0.0)
    return is_newer and not isinstance(report, Paused) and not _is_overtaken(report, shop)


def _overruling(
    report: StepReport,
    step: int,
    order: Order,
    steps: list[StepRecord],
    shop: Shop,
    history: OrderTables,
) -> Meaning:
    record, job = steps[step - 1], shop.jobs.get(order.name)
    first = step if job is None else min(step, job.current.number)
    # The pieces that were missing have still to go through every later step.
    progress = _progress_from(first, steps, job, keeps_finished=not record.is_short)
    progress[step] = record.progress
    for allocation in shop.allocations_of(job) if job else ():
        stopped = progress_by_time(shop.machines[allocation.machine], allocation, report.at)
        progress[allocation.operation.number] = replace(stopped, is_presumed=True)
    before: list[Event] = [Reopened(report.at, order.name, order, first - 1, progress)]
    if job is None and history.was_held(order.name):
        before.append(Held(report.at, order.name))
    if not isinstance(report, Paused):
        start = Started(report.at, report.machine, order.name, step, presumed=True)
        before = [*_interruption(start, shop, history), *before]
        before += [start] if isinstance(report, Progressed) else []
    was = "had finished short" if record.is_short else "was only presumed to be over"
    return Meaning(report, before, remarks=[f"step {step} {was}, and is open again"])


def _progress_from(
    first: int, steps: list[StepRecord], job: Job | None, keeps_finished: bool
) -> RouteProgress:
    """The progress of an order that goes back to a step. Surely finished steps may stay so."""
    progress = {} if job is None else job.progress
    for number, each in enumerate(steps[first - 1 :], first):
        is_sure = each.finished is not None and not (each.is_presumed_over or each.implausible)
        if each.is_over and is_sure and keeps_finished and number > first:
            progress[number] = StepProgress(is_finished=True)
        elif each.is_over:
            progress[number] = each.progress
    return {number: each for number, each in progress.items() if each is not NO_PROGRESS}
