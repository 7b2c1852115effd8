"""What a file shows of each machine, from which `nextop init` drafts a configuration."""

from dataclasses import dataclass, field
from itertools import accumulate

from nextop.importers.open_work import OpenWork
from nextop.importers.reader_types import OrderFile
from nextop.shop.calendars import WEEK
from nextop.shop.facilities import UNLIMITED, Station
from nextop.shop.orders import Operation

CATCH_UP_SECONDS = 4 * WEEK  # so that one urgent order does not look like the need for a team


@dataclass
class MachineFacts:
    """A machine, work centre or vendor. An operation's time is shared among its alternatives."""

    station: Station
    parallel: int = 1  # the machines that a log shows behind the name
    running: int = 0
    operations: int = 0
    seconds: float = 0.0
    dated: list[tuple[float, float]] = field(default_factory=list)  # due dates, and their seconds

    @property
    def is_vendor(self) -> bool:
        return self.station.capacity == UNLIMITED

    def overdue_seconds(self, start: float) -> float:
        return sum(seconds for due, seconds in self.dated if due <= start)

    def peak_load(self, start: float, open_share: float) -> tuple[float, float, float]:
        """The most operations at once that a due date asks for, that date, and the work by then."""
        by_due = {}
        dated = sorted(self.dated)
        for (due, _), work in zip(dated, accumulate(each[1] for each in dated), strict=True):
            by_due[max(due, start + CATCH_UP_SECONDS)] = work
        loads = ((work / open_share / (due - start), due, work) for due, work in by_due.items())
        return max(loads, default=(0.0, start, 0.0))


def machine_facts(source: OrderFile, work: OpenWork) -> dict[str, MachineFacts]:
    """Every machine of the whole routes in `source`, with its share of the open work."""
    facts: dict[str, MachineFacts] = {}
    is_log = source.actual_flow_time is not None
    for order in source.orders:
        for operation in order.operations:
            for name, machines in _resources(operation, is_log).items():
                station = source.facilities.station(machines[0])
                facts.setdefault(name, MachineFacts(station, len(machines)))
    for order in work.source.orders:
        for step, operation in enumerate(order.operations, 1):
            resources = _resources(operation, is_log)
            for name, machines in resources.items():
                each, seconds = facts[name], operation.machines[machines[0]] / len(resources)
                each.operations += 1
                each.seconds += seconds
                each.running += step in work.running.get(order.name, ())
                if order.due is not None:
                    each.dated.append((order.due, seconds))
    return facts


def _resources(operation: Operation, is_log: bool) -> dict[str, list[str]]:
    """A log's alternatives are the inferred `Lapping (1)` and `Lapping (2)` of one resource."""
    machines = list(operation.machines)
    if is_log and len(machines) > 1:
        return {machines[0].rpartition(" (")[0]: machines}
    return {name: [name] for name in machines}
