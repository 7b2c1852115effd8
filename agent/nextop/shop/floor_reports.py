"""What machine events do to the shop.

The floor is right: a report that contradicts the state corrects it, and is noted as an anomaly.
"""

from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.disturbances import Breakdown
from nextop.shop.jobs import Job, Machine
from nextop.shop.outcomes import Outcome, StepChange, open_job
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid

CLOCK_SLACK = 2.0  # by which two reports may be out of order without it meaning anything
NOTABLE_OVERRUN = 3600.0  # and more than the step was to take


def start(shop: Shop, event: events.Started, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    index = _reported_step(job, event)
    if index == job.done and job.running_on == event.machine:
        raise RepeatError(f"step: step {index + 1} of {quoted(event.order)} is already running")
    other = shop.machine(event.machine).running
    if other is not None and other is not job and event.at < other.started - CLOCK_SLACK:
        _start_long_past(shop, job, index, event, outcome)
        return
    machine = _clear_machine(shop, event, outcome)
    _catch_up(shop, job, index, event, outcome)
    if job.running_on is not None:
        outcome.anomalies.append(f"the step was running on {quoted(job.running_on)}")
        _abandon(shop, job, event.at)
    if job.held:
        outcome.anomalies.append("the order is held")
    shop.start(job, machine, event.at)
    outcome.steps.append(StepChange(job, index + 1, "running", machine.name, event.at))


def _start_long_past(
    shop: Shop, job: Job, index: int, event: events.Started, outcome: Outcome
) -> None:
    """The machine has started something else since, so this step is over."""
    outcome.anomalies.append(
        "the report came after a later start, so the step is taken as finished"
    )
    _catch_up(shop, job, index, event, outcome)
    if job.running_on is None:
        _jump(shop, job, index + 1, event.at)
    else:
        shop.finish(shop.machines[job.running_on], event.at)
    outcome.steps.append(StepChange(job, index + 1, "running", event.machine, event.at))
    outcome.steps.append(StepChange(job, index + 1, "finished", event.machine, None))


def revive(shop: Shop, event: events.Revived, outcome: Outcome) -> None:
    machine = _clear_machine(shop, event, outcome)
    if (known := shop.jobs.get(event.order)) is not None and known.running_on is not None:
        _finish_unreported(shop, shop.machines[known.running_on], event.at, outcome)
    order = event.details
    job = Job(
        order, shop.route_of(order), (order.arrival, 0), event.at, event.step - 1, cancelled=True
    )
    shop.start(job, machine, event.at)
    shop.put_back(job)
    outcome.anomalies.append("the order is cancelled")
    outcome.steps.append(StepChange(job, event.step, "running", machine.name, event.at))


def _clear_machine(shop: Shop, event: events.Started | events.Revived, outcome: Outcome) -> Machine:
    """A machine that starts something is up, and done with whatever it was running."""
    machine = shop.machine(event.machine)
    if machine.down_since is not None:
        outcome.anomalies.append("the machine was down, and is taken to be up")
        _end_breakdown(shop, machine, event.at, outcome)
    if machine.running is not None:
        _finish_unreported(shop, machine, event.at, outcome)
    return machine


def finish(shop: Shop, event: events.Finished, outcome: Outcome) -> None:
    job = open_job(shop, event.order)
    index = _reported_step(job, event)
    machine = shop.machine(event.machine)
    if machine.running is None:
        machine.family = job.route[index].family or machine.family
    if index > job.done or job.running_on != event.machine:
        outcome.anomalies.append("this machine never reported the step as started")
        _catch_up(shop, job, index, event, outcome)
    worked = _time_worked(shop, job, event, outcome) if job.running_on == event.machine else None
    if job.running_on is None:
        _jump(shop, job, index + 1, on_grid(event.at + job.step.transfer))
    else:
        shop.finish(shop.machines[job.running_on], event.at)
    outcome.steps.append(StepChange(job, index + 1, "finished", event.machine, event.at, worked))


def _time_worked(shop: Shop, job: Job, event: events.Finished, outcome: Outcome) -> float | None:
    """Measured from the expected end, which allows for closed time, breakdowns and changeover."""
    machine, planned = shop.machines[event.machine], job.step.duration_on(event.machine)
    if event.at < job.started:
        outcome.anomalies.append("the step is reported to finish before it started")
        return None
    ends = (job.started, event.at - CLOCK_SLACK)
    if machine.down_since is not None or any(machine.next_open(end) > end for end in ends):
        return None  # with overtime, the calendar does not tell how long it was worked
    overrun = machine.work_between(machine.busy_until, event.at)
    if overrun > max(NOTABLE_OVERRUN, planned):
        outcome.anomalies.append(f"the step overran by {overrun / 3600:.1f} hours")
    return on_grid(max(planned + overrun - machine.work_in_hand(event.at), 0.0))


def presume_finished(shop: Shop, event: events.Presumed, outcome: Outcome) -> None:
    if (machine := shop.machine(event.machine)).running is not None:
        _finish_unreported(shop, machine, event.at, outcome)


def _reported_step(job: Job, event: events.Started | events.Finished) -> int:
    """The index of the step that a report is about, checked to be one that can still happen."""
    name = quoted(event.order)
    index = _implied_step(job, event) if event.step is None else event.step - 1
    if index >= len(job.route):
        raise MessageError(f"step: {name} has no step {index + 1}; its last is {len(job.route)}")
    if index < job.done:
        raise RepeatError(f"step: step {index + 1} of {name} is already over")
    moves = isinstance(event, events.Started) and job.running_on != event.machine
    if job.cancelled and (index > job.done or moves):
        raise MessageError(f"order: {name} is cancelled")
    return index


def _implied_step(job: Job, event: events.Started | events.Finished) -> int:
    if job.running_on == event.machine:
        return job.done
    # A lone `finished` may be a repeat, so it must not reach ahead to a later visit.
    reach = job.begun + 1 if isinstance(event, events.Started) else job.done + 1
    for index, step in enumerate(job.route[job.done : reach], job.done):
        if event.machine in step.durations:
            return index
    raise MessageError(
        f"step: missing, and {quoted(event.order)} is not at {quoted(event.machine)} now"
    )


def _catch_up(
    shop: Shop, job: Job, index: int, event: events.Started | events.Finished, outcome: Outcome
) -> None:
    """Close the steps before the one that the floor has reported."""
    if event.machine not in job.route[index].durations:
        outcome.anomalies.append("the route does not list this machine for the step")
    if (job.order.release or 0.0) > max(shop.now, event.at) and not job.cancelled:
        outcome.anomalies.append("the order was not released, and now is")
        shop.take_out(job)
        job.order = replace(job.order, release=None)
        shop.put_back(job)
        outcome.edited = job
    if index > job.done and job.running_on is not None:
        _finish_unreported(shop, shop.machines[job.running_on], event.at, outcome)
    if index > job.done:
        for step in range(job.done + 1, index + 1):
            outcome.anomalies.append(f"step {step} was skipped")
            outcome.steps.append(StepChange(job, step, "skipped", None, None))
        _jump(shop, job, index, event.at)


def _finish_unreported(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    job = shop.finish(machine, at)
    outcome.anomalies.append(
        f"step {job.done} of {quoted(job.order.name)} was never reported as finished"
    )
    outcome.steps.append(StepChange(job, job.done, "finished", machine.name, None))


def _jump(shop: Shop, job: Job, done: int, at: float) -> None:
    shop.take_out(job)
    job.done, job.ready = done, at
    shop.put_back(job)


def _abandon(shop: Shop, job: Job, at: float) -> None:
    """Put a running step back in its queue, and free its machine."""
    assert job.running_on is not None
    machine = shop.machines[job.running_on]
    shop.take_out(job)
    shop.vacate(machine, at)
    shop.put_back(job)


def go_down(shop: Shop, event: events.Down, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    if event.at < machine.reported_up - CLOCK_SLACK:
        outcome.anomalies.append("the report came after a later `up`, so the machine stays up")
        return
    if machine.down_since is None:
        machine.down_since = event.at
    machine.down_until = event.until
    if event.restart and (job := machine.running) is not None:
        outcome.steps.append(StepChange(job, job.done + 1, "unstarted", None, None))
        _abandon(shop, job, event.at)


def come_up(shop: Shop, event: events.Up, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    machine.reported_up = event.at
    if machine.down_since is not None:
        _end_breakdown(shop, machine, event.at, outcome)


def _end_breakdown(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    if machine.down_since is not None and machine.down_since < at:
        outcome.breakdown = Breakdown(machine.name, machine.down_since, at)
    shop.bring_up(machine, at)
