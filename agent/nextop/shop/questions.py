"""What a shop consists of, and the questions that can be asked of it, such as what may start."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Literal

from nextop.shop.assemblies import Assemblies
from nextop.shop.batches import fits, part_loads
from nextop.shop.calendars import ALWAYS
from nextop.shop.claims import NO_CLAIMS, Claims
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.jobs import Job, JobOperation, QueueWatcher
from nextop.shop.operators import Staff, new_operators
from nextop.shop.resources import Allocation, Crew, Machine, Resource

MachineState = Literal["silent", "down", "running", "closed", "idle"]
Obstacle = Literal[
    "silent", "down", "running", "closed", "no_operator", "not_queued", "no_tool", "part_load"
]

_BUSY_STATES: tuple[MachineState, ...] = ("silent", "down", "running", "closed")


class ShopQuestions:
    """The open jobs, the machines, the operators and the tools, at the time `now`."""

    def __init__(self, now: float = 0.0, facilities: Facilities = PLAIN) -> None:
        self.now = now
        self.facilities = facilities
        self.jobs: dict[str, Job] = {}  # by order
        self.machines: dict[str, Machine] = {}
        self.staff = Staff(new_operators(facilities.operators), self.machines)
        self.tools = {name: Resource(name, capacity=n) for name, n in facilities.tools.items()}
        self.assemblies = Assemblies(self.jobs)
        self.is_shared = bool(facilities.shared_resources)  # if not, dispatch is faster
        self.has_assemblies = False  # likewise; once set, it stays
        self.orders_received = 0
        self._part_ends: dict[str, float] = {}  # see `expect_orders`
        self._has_priorities = facilities.max_wait is not None
        self._queued_micros = 0
        self._next_decline_end = inf
        self._delayed: list[JobOperation] = []  # by `not_before`
        self._watcher: QueueWatcher | None = None

    def obstacle(
        self,
        machine: Machine,
        operation: JobOperation | None = None,
        claims: Claims = NO_CLAIMS,
        crew: Crew = (),
    ) -> Obstacle | None:
        """What keeps a machine from starting this operation now, or any operation of its queue.

        Offers, plans and explanations all ask here. The floor's own reports need no permission.
        Without a `crew`, any of the machine's operators will do.
        """
        if machine._availability != "up":
            return machine._availability
        offered = claims.on(machine) if claims.operations else ()
        if operation and machine.batch and (machine._allocations or offered):
            load = [each.operation for each in machine._allocations]
            load += [each.operation for each in offered]
            if not (machine.is_loading(self.now) and fits(machine.batch, load, operation)):
                return "running"
            return self._obstacle_of(operation, machine, claims)
        if len(machine._allocations) + len(offered) >= machine.capacity:
            return "running"
        # A builder that books ahead sets the time to infinity, and finds the open time itself.
        if machine.calendar and self.now < inf and machine.next_open(self.now) > self.now:
            return "closed"
        if machine.operators and not self.staff.can_start(
            crew, machine, self.now, claims.operators
        ):
            return "no_operator"
        if operation is None:
            return None
        if machine.batch and operation.family in self.part_loads(machine, claims):
            return self._obstacle_of(operation, machine, claims) or "part_load"
        return self._obstacle_of(operation, machine, claims)

    def _obstacle_of(
        self, operation: JobOperation, machine: Machine, claims: Claims
    ) -> Obstacle | None:
        is_queued = operation.is_queued and machine.name in operation.durations
        if not is_queued or operation in claims.operations:
            return "not_queued"
        return "no_tool" if operation.needs and self.missing_tools(operation, claims) else None

    def startable(self, machine: Machine, claims: Claims = NO_CLAIMS) -> Sequence[JobOperation]:
        """Of a ready machine's queue, the operations that have no `obstacle`."""
        queue = machine._queue
        if claims.operations:
            queue = [each for each in queue if each not in claims.operations]
        if machine.batch and (waiting := self.part_loads(machine, claims)):
            queue = [each for each in queue if each.family not in waiting]
        if self.tools:
            queue = [op for op in queue if not (op.needs and self.missing_tools(op, claims))]
        return queue

    def missing_tools(self, operation: JobOperation, claims: Claims = NO_CLAIMS) -> list[Resource]:
        """Those that it needs, and that are all in use. One that is not configured is no limit."""
        return [
            tool
            for name in operation.needs
            if (tool := self.tools.get(name))
            and len(tool._allocations) + claims.tools.get(name, 0) >= tool.capacity
        ]

    def part_loads(self, machine: Machine, claims: Claims = NO_CLAIMS) -> dict[str | None, float]:
        """The families for which a batch machine waits for a fuller load, and until when."""
        queue = (each for each in machine._queue if each not in claims.operations)
        return part_loads(machine.batch, queue, self.now) if machine.batch else {}

    def next_chance(self, machine: Machine) -> float:
        """When time alone may next let a machine start from its queue. It is always after now."""
        match self.obstacle(machine) if machine._queue else "not_queued":
            case "closed":
                chance = machine.next_open(self.now)
            case "no_operator":
                chance = self.staff.next_on_duty(machine, self.now)
            case None:
                chance = min(self.part_loads(machine).values(), default=inf)
            case _:
                return inf
        if chance < inf and self.tools and all(map(self.missing_tools, machine._queue)):
            return inf  # only a finish frees a tool, and a plan must end even if that never comes
        return chance

    def may_start(self, order: str, step: int, machine: str) -> bool:
        operation, found = self.find_operation(order, step), self.machines.get(machine)
        return operation is not None and found is not None and not self.obstacle(found, operation)

    def ready_machines(self, among: Iterable[Machine], claims: Claims = NO_CLAIMS) -> list[Machine]:
        """Those that have a queue, and may start from it."""
        if self.is_shared and self.staff.are_all_taken(self.now, claims.operators):
            among = [each for each in among if each.is_unattended or not each.operators]
        ready = []
        for machine in among:  # the planner asks at every instant, and a comprehension is slower
            if machine._allocations and machine.capacity == 1:  # this spares most of the calls
                continue
            if machine._queue and not self.obstacle(machine, None, claims):
                ready.append(machine)
        return ready

    def state_of(self, machine: Machine) -> MachineState:
        obstacle = self.obstacle(machine)
        if machine._availability == "up" and machine._allocations:  # it may have room for more
            return "running"
        return next((state for state in _BUSY_STATES if state == obstacle), "idle")

    def machine(self, name: str) -> Machine:
        """The machine of that name, added now if it is new."""
        if name not in self.machines:
            station, operators = self.facilities.station(name), self.staff.operators.values()
            self.machines[name] = Machine(
                name,
                station.calendar,
                station.capacity,
                changeovers=station.changeovers,
                batch=station.batch,
                is_unattended=station.unattended,
                reports=station.reports,
                operators=tuple(each.name for each in operators if name in each.machines),
                run_hours=ALWAYS if station.unattended else station.calendar or ALWAYS,
            )
        return self.machines[name]

    def find_operation(self, order: str, step: int) -> JobOperation | None:
        job = self.jobs.get(order)
        return job.operations[step - 1] if job and 0 < step <= len(job.operations) else None

    def route_from(self, operation: JobOperation) -> list[JobOperation]:
        """This operation, and the unfinished ones after it."""
        ahead = self.jobs[operation.order.name].operations[operation.number - 1 :]
        return [each for each in ahead if not each.is_finished]

    def allocation_of(
        self, operation: JobOperation, machine: str | None = None
    ) -> Allocation | None:
        """Of a split lot, the one on `machine` if there is one, and otherwise the first."""
        if not operation._running_on:
            return None
        name = machine if machine and machine in operation._running_on else operation._running_on[0]
        for allocation in self.machines[name]._allocations:  # a generator is slower
            if allocation.operation is operation:
                return allocation
        return None

    def allocations_of(self, job: Job) -> list[Allocation]:
        """By step, and then in the order of their starts."""
        return [
            allocation
            for operation in job.operations
            for name in operation._running_on
            if (allocation := self.allocation_of(operation, name))
        ]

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
