"""What a rule can know about a waiting operation. docs/rules.md defines each terminal.

A terminal is computed for a whole queue at once, which in Python is several times faster than
one call per candidate. The trainer's compiled simulator must do the same arithmetic in the same
order.
"""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from nextop.shop.jobs import Job, Machine
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS

# About 30 years. Being finite, it lets the other terms of a due-date rule still tell orders apart.
NO_DUE_DATE = 1e9
# Today's queues say less about each further step of a route.
DISCOUNT_PER_STEP = 0.8


class Choice(Struct, frozen=True, gc=False):
    """A machine choosing among jobs at a moment."""

    shop: Shop
    machine: Machine
    jobs: list[Job]
    now: float


class Terminal(NamedTuple):
    meaning: str  # a few plain words, for pages and explanations
    values: Callable[[Choice], list[float]]
    in_seconds: bool = True


def _processing_time(c: Choice) -> list[float]:
    name = c.machine.name
    return [job.route[job.done].durations[name] for job in c.jobs]


def _work_remaining(c: Choice) -> list[float]:
    return [job.route[job.done].work_left for job in c.jobs]


def _time_to_due(c: Choice) -> list[float]:
    now = c.now
    return [NO_DUE_DATE if job.order.due is None else job.order.due - now for job in c.jobs]


def _slack(c: Choice) -> list[float]:
    return [due - work for due, work in zip(_time_to_due(c), _work_remaining(c), strict=True)]


def _at_next_machine(
    measure: Callable[[Machine, float], float],
) -> Callable[[Choice], list[float]]:
    def values(c: Choice) -> list[float]:
        machines, now = c.shop.machines, c.now
        names = [job.route[job.done].next_machine for job in c.jobs]
        found = {name: 0.0 if name is None else measure(machines[name], now) for name in {*names}}
        return [found[name] for name in names]

    return values


def _congested_work_remaining(c: Choice) -> list[float]:
    machines, total = c.shop.machines, c.shop.waiting_micros
    values = []
    for job in c.jobs:
        weighted = 0.0  # not sum(): from Python 3.12 on it rounds differently
        for step in job.route[job.done :]:
            weighted += step.duration * machines[step.machine].waiting_micros
        values.append(weighted / total if total else 0.0)
    return values


def _excess_congested_work(c: Choice) -> list[float]:
    machines, total = c.shop.machines, c.shop.waiting_micros
    if not total:
        return [0.0] * len(c.jobs)
    mean = total / len([machine for machine in machines.values() if machine.unstarted_micros])
    values = []
    for job in c.jobs:
        excess, discount = 0.0, 1.0
        for step in job.route[job.done :]:
            excess += discount * step.duration * (machines[step.machine].waiting_micros - mean)
            discount *= DISCOUNT_PER_STEP
        values.append(excess / mean)
    return values


def _work_queued_on_route(c: Choice) -> list[float]:
    machines = c.shop.machines
    return [
        sum([machines[step.machine].waiting_micros for step in job.route[job.done + 1 :]]) / MICROS
        for job in c.jobs
    ]


TERMINALS = {
    "PT": Terminal("this operation's duration", _processing_time),
    "NPT": Terminal(
        "the next operation's duration",
        lambda c: [job.route[job.done].next_duration for job in c.jobs],
    ),
    "NOR": Terminal(
        "operations left in the order",
        lambda c: [float(len(job.route) - job.done) for job in c.jobs],
        False,
    ),
    "WKR": Terminal("work left in the order", _work_remaining),
    "TWK": Terminal("the order's total work", lambda c: [job.route[0].work_left for job in c.jobs]),
    "IT": Terminal(
        "idle time until it can start",
        lambda c: [max(job.waiting_since - c.now, 0.0) for job in c.jobs],
    ),
    "OWT": Terminal(
        "time waited in this queue",
        lambda c: [max(c.now - job.waiting_since, 0.0) for job in c.jobs],
    ),
    "TIS": Terminal(
        "time since the order arrived", lambda c: [c.now - job.order.arrival for job in c.jobs]
    ),
    "DD": Terminal("time to the due date", _time_to_due),
    "SL": Terminal("slack: time to the due date less work left", _slack),
    "W": Terminal("the order's weight", lambda c: [job.order.weight for job in c.jobs], False),
    "SETUP": Terminal(
        "the changeover it needs here",
        lambda c: [c.machine.setup_for(job.route[job.done]) for job in c.jobs],
    ),
    "NIQ": Terminal(
        "operations waiting for this machine",
        lambda c: [float(len(c.machine.queue))] * len(c.jobs),
        False,
    ),
    "WIQ": Terminal(
        "work waiting for this machine", lambda c: [c.machine.waiting_micros / MICROS] * len(c.jobs)
    ),
    "NINQ": Terminal(
        "operations waiting at its next machine",
        _at_next_machine(lambda m, now: float(len(m.queue))),
        False,
    ),
    "WINQ": Terminal(
        "work waiting or running at its next machine",
        _at_next_machine(lambda m, now: m.waiting_micros / MICROS + m.work_in_hand(now)),
    ),
    "MWR": Terminal(
        "all unstarted work for this machine",
        lambda c: [c.machine.unstarted_micros / MICROS] * len(c.jobs),
    ),
    "NMWR": Terminal(
        "all unstarted work for its next machine",
        _at_next_machine(lambda m, now: m.unstarted_micros / MICROS),
    ),
    "CWKR": Terminal("work left, weighted by its machines' queues", _congested_work_remaining),
    "XWKR": Terminal(
        "work left on crowded machines, less that on starving ones", _excess_congested_work
    ),
    "ROUTEQ": Terminal("work waiting along the rest of its route", _work_queued_on_route),
}
ALIASES = {"NR": "NOR"}
