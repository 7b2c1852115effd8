"""The shop's state, the question of what may start, and the moves that change the state.

The live agent and the planner make the same moves, the planner on a copy. Each move keeps the
queues and their totals up to date, so that a decision costs only the queue that it is about.
"""

from bisect import bisect_left, insort
from collections.abc import Iterable
from copy import copy
from math import inf
from operator import attrgetter
from typing import Literal

from msgspec.structs import replace

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job, JobOperation, new_job, progress_on_new_route
from nextop.shop.orders import Order, RouteProgress, StepProgress
from nextop.shop.progress import recounted
from nextop.shop.resources import Allocation, Downtime, Machine
from nextop.shop.timegrid import on_grid

MachineState = Literal["silent", "down", "running", "closed", "idle"]
Obstacle = Literal["silent", "down", "running", "closed", "not_queued"]

_rank = attrgetter("rank")
_end = attrgetter("end")
_not_before = attrgetter("not_before")


class Shop:
    """The open jobs and the machines, at the time `now`."""

    def __init__(self, now: float = 0.0, facilities: Facilities = PLAIN) -> None:
        self.now = now
        self.facilities = facilities
        self.jobs: dict[str, Job] = {}  # by order
        self.machines: dict[str, Machine] = {}
        self.orders_received = 0
        self._has_priorities = facilities.max_wait is not None
        self._queued_micros = 0
        self._next_decline_end = inf
        self._delayed: list[JobOperation] = []  # by `not_before`

    def copy(self) -> "Shop":
        shop = copy(self)
        jobs = shop.jobs = {name: job.copy() for name, job in self.jobs.items()}

        def copy_of(operation: JobOperation) -> JobOperation:
            return jobs[operation.order.name].operations[operation.number - 1]

        shop._delayed = list(map(copy_of, self._delayed))
        shop.machines = {name: replace(machine) for name, machine in self.machines.items()}
        for machine in shop.machines.values():
            machine._queue = list(map(copy_of, machine._queue))
            machine._allocations = [
                replace(each, operation=copy_of(each.operation)) for each in machine._allocations
            ]
        return shop

    # Questions

    def obstacle(self, machine: Machine, operation: JobOperation | None = None) -> Obstacle | None:
        """What keeps a machine from starting this operation now, or any operation of its queue.

        Offers, plans and explanations all ask here. The floor's own reports need no permission.
        """
        if machine._availability != "up":
            return machine._availability
        if len(machine._allocations) >= machine.capacity:
            return "running"
        # A builder that books ahead sets the time to infinity, and finds the open time itself.
        if machine.calendar and self.now < inf and machine.next_open(self.now) > self.now:
            return "closed"
        if operation and not (operation.is_queued and machine.name in operation.durations):
            return "not_queued"
        return None

    def may_start(self, order: str, step: int, machine: str) -> bool:
        operation, found = self.find_operation(order, step), self.machines.get(machine)
        return operation is not None and found is not None and not self.obstacle(found, operation)

    def ready_machines(self, among: Iterable[Machine]) -> list[Machine]:
        """Those that have a queue, and may start from it."""
        ready = []
        for machine in among:  # the planner asks at every instant, and a comprehension is slower
            if machine._queue and not self.obstacle(machine):
                ready.append(machine)
        return ready

    def state_of(self, machine: Machine) -> MachineState:
        obstacle = self.obstacle(machine)
        return "idle" if obstacle is None or obstacle == "not_queued" else obstacle

    def machine(self, name: str) -> Machine:
        """The machine of that name, added now if it is new."""
        if name not in self.machines:
            station = self.facilities.station(name)
            self.machines[name] = Machine(name, station.calendar, changeovers=station.changeovers)
        return self.machines[name]

    def find_operation(self, order: str, step: int) -> JobOperation | None:
        job = self.jobs.get(order)
        return job.operations[step - 1] if job and 0 < step <= len(job.operations) else None

    def route_from(self, operation: JobOperation) -> list[JobOperation]:
        """This operation, and the unfinished ones after it."""
        ahead = self.jobs[operation.order.name].operations[operation.number - 1 :]
        return [each for each in ahead if not each.is_finished]

    def allocation_of(self, operation: JobOperation) -> Allocation | None:
        if operation._running_on is None:
            return None
        allocations = self.machines[operation._running_on]._allocations
        return next(each for each in allocations if each.operation is operation)

    @property
    def allocations(self) -> list[Allocation]:
        return [each for machine in self.machines.values() for each in machine._allocations]

    @property
    def silent_machines(self) -> set[str]:
        return {name for name, each in self.machines.items() if each._availability == "silent"}

    @property
    def queued_micros(self) -> int:
        """The work in all queues. An operation counts in each queue that it stands in."""
        return self._queued_micros

    @property
    def queued_micros_by_machine(self) -> dict[str, int]:
        return {name: machine._queued_micros for name, machine in self.machines.items()}

    @property
    def machines_with_work(self) -> int:
        """How many machines could be given some unstarted operation."""
        return len([each for each in self.machines.values() if each._unstarted_micros])

    @property
    def has_priorities(self) -> bool:
        """Whether a pin, `expedite` or `max_wait` may outrank the rule. If not, that is faster."""
        return self._has_priorities

    @property
    def next_decline_end(self) -> float:
        """No refusal runs out before this. If it is infinity, no step is declined."""
        return self._next_decline_end

    @property
    def next_release(self) -> float:
        """When the next delayed operation joins its queues."""
        return self._delayed[0].not_before if self._delayed else inf

    # Time

    def advance(self, now: float) -> list[JobOperation]:
        """Set the time, and return the delayed operations that this brings to their queues."""
        self.now = now
        released = []
        while self._delayed and self._delayed[0].not_before <= now:
            released.append(self._delayed.pop(0))
            self._enqueue(released[-1])
        return released

    def advance_live(self, now: float) -> bool:
        """Also end the refusals that have run out. Returns whether any queue has changed.

        A plan does not do that: it leaves a declined operation with the machines that remain.
        """
        has_changed = bool(self.advance(now))
        if self._next_decline_end > now:
            return has_changed
        self._next_decline_end = inf
        for job in [job for job in self.jobs.values() if job.progress]:
            progress = {
                step: replace(each, declined={m: t for m, t in each.declined.items() if t > now})
                for step, each in job.progress.items()
            }
            self._rebuild(job, job.order, progress)
        return True

    def set_back(self, now: float) -> None:
        """Follow a clock that has jumped back, so that nothing that has happened lies ahead.

        Work in transit would wait for that time, and new reports would look older than past ones.
        """
        self.now = now
        for job in self.jobs.values():
            operation = job.current
            if (operation.progress.reported_at or 0.0) > now:
                operation.progress = replace(operation.progress, reported_at=now)
            latest = now if operation.is_queued else on_grid(now + operation.transfer_in)
            if operation._ready_at > latest:
                operation._ready_at = latest
                if operation._state == "delayed":
                    self._withdraw(operation)
                    self._make_ready(job, operation)
        for machine in self.machines.values():
            for allocation in list(machine._allocations):
                allocation.start = min(allocation.start, now)
                latest = machine.add_work(now, allocation.planned_work)
                machine._move_end(allocation, min(allocation.end, latest))
            machine._idle_since = min(machine._idle_since, now)
            machine._reported_up = min(machine._reported_up, now)
            if (downtime := machine._downtime) is not None:
                machine._downtime = Downtime(min(downtime.since, now), downtime.until)

    # Orders

    def admit(self, order: Order) -> Job:
        self.orders_received += 1
        job = new_job(order, self.orders_received, self.facilities.transfer)
        self._schedule(job)
        return job

    def replace_order(self, job: Job, order: Order, at: float) -> None:
        """Change a job's details or route. Its started operations must stay in their places."""
        old, allocation = job.current, self.allocation_of(job.current)
        progress = progress_on_new_route(job, order)
        if order.quantity != job.order.quantity:
            progress = {step: recounted(each, order.quantity) for step, each in progress.items()}
        self._rebuild(job, order, progress)
        if allocation is not None:
            name = allocation.machine
            self._lengthen(allocation, job.current.duration_on(name) - old.duration_on(name), at)

    def restart_from(
        self, job: Job, order: Order, step: int, progress: RouteProgress, at: float
    ) -> None:
        """Make any step the current one, earlier or later, and undo a cancellation.

        Other work of the job that is running is stopped.
        """
        if job.current.is_running and job.current.number == step:
            self._unschedule(job)
            job._is_cancelled = False
            self._schedule(job)
            return
        self._unschedule(job)
        if allocation := self.allocation_of(job.current):
            self._release(allocation, at)
        rebuilt = new_job(order, job.rank[1], self.facilities.transfer, step, progress)
        job.order, job.operations, job._is_cancelled = order, rebuilt.operations, False
        if not job.is_finished:
            job.current._ready_at = at
        self._schedule(job)

    def hold(self, job: Job) -> None:
        self._unschedule(job)
        job._is_held = True
        self._schedule(job)

    def resume(self, job: Job, at: float) -> None:
        self._unschedule(job)
        job._is_held = False
        job.current._ready_at = max(job.current._ready_at, at)  # time on hold is not time queued
        self._schedule(job)

    def cancel(self, job: Job) -> None:
        """A running operation keeps its machine until the floor reports its end."""
        self._unschedule(job)
        job._is_cancelled = True
        self._schedule(job)

    def skip_to(self, job: Job, step: int, ready_at: float) -> None:
        """Count every operation before this step as finished. None of them may be running."""
        self._unschedule(job)
        for operation in job.operations[: step - 1]:
            operation._state = "finished"
        if not job.is_finished:
            job.current._ready_at = ready_at
        self._schedule(job)

    # Operations

    def start(self, operation: JobOperation, machine: Machine, at: float) -> Allocation:
        """Start a job's current operation on a machine that has room for it."""
        self._withdraw(operation)
        if self.jobs[operation.order.name].is_active:
            for mode in operation.modes:
                self.machines[mode.machine]._unstarted_micros -= mode.micros
        setup, name = machine.setup_for(operation), machine.name
        end = machine.add_work(at, setup + operation.duration_on(name))
        allocation = Allocation(operation, name, at, setup, end)
        insort(machine._allocations, allocation, key=_end)
        machine._family = operation.family or machine._family
        operation._state, operation._running_on = "running", name
        return allocation

    def start_cancelled(self, order: Order, step: int, machine: Machine, at: float) -> Job:
        """Bring back a cancelled order, for as long as the floor runs this one step of it."""
        job = self.jobs[order.name] = new_job(order, 0, self.facilities.transfer, step)
        job._is_cancelled, job.current._ready_at = True, at
        self.start(job.current, machine, at)
        self._schedule(job)
        return job

    def finish(self, allocation: Allocation, at: float) -> JobOperation | None:
        """Finish a running operation. Returns the job's next one, if the job stays in the shop."""
        operation = allocation.operation
        self._release(allocation, at)
        operation._state = "finished"
        job = self.jobs[operation.order.name]
        if operation.following is None or job._is_cancelled:
            del self.jobs[operation.order.name]
            return None
        following = job.operations[operation.number]
        if following._state == "finished":  # it was done out of turn
            following = job.current
        following._ready_at = on_grid(at + transfer) if (transfer := following.transfer_in) else at
        self._make_ready(job, following)
        return following

    def pause(self, allocation: Allocation, progress: StepProgress, at: float) -> None:
        """Stop a running operation, which then waits again with this progress."""
        operation = allocation.operation
        operation._ready_at = at
        self.requeue(allocation, at)
        if job := self.jobs.get(operation.order.name):  # unless it was cancelled
            self.set_progress(job, operation.number, progress)

    def set_progress(self, job: Job, step: int, progress: StepProgress) -> None:
        """The expected end of a running operation stays as it is."""
        self._rebuild(job, job.order, job.progress | {step: progress})

    def expect_rest_from(self, allocation: Allocation, at: float) -> None:
        """Move a running operation's end to where the time that it has left at `at` leads."""
        machine = self.machines[allocation.machine]
        since = at if machine._downtime is None else min(at, machine._downtime.since)
        left = allocation.operation.duration_on(machine.name)
        machine._move_end(allocation, machine.add_work(since, left))

    def requeue(self, allocation: Allocation, at: float) -> None:
        """Stop a running operation. What was done since its last start or count is lost."""
        job = self.jobs[allocation.operation.order.name]
        self._unschedule(job)
        self._release(allocation, at)
        allocation.operation._state = "pending"
        self._schedule(job)

    # Machines

    def take_down(self, machine: Machine, at: float, until: float | None) -> None:
        """Begin a breakdown, or change the expected end of the present one."""
        since = at if machine._downtime is None else machine._downtime.since
        machine._set_downtime(Downtime(since, until))

    def bring_up(self, machine: Machine, at: float) -> None:
        """End a breakdown, if there is one. Interrupted work goes on where it stopped."""
        if (downtime := machine._downtime) is None:
            return

        def resumed(end: float) -> float:
            return machine.add_work(at, machine.work_between(downtime.since, end))

        machine._idle_since = resumed(machine._idle_since)
        for allocation in machine._allocations:
            allocation.end = resumed(allocation.end)
        machine._set_downtime(None)

    def set_silent(self, machine: Machine, is_silent: bool) -> None:
        """Silence is not an event, and is not stored with the shop: the gateways know it."""
        machine._set_silent(is_silent)

    # Queues and totals

    def _rebuild(self, job: Job, order: Order, progress: RouteProgress) -> None:
        """Make a job's operations anew. Its current one keeps its state and any allocation."""
        self._unschedule(job)
        old, allocation = job.current, self.allocation_of(job.current)
        rebuilt = new_job(order, job.rank[1], self.facilities.transfer, old.number, progress)
        job.order, job.operations = order, rebuilt.operations
        if not job.is_finished:
            new = job.current
            new._state, new._ready_at, new._running_on = old._state, old._ready_at, old._running_on
            if allocation is not None:
                allocation.operation = new
        self._schedule(job)

    def _unschedule(self, job: Job) -> None:
        """Remove a job's unstarted work from the queues and totals, so that it can be changed."""
        self._withdraw(job.current)
        for operation in job.unstarted if job.is_active else ():
            for mode in operation.modes:
                self.machines[mode.machine]._unstarted_micros -= mode.micros

    def _schedule(self, job: Job) -> None:
        """Add a job's unstarted work to the queues and totals. A job with nothing left leaves."""
        self.jobs[job.order.name] = job
        self._has_priorities |= job.order.expedite
        is_active = job.is_active
        for operation in job.operations:
            self._has_priorities |= operation.progress.pinned is not None
            for until in operation.progress.declined.values() if not operation.is_finished else ():
                self._next_decline_end = min(self._next_decline_end, until)
        for operation in job.unstarted:
            for mode in operation.modes:
                self.machine(mode.machine)._unstarted_micros += mode.micros if is_active else 0
        if job.is_finished or (job._is_cancelled and not job.current.is_running):
            del self.jobs[job.order.name]
        elif not job.current.is_running:
            self._make_ready(job, job.current)

    def _make_ready(self, job: Job, operation: JobOperation) -> None:
        """Move a pending operation, whose turn it is, as far as it can go."""
        if job._is_held:
            return
        may_be_delayed = operation._ready_at > self.now or operation.release
        if may_be_delayed and operation.not_before > self.now:
            operation._state = "delayed"
            insort(self._delayed, operation, key=_not_before)
        else:
            self._enqueue(operation)

    def _enqueue(self, operation: JobOperation) -> None:
        operation._state = "queued"
        for mode in operation.modes:
            machine = self.machines[mode.machine]
            insort(machine._queue, operation, key=_rank)
            machine._queued_micros += mode.micros
            self._queued_micros += mode.micros

    def _withdraw(self, operation: JobOperation) -> None:
        """Make a queued or delayed operation pending again."""
        if operation._state == "queued":
            for mode in operation.modes:
                machine = self.machines[mode.machine]
                del machine._queue[bisect_left(machine._queue, operation.rank, key=_rank)]
                machine._queued_micros -= mode.micros
                self._queued_micros -= mode.micros
        elif operation._state == "delayed":
            self._delayed.remove(operation)
        else:
            return
        operation._state = "pending"

    def _release(self, allocation: Allocation, at: float) -> None:
        machine = self.machines[allocation.machine]
        machine._allocations.remove(allocation)
        machine._idle_since = at if machine._downtime is None else min(at, machine._downtime.since)
        allocation.operation._running_on = None

    def _lengthen(self, allocation: Allocation, seconds: float, now: float) -> None:
        machine = self.machines[allocation.machine]
        since = min(now if machine._downtime is None else machine._downtime.since, allocation.end)
        left = machine.work_between(since, allocation.end) + seconds
        machine._move_end(allocation, machine.add_work(since, max(left, 0.0)))
