"""Makes a floor's history of a production log, which has no planned times."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from msgspec.structs import replace

from nextop.importers.reader_types import OrderFile
from nextop.planning.floor_history import FloorHistory, OrderHistory, Run, Terms
from nextop.shop.orders import Operation
from nextop.shop.timegrid import on_grid


class StepEstimates:
    """Says how long a step takes, by the logged runs that are most like it."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self.totals: dict[Hashable, float] = defaultdict(float)  # by kind of work
        self.counts: dict[Hashable, int] = defaultdict(int)
        for run in runs:
            self.add(run)

    def add(self, run: Run) -> None:
        for kind in _kinds(run.operation):
            self.totals[kind] += run.worked
            self.counts[kind] += 1

    def seconds(self, step: Operation, without: "StepEstimates | None" = None) -> float | None:
        """The mean, or None if there is no run at all. Those of `without` are left out."""
        own = without or StepEstimates()
        for kind in _kinds(step):
            if count := self.counts[kind] - own.counts[kind]:
                return on_grid(max(self.totals[kind] - own.totals[kind], 0.0) / count)
        return None


def history_of_log(source: OrderFile, runs: dict[str, list[Run]]) -> FloorHistory:
    """Each step is planned to take what such steps took in the other orders.

    A rule that saw the logged time itself would know the future.
    """
    estimates = StepEstimates(run for order in source.orders for run in runs[order.name])
    orders = []
    for order in source.orders:
        own = StepEstimates(runs[order.name])
        estimated = [
            replace(run, operation=lasting(run.operation, estimates.seconds(run.operation, own)))
            for run in runs[order.name]
        ]
        orders.append(OrderHistory(order, [Terms.of(order, order.arrival)], runs=estimated))
    end = max(run.end for each in orders for run in each.runs)
    return FloorHistory(source.orders[0].arrival, end, source.facilities, orders, has_plans=False)


def lasting(step: Operation, seconds: float | None) -> Operation:
    """The step with this duration on each of its machines. With None, it stays as it is."""
    return (
        step if seconds is None else replace(step, machines=dict.fromkeys(step.machines, seconds))
    )


def _kinds(step: Operation) -> tuple[Hashable, ...]:
    """From the most like it to the least."""
    machines = frozenset(step.machines)
    return (machines, step.family), machines, None
