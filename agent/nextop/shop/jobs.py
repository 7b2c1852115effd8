"""A job is an open order and its progress; a machine holds the jobs that wait for it."""

from math import inf

from msgspec import Struct, field

from nextop.shop.calendars import Calendar
from nextop.shop.facilities import Changeovers
from nextop.shop.orders import Order
from nextop.shop.timegrid import MICROS, on_grid, to_micros


class Step(Struct, frozen=True, gc=False):
    """An operation with what rules ask about it worked out once.

    `machine` and `duration` are those of the fastest alternative, where look-ahead counts it.
    """

    durations: dict[str, float]  # fastest first, then as listed
    loads: tuple[tuple[str, int], ...]  # the same, in microseconds
    machine: str
    duration: float
    work_left: float
    next_machine: str | None
    next_duration: float
    family: str | None
    transfer: float

    def duration_on(self, machine: str) -> float:
        """The floor may use a machine that the route does not list."""
        return self.durations.get(machine, self.duration)


def route_of(order: Order, usual_transfer: float = 0.0) -> tuple[Step, ...]:
    steps: list[Step] = []
    micros_left = 0
    next_machine, next_duration = None, 0.0
    for operation in reversed(order.operations):
        durations = operation.machines
        if len(durations) > 1:
            durations = dict(sorted(durations.items(), key=lambda option: option[1]))
        loads = tuple([(name, to_micros(seconds)) for name, seconds in durations.items()])
        machine, micros = loads[0]
        micros_left += micros
        duration = durations[machine]
        work_left = micros_left / MICROS
        transfer = operation.transfer if steps else 0.0
        if transfer is None:
            stays = len(durations) == 1 and steps[-1].durations.keys() == durations.keys()
            transfer = 0.0 if stays else usual_transfer
        ahead = (work_left, next_machine, next_duration)
        steps.append(Step(durations, loads, machine, duration, *ahead, operation.family, transfer))
        next_machine, next_duration = machine, duration
    return tuple(reversed(steps))


class Job(Struct, eq=False, gc=False):
    order: Order
    route: tuple[Step, ...]
    rank: tuple[float, int]  # arrival, then order of receipt: the tie-break
    ready: float  # when the order arrived, or reached its queue after its last step
    done: int = 0  # steps finished or skipped, and so the index of the current one
    running_on: str | None = None
    started: float = 0.0
    queued: bool = False
    held: bool = False
    cancelled: bool = False
    setup: float = 0.0  # the changeover that its running step began with

    @property
    def step(self) -> Step:
        return self.route[self.done]

    @property
    def begun(self) -> int:
        """How many steps are done or running."""
        return self.done + (self.running_on is not None)

    @property
    def is_held(self) -> bool:
        return self.held

    def is_running_on(self, machine: str) -> bool:
        return self.running_on == machine

    def step_waiting_for(self, machine: str) -> int | None:
        """The number of its current step, if that has not started and this machine can do it."""
        is_waiting = self.running_on is None and machine in self.step.durations
        return self.done + 1 if is_waiting else None

    def next_step_on(self, machine: str) -> int | None:
        """The number of the step that this machine is running, or else of the next it can do."""
        if self.running_on == machine:
            return self.done + 1
        ahead = (*range(self.begun, len(self.route)), self.done)
        return next((index + 1 for index in ahead if machine in self.route[index].durations), None)

    @property
    def not_before(self) -> float:
        """Its release, or the end of its transfer."""
        release = self.order.release or 0.0
        in_transit = self.done and self.route[self.done - 1].transfer
        return self.ready if in_transit and self.ready > release else release

    @property
    def waiting_since(self) -> float:
        release = self.order.release
        return self.ready if release is None or release < self.ready else release


class Machine(Struct, eq=False):
    name: str
    calendar: Calendar | None = None
    changeovers: Changeovers | None = None
    family: str | None = None  # what it is set up for
    queue: list[Job] = field(default_factory=list)  # by rank
    waiting_micros: int = 0
    unstarted_micros: int = 0
    running: Job | None = None
    busy_until: float = 0.0  # not counting the present downtime
    down_since: float | None = None
    down_until: float | None = None
    reported_up: float = 0.0

    @property
    def is_free(self) -> bool:
        return self.running is None and self.down_since is None

    @property
    def has_work(self) -> bool:
        return bool(self.running or self.queue)

    def next_open(self, time: float) -> float:
        return time if self.calendar is None else self.calendar.next_open(time)

    def add_work(self, start: float, work: float) -> float:
        if self.calendar is None:
            return on_grid(start + work)
        return self.calendar.add_work(start, on_grid(work))

    def work_between(self, start: float, end: float) -> float:
        if self.calendar is not None:
            return self.calendar.work_between(start, end)
        return end - start if end > start else 0.0

    def work_in_hand(self, now: float) -> float:
        """What is left of the running operation. It does not shrink while the machine is down."""
        start, end = now if self.down_since is None else self.down_since, self.busy_until
        if self.calendar is None:  # rules ask this for every candidate
            return end - start if end > start else 0.0
        return self.calendar.work_between(start, end)

    def setup_for(self, step: Step) -> float:
        return 0.0 if self.changeovers is None else self.changeovers.time(self.family, step.family)

    def expected_up(self, now: float) -> float:
        """When a down machine should be back: never, if it did not say or is overdue."""
        return inf if self.down_until is None or self.down_until < now else self.down_until
