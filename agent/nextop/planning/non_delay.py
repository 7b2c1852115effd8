"""Non-delay dispatch: a machine that may start takes the best operation in its queue at once.

`dispatch` makes that decision for one moment. `run_non_delay` repeats it, to make a whole plan.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from heapq import heapify, heappop, heappush
from math import inf

from nextop.planning.slots import Scatter, Slot, slot_of
from nextop.rules.rule import Rule
from nextop.rules.terminals import Choice
from nextop.shop.jobs import JobOperation
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop

# A time and a machine. With an order and its allocation, that work ends then. Without, the machine
# comes up or opens.
_Wake = tuple[float, str, str, Allocation | None]


def dispatch(
    shop: Shop, rule: Rule, machines: Iterable[Machine], reserved: Collection[JobOperation] = ()
) -> dict[JobOperation, Machine]:
    """Pair those of `machines` that may start with queued operations that are not `reserved`.

    All choose on the same view of the shop, so their order does not matter. Where several want
    one operation, the fastest, changeover included, gets it and the others choose again.
    """
    now, choosing = shop.now, shop.ready_machines(machines)
    if len(choosing) == 1 and not reserved:  # the usual case, which needs no bidding
        (machine,) = choosing
        return {rule.choose(Choice(shop, machine, machine.queue, now)): machine}
    pairs: dict[JobOperation, Machine] = {}
    while choosing:
        bids: dict[JobOperation, list[Machine]] = {}
        for machine in choosing:
            candidates = machine.queue
            if pairs or reserved:
                candidates = [op for op in candidates if op not in pairs and op not in reserved]
            if candidates:
                operation = rule.choose(Choice(shop, machine, candidates, now))
                bids.setdefault(operation, []).append(machine)
        choosing = []
        for operation, bidders in bids.items():
            if len(bidders) > 1:
                bidders = _fastest_first(operation, bidders)
                choosing += bidders[1:]
            pairs[operation] = bidders[0]
    return pairs


def _fastest_first(operation: JobOperation, machines: list[Machine]) -> list[Machine]:
    durations, listed = operation.durations, list(operation.durations)
    return sorted(
        machines, key=lambda m: (m.setup_for(operation) + durations[m.name], listed.index(m.name))
    )


def run_non_delay(
    shop: Shop,
    rule: Rule,
    arrivals: Iterable[tuple[float, Order]] = (),
    scatter: Scatter | None = None,
) -> Iterator[Slot]:
    """Run `shop` forward in time, yielding its unstarted work in order of start.

    `arrivals` are further orders, sorted by the time at which each becomes known.
    """
    coming = deque(arrivals)
    now, has_calendars = shop.now, shop.facilities.has_calendars
    wakes = [wake for machine in shop.machines.values() for wake in _wakes_of(machine, now)]
    heapify(wakes)
    changed = dict(shop.machines)  # those whose state or queue has changed at this instant
    while now < inf:
        moved = shop.advance(now)
        while coming and coming[0][0] <= now:
            moved.append(shop.admit(coming.popleft()[1]).current)
        _wake_machines(shop, wakes, moved, changed)
        for operation, machine in dispatch(shop, rule, changed.values()).items():
            allocation = shop.start(operation, machine, now)
            slot = slot_of(allocation, machine, scatter)
            heappush(wakes, (slot.end, slot.machine, slot.order, allocation))
            yield slot
        if has_calendars:
            _wake_when_open(shop, changed.values(), wakes)
        changed.clear()
        now = shop.next_release
        if wakes and wakes[0][0] < now:
            now = wakes[0][0]
        if coming and coming[0][0] < now:
            now = coming[0][0]


def _wakes_of(machine: Machine, now: float) -> list[_Wake]:
    if machine.availability != "up":
        return [(machine.expected_up(now), machine.name, "", None)]
    return [
        (machine.expected_end(each, now), machine.name, each.operation.order.name, each)
        for each in machine.allocations
    ]


def _wake_when_open(shop: Shop, machines: Iterable[Machine], wakes: list[_Wake]) -> None:
    for machine in machines:
        if machine.queue and shop.obstacle(machine) == "closed":
            wake = (machine.next_open(shop.now), machine.name, "", None)
            if wake not in wakes:
                heappush(wakes, wake)


def _wake_machines(
    shop: Shop, wakes: list[_Wake], moved: list[JobOperation], changed: dict[str, Machine]
) -> None:
    """Add to `changed` the machines whose time has come, and those that work has `moved` to."""
    now, machines = shop.now, shop.machines
    while wakes and wakes[0][0] <= now:
        _, name, _, allocation = heappop(wakes)
        machine = changed[name] = machines[name]
        if allocation is not None:
            if following := shop.finish(allocation, now):
                moved.append(following)
        elif machine.availability == "down":
            shop.bring_up(machine, now)
            for wake in _wakes_of(machine, now):
                heappush(wakes, wake)
    for operation in moved:
        if operation.is_queued:
            for name in operation.durations:
                changed[name] = machines[name]
