"""A floor that overlaps steps, splits lots and fills an oven and a bench, and knows the truth."""

import os
from dataclasses import dataclass, field
from random import Random

import pytest

from tests.support.generators import EPOCH
from tests.support.shop_checks import assert_consistent, restart_and_compare

SEEDS = range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "3")))
TURN = 300  # seconds
MACHINES = {
    "saw": {},
    "mill-1": {},
    "mill-2": {},
    "bench": {"capacity": 2},
    "oven": {"batch": {"size": 3}},
}
PLACES = {"bench": 2, "oven": 3}
CHOICES = (["saw"], ["mill-1", "mill-2"], ["bench"], ["oven"])


@dataclass(eq=False)
class Step:
    order: str
    number: int
    machines: list[str]
    turns: int
    before: "Step | None"
    ends: dict[str, float] = field(default_factory=dict)  # by the machines that run it now
    is_finished: bool = False


class TruthfulFloor:
    """Each report is true, but a `sloppiness` of them are lost, and as many late or sent twice."""

    def __init__(self, loop, random, sloppiness):
        self.loop, self.random, self.sloppiness = loop, random, sloppiness
        self.now, self.steps, self.on_the_way, self.lost = EPOCH, [], [], []

    def add_order(self):
        name, route = f"WO-{len(self.steps)}", []
        for machines in self.random.sample(CHOICES, self.random.randint(1, 4)):
            turns = 8 if machines == ["oven"] else self.random.randint(4, 12)
            route.append(Step(name, len(route) + 1, machines, turns, route[-1] if route else None))
        self.steps += route
        operations = [{"machines": dict.fromkeys(s.machines, s.turns * TURN)} for s in route]
        self.loop.edit("created", name, operations=operations, ts=self.now)

    def work(self):
        self.now += TURN
        for step in self.steps:
            for machine in [name for name, end in step.ends.items() if end <= self.now]:
                del step.ends[machine]
                step.is_finished = not step.ends
                self._report("finished", step, machine)
        for machine in MACHINES:
            self._fill(machine)
        self.deliver(self.now)

    def deliver(self, until):
        due = sorted((each for each in self.on_the_way if each[0] <= until), key=lambda e: e[0])
        self.on_the_way = [each for each in self.on_the_way if each[0] > until]
        for _, machine, report in due:
            self.loop.send(f"machines/{machine}/events", report)
            assert_consistent(self.loop)
        if self.random.random() < 0.01:
            restart_and_compare(self.loop, self.random)

    def send_the_rest(self):
        self.on_the_way, self.lost = self.on_the_way + self.lost, []
        self.deliver(float("inf"))

    def _fill(self, machine):
        running = [step for step in self.steps if machine in step.ends]
        room = 0 if machine == "oven" and running else PLACES.get(machine, 1) - len(running)
        ready = [step for step in self.steps if self._may_start(step, machine)]
        for step in self.random.sample(ready, min(room, len(ready))):
            end = self.now + step.turns * TURN
            if step.ends:  # the two machines share what is left
                (first,) = step.ends
                end = step.ends[first] - TURN * self.random.randint(0, 2)
            step.ends[machine] = max([end, *(step.before.ends.values() if step.before else ())])
            self._report("started", step, machine)

    def _may_start(self, step, machine):
        if step.is_finished or machine not in step.machines or machine in step.ends:
            return False
        beside = step if step.ends else step.before
        if beside is None or beside.is_finished:
            return True
        has_begun = beside.ends and max(beside.ends.values()) < self.now + beside.turns * TURN
        share_left = (min(beside.ends.values(), default=0) - self.now) / (beside.turns * TURN)
        return has_begun and share_left > 0.6 and machine != "oven" and self.random.random() < 0.5

    def _report(self, event, step, machine):
        report = {"event": event, "order": step.order, "step": step.number, "ts": self.now}
        if self._is_sloppy():
            self.lost.append((self.now, machine, report))
            return
        for _ in range(1 + self._is_sloppy()):
            delay = self.random.randint(1, 10) * TURN if self._is_sloppy() else 0
            self.on_the_way.append((self.now + delay, machine, report))

    def _is_sloppy(self):
        return self.random.random() < self.sloppiness

    def truth(self):
        runs = {(step.order, step.number, name) for step in self.steps for name in step.ends}
        return runs, {(step.order, step.number) for step in self.steps if not step.is_finished}


def as_the_agent_has_it(shop):
    runs = {
        (run.operation.order.name, run.operation.number, run.machine) for run in shop.allocations
    }
    steps = [step for job in shop.jobs.values() for step in shop.route_from(job.current)]
    return runs, {(step.order.name, step.number) for step in steps}


def open_floor(open_loop, seed, sloppiness):
    operators = {f"op-{number}": {"machines": list(MACHINES)} for number in range(1, 7)}
    loop = open_loop(machines=MACHINES, operators=operators)
    floor = TruthfulFloor(loop, Random(seed), sloppiness)
    for _ in range(10):
        floor.add_order()
    return floor


@pytest.mark.parametrize("seed", SEEDS)
def test_the_agent_follows_every_overlap_split_lot_and_load(open_loop, seed):
    floor = open_floor(open_loop, seed, 0.0)
    while floor.truth()[1]:
        floor.work()
        assert as_the_agent_has_it(floor.loop.scheduler.shop) == floor.truth()


@pytest.mark.parametrize("seed", SEEDS)
def test_once_the_lost_and_late_reports_have_come_every_order_is_closed(open_loop, seed):
    floor = open_floor(open_loop, seed, 0.1)
    while floor.truth()[1]:
        floor.work()
    floor.send_the_rest()
    assert as_the_agent_has_it(floor.loop.scheduler.shop) == (set(), set())
