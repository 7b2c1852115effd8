"""What a machine's reports about a step do to the shop.

The floor is right: a report that contradicts the state corrects it, and is noted as an anomaly.
"""

from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.availability import end_breakdown, free_from_overdue_work
from nextop.shop.batches import fits
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import StepProgress
from nextop.shop.outcomes import Outcome, StepChange, open_job
from nextop.shop.presumptions import catch_up, end_earlier_runs, ended_runs, presume_finished
from nextop.shop.progress import CLOCK_SLACK, progress_by_time, share_missing, with_count
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid

NOTABLE_OVERRUN = 3600.0  # and more than the step was to take
SLIP_SECONDS = 60.0  # a wrong job is corrected within this time
EARLY_SHARE_LEFT = 0.5  # a step with more than this left cannot well have finished
DECLINED_SECONDS = 3600.0  # of working time


def start(shop: Shop, event: events.Started, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    machine = shop.machine(event.machine)
    other = None if event.shares_machine else machine.allocation
    is_other_order = other and other.operation.order.name != event.order
    if other and is_other_order and event.at < other.start - CLOCK_SLACK:
        _start_long_past(shop, job, step, event, other.start, outcome)
        return
    _clear_machine(shop, machine, event.at, outcome, event.shares_machine)
    catch_up(shop, job, step, event, outcome)
    for elsewhere in ended_runs(shop, job, event, range(step, step + 1)):
        outcome.anomalies.append(f"the step was running on {quoted(elsewhere.machine)}")
        shop.requeue(elsewhere, event.at)
    outcome.anomalies += _objections(shop, job, job.operation(step), machine)
    beside = [each for each in shop.allocations_of(job) if each.operation.number <= step]
    if (progress := _progress_at_start(job.operation(step), event, bool(beside))) is not None:
        shop.set_progress(job, step, progress)
    _note_attendance(shop, event, outcome)
    operation = job.operation(step)
    is_split = operation.is_running
    allocation = shop.start(operation, machine, event.at, event.crew)
    if beside:  # it cannot end before its pieces have come. How a lot is shared out is not known
        ends = [event.at if is_split else allocation.end, *(each.end for each in beside)]
        shop.move_end(allocation, max(ends))
    if is_split:
        outcome.counted.append(operation)
    else:
        change = StepChange(job, step, "running", machine.name, event.at, None, operation.progress)
        outcome.steps.append(change._replace(operator=event.operator))


def _objections(shop: Shop, job: Job, operation: JobOperation, machine: Machine) -> list[str]:
    """Why this start would not have been offered."""
    found = ["the order is held"] if job.is_held else []
    if job.awaited:
        found.append(f"the order still waits for {quoted(job.awaited[0])}")
    found += [f"every {quoted(tool.name)} was in use" for tool in shop.missing_tools(operation)]
    load = [each.operation for each in machine.allocations]
    if machine.batch and load and not fits(machine.batch, load, operation):
        found.append("the load is over its size, or of several families")
    elif not machine.batch and len(load) >= machine.capacity:
        found.append("the machine runs more than its capacity")
    return found


def _progress_at_start(
    operation: JobOperation, event: events.Started, is_beside: bool
) -> StepProgress | None:
    """None if it stays as it is."""
    progress = operation.progress
    if (first := operation.running_on) is not None:
        counted = None if progress.good is None else (progress.good, progress.scrap or 0.0)
        shares = {event.machine: None} | (progress.shares or {first: counted})
        progress = replace(progress, shares=shares)
    elif event.machine not in progress.shares and progress.shares:  # it counts on from the total
        progress = replace(progress, shares={})
    if event.presumed or is_beside:  # its own working time cannot be known
        return replace(progress, worked=None, is_presumed=False)
    if progress.has_begun:
        return replace(progress, reported_at=event.at, is_presumed=False)
    return None


def _note_attendance(shop: Shop, event: events.StepReport, outcome: Outcome) -> None:
    operator = shop.staff.operators.get(event.operator) if event.operator else None
    if operator is None:
        return
    free_from_overdue_work(shop, operator, event.at, outcome)
    if operator.absent_until > max(event.at, shop.now) and event.at >= operator._reported_at:
        outcome.anomalies.append(f"{quoted(operator.name)} was absent, and is taken to be back")
        shop.set_attendance(operator.name, 0.0, operator.present_until)


def _start_long_past(
    shop: Shop, job: Job, step: int, event: events.Started, moved_on_at: float, outcome: Outcome
) -> None:
    """The machine has started something else since, so this step is presumed to be over."""
    outcome.anomalies.append(
        "the report came after a later start, so the step is taken as finished"
    )
    catch_up(shop, job, step, event, outcome)
    operation = job.operation(step)
    progress = operation.progress
    if any(number == step for number, _ in event.beside):
        return  # its part of a split lot is over, and the rest goes on
    _finish_step(shop, job, operation, event.at, event.at)
    outcome.steps.append(StepChange(job, step, "running", event.machine, event.at, None, progress))
    outcome.steps.append(
        StepChange(job, step, "finished", event.machine, None, None, progress, moved_on_at)
    )


def _finish_step(shop: Shop, job: Job, operation: JobOperation, at: float, ready_at: float) -> None:
    """Wherever it runs, or though it does not. `ready_at` is for the next step in that case."""
    if operation.is_running:
        for name in operation._running_on:
            if allocation := shop.allocation_of(operation, name):
                shop.finish(allocation, at)
    elif operation is job.current:
        shop.skip_to(job, operation.number + 1, ready_at)
    else:
        shop.set_progress(job, operation.number, replace(operation.progress, is_finished=True))


def revive(shop: Shop, event: events.Revived, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    _clear_machine(shop, machine, event.at, outcome, event.shares_machine)
    for allocation in shop.allocations_of(known) if (known := shop.jobs.get(event.order)) else ():
        presume_finished(shop, allocation, event.at, outcome)
    job = shop.start_cancelled(event.details, event.step, machine, event.at)
    outcome.anomalies.append("the order is cancelled")
    outcome.steps.append(StepChange(job, event.step, "running", machine.name, event.at))


def _clear_machine(
    shop: Shop, machine: Machine, at: float, outcome: Outcome, is_shared: bool
) -> None:
    """A machine that starts something is up, and done with its other work unless it is shared."""
    if machine.downtime is not None:
        outcome.anomalies.append("the machine was down, and is taken to be up")
        end_breakdown(shop, machine, at, outcome)
    for allocation in () if is_shared else list(machine.allocations):
        presume_finished(shop, allocation, at, outcome)


def count_pieces(shop: Shop, event: events.Progressed, outcome: Outcome) -> None:
    """A count for a step that is not running here changes only what it has left."""
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    operation, ordered = job.operation(step), job.order.quantity
    allocation = shop.allocation_of(operation, event.machine)
    is_here = allocation is not None and allocation.machine == event.machine
    if allocation and is_here and event.operator and event.operator not in allocation.crew:
        _note_attendance(shop, event, outcome)
        shop.hand_over(allocation, event.crew, event.at)
    corrects_end = event.quantity is not None and ordered is not None
    progress = operation.progress
    if allocation is not None and corrects_end:
        progress = progress_by_time(shop.machines[allocation.machine], allocation, event.at)
    progress = with_count(progress, ordered, event)
    shop.set_progress(job, step, replace(progress, reported_at=event.at))
    if allocation is not None and corrects_end:
        shop.expect_rest_from(allocation, max(event.at, allocation.start))
    outcome.counted.append(job.operation(step))


def pause(shop: Shop, event: events.Paused, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = reported_step(job, event)
    operation = job.operation(step)
    if not operation.is_running_on(event.machine):
        if not operation.is_paused:
            outcome.anomalies.append("this machine never reported the step as started")
        catch_up(shop, job, step, event, outcome)
    progress = replace(job.operation(step).progress, machine=event.machine)
    if allocation := shop.allocation_of(job.operation(step), event.machine):
        progress = progress_by_time(shop.machines[allocation.machine], allocation, event.at)
    elif not operation.is_paused:
        progress = replace(progress, worked=None)
    progress = with_count(progress, job.order.quantity, event)
    progress = replace(progress, pinned=None, is_presumed=event.presumed)
    is_slip = allocation is not None and event.at - allocation.start < SLIP_SECONDS
    if not (event.presumed and is_slip):  # a mistyped job says nothing of the machine's ways
        shop.machine(event.machine)._count_end(is_reported=not event.presumed)
    if allocation and allocation.operation.is_split:
        _leave_split_lot(shop, allocation, event, outcome)
        return
    is_overlap = step > job.current.number and not operation.progress.has_begun
    if allocation and event.presumed and is_slip and is_overlap:
        outcome.anomalies.append(f"step {step} of {quoted(event.order)} is taken as never started")
        progress = replace(operation.progress, worked=0.0)
        shop.pause(allocation, progress, event.at)
        outcome.steps.append(StepChange(job, step, "unstarted", None, None, None, progress))
        return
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
    if not operation.is_running_on(event.machine):
        if operation.progress.machine != event.machine and machine.reports:
            outcome.anomalies.append("this machine never reported the step as started")
        catch_up(shop, job, step, event, outcome)
    elif not job.is_current(operation):
        end_earlier_runs(shop, job, step, event, outcome)
    machine._count_end(is_reported=not event.presumed)
    operation = job.operation(step)
    own = next((each for each in machine.allocations if each.operation is operation), None)
    was_unloading = own is not None and own.is_unloading
    if own is not None:
        _note_odd_length(machine, own, event.at, outcome)
    if machine.is_load_ended_by(operation, event.at):
        shop.end_load(machine, event.at)
    if own is not None and operation.is_split:
        _leave_split_lot(shop, own, event, outcome)
        return
    progress = (
        progress_by_time(machine, own, event.at)
        if own
        else replace(operation.progress, worked=None)
    )
    _finish_step(shop, job, operation, event.at, on_grid(event.at + operation.transfer_out))
    progress = with_count(progress, job.order.quantity, event)
    if event.presumed:
        if machine.reports and not was_unloading:
            outcome.anomalies.append(f"step {step} of {quoted(event.order)} is presumed finished")
        change = StepChange(job, step, "finished", machine.name, event.at, None, progress, event.at)
    else:
        change = _reported_finish(job, step, event, progress, outcome)
    outcome.steps.append(change._replace(operator=event.operator))


def _leave_split_lot(
    shop: Shop, allocation: Allocation, event: events.Paused | events.Finished, outcome: Outcome
) -> None:
    """The step goes on, on its other machines. One that pauses with no count made no share."""
    job, step = shop.jobs[event.order], allocation.operation.number
    progress = with_count(allocation.operation.progress, job.order.quantity, event)
    if isinstance(event, events.Paused) and progress.shares.get(event.machine) is None:
        shares = {name: each for name, each in progress.shares.items() if name != event.machine}
        progress = replace(progress, shares=shares)
    shop.finish(allocation, event.at)
    shop.set_progress(job, step, progress)
    outcome.counted.append(job.operation(step))


def _reported_finish(
    job: Job, step: int, event: events.Finished, progress: StepProgress, outcome: Outcome
) -> StepChange:
    """A finish with no count is complete. One with too few pieces keeps the rest for a restart."""
    ordered = job.order.quantity
    is_counted = event.quantity is not None and None not in progress.shares.values()
    missing = share_missing(ordered, progress.good if is_counted else None, progress.scrap)
    if missing:
        outcome.anomalies.append(f"only {progress.good:.10g} of {ordered:.10g} pieces are good")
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
    outcome.counted.append(job.operation(operation.number))


def note_late(shop: Shop, event: events.Late, outcome: Outcome) -> None:
    if not event.keeps_end:
        outcome.anomalies.append("the report came late")
    if event.report == "finished":
        shop.machine(event.machine)._count_end(is_reported=True)


def presume_overdue(shop: Shop, event: events.Presumed, outcome: Outcome) -> None:
    for allocation in list(shop.machine(event.machine).allocations):
        operation = allocation.operation
        if event.order is None or (operation.order.name, operation.number) == (
            event.order,
            event.step,
        ):
            presume_finished(shop, allocation, event.at, outcome)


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
    is_running_here = operation.is_running_on(event.machine)
    if job.is_cancelled and (not operation.is_running or (is_start and not is_running_here)):
        raise MessageError(f"order: {name} is cancelled")
    if is_start and is_running_here:
        raise RepeatError(f"step: step {step} of {name} is already running")
    if event.at < (operation.progress.reported_at or 0.0) - CLOCK_SLACK:
        raise RepeatError(f"ts: a later report about step {step} of {name} has already come")
    return step


def implied_step(job: Job, event: events.StepReport) -> int | None:
    """The step that an order has reached at the reporting machine, if it is there now."""
    if (running := job.step_running_on(event.machine)) is not None:
        return running
    current = job.current
    if current.is_routed_to(event.machine):
        return current.number
    # A lone `finished` may be a repeat, so only a start may be about the following step.
    for following in job.unstarted[:1] if isinstance(event, events.Started) else ():
        if following.is_routed_to(event.machine):
            return following.number
    return None
