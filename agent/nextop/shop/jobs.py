"""Open orders and their progress. A job is an open order, and each of its operations has a state.

    pending ──▶ delayed ──▶ queued ──▶ running ──▶ finished

An operation is `pending` until those before it are finished, and while its order is held or waits
for parts. It is `delayed` until its order is released and has been transferred to it. It is then
`queued` at every machine that can do it. A paused operation waits again like any other, with only
the rest of its duration.

The floor may start or finish an operation from any state. So several steps of a job may run at
once (they *overlap*), and one step may run on several machines (the lot is *split*).
"""

from collections import Counter
from collections.abc import Callable
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from nextop.shop.orders import (
    MAX_DURATION,
    NO_PROGRESS,
    Operation,
    Order,
    RouteProgress,
    StepProgress,
    Urgency,
)
from nextop.shop.timegrid import MICROS, on_grid, to_micros

OperationState = Literal["pending", "delayed", "queued", "running", "finished"]
Rank = tuple[float, int]  # an order's arrival, then its order of receipt; it breaks ties


class Mode(Struct, frozen=True, gc=False):
    """One way to do an operation: the machine that it needs, and for how long."""

    machine: str
    duration: float
    micros: int  # the same duration, for totals that must be exact


class JobOperation(Struct, eq=False, gc=False):
    """One operation of a job: what rules ask about it, worked out once, and its state.

    Its modes are what may be offered: the time that is left, on the machines that no pin or refusal
    rules out. Look-ahead counts every unfinished operation in its fastest mode.
    """

    order: Order
    urgency: Order | Urgency  # the order's own, unless an assembly waits for it
    rank: Rank
    number: int  # its step in the route, from 1
    modes: tuple[Mode, ...]  # fastest first, then as listed
    durations: dict[str, float]  # the same modes, by machine
    progress: StepProgress
    release: float  # the order's, or when a machine takes it again after all have declined it
    family: str | None
    needs: tuple[str, ...]
    size: float
    transfer_in: float  # seconds from the end of the operation before it
    transfer_out: float
    fastest_modes: tuple[Mode, ...]  # one for each unfinished operation of the order
    following: Mode | None  # of the next operation
    operations_left: int  # this one included
    work_left: float  # this one's included
    total_work: float  # of the whole order
    _state: OperationState = "pending"
    _ready_at: float = 0.0  # when the order arrived, or reached this operation
    _running_on: tuple[str, ...] = ()

    @property
    def is_queued(self) -> bool:
        return self._state == "queued"

    @property
    def is_running(self) -> bool:
        return self._state == "running"

    @property
    def is_finished(self) -> bool:
        return self._state == "finished"

    @property
    def is_unstarted(self) -> bool:
        return self._state not in ("running", "finished")

    @property
    def is_paused(self) -> bool:
        """Whether it is part done, and not running."""
        return self.is_unstarted and self.progress.has_begun

    @property
    def running_on(self) -> str | None:
        """The machine, or the first of them if the lot is split."""
        return self._running_on[0] if self._running_on else None

    @property
    def is_split(self) -> bool:
        return len(self._running_on) > 1

    def is_running_on(self, machine: str) -> bool:
        return machine in self._running_on

    @property
    def not_before(self) -> float:
        """The order's release, or the end of its transfer to this operation."""
        release = self.release
        return self._ready_at if self.transfer_in and self._ready_at > release else release

    @property
    def waiting_since(self) -> float:
        """When it joined its queues, or will join them."""
        return self._ready_at if self.release < self._ready_at else self.release

    @property
    def declined_until(self) -> float:
        """When a machine takes it again after all have declined it, or else 0."""
        return self.progress.declined.get(self.modes[0].machine, 0.0)

    def duration_on(self, machine: str) -> float:
        """The time that it has left, on any machine that the floor may use."""
        if machine in self.durations:
            return self.durations[machine]
        return time_left(self.planned_on(machine), self.progress.share_left)

    def planned_on(self, machine: str) -> float:
        """Its whole duration. On a machine that the route does not list, the fastest counts."""
        listed = self.order.operations[self.number - 1].machines
        return listed[machine] if machine in listed else min(listed.values())

    def is_routed_to(self, machine: str) -> bool:
        """Whether the route lists this machine, whatever has been pinned or declined."""
        return machine in self.order.operations[self.number - 1].machines


