"""What a rule can know about a waiting operation. docs/rules.md defines each terminal.

A terminal is computed for a whole queue at once, which in Python is several times faster than
one call per candidate. The trainer's compiled simulator must do the same arithmetic in the same
order.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from msgspec import Struct

from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Machine
from nextop.shop.state import Shop
from nextop.shop.timegrid import MICROS, to_micros

# About 30 years. Being finite, it lets the other terms of a due-date rule still tell orders apart.
NO_DUE_DATE = 1e9
# Today's queues say less about each further step of a route.
DISCOUNT_PER_STEP = 0.8

# What has been measured of the machines, by the measure and then by machine.
Measures = dict[Callable[[Machine, float], float], dict[str | None, float]]


class Choice(Struct, frozen=True, gc=False):
    """A machine choosing among operations at a moment."""

    shop: Shop
    machine: Machine
    operations: Sequence[JobOperation]  # by rank
    now: float
    measures: Measures | None = None  # shared by choices on one view of the shop, to save time


class Terminal(NamedTuple):
    """A name that rules can use: what it means, and its value for each operation of a choice."""

    meaning: str  # a few plain words, for pages and explanations
    values: Callable[[Choice], list[float]]
    in_seconds: bool = True


def _processing_time(c: Choice) -> list[float]:
    name = c.machine.name
    return [op.durations[name] for op in c.operations]


def _work_remaining(c: Choice) -> list[float]:
    return [op.work_left for op in c.operations]


def _time_to_due(c: Choice) -> list[float]:
    now = c.now
    return [NO_DUE_DATE if op.urgency.due is None else op.urgency.due - now for op in c.operations]


def _slack(c: Choice) -> list[float]:
    return [due - work for due, work in zip(_time_to_due(c), _work_remaining(c), strict=True)]


def _at_next_machine(
    measure: Callable[[Machine, float], float],
) -> Callable[[Choice], list[float]]:
    def values(c: Choice) -> list[float]:
        machines, now = c.shop.machines, c.now
        names = [None if op.following is None else op.following.machine for op in c.operations]
        found = {} if c.measures is None else c.measures.setdefault(measure, {})
        for name in {*names}.difference(found):
            found[name] = 0.0 if name is None else measure(machines[name], now)
        return [found[name] for name in names]

    return values


def _congested_work_remaining(c: Choice) -> list[float]:
    machines, total = c.shop.machines, c.shop.queued_micros
    values = []
    for operation in c.operations:
        weighted = 0.0  # not sum(): from Python 3.12 on it rounds differently
        for mode in operation.fastest_modes[-operation.operations_left :]:
            weighted += mode.duration * machines[mode.machine].queued_micros
        values.append(weighted / total if total else 0.0)
    return values


def _excess_congested_work(c: Choice) -> list[float]:
    queued, total = c.shop.queued_micros_by_machine, c.shop.queued_micros
    if not total:
        return [0.0] * len(c.operations)
    mean = total / c.shop.machines_with_work
    values = []
    for operation in c.operations:
        excess, discount = 0.0, 1.0
        for mode in operation.fastest_modes[-operation.operations_left :]:
            excess += discount * mode.duration * (queued[mode.machine] - mean)
            discount *= DISCOUNT_PER_STEP
        values.append(excess / mean)
    return values


def _work_queued_on_route(c: Choice) -> list[float]:
    machines, routes = (
        c.shop.machines,
        [op.fastest_modes[-op.operations_left :][1:] for op in c.operations],
    )
    return [sum([machines[m.machine].queued_micros for m in route]) / MICROS for route in routes]


def _load_shares(c: Choice) -> list[float]:
    if c.machine.batch is None:
        return [1.0] * len(c.operations)
    sizes: Counter[str | None] = Counter()
    for each in c.machine.queue:
        sizes[each.family] += to_micros(each.size)
    full = to_micros(c.machine.batch.size)
    return [min(sizes[op.family] / full, 1.0) for op in c.operations]


def _other_parts_work(c: Choice) -> list[float]:
    jobs, assemblies = c.shop.jobs, c.shop.assemblies

    @cache
    def unstarted_micros(name: str) -> int:
        job = jobs.get(name)
        return sum(op.modes[0].micros for op in job.unstarted) if job and job.is_active else 0

    def of_others(name: str) -> int:
        parts = (part for each in assemblies.waiting_for(name) for part in each.awaited)
        return sum(unstarted_micros(part) for part in parts if part != name)

    return [of_others(op.order.name) / MICROS for op in c.operations]


TERMINALS = {
    "PT": Terminal("this operation's duration", _processing_time),
    "NPT": Terminal(
        "the next operation's duration",
        lambda c: [op.following.duration if op.following else 0.0 for op in c.operations],
    ),
    "NOR": Terminal(
        "operations left in the order",
        lambda c: [float(op.operations_left) for op in c.operations],
        False,
    ),
    "WKR": Terminal("work left in the order", _work_remaining),
    "TWK": Terminal("the order's total work", lambda c: [op.total_work for op in c.operations]),
    "IT": Terminal(
        "idle time until it can start",
        lambda c: [max(op.waiting_since - c.now, 0.0) for op in c.operations],
    ),
    "OWT": Terminal(
        "time waited in this queue",
        lambda c: [max(c.now - op.waiting_since, 0.0) for op in c.operations],
    ),
    "TIS": Terminal(
        "time since the order arrived", lambda c: [c.now - op.order.arrival for op in c.operations]
    ),
    "DD": Terminal("time to the due date", _time_to_due),
    "SL": Terminal("slack: time to the due date less work left", _slack),
    "W": Terminal(
        "the order's weight", lambda c: [op.urgency.weight for op in c.operations], False
    ),
    "SETUP": Terminal(
        "the changeover it needs here",
        lambda c: [c.machine.setup_for(op) for op in c.operations],
    ),
    "NIQ": Terminal(
        "operations waiting for this machine",
        lambda c: [float(len(c.machine.queue))] * len(c.operations),
        False,
    ),
    "WIQ": Terminal(
        "work waiting for this machine", lambda c: [c.machine.queued_work] * len(c.operations)
    ),
    "NINQ": Terminal(
        "operations waiting at its next machine",
        _at_next_machine(lambda m, now: float(len(m.queue))),
        False,
    ),
    "WINQ": Terminal(
        "work waiting or running at its next machine",
        _at_next_machine(Machine.work_ahead),
    ),
    "MWR": Terminal(
        "all unstarted work for this machine",
        lambda c: [c.machine.unstarted_work] * len(c.operations),
    ),
    "NMWR": Terminal(
        "all unstarted work for its next machine",
        _at_next_machine(lambda m, now: m.unstarted_work),
    ),
    "CWKR": Terminal("work left, weighted by its machines' queues", _congested_work_remaining),
    "XWKR": Terminal(
        "work left on crowded machines, less that on starving ones", _excess_congested_work
    ),
    "ROUTEQ": Terminal("work waiting along the rest of its route", _work_queued_on_route),
    "FILL": Terminal("how full a load of its family would be", _load_shares, False),
    "OWKR": Terminal("unstarted work on the other parts of its assembly", _other_parts_work),
}
ALIASES = {"NR": "NOR"}
