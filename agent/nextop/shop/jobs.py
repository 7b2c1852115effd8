"""A job is an open order and its progress; a machine holds the jobs that wait for it."""

from math import inf

from msgspec import Struct, field

from nextop.shop.orders import Order
from nextop.shop.timegrid import MICROS, to_micros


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

    def duration_on(self, machine: str) -> float:
        """The floor may use a machine that the route does not list."""
        return self.durations.get(machine, self.duration)


def route_of(order: Order) -> tuple[Step, ...]:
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
        steps.append(
            Step(durations, loads, machine, duration, work_left, next_machine, next_duration)
        )
        next_machine, next_duration = machine, duration
    return tuple(reversed(steps))


class Job(Struct, eq=False, gc=False):
    order: Order
    route: tuple[Step, ...]
    rank: tuple[float, int]  # arrival, then order of receipt: the tie-break
    ready: float  # when the order arrived or its last step ended
    done: int = 0  # steps finished or skipped, and so the index of the current one
    running_on: str | None = None
    started: float = 0.0
    queued: bool = False
    held: bool = False
    cancelled: bool = False

    @property
    def step(self) -> Step:
        return self.route[self.done]

    @property
    def begun(self) -> int:
        """How many steps are done or running."""
        return self.done + (self.running_on is not None)

    @property
    def waiting_since(self) -> float:
        release = self.order.release
        return self.ready if release is None or release < self.ready else release


class Machine(Struct, eq=False):
    name: str
    queue: list[Job] = field(default_factory=list)  # by rank
    waiting_micros: int = 0
    unstarted_micros: int = 0
    running: Job | None = None
    busy_until: float = 0.0  # not counting the present downtime
    down_since: float | None = None
    down_until: float | None = None

    @property
    def is_free(self) -> bool:
        return self.running is None and self.down_since is None

    def work_in_hand(self, now: float) -> float:
        """What is left of the running operation. It does not shrink while the machine is down."""
        left = self.busy_until - (now if self.down_since is None else self.down_since)
        return left if left > 0.0 else 0.0

    def expected_up(self, now: float) -> float:
        """When a down machine should be back: never, if it did not say or is overdue."""
        return inf if self.down_until is None or self.down_until < now else self.down_until