QueueWatcher = Callable[[JobOperation], None]  # see `Shop.watch_queues`


class Job(Struct, eq=False, gc=False):
    """An open order with its operations. Only `Shop` changes one."""

    order: Order
    rank: Rank
    operations: tuple[JobOperation, ...]
    _is_held: bool = False
    _is_cancelled: bool = False  # it stays in the shop only while an operation is running
    _awaited: tuple[str, ...] = ()

    @property
    def awaited(self) -> tuple[str, ...]:
        """The orders that it waits for. It waits for none while the floor runs it anyway."""
        return () if not self._awaited or self.running else self._awaited

    @property
    def lacks_parts(self) -> bool:
        return bool(self._awaited)

    @property
    def urgency(self) -> Order | Urgency:
        return self.operations[0].urgency

    @property
    def is_held(self) -> bool:
        return self._is_held

    @property
    def is_cancelled(self) -> bool:
        return self._is_cancelled

    @property
    def is_active(self) -> bool:
        """Whether its unstarted operations are to be done."""
        return not (self._is_held or self._is_cancelled)

    @property
    def is_finished(self) -> bool:
        return all(operation._state == "finished" for operation in reversed(self.operations))

    @property
    def current(self) -> JobOperation:
        """The first operation that is not finished. A job in the shop always has one."""
        for operation in self.operations:
            if operation._state != "finished":
                return operation
        raise LookupError(f"{self.order.name!r} is finished")

    @property
    def unstarted(self) -> list[JobOperation]:
        return [operation for operation in self.operations if operation.is_unstarted]

    @property
    def running(self) -> list[JobOperation]:
        return [operation for operation in self.operations if operation._running_on]

    @property
    def started_count(self) -> int:
        """How many steps there are up to the last that is running, or else before the current."""
        return running[-1].number if (running := self.running) else self.current.number - 1

    @property
    def progress(self) -> RouteProgress:
        """That of its current operation, and of those after it."""
        ahead = self.operations[self.current.number - 1 :]
        return {each.number: each.progress for each in ahead if each.progress != NO_PROGRESS}

    def operation(self, number: int) -> JobOperation:
        return self.operations[number - 1]

    def is_current(self, operation: JobOperation) -> bool:
        """For an unfinished operation. This is faster than `current`, which walks the route."""
        before = self.operations[operation.number - 2]
        if before._state == "finished" and not before.progress.is_finished:  # finished in its turn
            return True
        return self.current is operation

    def is_running_on(self, machine: str) -> bool:
        return self.step_running_on(machine) is not None

    def step_running_on(self, machine: str) -> int | None:
        for operation in self.operations:  # every report asks, and a generator is slower
            if machine in operation._running_on:
                return operation.number
        return None

    def step_waiting_for(self, machine: str) -> int | None:
        """The number of its current step, if that has not started and this machine can do it."""
        current = self.current
        return current.number if current.is_unstarted and current.is_routed_to(machine) else None

    def next_step_on(self, machine: str) -> int | None:
        """The number of the step that this machine is running, or else of the next it can do."""
        if (running := self.step_running_on(machine)) is not None:
            return running
        ahead = (*self.unstarted, self.current)
        return next((each.number for each in ahead if each.is_routed_to(machine)), None)

    def copy(self) -> "Job":
        return replace(self, operations=tuple(map(replace, self.operations)))


