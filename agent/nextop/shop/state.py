"""The moves that change a shop's state.

The live agent and the planner make the same moves, the planner on a copy. Each move keeps the
queues and their totals up to date, so that a decision costs only the queue that it is about.
"""

from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from copy import copy
from math import inf
from operator import attrgetter

from msgspec.structs import replace

from nextop.shop.jobs import Job, JobOperation, QueueWatcher, new_job, progress_on_new_route
from nextop.shop.operators import Operator, Staff
from nextop.shop.orders import Order, RouteProgress, StepProgress
from nextop.shop.progress import recounted
from nextop.shop.questions import ShopQuestions
from nextop.shop.resources import Allocation, Crew, Downtime, Machine, Resource
from nextop.shop.timegrid import on_grid

_rank = attrgetter("rank")
_end = attrgetter("end")
_not_before = attrgetter("not_before")


class Shop(ShopQuestions):
    """A shop's state, with the moves that change it."""

    def copy(self) -> "Shop":
        shop = copy(self)
        shop._watcher = None
        jobs = shop.jobs = {name: job.copy() for name, job in self.jobs.items()}

        def copy_of(operation: JobOperation) -> JobOperation:
            return jobs[operation.order.name].operations[operation.number - 1]

        shop._delayed = list(map(copy_of, self._delayed))
        shop.machines = {name: replace(machine) for name, machine in self.machines.items()}
        shop.assemblies, shop._part_ends = self.assemblies.copy(jobs), dict(self._part_ends)
        operators = {n: replace(each, _allocations=[]) for n, each in self.staff.operators.items()}
        shop.staff = Staff(operators, shop.machines)
        shop.tools = {name: replace(each, _allocations=[]) for name, each in self.tools.items()}
        for machine in shop.machines.values():
            machine._queue = list(map(copy_of, machine._queue))
            machine._allocations = [
                replace(each, operation=copy_of(each.operation)) for each in machine._allocations
            ]
        for allocation in shop.allocations if shop.is_shared else ():
            shop._hold(allocation)
        return shop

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
                latest = allocation.hours.add_work(now, allocation.planned_work)
                machine._move_end(allocation, min(allocation.end, latest))
            self._align_load(machine)
            machine._idle_since = min(machine._idle_since, now)
            machine._reported_up = min(machine._reported_up, now)
            if (downtime := machine._downtime) is not None:
                machine._downtime = Downtime(min(downtime.since, now), downtime.until)

    # Orders

    def expect_orders(self, orders: Iterable[Order]) -> None:
        """Remember when these orders' parts end, as an assembly may arrive after that."""
        self._part_ends = {part: inf for order in orders for part in order.after}

    def admit(self, order: Order, finished_parts: Sequence[str] = ()) -> Job:
        self.orders_received += 1
        job = new_job(order, self.orders_received, self.facilities.transfer)
        self._schedule(job)
        self.make_assemblies_wait(order.name)
        if order.after:
            ends = {part: self._part_ends.get(part, inf) for part in order.after}
            parts = [part for part in ends if ends[part] == inf and part not in finished_parts]
            self.await_parts(job, parts, max([order.arrival, *set(ends.values()) - {inf}]))
        return job

    def make_assemblies_wait(self, part: str) -> None:
        """An assembly that has not begun waits for this order, even if it had finished before."""
        for assembly in self.assemblies.naming(part) if self.has_assemblies else ():
            if assembly.started_count == 0 and part not in assembly._awaited:
                self.await_parts(assembly, [*assembly._awaited, part], self.now)

    def discard(self, job: Job, at: float) -> None:
        """Take a job out of the shop, to put another record of it in its place."""
        self._unschedule(job)
        for allocation in self.allocations_of(job):
            self._release(allocation, at)
        del self.jobs[job.order.name]

    def await_parts(self, job: Job, parts: Sequence[str], at: float) -> None:
        """Set the orders that a job waits for. It waits for none if that would close a cycle."""
        self._unschedule(job)
        job._awaited = tuple(parts) if self.assemblies._may_wait(job.order.name, parts) else ()
        job.current._ready_at = max(job.current._ready_at, at)
        self._schedule(job)

    def replace_order(self, job: Job, order: Order, at: float) -> None:
        """Change a job's details or route. Its started operations must stay in their places."""
        before = [(a, a.operation.duration_on(a.machine)) for a in self.allocations_of(job)]
        progress = progress_on_new_route(job, order)
        if order.quantity != job.order.quantity:
            progress = {step: recounted(each, order.quantity) for step, each in progress.items()}
        self._rebuild(job, order, progress)
        for allocation, old in before:
            self._lengthen(
                allocation, allocation.operation.duration_on(allocation.machine) - old, at
            )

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
        for allocation in self.allocations_of(job):
            self._release(allocation, at)
        rebuilt = new_job(order, job.rank[1], self.facilities.transfer, step, progress)
        job.order, job.operations, job._is_cancelled = order, rebuilt.operations, False
        if not job.is_finished:
            job.current._ready_at = at
        self._schedule(job, at)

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
        job._awaited = ()  # the floor has gone on without them
        if not job.is_finished:
            job.current._ready_at = ready_at
        self._schedule(job, ready_at)

    # Operations

    def start(
        self, operation: JobOperation, machine: Machine, at: float, crew: Crew = ()
    ) -> Allocation:
        """Start an operation beside whatever is running. On a batch machine, it joins the load."""
        job, name = self.jobs[operation.order.name], machine.name
        self._withdraw(operation)
        if not (job._is_held or job._is_cancelled or operation._running_on):
            for mode in operation.modes:
                self.machines[mode.machine]._unstarted_micros -= mode.micros
        duration = operation.duration_on(name)
        if machine.batch and (first := machine.allocation):
            end = max(
                first.hours.add_work(first.start, first.setup + duration),
                first.hours.add_work(at, duration),
            )
            allocation = replace(first, operation=operation, end=end)
        else:
            setup = machine.setup_for(operation) if machine.changeovers else 0.0
            hours = self.staff.hours_of(crew, machine, at) if crew else machine.run_hours
            end = hours.add_work(at, setup + duration)
            allocation = Allocation(operation, name, at, setup, end, hours, crew)
        self._allocate(allocation, machine)
        machine._family = operation.family or machine._family
        if machine.batch:
            self._align_load(machine)
        if job._awaited:
            self.assemblies._pass_urgency_on(job._awaited)
        return allocation

    def start_cancelled(self, order: Order, step: int, machine: Machine, at: float) -> Job:
        """Bring back a cancelled order, for as long as the floor runs this one step of it."""
        job = self.jobs[order.name] = new_job(order, 0, self.facilities.transfer, step)
        job._is_cancelled, job.current._ready_at = True, at
        self.start(job.current, machine, at)
        self._schedule(job)
        return job

    def finish(self, allocation: Allocation, at: float) -> JobOperation | None:
        """End one run. Returns the job's next operation, if it is now that one's turn.

        The operation is finished once it runs on no machine.
        """
        operation = allocation.operation
        self._release(allocation, at)
        if operation._running_on:
            return None
        job = self.jobs[operation.order.name]
        is_in_turn = job.is_current(operation)
        operation._state = "finished"
        if not is_in_turn:
            self.set_progress(job, operation.number, replace(operation.progress, is_finished=True))
            return None
        if operation.following is None or (job._is_cancelled and not job.running):
            self._remove(job, at)
            return None
        if job._awaited:  # the floor has gone on without them
            parts, job._awaited = job._awaited, ()
            self.assemblies._pass_urgency_on(parts)
        following = job.operations[operation.number]
        if following._state == "finished":  # it was done out of turn
            following = job.current
        if following._running_on or job._is_cancelled:
            return None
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
        self.move_end(allocation, allocation.hours.add_work(since, left))

    def move_end(self, allocation: Allocation, end: float) -> None:
        machine = self.machines[allocation.machine]
        machine._move_end(allocation, end)
        self._align_load(machine)

    def end_load(self, machine: Machine, at: float) -> None:
        """Expect the rest of a batch machine's load to be reported as finished now."""
        for allocation in machine._allocations if machine.batch else ():
            allocation.end = min(allocation.end, at) if allocation.is_unloading else at
            allocation.is_unloading = True

    def hand_over(
        self, allocation: Allocation, crew: Crew, at: float, is_new_start: bool = True
    ) -> None:
        """Give running work, with the rest of its load, to a crew. Only a start shows overtime."""
        machine = self.machines[allocation.machine]
        since = at if machine._downtime is None else machine._downtime.since
        staff = self.staff
        hours = (
            staff.hours_of(crew, machine, at) if is_new_start else staff.shift_hours(crew, machine)
        )
        for each in list(machine._allocations) if machine.batch else [allocation]:
            left = machine.work_left(each, at)
            self._let_go(each)
            each.crew, each.hours = crew, hours
            self._hold(each)
            machine._move_end(each, each.hours.add_work(since, left) if left else each.end)

    def requeue(self, allocation: Allocation, at: float) -> None:
        """Stop a running operation. What was done since its last start or count is lost."""
        job = self.jobs[allocation.operation.order.name]
        self._unschedule(job)
        self._release(allocation, at)
        if not allocation.operation._running_on:
            allocation.operation._state = "pending"
        self._schedule(job)

    # Machines

    def take_down(self, machine: Machine, at: float, until: float | None) -> None:
        """Begin a breakdown, or change the expected end of the present one."""
        since = at if machine._downtime is None else machine._downtime.since
        machine._set_downtime(Downtime(since, until))
        self.staff.note_change()

    def bring_up(self, machine: Machine, at: float) -> None:
        """End a breakdown, if there is one. Interrupted work goes on where it stopped."""
        if (downtime := machine._downtime) is None:
            return

        booked = machine.run_hours.work_between(downtime.since, machine._idle_since)
        machine._idle_since = machine.run_hours.add_work(at, booked)
        for allocation in machine._allocations:
            allocation.end = allocation.hours.add_work(at, machine.work_left(allocation, at))
        machine._allocations.sort(key=_end)
        machine._set_downtime(None)
        self.staff.note_change()

    def set_silent(self, machine: Machine, is_silent: bool) -> None:
        """Silence is not an event, and is not stored with the shop: the gateways know it."""
        machine._set_silent(is_silent)
        self.staff.note_change()

    # Operators

    def set_attendance(self, name: str, absent_until: float, present_until: float) -> None:
        """Of a name that is not configured too, so that it outlasts a slip in the configuration."""
        operator = self.staff.operators.setdefault(name, Operator(name))
        operator._absent_until, operator._present_until = absent_until, present_until
        if operator.calendar and operator.calendar.open_until != present_until:
            operator.calendar = replace(operator.calendar, open_until=present_until)
        self.staff.note_change()

    # Queues and totals

    def watch_queues(self, watcher: QueueWatcher) -> None:
        """Report each operation that joins its queues, or whose urgency changes while in them."""
        self._watcher = self.assemblies._watcher = watcher

    def _rebuild(self, job: Job, order: Order, progress: RouteProgress) -> None:
        """Make a job's operations anew. Those that are running keep their allocations."""
        self._unschedule(job)
        old, allocations = job.current, self.allocations_of(job)
        rebuilt = new_job(order, job.rank[1], self.facilities.transfer, old.number, progress)
        job.order, job.operations = order, rebuilt.operations
        for allocation in allocations:
            self._let_go(allocation)
            new = allocation.operation = job.operation(allocation.operation.number)
            new._state, new._running_on = "running", (*new._running_on, allocation.machine)
            self._hold(allocation)
        if not job.is_finished:
            job.current._ready_at = old._ready_at
        self._schedule(job)

    def _unschedule(self, job: Job) -> None:
        """Remove a job's unstarted work from the queues and totals, so that it can be changed."""
        self._withdraw(job.current)
        if job.order.after:
            self.assemblies._remove(job)
        for operation in job.unstarted if job.is_active else ():
            for mode in operation.modes:
                self.machines[mode.machine]._unstarted_micros -= mode.micros

    def _schedule(self, job: Job, at: float | None = None) -> None:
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
        if job.is_finished or (job._is_cancelled and not job.running):
            self._remove(job, self.now if at is None else at)
            return
        self.has_assemblies |= bool(job.order.after)
        if self.has_assemblies:
            self.assemblies._add(job)
        if not job.current.is_running:
            self._make_ready(job, job.current)

    def _remove(self, job: Job, at: float) -> None:
        """Take a job out of the shop. Its assemblies stop waiting, unless it was cancelled."""
        name = job.order.name
        del self.jobs[name]
        if name in self._part_ends and not job._is_cancelled:
            self._part_ends[name] = at
        if not self.has_assemblies:
            return
        self.assemblies._remove(job)
        for assembly in () if job._is_cancelled else self.assemblies.naming(name):
            if name in assembly._awaited:
                assembly._awaited = tuple(part for part in assembly._awaited if part != name)
                assembly.current._ready_at = max(assembly.current._ready_at, at)
                if assembly.current._state == "pending":
                    self._make_ready(assembly, assembly.current)

    def _make_ready(self, job: Job, operation: JobOperation) -> None:
        """Move a pending operation, whose turn it is, as far as it can go."""
        if job._is_held or job._awaited or job._is_cancelled:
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
        if self._watcher:
            self._watcher(operation)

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

    def _allocate(self, allocation: Allocation, machine: Machine) -> None:
        operation = allocation.operation
        if machine._allocations:
            insort(machine._allocations, allocation, key=_end)
        else:  # the usual case, and faster
            machine._allocations.append(allocation)
        operation._state = "running"
        operation._running_on += (machine.name,)
        if self.is_shared:
            self._hold(allocation)

    def _release(self, allocation: Allocation, at: float) -> None:
        machine, operation = self.machines[allocation.machine], allocation.operation
        machine._allocations.remove(allocation)
        machine._idle_since = at if machine._downtime is None else min(at, machine._downtime.since)
        if len(names := operation._running_on) == 1:
            operation._running_on = ()
        else:
            place = names.index(machine.name)
            operation._running_on = names[:place] + names[place + 1 :]
        if self.is_shared:
            self._let_go(allocation)

    def _hold(self, allocation: Allocation) -> None:
        self.staff.note_change()
        for resource in self._held_by(allocation):
            resource._allocations.append(allocation)

    def _let_go(self, allocation: Allocation) -> None:
        self.staff.note_change()
        for resource in self._held_by(allocation):
            if allocation in resource._allocations:
                resource._allocations.remove(allocation)

    def _held_by(self, allocation: Allocation) -> list[Resource]:
        """Its operators and tools."""
        crew = self.staff.held_by(allocation.crew, self.machines[allocation.machine])
        return [*crew, *(self.tools[n] for n in allocation.operation.needs if n in self.tools)]

    def _align_load(self, machine: Machine) -> None:
        """A load ends with its longest operation."""
        for allocation in machine._allocations if machine.batch else ():
            allocation.end = machine._allocations[-1].end

    def _lengthen(self, allocation: Allocation, seconds: float, now: float) -> None:
        machine, hours = self.machines[allocation.machine], allocation.hours
        since = min(now if machine._downtime is None else machine._downtime.since, allocation.end)
        left = hours.work_between(since, allocation.end) + seconds
        self.move_end(allocation, hours.add_work(since, max(left, 0.0)))
