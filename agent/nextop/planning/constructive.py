"""Plans built one operation at a time, each appended to its machine.

Here a machine's queue holds every order whose next unplaced operation it can do, whether or not
the order will have reached it by then. So a machine may stand idle for a better operation.
"""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

from nextop.planning.slots import Scatter, Slot, start_slot
from nextop.rules.rule import Rule
from nextop.rules.terminals import Choice
from nextop.shop.jobs import Job, Machine
from nextop.shop.state import Shop


class _Bid(NamedTuple):
    """A machine's claim to go next. Ties go by order, then to the operation's faster machine."""

    value: float
    rank: tuple[float, int]
    preference: int
    job: Job
    machine: Machine


def book_running_work(shop: Shop) -> None:
    """Put a shop in the form that these builders work on.

    Running steps and breakdowns become machine time already booked, and every order stands in its
    next queue. A machine with no expected return stays down, and gets no work.
    """
    now = shop.now
    shop.advance(inf)
    for machine in shop.machines.values():
        if machine.down_since is not None and machine.expected_up(now) < inf:
            shop.bring_up(machine, machine.expected_up(now))
        if machine.running is not None and machine.down_since is None:
            shop.finish(machine, max(machine.busy_until, now))


def book(
    shop: Shop, job: Job, machine: Machine, now: float, scatter: Scatter | None = None
) -> Slot:
    slot = start_slot(shop, job, machine, _earliest_start(job, machine, now), scatter)
    shop.finish(machine, slot.end)
    return slot


def run_active(shop: Shop, rule: Rule, now: float) -> Iterator[Slot]:
    """Giffler and Thompson's builder.

    Find the operation that could end first. On its machine, the rule chooses among it and those
    that could start before that end.
    """
    bids: dict[str, _Bid] = {}
    changed = list(shop.machines)
    while True:
        for name in changed:
            bids.pop(name, None)
            if _has_work(machine := shop.machines[name]):
                bids[name] = _earliest_end(machine, now)
        if not bids:
            return
        end, _, _, first, machine = min(bids.values())
        free = max(now, machine.busy_until)
        rivals = [j for j in machine.queue if j is first or _earliest_start(j, machine, now) < end]
        job = rule.choose(Choice(shop, machine, rivals, free))
        changed = list(job.step.durations)
        yield book(shop, job, machine, now)
        if job.queued:
            changed += job.step.durations


def run_serial(shop: Shop, rule: Rule, now: float) -> Iterator[Slot]:
    """The rule chooses among the next operations of all orders, and no gap is ever filled."""
    while machines := [machine for machine in shop.machines.values() if _has_work(machine)]:
        best = min(
            _bid(m, rule.scores(Choice(shop, m, m.queue, max(now, m.busy_until)))) for m in machines
        )
        yield book(shop, best.job, best.machine, now)


def _has_work(machine: Machine) -> bool:
    return bool(machine.queue) and machine.down_since is None


def _earliest_end(machine: Machine, now: float) -> _Bid:
    def end(job: Job) -> float:
        work = machine.setup_for(job.step) + job.step.durations[machine.name]
        return machine.add_work(_earliest_start(job, machine, now), work)

    return _bid(machine, list(map(end, machine.queue)))


def _earliest_start(job: Job, machine: Machine, now: float) -> float:
    return machine.next_open(max(now, machine.busy_until, job.waiting_since))


def _bid(machine: Machine, values: list[float]) -> _Bid:
    least = min(values)
    job = machine.queue[values.index(least)]
    return _Bid(least, job.rank, list(job.step.durations).index(machine.name), job, machine)


CONSTRUCTIVE_BUILDERS: dict[str, Callable[[Shop, Rule, float], Iterator[Slot]]] = {
    "active": run_active,
    "serial": run_serial,
}
