"""Work that is on offer but has not started, and the resources that it keeps from other offers."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Crew, Machine


class Assignment(Struct, gc=False):
    """An operation that is to start on a machine now."""

    operation: JobOperation
    machine: Machine
    crew: Crew = ()


class Claims:
    """The operations, places on machines, operators and tools that some assignments will take."""

    __slots__ = ("_by_machine", "operations", "operators", "tools")

    def __init__(self, assignments: Iterable[Assignment] = ()) -> None:
        self.operations: set[JobOperation] = set()
        self.operators: set[str] = set()
        self.tools: dict[str, int] = {}
        self._by_machine: dict[Machine, list[Assignment]] = {}
        for each in assignments:
            self.add(each)

    def add(self, assignment: Assignment) -> None:
        self.operations.add(assignment.operation)
        self._by_machine.setdefault(assignment.machine, []).append(assignment)
        if assignment.crew and not assignment.machine.is_unattended:
            self.operators.update(assignment.crew)
        for tool in assignment.operation.needs:
            self.tools[tool] = self.tools.get(tool, 0) + 1

    def on(self, machine: Machine) -> Sequence[Assignment]:
        return self._by_machine.get(machine, ())


NO_CLAIMS = Claims()
