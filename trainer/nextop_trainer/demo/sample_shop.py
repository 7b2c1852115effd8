"""Simulates the shop that `nextop demo --watch` shows: a small, made-up machining plant."""

from collections.abc import Callable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count, product
from random import Random
from typing import Any

from msgspec.structs import replace

from nextop.shop.facilities import Facilities
from nextop.shop.orders import Operation, Order
from nextop.shop.state import Shop
from nextop_trainer.demo.floor import SimulatedFloor, created_event

# Each machine's mean minutes an operation, by the stage of a route in which it is used.
FIRST = {"saw": 19, "laser": 20}
MIDDLE = {"lathe": 20, "mill": 21, "drill": 18, "grinder": 19, "welder": 19}
LAST = {"paint": 18, "inspect": 17}
MACHINES = FIRST | MIDDLE | LAST
OVEN, VENDOR = "oven", "plater"  # some routes go to them before their last stage
BENCH = "bench"  # the visitor's. Only its own orders go there, so no other order waits for it
BENCH_PREFIX, BENCH_ORDERS = "B-", 3  # so many are kept there
BENCH_MINUTES, BENCH_DUE_SECONDS = (10, 40), 7 * 24 * 3600
VISITOR_CHECK_SECONDS = 900
PARTS = ("Shaft", "Bracket", "Housing", "Flange", "Gear", "Frame", "Bush", "Cover", "Pulley")
CUSTOMERS = ("Pump works", "Boatyard", "Farm machinery", "Lift service", "Conveyor plant")
QUANTITIES = (5, 10, 12, 20, 25, 40, 50)
OVEN_SHARE, VENDOR_SHARE = 0.4, 0.15  # of the orders
OVEN_SECONDS = {"harden": 5400.0, "anneal": 3600.0}  # by family
VENDOR_HOURS = (3, 6)
MEAN_GAP_SECONDS = 1120  # near 1000, the operators can no longer keep up
DUE_DATE_FACTORS = (1.5, 4.5)  # times the order's work on MACHINES
MEAN_UPTIME_SECONDS = 40 * 3600
REPAIR_MINUTES = (20, 80)

# What each of a shift's operators can run. There are fewer of them than machines.
SKILLS = [
    *[["saw", "laser", "lathe", "mill", "drill", "grinder"]] * 3,
    *[["grinder", "welder", OVEN, "paint", "inspect"]] * 2,
]
SHIFTS = {"days": "06:00-18:00", "nights": "18:00-06:00"}
SHOP_CONFIG = {
    "calendars": {
        "with-breaks": {"breaks": ["00:00-00:30", "12:00-12:30"]},
        **{name: {"shifts": [hours]} for name, hours in SHIFTS.items()},
    },
    "calendar": "with-breaks",
    "machines": {
        **{name: {} for name in MACHINES},
        "laser": {"unattended": True},
        "mill": {"unattended": True},
        OVEN: {"unattended": True, "batch": {"size": 4, "min_size": 3, "max_wait": 3600}},
        VENDOR: {"capacity": "unlimited", "calendar": "always"},
        BENCH: {"calendar": "always"},
    },
    "operators": {
        f"op-{number}": {"machines": list(machines), "calendar": shift}
        for number, (shift, machines) in enumerate(product(SHIFTS, SKILLS), 1)
    },
}
TICK_SECONDS = 300  # the agent learns from a tick that a break, a shift or the oven's wait is over
FETCH_SECONDS = (20, 100)
SCATTER = (0.9, 1.1)
UNKNOWN_OPERATION_SECONDS = 600.0  # for an operation of an order that the user has published

_Step = dict[str, Any]  # the fields that name a step and its operator, in an offer or an event


def _generate_orders(random: Random, start: float) -> Iterator[Order]:
    arrival = start
    for number in count(1001):
        arrival += round(random.expovariate(1 / MEAN_GAP_SECONDS))
        middle = random.sample(list(MIDDLE), random.randint(2, 3))
        route = [random.choice(list(FIRST)), *middle, random.choice(list(LAST))]
        seconds = [60.0 * random.randint(4, 2 * MACHINES[machine] + 1) for machine in route]
        due = arrival + 3600 + round(random.uniform(*DUE_DATE_FACTORS) * sum(seconds))
        steps = [Operation({machine: s}) for machine, s in zip(route, seconds, strict=True)]
        if random.random() < OVEN_SHARE:
            family = random.choice(list(OVEN_SECONDS))
            steps.insert(-1, Operation({OVEN: OVEN_SECONDS[family]}, family))
            due += 2 * OVEN_SECONDS[family]
        if random.random() < VENDOR_SHARE:
            lead_time = 3600.0 * random.randint(*VENDOR_HOURS)
            steps.insert(-1, Operation({VENDOR: lead_time}))
            due += lead_time
        yield Order(f"WO-{number}", arrival, tuple(steps), due - due % 900)


def _bench_order(random: Random, name: str, now: float) -> Order:
    seconds = 60.0 * random.randint(*BENCH_MINUTES)
    steps = Operation({BENCH: seconds}), Operation({"inspect": 60.0 * LAST["inspect"]})
    return Order(name, now, steps, now - now % 900 + BENCH_DUE_SECONDS)


def _labelled(order: Order) -> Order:
    """With dice of its own, so that what people read has no effect on the shop."""
    choice = Random(order.name).choice
    return replace(
        order, part=choice(PARTS), quantity=choice(QUANTITIES), customer=choice(CUSTOMERS)
    )


