"""Finds what is doubtful about an order, with the actions that would settle it.

An anomaly in the log never changes. These come from the state that it left, so each one goes away
once it is mended, whether on the page or by a later report.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from nextop.historian.queries.recent import RecentHistory
from nextop.historian.tables.order_tables import StepRecord
from nextop.planning.reasons import pieces_text, step_text
from nextop.shop.floor_reports import NOTABLE_OVERRUN
from nextop.shop.jobs import Job
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop
from nextop.wire.actions import StationAction, SupervisorAction
from nextop.wording import rounded_duration


class Mend(NamedTuple):
    """A button that settles a doubt."""

    label: str
    kind: StationAction | SupervisorAction
    step: int | None = None
    machine: str | None = None
    fields: Mapping[str, object] = {}


class Doubt(NamedTuple):
    """Something about an order that a supervisor should look into."""

    order: str
    text: str
    mends: list[Mend]


def doubts_about(shop: Shop, recent: RecentHistory, name: str) -> list[Doubt]:
    found, job = recent.orders.find(name), shop.jobs.get(name)
    doubts: list[Doubt] = []
    if found is not None and found[1] != "cancelled":
        doubts += _about_ends(shop, found[0], recent.orders.steps_of(name))
    if job is not None:
        doubts += [each for run in shop.allocations_of(job) for each in _about_run(shop, job, run)]
        doubts += _about_parts(shop, job, recent)
    return doubts


def has_live_doubt(shop: Shop, job: Job) -> bool:
    """Whether it has one that the historian's tables do not show."""
    if any(part not in shop.jobs for part in job.awaited):
        return True
    return any(True for run in shop.allocations_of(job) for _ in _about_run(shop, job, run))


def _about_ends(shop: Shop, order: Order, steps: Sequence[StepRecord]) -> Iterator[Doubt]:
    for number, (operation, step) in enumerate(zip(order.operations, steps, strict=False), 1):
        machine, what = step.machine or next(iter(operation.machines)), step_text(order, number)
        if not shop.facilities.station(machine).reports:
            continue
        done = Mend("It was done", "finish", number, machine)
        if step.is_presumed_over:
            how = "was passed over" if step.status == "skipped" else "has no reported finish"
            text = f"Its {what} on {machine} {how}, and is taken as done."
            yield Doubt(order.name, text, [done, Mend("It is still to do", "reopen", number)])
        elif step.status == "paused" and step.presumed_at is not None:
            text = f"Its {what} was left on {machine} with no report, and is taken as paused."
            yield Doubt(order.name, text, [done, Mend("It is paused", "pause", number, machine)])
        elif step.is_short and (pieces := pieces_text(order.quantity, step.good, step.scrap)):
            text = f"Its {what} finished on {machine} with only {pieces}."
            whole = {"quantity": f"{order.quantity:.6f}".removesuffix(".000000")}
            mends = [Mend("All were made", "count", number, machine, whole)]
            yield Doubt(order.name, text, [*mends, Mend("Make the rest", "reopen", number)])


def _about_run(shop: Shop, job: Job, run: Allocation) -> Iterator[Doubt]:
    name, step, machine = job.order.name, run.operation, shop.machines[run.machine]
    about, runs = (
        (step.number, run.machine),
        f"{run.machine} runs its {step_text(job.order, step.number)}",
    )
    never = Mend("It was never started", "unstart", *about)
    pause = Mend("It is paused", "pause", *about)
    overrun = machine.overrun(run, shop.now) if machine.availability == "up" else 0.0
    if job.is_cancelled:
        yield Doubt(name, f"{runs}, but it is cancelled.", [Mend("Reopen it", "reopen"), pause])
    elif job.is_held:
        yield Doubt(name, f"{runs}, but it is on hold.", [Mend("Lift the hold", "resume"), pause])
    elif not step.is_routed_to(run.machine):
        yield Doubt(name, f"{runs}, but the route does not list that machine.", [never])
    elif job.lacks_parts:
        yield Doubt(name, f"{runs}, but its parts are not finished.", [never])
    elif overrun > max(NOTABLE_OVERRUN, step.planned_on(run.machine)):
        text = f"{runs}, and is {rounded_duration(overrun)} over its time."
        yield Doubt(name, text, [Mend("It was done", "finish", *about), pause, never])


def _about_parts(shop: Shop, job: Job, recent: RecentHistory) -> Iterator[Doubt]:
    for part in (each for each in job.awaited if each not in shop.jobs):
        state = "is cancelled" if recent.orders.status(part) else "nextop has never heard of"
        text = f"It waits for the part {part}, which {state}."
        yield Doubt(
            job.order.name, text, [Mend("Stop waiting for it", "unwait", fields={"part": part})]
        )
