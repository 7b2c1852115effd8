"""A floor with breaks, breakdowns and people who take a moment, which runs until it is stopped."""

from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from random import Random
from typing import Any

from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order
from nextop.shop.resources import Machine
from nextop_trainer.demo import workshop
from nextop_trainer.demo.floor import SimulatedFloor, created_event

TICK_SECONDS = 300  # the agent learns from a tick that a break is over
FETCH_SECONDS = (20, 100)
SCATTER = (0.9, 1.1)
STRANGERS_SECONDS = 600.0  # for an operation of an order that the user has published


class EndlessFloor:
    """The user may publish events too, so it takes unknown orders and refusals in its stride."""

    def __init__(self, floor: SimulatedFloor, facilities: Facilities, seed: int) -> None:
        self._floor = floor
        self._random = Random(seed)
        self._orders = workshop.endless_orders(Random(seed), floor.now)
        self._open: dict[str, Order] = {}
        self._machines = {n: Machine(n, facilities.station(n).calendar) for n in workshop.MACHINES}
        self._engaged: set[str] = set()  # fetching, running or down
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._entries = 0
        self._fails_at = {name: floor.now + self._uptime() for name in self._machines}
        self.arrived = 0
        floor.minds_refusals = False
        self._await_order()
        self._at(floor.now - floor.now % TICK_SECONDS + TICK_SECONDS, self._tick)

    @property
    def next_time(self) -> float:
        return self._agenda[0][0]

    def step(self) -> None:
        floor = self._floor
        floor.now, _, happening = heappop(self._agenda)
        happening()
        floor.await_results()
        for name in self._machines:
            if name not in self._engaged and floor.offers.get(name, {}).get("order") is not None:
                self._engaged.add(name)
                fetched = floor.now + self._random.randint(*FETCH_SECONDS)
                self._at(fetched, partial(self._start, name))

    def _at(self, time: float, happening: Callable[[], None]) -> None:
        self._entries += 1
        heappush(self._agenda, (time, self._entries, happening))

    def _uptime(self) -> float:
        return self._random.expovariate(1 / workshop.MEAN_UPTIME_SECONDS)

    def _report(self, machine: str, event: str, **fields: Any) -> None:
        floor = self._floor
        floor.send(floor.topics.events(machine), [{"event": event, "ts": floor.now, **fields}])

    def _tick(self) -> None:
        self._floor.send(self._floor.topics.clock, [{"ts": self._floor.now}])
        self._at(self._floor.now + TICK_SECONDS, self._tick)

    def _await_order(self) -> None:
        order = next(self._orders)
        self._at(order.arrival, partial(self._arrive, order))

    def _arrive(self, order: Order) -> None:
        self._open[order.name] = order
        self.arrived += 1
        self._floor.send(self._floor.topics.orders, [created_event(order)])
        self._await_order()

    def _start(self, name: str) -> None:
        offer, machine, now = self._floor.offers[name], self._machines[name], self._floor.now
        if offer["order"] is None or machine.next_open(now) > now:
            self._engaged.remove(name)
            return
        order, step = offer["order"], offer["step"]
        steps = self._open[order].operations[step - 1 :] if order in self._open else ()
        planned = steps[0].machines.get(name, STRANGERS_SECONDS) if steps else STRANGERS_SECONDS
        if len(steps) == 1:
            del self._open[order]
        self._report(name, "started", order=order, step=step)
        end = machine.add_work(now, round(planned * self._random.uniform(*SCATTER)))
        self._at(end, partial(self._finish, name, order, step))

    def _finish(self, name: str, order: str, step: int) -> None:
        now = self._floor.now
        self._report(name, "finished", order=order, step=step)
        if now < self._fails_at[name]:
            self._engaged.remove(name)
            return
        repaired = now + 60 * self._random.randint(*workshop.REPAIR_MINUTES)
        self._fails_at[name] = repaired + self._uptime()
        self._report(name, "down", until=repaired)
        self._at(repaired, partial(self._come_up, name))

    def _come_up(self, name: str) -> None:
        self._report(name, "up")
        self._engaged.remove(name)
