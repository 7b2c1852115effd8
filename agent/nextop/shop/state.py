"""The shop's state, and the few moves that change it.

The live agent and the planner make the same moves, the planner on a copy. Each move keeps the
queues and their totals up to date, so that a decision costs only the queue that it is about.
"""

from bisect import bisect_left, insort
from copy import copy
from math import inf
from operator import attrgetter

from msgspec.structs import replace

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job, Machine, Step, route_of
from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid

_rank = attrgetter("rank")
_not_before = attrgetter("not_before")


class Shop:
    def __init__(self, now: float = 0.0, facilities: Facilities = PLAIN) -> None:
        self.now = now
        self.facilities = facilities
        # Whether anything may ever outrank the rule. Most shops so skip that check.
        self.has_priorities = facilities.max_wait is not None
        self.jobs: dict[str, Job] = {}
        self.machines: dict[str, Machine] = {}
        self.waiting_micros = 0
        self.orders_received = 0
        self._unreleased: list[Job] = []

    def copy(self) -> "Shop":
        twin = copy(self)
        jobs = twin.jobs = {name: replace(job) for name, job in self.jobs.items()}
        twin.machines = {name: replace(machine) for name, machine in self.machines.items()}
        for machine in twin.machines.values():
            machine.queue = [jobs[job.order.name] for job in machine.queue]
            if machine.running is not None:
                machine.running = jobs[machine.running.order.name]
        twin._unreleased = [jobs[job.order.name] for job in self._unreleased]
        return twin

    def machine(self, name: str) -> Machine:
        """The machine of that name, learned now if it is new."""
        if name not in self.machines:
            station = self.facilities.station(name)
            self.machines[name] = Machine(name, station.calendar, station.changeovers)
        return self.machines[name]

    @property
    def next_release(self) -> float:
        return self._unreleased[0].not_before if self._unreleased else inf

    def advance(self, now: float) -> list[Job]:
        """Set the time, and return the jobs that this releases or brings to their queue."""
        self.now = now
        released = []
        while self._unreleased and self._unreleased[0].not_before <= now:
            released.append(self._unreleased.pop(0))
            self._enqueue(released[-1])
        return released

    def route_of(self, order: Order) -> tuple[Step, ...]:
        return route_of(order, self.facilities.transfer)

    def admit(self, order: Order) -> Job:
        self.orders_received += 1
        job = Job(order, self.route_of(order), (order.arrival, self.orders_received), order.arrival)
        self.put_back(job)
        return job

    def take_out(self, job: Job) -> None:
        """Remove a job's unstarted work from the queues and totals, to edit it or to drop it."""
        if job.queued:
            self._dequeue(job)
        elif job in self._unreleased:
            self._unreleased.remove(job)
        if not (job.held or job.cancelled):
            for step in job.route[job.begun :]:
                for name, micros in step.loads:
                    self.machines[name].unstarted_micros -= micros

    def put_back(self, job: Job) -> None:
        """The reverse of `take_out`, for the job as it is now."""
        self.jobs[job.order.name] = job
        self.has_priorities |= job.order.expedite
        counts = not (job.held or job.cancelled)
        for step in job.route[job.begun :]:
            for name, micros in step.loads:
                self.machine(name).unstarted_micros += micros if counts else 0
        if job.running_on is None:
            self._move_on(job)

    def start(self, job: Job, machine: Machine, at: float) -> float:
        """Start a job's current step on an idle machine, and return its expected end."""
        step = job.route[job.done]
        if job.queued:
            self._dequeue(job)
        elif job in self._unreleased:
            self._unreleased.remove(job)
        if not (job.held or job.cancelled):
            for name, micros in step.loads:
                self.machines[name].unstarted_micros -= micros
        job.running_on, job.started = machine.name, at
        machine.running = job
        setup = job.setup = 0.0 if machine.changeovers is None else machine.setup_for(step)
        machine.family = step.family or machine.family
        work = setup + step.durations.get(machine.name, step.duration)
        end = machine.busy_until = machine.add_work(at, work)
        return end

    def finish(self, machine: Machine, at: float) -> Job:
        """Finish what a machine is running. The job joins its next queue or leaves the shop."""
        job = self.vacate(machine, at)
        transfer = job.route[job.done].transfer
        job.done += 1
        job.ready = on_grid(at + transfer) if transfer else at
        self._move_on(job)
        return job

    def vacate(self, machine: Machine, at: float) -> Job:
        """Part a machine from its running job."""
        job = machine.running
        assert job is not None
        machine.running = job.running_on = None
        machine.busy_until = at if machine.down_since is None else min(at, machine.down_since)
        return job

    def bring_up(self, machine: Machine, at: float) -> None:
        """End a breakdown. Interrupted work goes on where it stopped."""
        machine.busy_until = machine.add_work(at, machine.work_in_hand(at))
        machine.down_since = machine.down_until = None

    def _move_on(self, job: Job) -> None:
        if job.cancelled or job.done == len(job.route):
            del self.jobs[job.order.name]
        elif job.held:
            return
        elif (job.ready > self.now or job.order.release) and job.not_before > self.now:
            insort(self._unreleased, job, key=_not_before)
        else:
            self._enqueue(job)

    def _enqueue(self, job: Job) -> None:
        job.queued = True
        for name, micros in job.route[job.done].loads:
            machine = self.machines[name]
            insort(machine.queue, job, key=_rank)
            machine.waiting_micros += micros
            self.waiting_micros += micros

    def _dequeue(self, job: Job) -> None:
        job.queued = False
        for name, micros in job.route[job.done].loads:
            machine = self.machines[name]
            del machine.queue[bisect_left(machine.queue, job.rank, key=_rank)]
            machine.waiting_micros -= micros
            self.waiting_micros -= micros
