"""What machine events do to the shop.

The floor is right: a report that contradicts the state corrects it, and is noted as an anomaly.
An end that no one reported is marked as presumed, so that a later report can overrule it.
"""

from typing import Literal

from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.disturbances import Breakdown
from nextop.shop.jobs import Job
from nextop.shop.orders import StepProgress
from nextop.shop.outcomes import Outcome, StepChange, open_job
from nextop.shop.progress import CLOCK_SLACK, progress_by_time, share_missing, with_pieces
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid

NOTABLE_OVERRUN = 3600.0  # and more than the step was to take
SLIP_SECONDS = 60.0  # a wrong job is corrected within this time
DECLINED_SECONDS = 3600.0  # of working time


def start(shop: Shop, event: events.Started, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    machine = shop.machine(event.machine)
    other = machine.allocation
    if other and other.operation is not job.current and event.at < other.start - CLOCK_SLACK:
        _start_long_past(shop, job, step, event, other.start, outcome)
        return
    _clear_machine(shop, machine, event.at, outcome)
    _catch_up(shop, job, step, event, outcome)
    if elsewhere := shop.allocation_of(job.current):
        outcome.anomalies.append(f"the step was running on {quoted(elsewhere.machine)}")
        shop.requeue(elsewhere, event.at)
    if job.is_held:
        outcome.anomalies.append("the order is held")
    progress = job.current.progress
    if event.presumed:  # when it really began is not known
        shop.set_progress(job, step, replace(progress, worked=None, is_presumed=False))
    elif progress.has_begun:
        shop.set_progress(job, step, replace(progress, reported_at=event.at, is_presumed=False))
    shop.start(job.current, machine, event.at)
    change = StepChange(job, step, "running", machine.name, event.at, progress=job.current.progress)
    outcome.steps.append(change)


def _start_long_past(
    shop: Shop, job: Job, step: int, event: events.Started, moved_on_at: float, outcome: Outcome
) -> None:
    """The machine has started something else since, so this step is presumed to be over."""
    outcome.anomalies.append(
        "the report came after a later start, so the step is taken as finished"
    )
    _catch_up(shop, job, step, event, outcome)
    progress = job.current.progress
    if allocation := shop.allocation_of(job.current):
        shop.finish(allocation, event.at)
    else:
        shop.skip_to(job, step + 1, event.at)
    outcome.steps.append(StepChange(job, step, "running", event.machine, event.at, None, progress))
    outcome.steps.append(
        StepChange(job, step, "finished", event.machine, None, None, progress, moved_on_at)
    )


def revive(shop: Shop, event: events.Revived, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    _clear_machine(shop, machine, event.at, outcome)
    if (known := shop.jobs.get(event.order)) and (allocation := shop.allocation_of(known.current)):
        _presume_finished(shop, allocation, event.at, outcome)
    job = shop.start_cancelled(event.details, event.step, machine, event.at)
    outcome.anomalies.append("the order is cancelled")
    outcome.steps.append(StepChange(job, event.step, "running", machine.name, event.at))


def _clear_machine(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    """A machine that starts something is up, and done with whatever it was running."""
    if machine.downtime is not None:
        outcome.anomalies.append("the machine was down, and is taken to be up")
        _end_breakdown(shop, machine, at, outcome)
    if machine.allocation is not None:
        _presume_finished(shop, machine.allocation, at, outcome)


def count_pieces(shop: Shop, event: events.Progressed, outcome: Outcome) -> None:
    """A count for a step that is not running here changes only what it has left."""
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    operation, ordered = job.operation(step), job.order.quantity
    allocation = shop.allocation_of(operation)
    corrects_end = event.quantity is not None and ordered is not None
    progress = operation.progress
    if allocation is not None and corrects_end:
        progress = progress_by_time(shop.machines[allocation.machine], allocation, event.at)
    progress = with_pieces(progress, ordered, event.quantity, event.scrap)
    shop.set_progress(job, step, replace(progress, reported_at=event.at))
    if allocation is not None and corrects_end:
        shop.expect_rest_from(allocation, max(event.at, allocation.start))
    outcome.counted = job.operation(step)


def pause(shop: Shop, event: events.Paused, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    operation = job.operation(step)
    if operation.running_on != event.machine and not operation.is_paused:
        outcome.anomalies.append("this machine never reported the step as started")
    _catch_up(shop, job, step, event, outcome)
    progress = replace(job.current.progress, machine=event.machine)
    if allocation := shop.allocation_of(job.current):
        progress = progress_by_time(shop.machines[allocation.machine], allocation, event.at)
    elif not operation.is_paused:
        progress = replace(progress, worked=None)
    progress = with_pieces(progress, job.order.quantity, event.quantity, event.scrap)
    progress = replace(progress, pinned=None, is_presumed=event.presumed)
    is_slip = allocation is not None and event.at - allocation.start < SLIP_SECONDS
    if not (event.presumed and is_slip):  # a mistyped job says nothing of the machine's ways
        shop.machine(event.machine)._count_end(is_reported=not event.presumed)
    if event.presumed:
        outcome.anomalies.append(
            f"step {step} of {quoted(event.order)} was left early, and is taken as paused"
        )
    else:
        progress = replace(progress, reported_at=event.at)
    if allocation:
        shop.pause(allocation, progress, event.at)
    else:
        shop.set_progress(job, step, progress)
    presumed_at = event.at if event.presumed else None
    outcome.steps.append(
        StepChange(job, step, "paused", event.machine, event.at, None, progress, presumed_at)
    )


def finish(shop: Shop, event: events.Finished, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    machine, operation = shop.machine(event.machine), job.operation(step)
    if machine.allocation is None:
        machine._family = operation.family or machine._family
    if operation.running_on != event.machine:
        if operation.progress.machine != event.machine:
            outcome.anomalies.append("this machine never reported the step as started")
        _catch_up(shop, job, step, event, outcome)
    progress = replace(job.current.progress, worked=None)
    if allocation := shop.allocation_of(job.current):
        if allocation.machine == event.machine:
            _note_odd_length(machine, allocation, event.at, outcome)
            progress = progress_by_time(machine, allocation, event.at)
        shop.finish(allocation, event.at)
    else:
        shop.skip_to(job, step + 1, on_grid(event.at + job.current.transfer_out))
    machine._count_end(is_reported=not event.presumed)
    progress = with_pieces(progress, job.order.quantity, event.quantity, event.scrap)
    if event.presumed:
        outcome.anomalies.append(f"step {step} of {quoted(event.order)} is presumed finished")
        change = StepChange(job, step, "finished", machine.name, event.at, None, progress, event.at)
    else:
        change = _reported_finish(job, step, event, progress, outcome)
    outcome.steps.append(change)


def _reported_finish(
    job: Job, step: int, event: events.Finished, progress: StepProgress, outcome: Outcome
) -> StepChange:
    """A finish with no count is complete. One with too few pieces keeps the rest for a restart."""
    ordered = job.order.quantity
    missing = share_missing(ordered, event.quantity, progress.scrap)
    if missing:
        outcome.anomalies.append(f"only {event.quantity:.10g} of {ordered:.10g} pieces are good")
    worked, progress = None if missing else progress.worked, replace(progress, share_left=missing)
    return StepChange(job, step, "finished", event.machine, event.at, worked, progress)


def _note_odd_length(machine: Machine, allocation: Allocation, at: float, outcome: Outcome) -> None:
    overrun, planned = (
        machine.overrun(allocation, at),
        allocation.operation.planned_on(machine.name),
    )
    if at < allocation.start:
        outcome.anomalies.append("the step is reported to finish before it started")
    elif machine.downtime is None and overrun > max(NOTABLE_OVERRUN, planned):
        outcome.anomalies.append(f"the step overran by {overrun / 3600:.1f} hours")


def decline(shop: Shop, event: events.Declined, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = event.step or job.next_step_on(event.machine)
    operation = shop.find_operation(event.order, step or 0)
    if not (operation and operation.is_unstarted and operation.is_routed_to(event.machine)):
        raise MessageError(
            f"step: {quoted(event.order)} has no such step to start on {quoted(event.machine)}"
        )
    until = event.until or shop.machine(event.machine).add_work(event.at, DECLINED_SECONDS)
    progress = operation.progress
    pinned = None if progress.pinned == event.machine else progress.pinned
    if pinned != progress.pinned:
        outcome.anomalies.append("the step was pinned to this machine, and no longer is")
    if event.presumed:
        outcome.anomalies.append("the offer was not taken, and goes to another machine")
    declined = progress.declined | {event.machine: until}
    shop.set_progress(job, operation.number, replace(progress, pinned=pinned, declined=declined))
    outcome.counted = job.operation(operation.number)


def note_late(shop: Shop, event: events.Late, outcome: Outcome) -> None:
    outcome.anomalies.append("the report came late")
    if event.report == "finished" and event.machine in shop.machines:
        shop.machines[event.machine]._count_end(is_reported=True)


def presume_finished(shop: Shop, event: events.Presumed, outcome: Outcome) -> None:
    if allocation := shop.machine(event.machine).allocation:
        _presume_finished(shop, allocation, event.at, outcome)


def reported_step(job: Job, event: events.StepReport) -> int:
    """The step that a report is about. Raises unless the report can be applied to it."""
    name, last = quoted(event.order), len(job.operations)
    if (step := event.step or implied_step(job, event)) is None:
        raise MessageError(f"step: missing, and {name} is not at {quoted(event.machine)} now")
    if step > last:
        raise MessageError(f"step: {name} has no step {step}; its last is {last}")
    operation, is_start = job.operation(step), isinstance(event, events.Started)
    if operation.is_finished:
        raise RepeatError(f"step: step {step} of {name} is already over")
    is_running_here = operation.running_on == event.machine
    if job.is_cancelled and (not operation.is_running or (is_start and not is_running_here)):
        raise MessageError(f"order: {name} is cancelled")
    if is_start and is_running_here:
        raise RepeatError(f"step: step {step} of {name} is already running")
    if event.at < (operation.progress.reported_at or 0.0) - CLOCK_SLACK:
        raise RepeatError(f"ts: a later report about step {step} of {name} has already come")
    return step


def implied_step(job: Job, event: events.StepReport) -> int | None:
    """The step that an order has reached at the reporting machine, if it is there now."""
    current = job.current
    if current.running_on == event.machine or current.is_routed_to(event.machine):
        return current.number
    # A lone `finished` may be a repeat, so only a start may be about the following step.
    for following in job.unstarted[:1] if isinstance(event, events.Started) else ():
        if following.is_routed_to(event.machine):
            return following.number
    return None


def _catch_up(shop: Shop, job: Job, step: int, event: events.StepReport, outcome: Outcome) -> None:
    """Make the reported step the job's current one, by presuming that those before it are over."""
    operation = job.operation(step)
    if not (operation.is_routed_to(event.machine) or operation.running_on == event.machine):
        outcome.anomalies.append("the route does not list this machine for the step")
    if (job.order.release or 0.0) > max(shop.now, event.at) and not job.is_cancelled:
        outcome.anomalies.append("the order was not released, and now is")
        shop.replace_order(job, replace(job.order, release=None), event.at)
        outcome.edited = job
    if job.current.number < step and (allocation := shop.allocation_of(job.current)):
        _presume_finished(shop, allocation, event.at, outcome)
    if passed := [each for each in job.unstarted if each.number < step]:
        for each in passed:
            change = StepChange(
                job, each.number, "skipped", None, None, None, each.progress, event.at
            )
            if each.is_paused:
                change = change._replace(state="finished", machine=each.progress.machine)
            what = "never reported as finished" if each.is_paused else "skipped"
            outcome.anomalies.append(f"step {each.number} was {what}")
            outcome.steps.append(change)
        shop.skip_to(job, step, event.at)


def _presume_finished(shop: Shop, allocation: Allocation, at: float, outcome: Outcome) -> None:
    name, step = allocation.operation.order.name, allocation.operation.number
    job, machine = shop.jobs[name], shop.machines[allocation.machine]
    progress = progress_by_time(machine, allocation, at)
    outcome.anomalies.append(f"step {step} of {quoted(name)} was never reported as finished")
    outcome.steps.append(StepChange(job, step, "finished", machine.name, None, None, progress, at))
    machine._count_end(is_reported=False)
    shop.finish(allocation, at)


def go_down(shop: Shop, event: events.Down, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    if machine._reported_up > event.at + CLOCK_SLACK:
        outcome.anomalies.append("the report came after a later `up`, so the machine stays up")
        return
    shop.take_down(machine, event.at, event.until)
    for allocation in list(machine.allocations) if event.restart else ():
        operation = allocation.operation
        job = shop.jobs[operation.order.name]
        progress = operation.progress
        state: Literal["paused", "unstarted"] = "paused" if progress.has_begun else "unstarted"
        outcome.steps.append(
            StepChange(job, operation.number, state, progress.machine, None, None, progress)
        )
        shop.requeue(allocation, event.at)


def come_up(shop: Shop, event: events.Up, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    machine._reported_up = event.at
    _end_breakdown(shop, machine, event.at, outcome)


def _end_breakdown(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    if machine.downtime is not None and machine.downtime.since < at:
        outcome.breakdown = Breakdown(machine.name, machine.downtime.since, at)
    shop.bring_up(machine, at)