def _offered_steps(offer: dict[str, Any]) -> list[_Step]:
    steps = offer.get("batch", [offer] if offer["order"] is not None else [])
    return [{key: s[key] for key in ("order", "step", "operator") if key in s} for s in steps]


class SampleShop:
    """A discrete-event simulation with breaks, breakdowns and operator delays, which never ends.

    Each start is by the operator that the offer names. At the end of a shift the relief takes
    over, or the operator stays to finish.

    A visitor may publish events and press buttons too. So it tolerates unknown orders and rejected
    events, and finishes what the visitor starts on its machines. It never works at the bench.
    """

    def __init__(self, floor: SimulatedFloor, facilities: Facilities, seed: int) -> None:
        self._floor = floor
        self._random = Random(seed)
        self._orders = _generate_orders(Random(seed), floor.now)
        self._open: dict[str, Order] = {}
        self._machines = {n: Shop(0.0, facilities).machine(n) for n in (*MACHINES, OVEN, VENDOR)}
        self._busy: set[str] = set()  # fetching, running or down; the vendor only while fetching
        self._freed_at = dict.fromkeys(self._machines, floor.now)
        self._bench_names = (f"{BENCH_PREFIX}{number}" for number in count(1))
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

    def admit_visitor(self) -> None:
        """From now on the bench has work. The floor must read the plan."""
        for _ in range(BENCH_ORDERS):
            self._send_bench_order()
        self._floor.await_results()
        self._schedule(self._floor.now + VISITOR_CHECK_SECONDS, self._look_after_visitor)

    def _look_after_visitor(self) -> None:
        """Only the plan shows what others have done."""
        floor = self._floor
        plan = floor.latest.get(floor.topics.plan, {"operations": [], "unplanned": []})
        at_bench = {each["order"] for each in plan["operations"] if each["machine"] == BENCH}
        stopped = {name for name in plan["unplanned"] if name.startswith(BENCH_PREFIX)}
        if len(at_bench | stopped) < BENCH_ORDERS:
            self._send_bench_order()
        for row in plan["operations"]:
            name = row["machine"]
            if name in self._machines and name not in (VENDOR, *self._busy):
                is_running = self._freed_at[name] < plan["ts"] > row["start"]
                if is_running and row["end"] <= floor.now:
                    self._report(name, "finished", order=row["order"], step=row["step"])
        self._schedule(floor.now + VISITOR_CHECK_SECONDS, self._look_after_visitor)

    def _send_bench_order(self) -> None:
        self._send_order(_bench_order(self._random, next(self._bench_names), self._floor.now))

    def _send_order(self, order: Order) -> None:
        self._open[order.name] = order
        self._floor.send(self._floor.topics.orders, [created_event(_labelled(order))])

    def _set_free(self, name: str) -> None:
        self._busy.remove(name)
        self._freed_at[name] = self._floor.now

    def _schedule(self, time: float, action: Callable[[], None]) -> None:
        heappush(self._event_queue, (time, next(self._sequence), action))

    def _uptime(self) -> float:
        return self._random.expovariate(1 / MEAN_UPTIME_SECONDS)

    def _report(self, machine: str, event: str, **fields: Any) -> None:
        floor = self._floor
        floor.send(floor.topics.events(machine), [{"event": event, "ts": floor.now, **fields}])

    def _report_steps(self, machine: str, event: str, steps: list[_Step]) -> None:
        for step in steps:
            self._report(machine, event, **step)

    def _tick(self) -> None:
        self._floor.send(self._floor.topics.clock, [{"ts": self._floor.now}])
        self._schedule(self._floor.now + TICK_SECONDS, self._tick)

    def _schedule_next_order(self) -> None:
        order = next(self._orders)
        self._schedule(order.arrival, partial(self._arrive, order))

    def _arrive(self, order: Order) -> None:
        self._send_order(order)
        self.arrived += 1
        self._schedule_next_order()

    def _start(self, name: str) -> None:
        machine, now = self._machines[name], self._floor.now
        steps = _offered_steps(self._floor.offers[name])
        if not steps or machine.next_open(now) > now:
            self._set_free(name)
            return
        self._report_steps(name, "started", steps)
        steps = [{key: each[key] for key in ("order", "step")} for each in steps]
        ends = [machine.run_hours.add_work(now, self._draw_duration(name, s)) for s in steps]
        if name == VENDOR:
            self._set_free(name)
            for step, end in zip(steps, ends, strict=True):
                self._schedule(end, partial(self._report_steps, name, "finished", [step]))
        else:
            self._schedule(max(ends), partial(self._finish, name, steps))

    def _draw_duration(self, name: str, step: _Step) -> float:
        """Also forgets an order at its last step."""
        order = self._open.get(step["order"])
        rest = order.operations[step["step"] - 1 :] if order else ()
        if len(rest) == 1:
            del self._open[step["order"]]
        planned = (rest[0].machines if rest else {}).get(name, UNKNOWN_OPERATION_SECONDS)
        return round(planned * self._random.uniform(*SCATTER))

    def _finish(self, name: str, steps: list[_Step]) -> None:
        now = self._floor.now
        self._report_steps(name, "finished", steps)
        if now < self._fails_at[name]:
            self._set_free(name)
            return
        repaired = now + 60 * self._random.randint(*REPAIR_MINUTES)
        self._fails_at[name] = repaired + self._uptime()
        self._report(name, "down", until=repaired)
        self._schedule(repaired, partial(self._end_repair, name))

    def _end_repair(self, name: str) -> None:
        self._report(name, "up")
        self._set_free(name)
