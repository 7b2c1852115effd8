"""How each event changes the shop.

The floor is right: a report that contradicts the state corrects it, and is noted as an anomaly.
Every transition raises before its first change, so a refused event changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from msgspec import UNSET
from msgspec.structs import replace

from nextop.errors import MessageError, RepeatError, quoted
from nextop.shop import events
from nextop.shop.jobs import Job, Machine, route_of
from nextop.shop.orders import Operation, Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid


class StepChange(NamedTuple):
    job: Job
    step: int
    state: Literal["running", "finished", "skipped"]
    machine: str | None
    at: float | None  # None where the floor never reported it


@dataclass(slots=True)
class Outcome:
    """What an event did, for the historian's tables."""

    edited: Job | None = None
    steps: list[StepChange] = field(default_factory=list)
    anomalies: list[str] = field(default_factory=list)


def apply_event(shop: Shop, event: events.Event, now: float) -> Outcome:
    outcome = Outcome()
    _TRANSITIONS[type(event)](shop, event, outcome)
    shop.advance(now)
    return outcome


def order_from(event: events.Created) -> Order:
    return Order(event.order, event.at, event.operations, event.due, event.weight, event.release)


def _open_job(shop: Shop, name: str) -> Job:
    if name not in shop.jobs:
        raise MessageError(f"order: there is no open order {quoted(name)}")
    return shop.jobs[name]


def _editable_job(shop: Shop, name: str) -> Job:
    job = _open_job(shop, name)
    if job.cancelled:
        raise MessageError(f"order: {quoted(name)} is cancelled")
    return job


def _create(shop: Shop, event: events.Created, outcome: Outcome) -> None:
    if event.order in shop.jobs:
        raise MessageError(f"order: {quoted(event.order)} already exists")
    outcome.edited = shop.admit(order_from(event))


def _update(shop: Shop, event: events.Updated, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    if event.operations is not UNSET:
        _check_started_steps_stay(job, event.operations)
    fields = {name: getattr(event, name) for name in ("operations", "due", "weight", "release")}
    shop.take_out(job)
    old_route = job.route
    job.order = replace(job.order, **{k: v for k, v in fields.items() if v is not UNSET})
    job.route = route_of(job.order)
    if (name := job.running_on) is not None:
        longer = job.step.duration_on(name) - old_route[job.done].duration_on(name)
        shop.machines[name].busy_until = on_grid(shop.machines[name].busy_until + longer)
    shop.put_back(job)


def _check_started_steps_stay(job: Job, operations: tuple[Operation, ...]) -> None:
    for index, old in enumerate(job.order.operations[: job.begun]):
        if index >= len(operations) or operations[index].machines.keys() != old.machines.keys():
            raise MessageError(
                f"operations[{index}]: step {index + 1} has started, so it must stay in the route"
                " with the same machines"
            )


def _hold_or_resume(shop: Shop, event: events.Held | events.Resumed, outcome: Outcome) -> None:
    job = outcome.edited = _editable_job(shop, event.order)
    hold = isinstance(event, events.Held)
    if job.held == hold:
        raise RepeatError(f"order: {quoted(event.order)} is {'already' if hold else 'not'} held")
    shop.take_out(job)
    job.held = hold
    shop.put_back(job)


def _cancel(shop: Shop, event: events.Cancelled, outcome: Outcome) -> None:
    job = outcome.edited = _open_job(shop, event.order)
    if job.cancelled:
        raise RepeatError(f"order: {quoted(event.order)} is already cancelled")
    shop.take_out(job)
    job.cancelled = True
    shop.put_back(job)  # a running step keeps its machine until the floor reports its end


def _start(shop: Shop, event: events.Started, outcome: Outcome) -> None:
    job = _open_job(shop, event.order)
    index = _reported_step(job, event)
    if index == job.done and job.running_on == event.machine:
        raise RepeatError(f"step: step {index + 1} of {quoted(event.order)} is already running")
    machine = _clear_machine(shop, event, outcome)
    _catch_up(shop, job, index, event, outcome)
    if job.running_on is not None:
        outcome.anomalies.append(f"the step was running on {quoted(job.running_on)}")
        _abandon(shop, job, event.at)
    if job.held:
        outcome.anomalies.append("the order is held")
    shop.start(job, machine, event.at)
    outcome.steps.append(StepChange(job, index + 1, "running", machine.name, event.at))


def _revive(shop: Shop, event: events.Revived, outcome: Outcome) -> None:
    machine = _clear_machine(shop, event, outcome)
    if (known := shop.jobs.get(event.order)) is not None and known.running_on is not None:
        _finish_unreported(shop, shop.machines[known.running_on], event.at, outcome)
    order = event.details
    job = Job(order, route_of(order), (order.arrival, 0), event.at, event.step - 1, cancelled=True)
    shop.start(job, machine, event.at)
    shop.put_back(job)
    outcome.anomalies.append("the order is cancelled")
    outcome.steps.append(StepChange(job, event.step, "running", machine.name, event.at))


def _clear_machine(shop: Shop, event: events.Started | events.Revived, outcome: Outcome) -> Machine:
    """A machine that starts something is up, and done with whatever it was running."""
    machine = shop.machine(event.machine)
    if machine.down_since is not None:
        outcome.anomalies.append("the machine was down, and is taken to be up")
        shop.bring_up(machine, event.at)
    if machine.running is not None:
        _finish_unreported(shop, machine, event.at, outcome)
    return machine


def _finish(shop: Shop, event: events.Finished, outcome: Outcome) -> None:
    job = _open_job(shop, event.order)
    index = _reported_step(job, event)
    shop.machine(event.machine)
    if index > job.done or job.running_on != event.machine:
        outcome.anomalies.append("this machine never reported the step as started")
        _catch_up(shop, job, index, event, outcome)
    if job.running_on is None:
        _jump(shop, job, index + 1, event.at)
    else:
        if event.at < job.started:
            outcome.anomalies.append("the step is reported to finish before it started")
        shop.finish(shop.machines[job.running_on], event.at)
    outcome.steps.append(StepChange(job, index + 1, "finished", event.machine, event.at))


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


def _go_down(shop: Shop, event: events.Down, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    if machine.down_since is None:
        machine.down_since = event.at
    machine.down_until = event.until


def _come_up(shop: Shop, event: events.Up, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    if machine.down_since is not None:
        shop.bring_up(machine, event.at)


_TRANSITIONS: dict[type, Callable[[Shop, Any, Outcome], None]] = {
    events.Created: _create,
    events.Updated: _update,
    events.Held: _hold_or_resume,
    events.Resumed: _hold_or_resume,
    events.Cancelled: _cancel,
    events.Started: _start,
    events.Finished: _finish,
    events.Down: _go_down,
    events.Up: _come_up,
    events.Revived: _revive,
    events.Late: lambda shop, event, outcome: outcome.anomalies.append("the report came late"),
    events.Tick: lambda shop, event, outcome: None,
}
