"""What machine events do to the shop.

The floor is right: a report that contradicts the state corrects it, and is noted as an anomaly.
"""

from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.disturbances import Breakdown
from nextop.shop.jobs import Job
from nextop.shop.outcomes import Outcome, StepChange, open_job
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid

CLOCK_SLACK = 2.0  # by which two reports may be out of order without it meaning anything
NOTABLE_OVERRUN = 3600.0  # and more than the step was to take

_StepReport = events.Started | events.Finished


def start(shop: Shop, event: events.Started, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = _reported_step(job, event)
    if job.operation(step).running_on == event.machine:
        raise RepeatError(f"step: step {step} of {quoted(event.order)} is already running")
    machine = shop.machine(event.machine)
    other = machine.allocation
    if other and other.operation is not job.current and event.at < other.start - CLOCK_SLACK:
        _start_long_past(shop, job, step, event, outcome)
        return
    _clear_machine(shop, machine, event.at, outcome)
    _catch_up(shop, job, step, event, outcome)
    if elsewhere := shop.allocation_of(job.current):
        outcome.anomalies.append(f"the step was running on {quoted(elsewhere.machine)}")
        shop.requeue(elsewhere, event.at)
    if job.is_held:
        outcome.anomalies.append("the order is held")
    shop.start(job.current, machine, event.at)
    outcome.steps.append(StepChange(job, step, "running", machine.name, event.at))


def _start_long_past(
    shop: Shop, job: Job, step: int, event: events.Started, outcome: Outcome
) -> None:
    """The machine has started something else since, so this step is over."""
    outcome.anomalies.append(
        "the report came after a later start, so the step is taken as finished"
    )
    _catch_up(shop, job, step, event, outcome)
    if allocation := shop.allocation_of(job.current):
        shop.finish(allocation, event.at)
    else:
        shop.skip_to(job, step + 1, event.at)
    outcome.steps.append(StepChange(job, step, "running", event.machine, event.at))
    outcome.steps.append(StepChange(job, step, "finished", event.machine, None))


def revive(shop: Shop, event: events.Revived, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    _clear_machine(shop, machine, event.at, outcome)
    if (known := shop.jobs.get(event.order)) and (allocation := shop.allocation_of(known.current)):
        _finish_unreported(shop, allocation, event.at, outcome)
    job = shop.start_cancelled(event.details, event.step, machine, event.at)
    outcome.anomalies.append("the order is cancelled")
    outcome.steps.append(StepChange(job, event.step, "running", machine.name, event.at))


def _clear_machine(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    """A machine that starts something is up, and done with whatever it was running."""
    if machine.downtime is not None:
        outcome.anomalies.append("the machine was down, and is taken to be up")
        _end_breakdown(shop, machine, at, outcome)
    if machine.allocation is not None:
        _finish_unreported(shop, machine.allocation, at, outcome)


def finish(shop: Shop, event: events.Finished, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    step = _reported_step(job, event)
    machine = shop.machine(event.machine)
    if machine.allocation is None:
        machine._family = job.operation(step).family or machine._family
    if job.operation(step).running_on != event.machine:
        outcome.anomalies.append("this machine never reported the step as started")
        _catch_up(shop, job, step, event, outcome)
    worked = None
    if allocation := shop.allocation_of(job.current):
        if allocation.machine == event.machine:
            worked = _time_worked(machine, allocation, event.at, outcome)
        shop.finish(allocation, event.at)
    else:
        shop.skip_to(job, step + 1, on_grid(event.at + job.current.transfer_out))
    outcome.steps.append(StepChange(job, step, "finished", event.machine, event.at, worked))


def _time_worked(
    machine: Machine, allocation: Allocation, at: float, outcome: Outcome
) -> float | None:
    """Measured from the expected end, which allows for closed time, breakdowns and changeover."""
    if at < allocation.start:
        outcome.anomalies.append("the step is reported to finish before it started")
        return None
    ends = (allocation.start, at - CLOCK_SLACK)
    if machine.downtime is not None or any(machine.next_open(end) > end for end in ends):
        return None  # with overtime, the calendar does not tell how long it was worked
    planned = allocation.operation.duration_on(machine.name)
    overrun = machine.overrun(allocation, at)
    if overrun > max(NOTABLE_OVERRUN, planned):
        outcome.anomalies.append(f"the step overran by {overrun / 3600:.1f} hours")
    return on_grid(max(planned + overrun - machine.work_between(at, allocation.end), 0.0))


def presume_finished(shop: Shop, event: events.Presumed, outcome: Outcome) -> None:
    if allocation := shop.machine(event.machine).allocation:
        _finish_unreported(shop, allocation, event.at, outcome)


def _reported_step(job: Job, event: _StepReport) -> int:
    """The step that a report is about, checked to be one that can still happen."""
    name, last = quoted(event.order), len(job.operations)
    step = _implied_step(job, event) if event.step is None else event.step
    if step > last:
        raise MessageError(f"step: {name} has no step {step}; its last is {last}")
    operation = job.operation(step)
    if operation.is_finished:
        raise RepeatError(f"step: step {step} of {name} is already over")
    moves = isinstance(event, events.Started) and operation.running_on != event.machine
    if job.is_cancelled and (moves or not operation.is_running):
        raise MessageError(f"order: {name} is cancelled")
    return step


def _implied_step(job: Job, event: _StepReport) -> int:
    current = job.current
    if current.running_on == event.machine or event.machine in current.durations:
        return current.number
    # A lone `finished` may be a repeat, so only a start may be about the following step.
    for following in job.unstarted[:1] if isinstance(event, events.Started) else ():
        if event.machine in following.durations:
            return following.number
    raise MessageError(
        f"step: missing, and {quoted(event.order)} is not at {quoted(event.machine)} now"
    )


def _catch_up(shop: Shop, job: Job, step: int, event: _StepReport, outcome: Outcome) -> None:
    """Make the reported step the job's current one, by closing those before it."""
    if event.machine not in job.operation(step).durations:
        outcome.anomalies.append("the route does not list this machine for the step")
    if (job.order.release or 0.0) > max(shop.now, event.at) and not job.is_cancelled:
        outcome.anomalies.append("the order was not released, and now is")
        shop.replace_order(job, replace(job.order, release=None), event.at)
        outcome.edited = job
    if job.current.number < step and (allocation := shop.allocation_of(job.current)):
        _finish_unreported(shop, allocation, event.at, outcome)
    if skipped := range(job.current.number, step):
        for number in skipped:
            outcome.anomalies.append(f"step {number} was skipped")
            outcome.steps.append(StepChange(job, number, "skipped", None, None))
        shop.skip_to(job, step, event.at)


def _finish_unreported(shop: Shop, allocation: Allocation, at: float, outcome: Outcome) -> None:
    name, step = allocation.operation.order.name, allocation.operation.number
    outcome.anomalies.append(f"step {step} of {quoted(name)} was never reported as finished")
    outcome.steps.append(StepChange(shop.jobs[name], step, "finished", allocation.machine, None))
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
        outcome.steps.append(StepChange(job, operation.number, "unstarted", None, None))
        shop.requeue(allocation, event.at)


def come_up(shop: Shop, event: events.Up, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    machine._reported_up = event.at
    _end_breakdown(shop, machine, event.at, outcome)


def _end_breakdown(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    if machine.downtime is not None and machine.downtime.since < at:
        outcome.breakdown = Breakdown(machine.name, machine.downtime.since, at)
    shop.bring_up(machine, at)
