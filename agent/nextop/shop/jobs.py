"""Open orders and their progress. A job is an open order, and each of its operations has a state.

    pending ──▶ delayed ──▶ queued ──▶ running ──▶ finished

An operation is `pending` until those before it are finished, and while its order is held. It is
`delayed` until its order is released and has been transferred to it. It is then `queued` at every
machine that can do it. The floor may start or finish an operation from any state.
"""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from nextop.shop.orders import Order
from nextop.shop.timegrid import MICROS, to_micros

OperationState = Literal["pending", "delayed", "queued", "running", "finished"]
Rank = tuple[float, int]  # an order's arrival, then its order of receipt; it breaks ties


class Mode(Struct, frozen=True, gc=False):
    """One way to do an operation: the machine that it needs, and for how long."""

    machine: str
    duration: float
    micros: int  # the same duration, for totals that must be exact


class JobOperation(Struct, eq=False, gc=False):
    """One operation of a job: what rules ask about it, worked out once, and its state.

    Look-ahead counts every operation in its fastest mode.
    """

    order: Order
    rank: Rank
    number: int  # its step in the route, from 1
    modes: tuple[Mode, ...]  # fastest first, then as listed
    durations: dict[str, float]  # the same modes, by machine
    family: str | None
    transfer_in: float  # seconds from the end of the operation before it
    transfer_out: float
    fastest_modes: tuple[Mode, ...]  # one for each operation of the whole order
    following: Mode | None  # of the next operation
    operations_left: int  # this one included
    work_left: float  # this one's included
    total_work: float  # of the whole order
    _state: OperationState = "pending"
    _ready_at: float = 0.0  # when the order arrived, or reached this operation
    _running_on: str | None = None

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
    def running_on(self) -> str | None:
        return self._running_on

    @property
    def not_before(self) -> float:
        """The order's release, or the end of its transfer to this operation."""
        release = self.order.release or 0.0
        return self._ready_at if self.transfer_in and self._ready_at > release else release

    @property
    def waiting_since(self) -> float:
        """When it joined its queues, or will join them."""
        release = self.order.release
        return self._ready_at if release is None or release < self._ready_at else release

    def duration_on(self, machine: str) -> float:
        """On a machine that the route does not list, the fastest mode counts."""
        return self.durations[machine] if machine in self.durations else self.modes[0].duration


class Job(Struct, eq=False, gc=False):
    """An open order with its operations. Only `Shop` changes one."""

    order: Order
    rank: Rank
    operations: tuple[JobOperation, ...]
    _is_held: bool = False
    _is_cancelled: bool = False  # it stays in the shop only while an operation is running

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
        return self.operations[-1].is_finished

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
    def started_count(self) -> int:
        """How many of its operations are running or finished."""
        return len(self.operations) - len(self.unstarted)

    def operation(self, number: int) -> JobOperation:
        return self.operations[number - 1]

    def is_running_on(self, machine: str) -> bool:
        return self.current.running_on == machine

    def step_waiting_for(self, machine: str) -> int | None:
        """The number of its current step, if that has not started and this machine can do it."""
        current = self.current
        return current.number if current.is_unstarted and machine in current.durations else None

    def next_step_on(self, machine: str) -> int | None:
        """The number of the step that this machine is running, or else of the next it can do."""
        if self.is_running_on(machine):
            return self.current.number
        ahead = (*self.unstarted, self.current)
        return next((each.number for each in ahead if machine in each.durations), None)

    def copy(self) -> "Job":
        operations = tuple(map(replace, self.operations))
        return Job(self.order, self.rank, operations, self._is_held, self._is_cancelled)


def new_job(order: Order, received: int, usual_transfer: float, first_step: int = 1) -> Job:
    """A job that is in no shop yet. Its operations before `first_step` are finished."""
    rank = (order.arrival, received)
    durations = [_fastest_first(operation.machines) for operation in order.operations]
    modes = [
        tuple([Mode(machine, seconds, to_micros(seconds)) for machine, seconds in each.items()])
        for each in durations
    ]
    transfers = [0.0, *_transfers(order, usual_transfer), 0.0]
    fastest = tuple([each[0] for each in modes])
    micros_left = sum(mode.micros for mode in fastest)
    total_work, count = micros_left / MICROS, len(modes)
    operations = []
    for index, operation in enumerate(order.operations):
        operations.append(
            JobOperation(
                order=order,
                rank=rank,
                number=index + 1,
                modes=modes[index],
                durations=durations[index],
                family=operation.family,
                transfer_in=transfers[index],
                transfer_out=transfers[index + 1],
                fastest_modes=fastest,
                following=fastest[index + 1] if index + 1 < count else None,
                operations_left=count - index,
                work_left=micros_left / MICROS,
                total_work=total_work,
                _state="finished" if index + 1 < first_step else "pending",
                _ready_at=order.arrival,
            )
        )
        micros_left -= fastest[index].micros
    return Job(order, rank, tuple(operations))


def _fastest_first(durations: dict[str, float]) -> dict[str, float]:
    if len(durations) == 1:
        return durations  # shared with the order, which saves memory
    return dict(sorted(durations.items(), key=lambda mode: mode[1]))


def _transfers(order: Order, usual: float) -> list[float]:
    """From each operation to the next. By default, work that stays on its machine needs none."""
    transfers = []
    for operation, following in zip(order.operations, order.operations[1:], strict=False):
        machines = operation.machines.keys()
        stays = len(machines) == 1 and machines == following.machines.keys()
        default = 0.0 if stays else usual
        transfers.append(default if operation.transfer is None else operation.transfer)
    return transfers
