"""What breakdowns, repairs and absences do to the shop."""

from math import inf
from typing import Literal

from nextop.errors import quoted
from nextop.shop import events
from nextop.shop.disturbances import Breakdown
from nextop.shop.operators import Operator
from nextop.shop.outcomes import Outcome, StepChange
from nextop.shop.progress import CLOCK_SLACK
from nextop.shop.resources import Machine
from nextop.shop.state import Shop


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
        if operation.is_split:
            outcome.counted.append(operation)
        else:
            change = StepChange(
                job, operation.number, state, progress.machine, None, None, progress
            )
            outcome.steps.append(change)
        shop.requeue(allocation, event.at)


def come_up(shop: Shop, event: events.Up, outcome: Outcome) -> None:
    machine = shop.machine(event.machine)
    machine._reported_up = event.at
    end_breakdown(shop, machine, event.at, outcome)


def end_breakdown(shop: Shop, machine: Machine, at: float, outcome: Outcome) -> None:
    if machine.downtime is not None and machine.downtime.since < at:
        outcome.breakdown = Breakdown(machine.name, machine.downtime.since, at)
    shop.bring_up(machine, at)


def leave(shop: Shop, event: events.Absent, outcome: Outcome) -> None:
    """Whether the work in hand stops is for its machine to say. A relief is replaced."""
    if (operator := _reporting_operator(shop, event, outcome)) is None:
        return
    back = inf if event.until is None else event.until
    shop.set_attendance(operator.name, back, operator.present_until)
    next_shift = operator.next_open(event.at)
    for run in list(operator.allocations):
        machine = shop.machines[run.machine]
        if next_shift == event.at:
            outcome.anomalies.append(f"the work on {quoted(machine.name)} is taken to go on")
        elif operator.name in run.crew[1:] and back > next_shift:
            work, first = machine.work_left(run, event.at), run.crew[0]
            crew = shop.staff.with_relief(first, machine, event.at, work)
            shop.hand_over(run, crew, event.at, is_new_start=False)
    outcome.anomalies = list(dict.fromkeys(outcome.anomalies))


def attend(shop: Shop, event: events.Present, outcome: Outcome) -> None:
    if (operator := _reporting_operator(shop, event, outcome)) is None:
        return
    shop.set_attendance(operator.name, 0.0, event.until or operator.present_until)
    free_from_overdue_work(shop, operator, event.at, outcome)
    for run in list(operator.allocations) if event.until else ():  # it follows the new hours
        shop.hand_over(run, run.crew, event.at, is_new_start=False)


def free_from_overdue_work(shop: Shop, operator: Operator, at: float, outcome: Outcome) -> None:
    """For someone who is reported elsewhere, so that a lost finish stops no other machine."""
    for run in list(operator.allocations):
        if run.end < at and run.crew and shop.machines[run.machine].downtime is None:
            outcome.anomalies.append(
                f"{quoted(operator.name)} is taken to have left the overdue work on"
                f" {quoted(run.machine)}"
            )
            shop.hand_over(run, (), at)


def _reporting_operator(
    shop: Shop, event: events.OperatorEvent, outcome: Outcome
) -> Operator | None:
    """None if the report is out of date. A name that is not configured is kept too."""
    operator = shop.staff.operators.setdefault(event.operator, Operator(event.operator))
    if event.at < operator._reported_at:
        outcome.anomalies.append("the report came after a later one, and changes nothing")
        return None
    if event.until is not None and event.until <= event.at:
        outcome.anomalies.append("`until` has already passed")
    operator._reported_at = event.at
    return operator
