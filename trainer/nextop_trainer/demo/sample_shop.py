"""Simulates the shop that `nextop demo --watch` shows: a small, made-up machining plant."""

from collections.abc import Callable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import Any

from nextop.shop.facilities import Facilities
from nextop.shop.orders import Operation, Order
from nextop.shop.resources import Machine
from nextop_trainer.demo.floor import SimulatedFloor, created_event

# Each machine's mean minutes an operation, by the stage of a route in which it is used.
FIRST = {"saw": 19, "laser": 20}
MIDDLE = {"lathe": 20, "mill": 21, "drill": 18, "grinder": 19, "welder": 19}
LAST = {"paint": 18, "inspect": 17}
MEAN_GAP_SECONDS = 800
DUE_DATE_FACTORS = (2.5, 7.0)  # times the order's work
MEAN_UPTIME_SECONDS = 40 * 3600
REPAIR_MINUTES = (20, 80)

SHOP_CONFIG = {
    "calendars": {
        "three-shifts": {
            "shifts": ["Mon-Sun 00:00-24:00"],
            "breaks": ["Mon-Sun 02:00-02:30", "Mon-Sun 10:00-10:30", "Mon-Sun 18:00-18:30"],
        }
    },
    "calendar": "three-shifts",
}
MACHINES = FIRST | MIDDLE | LAST
TICK_SECONDS = 300  # the agent learns from a tick that a break is over
FETCH_SECONDS = (20, 100)
SCATTER = (0.9, 1.1)
UNKNOWN_OPERATION_SECONDS = 600.0  # for an operation of an order that the user has published


def _generate_orders(random: Random, start: float) -> Iterator[Order]:
    arrival = start
    for number in count(1001):
        arrival += round(random.expovariate(1 / MEAN_GAP_SECONDS))
        middle = random.sample(list(MIDDLE), random.randint(2, 3))
        route = [random.choice(list(FIRST)), *middle, random.choice(list(LAST))]
        seconds = [60.0 * random.randint(4, 2 * MACHINES[machine] + 1) for machine in route]
        due = arrival + 3600 + round(random.uniform(*DUE_DATE_FACTORS) * sum(seconds))
        steps = tuple(Operation({machine: s}) for machine, s in zip(route, seconds, strict=True))
        yield Order(f"WO-{number}", arrival, steps, due - due % 900)


class SampleShop:
    """A discrete-event simulation with breaks, breakdowns and operator delays, which never ends.

    The user may publish events too, so it tolerates unknown orders and rejected events.
    """

    def __init__(self, floor: SimulatedFloor, facilities: Facilities, seed: int) -> None:
        self._floor = floor
        self._random = Random(seed)
        self._orders = _generate_orders(Random(seed), floor.now)
        self._open: dict[str, Order] = {}
        self._machines = {n: Machine(n, facilities.station(n).calendar) for n in MACHINES}
        self._busy: set[str] = set()  # fetching, running or down
        self._event_queue: list[tuple[float, int, Callable[[], None]]] = []
        self._sequence = count()  # orders the events of one instant
        self._fails_at = {name: floor.now + self._uptime() for name in self._machines}
        self.arrived = 0
        floor.raises_on_rejection = False
        self._schedule_next_order()
        self._schedule(floor.now - floor.now % TICK_SECONDS + TICK_SECONDS, self._tick)

    @property
    def next_time(self) -> float:
        return self._event_queue[0][0]

    def step(self) -> None:
        floor = self._floor
        floor.now, _, action = heappop(self._event_queue)
        action()
        floor.await_results()
        for name in self._machines:
            if name not in self._busy and floor.offers.get(name, {}).get("order") is not None:
                self._busy.add(name)
                fetched = floor.now + self._random.randint(*FETCH_SECONDS)
                self._schedule(fetched, partial(self._start, name))

    def _schedule(self, time: float, action: Callable[[], None]) -> None:
        heappush(self._event_queue, (time, next(self._sequence), action))

    def _uptime(self) -> float:
        return self._random.expovariate(1 / MEAN_UPTIME_SECONDS)

    def _report(self, machine: str, event: str, **fields: Any) -> None:
        floor = self._floor
        floor.send(floor.topics.events(machine), [{"event": event, "ts": floor.now, **fields}])

    def _tick(self) -> None:
        self._floor.send(self._floor.topics.clock, [{"ts": self._floor.now}])
        self._schedule(self._floor.now + TICK_SECONDS, self._tick)

    def _schedule_next_order(self) -> None:
        order = next(self._orders)
        self._schedule(order.arrival, partial(self._arrive, order))

    def _arrive(self, order: Order) -> None:
        self._open[order.name] = order
        self.arrived += 1
        self._floor.send(self._floor.topics.orders, [created_event(order)])
        self._schedule_next_order()

    def _start(self, name: str) -> None:
        offer, machine, now = self._floor.offers[name], self._machines[name], self._floor.now
        if offer["order"] is None or machine.next_open(now) > now:
            self._busy.remove(name)
            return
        order, step = offer["order"], offer["step"]
        steps = self._open[order].operations[step - 1 :] if order in self._open else ()
        durations = steps[0].machines if steps else {}
        planned = durations.get(name, UNKNOWN_OPERATION_SECONDS)
        if len(steps) == 1:
            del self._open[order]
        self._report(name, "started", order=order, step=step)
        end = machine.add_work(now, round(planned * self._random.uniform(*SCATTER)))
        self._schedule(end, partial(self._finish, name, order, step))

    def _finish(self, name: str, order: str, step: int) -> None:
        now = self._floor.now
        self._report(name, "finished", order=order, step=step)
        if now < self._fails_at[name]:
            self._busy.remove(name)
            return
        repaired = now + 60 * self._random.randint(*REPAIR_MINUTES)
        self._fails_at[name] = repaired + self._uptime()
        self._report(name, "down", until=repaired)
        self._schedule(repaired, partial(self._end_repair, name))

    def _end_repair(self, name: str) -> None:
        self._report(name, "up")
        self._busy.remove(name)
