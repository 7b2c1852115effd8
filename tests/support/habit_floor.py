"""A seeded floor with a habit of its own, which reports to the agent's real loop.

Its orders, actual times, delays and breakdowns depend only on the seed. So what following nextop
would have gained is known: run the same floor again, with the habit `obey`. It shares no code with
nextop's planner or with the review.
"""

from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random
from statistics import fmean
from typing import NamedTuple

from tests.support.generators import EPOCH

HOUR, DAY = 3600, 86400
FAMILIES = "abc"


class Setting(NamedTuple):
    orders: int = 60
    machines: int = 3
    load: float = 0.9
    scatter: float = 0.25  # of a lognormal factor on each planned time
    changeover: int = 0
    breakdowns: int = 3
    handling: int = 0  # the most seconds between choosing a step and starting it
    material: float = 0.0  # the share of steps that first wait, unreported, for up to `delay`
    delay: int = 12 * HOUR
    backlog: int = 0  # of the orders, so many come at the start, with their first step done

    def config(self, rule="SPT"):
        return {"rule": rule, "snapshots": False, "changeover": {"default": self.changeover}}


class Step(NamedTuple):
    order: str
    number: int
    machine: str
    family: str
    planned: int
    actual: int
    handling: int
    delay: int
    luck: float


HABITS = {  # the lowest goes first, of (step, since when it waits, whether it needs a changeover)
    "fifo": lambda step, since, changes: since,
    "random": lambda step, since, changes: step.luck,
    "longest": lambda step, since, changes: -step.planned,
    "skilled": lambda step, since, changes: (changes, step.actual),  # it knows the real times
}


class HabitFloor:
    """`habit` is `obey` or one of `HABITS`, or a dict of them for the machines that do not obey."""

    def __init__(self, loop, seed, habit, setting=Setting()):  # noqa: B008
        self.loop, self.setting, self.habit = loop, setting, habit
        self.machines = [f"M{number + 1}" for number in range(setting.machines)]
        self.routes, self.arrivals, self.dues, self.completions = {}, {}, {}, {}
        self.waiting = {name: {} for name in self.machines}  # since when
        self.busy, self.family, self.changeovers = set(), {}, 0
        self.down = {name: [] for name in self.machines}
        self.agenda, self.numbers, self.now = [], count(), EPOCH
        self._draw(Random(seed))

    def _draw(self, random):
        setting, now = self.setting, EPOCH
        most_steps = min(5, setting.machines)
        work = (2 + most_steps) / 2 * (HOUR + setting.changeover * 2 / 3 + setting.handling / 2)
        for number in range(setting.orders):
            name, is_backlog = f"WO-{number}", number < setting.backlog
            gap = random.expovariate(setting.load * setting.machines / work)
            now += 0 if is_backlog else 1 + round(gap)
            names = random.sample(self.machines, random.randint(2, most_steps))
            route = [self._step(random, name, *each) for each in enumerate(names, 1)]
            self.routes[name], self.arrivals[name] = route, now
            self.dues[name] = now + 4 * sum(step.planned for step in route)
            self._at(now, self._create, name, is_backlog)
        self.last_arrival = now
        for number in range(setting.breakdowns):  # each in a stretch of its own
            stretch = (now - EPOCH) / setting.breakdowns
            start = round(EPOCH + stretch * (number + random.random() / 2)) + 0.5
            end = start + min(random.randint(HOUR, 3 * HOUR), stretch // 2)
            self.down[machine := random.choice(self.machines)].append((start, end))
            self._at(start, self._report, machine, "down")
            self._at(end, self._report, machine, "up")

    def _step(self, random, order, number, machine):
        setting, planned = self.setting, random.randint(300, 6900)
        factor = random.lognormvariate(-(setting.scatter**2) / 2, setting.scatter)
        delay = random.randint(0, setting.delay) * (random.random() < setting.material)
        times = planned, round(planned * factor), random.randint(0, setting.handling), delay
        return Step(order, number, machine, random.choice(FAMILIES), *times, random.random())

    def run(self, until=inf):
        while self.agenda and self.agenda[0][0] <= until:
            self.now, _, action, arguments = heappop(self.agenda)
            action(*arguments)
            if not self.agenda or self.agenda[0][0] > self.now:
                for machine in self.machines:
                    self._choose(machine)
        return self

    @property
    def mean_flow_time(self):
        return fmean(self.completions[name] - at for name, at in self.arrivals.items())

    @property
    def mean_tardiness(self):
        return fmean(max(self.completions[name] - due, 0) for name, due in self.dues.items())

    def _at(self, time, action, *arguments):
        heappush(self.agenda, (time, next(self.numbers), action, arguments))

    def _send(self, topic, **fields):
        (result,) = self.loop.turn(self.loop.message(topic, fields | {"ts": self.now}))
        assert result.status == "accepted", result

    def _report(self, machine, event, step=None):
        about = {"order": step.order, "step": step.number} if step else {}
        self._send(f"machines/{machine}/events", event=event, **about)

    def _create(self, name, is_half_done):
        route = self.routes[name]
        steps = [{"machine": s.machine, "duration": s.planned, "family": s.family} for s in route]
        steps[0] |= {"status": "finished"} if is_half_done else {}
        self._send("orders", event="created", order=name, operations=steps, due=self.dues[name])
        self._pass_on(route[is_half_done])

    def _pass_on(self, step):
        self._at(self.now + step.delay, self.waiting[step.machine].setdefault, step, self.now)

    def _choose(self, machine):
        waiting = self.waiting[machine]
        is_down = any(start <= self.now < end for start, end in self.down[machine])
        if machine in self.busy or is_down or not waiting:
            return
        habit = self.habit.get(machine, "obey") if isinstance(self.habit, dict) else self.habit
        if habit == "obey":
            step = self._offered(machine)
        else:
            step = min(waiting, key=lambda s: HABITS[habit](s, waiting[s], self._changes(s)))
        del waiting[step]
        self.busy.add(machine)
        self._at(self._after(machine, step.handling), self._start, step)

    def _offered(self, machine):
        """Where material is missing, it is the best that has it, and the rule must be SPT."""
        if self.setting.material:
            return min(self.waiting[machine], key=lambda step: step.planned)
        offer = self.loop.scheduler.offers[machine]
        return self.routes[offer.order][offer.step - 1]

    def _changes(self, step):
        is_other = self.family.get(step.machine, step.family) != step.family
        return is_other and self.setting.changeover > 0

    def _start(self, step):
        changes = self._changes(step)
        self.changeovers += changes
        self.family[step.machine] = step.family
        self._report(step.machine, "started", step)
        work = step.actual + changes * self.setting.changeover
        self._at(self._after(step.machine, work), self._finish, step)

    def _after(self, machine, seconds):
        end = self.now + seconds
        for start, up in self.down[machine]:
            end += (up - start) * (self.now < start < end)
        return end

    def _finish(self, step):
        self._report(step.machine, "finished", step)
        self.busy.remove(step.machine)
        route = self.routes[step.order]
        if step.number < len(route):
            self._pass_on(route[step.number])
        else:
            self.completions[step.order] = self.now
