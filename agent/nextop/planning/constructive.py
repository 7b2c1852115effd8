"""Active and serial plans, which are built one operation at a time, each appended to its machine.

Here a machine's queue holds every order whose next unplaced operation it can do, whether or not
the order will have reached it by then. So a machine may stand idle for a better operation.
It never does so for a declined one, which is placed only once nothing can start before it.

They know nothing of operators, tools, capacities or batches, and `check_builder` refuses those.
"""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from operator import attrgetter
from typing import NamedTuple

from nextop.planning.slots import Scatter, Slot, slot_of
from nextop.rules.rule import Rule
from nextop.rules.terminals import Choice
from nextop.shop.jobs import JobOperation, Rank
from nextop.shop.resources import Machine
from nextop.shop.state import Shop


class _Bid(NamedTuple):
    """A machine's best operation. Ties go by order, then to the operation's faster machine."""

    value: float
    rank: Rank
    preference: int
    operation: JobOperation
    machine: Machine


def book_running_work(shop: Shop) -> None:
    """Put a shop in the form that these builders work on.

    Running work and breakdowns become machine time already booked, and every order stands in its
    next queue. A machine that is not expected up stays unavailable, and gets no work.
    """
    now = shop.now
    shop.advance(inf)
    for machine in shop.machines.values():
        if (back := machine.expected_up(now)) < inf:
            shop.bring_up(machine, back)
    running = [
        each for each in shop.allocations if shop.machines[each.machine].availability == "up"
    ]
    for allocation in sorted(running, key=attrgetter("end")):  # a job may have several
        shop.finish(allocation, max(allocation.end, now))


def book(
    shop: Shop,
    operation: JobOperation,
    machine: Machine,
    now: float,
    scatter: Scatter | None = None,
) -> Slot:
    """Append an operation to a machine's booked time."""
    allocation = shop.start(operation, machine, _earliest_start(operation, machine, now))
    slot = slot_of(allocation, machine, scatter)
    shop.finish(allocation, slot.end)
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
        for machine in shop.ready_machines([shop.machines[name] for name in changed]):
            bids[machine.name] = _earliest_end(machine, now)
        if not bids:
            return
        end, _, _, first, machine = min(bids.values())
        rivals = [
            op for op in machine.queue if op is first or _earliest_start(op, machine, now) < end
        ]
        if shop.next_decline_end < inf:
            rivals = _not_declined(rivals, min(_earliest_start(op, machine, now) for op in rivals))
        operation = rule.choose(Choice(shop, machine, rivals, max(now, machine.busy_until)))
        changed = [name for each in shop.route_from(operation)[:2] for name in each.durations]
        changed = list(shop.machines) if shop.has_assemblies else changed
        yield book(shop, operation, machine, now)


def run_serial(shop: Shop, rule: Rule, now: float) -> Iterator[Slot]:
    """The rule chooses among the next operations of all orders, and no gap is ever filled."""
    while machines := shop.ready_machines(shop.machines.values()):
        queues = [machine.queue for machine in machines]
        if shop.next_decline_end < inf:
            first = min(_earliest_start(op, m, now) for m in machines for op in m.queue)
            queues = [_not_declined(queue, first) for queue in queues]
        best = min(
            _best_bid(rule, Choice(shop, m, queue, max(now, m.busy_until)))
            for m, queue in zip(machines, queues, strict=True)
            if queue
        )
        yield book(shop, best.operation, best.machine, now)


def _best_bid(rule: Rule, choice: Choice) -> _Bid:
    operation, priority = rule.first(choice)
    return _bid(choice.machine, operation, priority.value)


def _not_declined(operations: Sequence[JobOperation], at: float) -> list[JobOperation]:
    return [operation for operation in operations if operation.declined_until <= at]


def _earliest_end(machine: Machine, now: float) -> _Bid:
    def end(operation: JobOperation) -> float:
        work = machine.setup_for(operation) + operation.durations[machine.name]
        return machine.run_hours.add_work(_earliest_start(operation, machine, now), work)

    ends = list(map(end, machine.queue))
    return _bid(machine, machine.queue[ends.index(min(ends))], min(ends))


def _earliest_start(operation: JobOperation, machine: Machine, now: float) -> float:
    return machine.next_open(max(now, machine.busy_until, operation.waiting_since))


def _bid(machine: Machine, operation: JobOperation, value: float) -> _Bid:
    preference = list(operation.durations).index(machine.name)
    return _Bid(value, operation.rank, preference, operation, machine)


CONSTRUCTIVE_BUILDERS: dict[str, Callable[[Shop, Rule, float], Iterator[Slot]]] = {
    "active": run_active,
    "serial": run_serial,
}
