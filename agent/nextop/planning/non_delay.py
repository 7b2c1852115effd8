"""Makes a whole plan by non-delay dispatch, repeated at every moment when something changes."""

from collections import deque
from collections.abc import Iterable, Iterator
from heapq import heapify, heappop, heappush
from math import inf

from nextop.planning.dispatch import Shortlist, dispatch
from nextop.planning.slots import Scatter, Slot, slot_of
from nextop.rules.rule import Rule
from nextop.shop.jobs import JobOperation
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation, Machine
from nextop.shop.state import Shop

# A time and a machine. With an order, a step and their allocation, that work ends then. Without,
# the machine comes up.
_Wake = tuple[float, str, str, int, Allocation | None]


def run_non_delay(
    shop: Shop,
    rule: Rule,
    arrivals: Iterable[tuple[float, Order]] = (),
    scatter: Scatter | None = None,
    shortlist: Shortlist | None = None,
) -> Iterator[Slot]:
    """Run `shop` forward in time, yielding its unstarted work in order of start.

    `arrivals` are further orders, sorted by the time at which each becomes known.
    """
    coming = deque(arrivals)
    now, has_waits = shop.now, shop.facilities.has_calendars or shop.is_shared
    wakes = [wake for machine in shop.machines.values() for wake in _wakes_of(machine, now)]
    heapify(wakes)
    chances: dict[Machine, float] = {}  # of the machines that only wait for a time
    changed = dict(shop.machines)  # those whose state or queue has changed at this instant
    while now < inf:
        moved = shop.advance(now)
        while coming and coming[0][0] <= now:
            moved.append(shop.admit(coming.popleft()[1]).current)
        affects_all = shop.is_shared or shop.has_assemblies
        _wake_machines(shop, wakes, moved, changed)
        if affects_all:
            changed.update(shop.machines)
        started = []
        for each in dispatch(shop, rule, changed.values(), (), shortlist):
            started.append(shop.start(each.operation, each.machine, now, each.crew))
        for allocation in started:  # only now is the end of a load known
            slot = slot_of(allocation, changed[allocation.machine], scatter)
            heappush(wakes, (slot.end, slot.machine, slot.order, slot.step, allocation))
            yield slot
        now = shop.next_release
        if wakes and wakes[0][0] < now:
            now = wakes[0][0]
        if coming and coming[0][0] < now:
            now = coming[0][0]
        if has_waits:
            now = _wake_at_next_chance(shop, chances, changed, now)
        else:
            changed.clear()


def _wakes_of(machine: Machine, now: float) -> list[_Wake]:
    if machine.availability != "up":
        return [(machine.expected_up(now), machine.name, "", 0, None)]
    return [
        (machine.expected_end(a, now), machine.name, a.operation.order.name, a.operation.number, a)
        for a in machine.allocations
    ]


def _wake_at_next_chance(
    shop: Shop, chances: dict[Machine, float], changed: dict[str, Machine], latest: float
) -> float:
    """Returns the next instant, and leaves in `changed` the machines whose wait ends then."""
    for machine in changed.values():
        if (chance := shop.next_chance(machine)) < inf:
            chances[machine] = chance
        else:
            chances.pop(machine, None)
    changed.clear()
    instant = min([latest, *chances.values()])
    changed.update((machine.name, machine) for machine, at in chances.items() if at == instant)
    return instant


def _wake_machines(
    shop: Shop, wakes: list[_Wake], moved: list[JobOperation], changed: dict[str, Machine]
) -> None:
    """Add to `changed` the machines whose time has come, and those that work has `moved` to."""
    now, machines = shop.now, shop.machines
    while wakes and wakes[0][0] <= now:
        _, name, _, _, allocation = heappop(wakes)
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