def new_job(
    order: Order,
    received: int,
    usual_transfer: float,
    first_step: int = 1,
    progress: RouteProgress | None = None,
) -> Job:
    """A job that is in no shop yet. Its operations before `first_step` are finished."""
    rank, count = (order.arrival, received), len(order.operations)
    reported = [(progress or {}).get(number, NO_PROGRESS) for number in range(1, count + 1)]
    durations = list(map(_durations_left, (each.machines for each in order.operations), reported))
    modes = [
        tuple([Mode(machine, seconds, to_micros(seconds)) for machine, seconds in each.items()])
        for each in durations
    ]
    transfers = [0.0, *_transfers(order, usual_transfer), 0.0]
    is_over = [index + 1 < first_step or each.is_finished for index, each in enumerate(reported)]
    fastest = tuple([each[0] for each, over in zip(modes, is_over, strict=True) if not over])
    micros_left, count_left = sum(mode.micros for mode in fastest), len(fastest)
    total_work = sum(to_micros(min(each.machines.values())) for each in order.operations) / MICROS
    operations = []
    for index, operation in enumerate(order.operations):
        operations.append(
            JobOperation(
                order=order,
                urgency=order,
                rank=rank,
                number=index + 1,
                modes=modes[index],
                durations=durations[index],
                progress=reported[index],
                release=_release(order, durations[index], reported[index]),
                family=operation.family,
                needs=operation.needs,
                size=operation.size,
                transfer_in=transfers[index],
                transfer_out=transfers[index + 1],
                fastest_modes=fastest,
                following=fastest[1 - count_left] if count_left > 1 else None,
                operations_left=count_left,
                work_left=micros_left / MICROS,
                total_work=total_work,
                _state="finished" if is_over[index] else "pending",
                _ready_at=order.arrival,
            )
        )
        if not is_over[index]:
            micros_left, count_left = micros_left - modes[index][0].micros, count_left - 1
    return Job(order, rank, tuple(operations))


def progress_on_new_route(job: Job, order: Order) -> RouteProgress:
    """A job's progress, by the places that its steps have in a changed route.

    A step is known by the ERP's number, or else by its machines and its turn among those like it.
    """
    if not (progress := job.progress):
        return {}

    def identities(route: tuple[Operation, ...]) -> dict[int, object]:
        seen: Counter[object] = Counter()
        found: dict[int, object] = {}
        for step, each in enumerate(route[job.current.number - 1 :], job.current.number):
            kind = (each.rework, frozenset(each.machines))
            seen[kind] += 1
            found[step] = each.number if each.number in shared else (kind, seen[kind])
        return found

    routes = job.order.operations, order.operations
    shared = set.intersection(*({each.number for each in route} for route in routes)) - {None}
    old, new = map(identities, routes)
    places = {identity: step for step, identity in new.items()}
    moved = {places[old[step]]: each for step, each in progress.items() if old[step] in places}
    return moved | {each.number: each.progress for each in job.running}  # they stay in place


def _durations_left(listed: dict[str, float], progress: StepProgress) -> dict[str, float]:
    """By machine, fastest first."""
    durations = listed  # shared with the order where nothing differs, which saves memory
    if progress is not NO_PROGRESS:
        names = [name for name in listed if name not in progress.declined]
        if not names:  # it waits for the first refusal to end
            first = min(progress.declined[name] for name in listed)
            names = [name for name in listed if progress.declined[name] == first]
        names = [name for name in listed if name == progress.pinned] or names
        durations = {name: time_left(listed[name], progress.share_left) for name in names}
    if len(durations) == 1:
        return durations
    return dict(sorted(durations.items(), key=lambda mode: mode[1]))


def time_left(planned: float, share_left: float) -> float:
    return on_grid(min(planned * share_left, MAX_DURATION))


def _release(order: Order, durations: dict[str, float], progress: StepProgress) -> float:
    release = order.release or 0.0
    if not progress.declined:
        return release
    return max(release, min(progress.declined.get(name, 0.0) for name in durations))


def _transfers(order: Order, usual: float) -> list[float]:
    """From each operation to the next. By default, work that stays on its machine needs none."""
    transfers = []
    for operation, following in zip(order.operations, order.operations[1:], strict=False):
        machines = operation.machines.keys()
        stays = len(machines) == 1 and machines == following.machines.keys()
        default = 0.0 if stays else usual
        transfers.append(default if operation.transfer is None else operation.transfer)
    return transfers
