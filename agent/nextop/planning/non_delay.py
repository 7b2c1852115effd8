"""Non-delay plans: run the shop forward in time, dispatching whenever a machine is free."""

from collections import deque
from collections.abc import Iterable, Iterator
from heapq import heapify, heappop, heappush
from math import inf

from nextop.planning.dispatcher import dispatch
from nextop.planning.slots import Scatter, Slot, start_slot
from nextop.rules.rule import Rule
from nextop.shop.jobs import Job, Machine
from nextop.shop.orders import Order
from nextop.shop.state import Shop


def run_non_delay(
    shop: Shop,
    rule: Rule,
    arrivals: Iterable[tuple[float, Order]] = (),
    scatter: Scatter | None = None,
) -> Iterator[Slot]:
    """Consume `shop`, yielding its unstarted work in order of start.

    `arrivals` are further orders, sorted by the time at which each becomes known.
    """
    machines = shop.machines
    coming = deque(arrivals)
    wakes = [(next_change(m, shop.now), m.name) for m in machines.values() if not m.is_free]
    heapify(wakes)
    now, next_release = shop.now, -inf
    has_calendars = shop.facilities.has_calendars
    stirred = dict(machines)  # those whose state or queue has changed at this instant
    while now < inf:
        shop.now = now
        moved = shop.advance(now) if next_release <= now else []
        while coming and coming[0][0] <= now:
            moved.append(shop.admit(coming.popleft()[1]))
        _stir(shop, wakes, moved, stirred)
        for job, machine in dispatch(shop, rule, stirred.values()).items():
            slot = start_slot(shop, job, machine, now, scatter)
            heappush(wakes, (slot.end, machine.name))
            yield slot
        if has_calendars:
            _wake_when_open(stirred.values(), now, wakes)
        stirred.clear()
        now = next_release = shop.next_release
        if wakes and wakes[0][0] < now:
            now = wakes[0][0]
        if coming and coming[0][0] < now:
            now = coming[0][0]


def next_change(machine: Machine, now: float) -> float:
    """When a busy or down machine is next expected to report. Overdue work is expected now."""
    if machine.down_since is not None:
        return machine.expected_up(now)
    return max(machine.busy_until, now)


def _wake_when_open(
    machines: Iterable[Machine], now: float, wakes: list[tuple[float, str]]
) -> None:
    for machine in machines:
        if machine.calendar is not None and machine.queue and machine.is_free:
            wake = (machine.next_open(now), machine.name)
            if wake not in wakes:
                heappush(wakes, wake)


def _stir(
    shop: Shop, wakes: list[tuple[float, str]], moved: list[Job], stirred: dict[str, Machine]
) -> None:
    """Wake the machines whose time has come. Note them, and those that jobs have moved to."""
    now, machines = shop.now, shop.machines
    while wakes and wakes[0][0] <= now:
        name = heappop(wakes)[1]
        machine = stirred[name] = machines[name]
        if machine.down_since is not None:
            shop.bring_up(machine, now)
            if machine.running is not None:
                heappush(wakes, (machine.busy_until, name))
        elif machine.running is not None:  # otherwise it has just opened
            moved.append(shop.finish(machine, now))
    for job in moved:
        if job.queued:
            for name in job.route[job.done].durations:
                stirred[name] = machines[name]
