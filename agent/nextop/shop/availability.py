"""What breakdowns, repairs and absences do to the shop."""

from math import inf
from typing import Literal

from nextop.errors import quoted
from nextop.shop import events
from nextop.shop.disturbances import Breakdown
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
    """Whether running work stops is for its machine to say."""
    shop.set_attendance(event.operator, inf if event.until is None else event.until, 0.0)
    running = dict.fromkeys(
        each.machine for each in shop.staff.operators[event.operator].allocations
    )
    outcome.anomalies += [f"the work on {quoted(name)} is taken to go on" for name in running]


def attend(shop: Shop, event: events.Present, outcome: Outcome) -> None:
    shop.set_attendance(event.operator, 0.0, event.until or 0.0)
