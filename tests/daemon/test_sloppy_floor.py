"""A floor that pauses, mistypes, and sends its reports late, twice or not at all."""

import os
from dataclasses import dataclass
from itertools import count
from random import Random

import pytest

from nextop.shop.records import record_shop
from tests.support.generators import EPOCH, MACHINES
from tests.support.loop import created

SEEDS = range(int(os.environ.get("NEXTOP_SLOPPY_SEEDS", "25")))
MINUTE = 60


@dataclass
class Step:
    order: str
    number: int
    machine: str
    minutes_left: int
    status: str = "unstarted"


class SloppyFloor:
    """The truth, a minute at a time, and the reports that are still on their way."""

    def __init__(self, loop, random):
        self.loop, self.random, self.now = loop, random, EPOCH
        self.routes, self.running, self.on_the_way, self.lost = {}, {}, [], {}
        self.ids, self.is_careful = count(), True

    def add_order(self, machines):
        name = f"WO-{len(self.routes)}"
        route = [Step(name, n, m, self.random.randint(8, 30)) for n, m in enumerate(machines, 1)]
        self.routes[name] = route
        operations = [(step.machine, step.minutes_left * MINUTE) for step in route]
        self.loop.send("orders", created(name, *operations, ts=self.now))

    def work(self, minutes):
        for _ in range(minutes):
            self.now += MINUTE
            for machine in MACHINES:
                self.now += 5
                self._go_on(machine) if machine in self.running else self._start(machine)
            self.deliver(self.now)
            if self.random.random() < 0.01:
                before = record_shop(self.loop.scheduler.shop)
                self.loop.restart()
                assert record_shop(self.loop.scheduler.shop).jobs == before.jobs

    def deliver(self, until):
        due = sorted(
            (each for each in self.on_the_way if each[0] <= until), key=lambda each: each[0]
        )
        self.on_the_way = [each for each in self.on_the_way if each[0] > until]
        for _, machine, report in due:
            self.loop.send(f"machines/{machine}/events", report)

    def send_the_rest(self):
        """All that was delayed, and of what was lost, each step's latest report."""
        self.on_the_way += [(self.now, *each) for each in self.lost.values()]
        self.lost.clear()
        self.deliver(float("inf"))

    def _go_on(self, machine):
        step = self.running[machine]
        step.minutes_left -= 1
        if step.minutes_left == 0 or self._happens(0.03):
            step.status = "paused" if step.minutes_left else "finished"
            self._report(step.status, self.running.pop(machine))

    def _start(self, machine):
        ahead = [[s for s in route if s.status != "finished"] for route in self.routes.values()]
        ready = [steps[0] for steps in ahead if steps and steps[0].machine == machine]
        if not ready:
            return
        step = self.running[machine] = self.random.choice(ready)
        wrong = [
            s for steps in ahead for s in steps if s.machine == machine and s.order != step.order
        ]
        if wrong and self._happens(0.2):
            mistyped = {"event": "started", "order": self.random.choice(wrong).order}
            self.on_the_way.append((self.now, machine, mistyped | self._stamp()))
            self.now += 3
            self.on_the_way.append((self.now, machine, self._fields("started", step)))
        else:
            self._report("started", step)
        step.status = "running"

    def _report(self, event, step):
        report, key = self._fields(event, step), (step.order, step.number)
        self.lost.pop(key, None)
        if self._happens(0.05):
            self.lost[key] = step.machine, report
            return
        for _ in range(1 + self._happens(0.1)):
            delay = self.random.randint(1, 40 * MINUTE) if self._happens(0.1) else 0
            self.on_the_way.append((self.now + delay, step.machine, report))

    def _fields(self, event, step):
        return {"event": event, "order": step.order, "step": step.number} | self._stamp()

    def _stamp(self):
        return {"ts": self.now} | ({} if self._happens(0.3) else {"id": next(self.ids)})

    def _happens(self, chance):
        return not self.is_careful and self.random.random() < chance

    def truth(self):
        """For each open order, its next step and the machine that is running it."""
        ahead = {
            n: [s for s in route if s.status != "finished"] for n, route in self.routes.items()
        }
        return {
            name: (
                [s.number for s in steps],
                steps[0].machine if steps[0].status == "running" else None,
            )
            for name, steps in ahead.items()
            if steps
        }


def as_the_agent_has_it(loop):
    shop = loop.scheduler.shop
    return {
        name: ([each.number for each in shop.route_from(job.current)], job.current.running_on)
        for name, job in shop.jobs.items()
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_once_the_true_reports_have_come_the_agent_agrees_with_the_floor(loop, seed):
    floor = SloppyFloor(loop, random := Random(seed))
    loop.historian.sql.execute("PRAGMA synchronous = OFF")
    for machine in MACHINES * 5:  # so the agent has seen that these machines report their finishes
        floor.add_order([machine])
    floor.work(160)
    floor.is_careful = False
    for _ in range(8):
        for _ in range(3):
            floor.add_order(random.sample(MACHINES, random.randint(1, 4)))
        floor.work(random.randint(20, 50))
        floor.send_the_rest()
        assert as_the_agent_has_it(loop) == floor.truth()
        still_open = loop.rows("SELECT name FROM orders WHERE status = 'open'")
        assert {name for (name,) in still_open} == floor.truth().keys()
    assert loop.rows("SELECT count(*) FROM events WHERE anomaly IS NOT NULL") != [(0,)]
