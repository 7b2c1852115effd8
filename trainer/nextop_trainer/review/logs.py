"""Makes a floor's history of a production log, which has no planned times."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from math import fsum

from msgspec.structs import replace

from nextop.importers.reader_types import OrderFile
from nextop.planning.floor_history import FloorHistory, OrderHistory, Run, Terms
from nextop.shop.timegrid import on_grid

_Totals = dict[Hashable, tuple[float, int]]  # seconds and runs, by kind of work


def history_of_log(source: OrderFile, runs: dict[str, list[Run]]) -> FloorHistory:
    """Each step is planned to take what such steps took in the other orders.

    A rule that saw the logged time itself would know the future.
    """
    totals = _totals(run for order in source.orders for run in runs[order.name])
    orders = []
    for order in source.orders:
        own = _totals(runs[order.name])
        estimated = [_with_estimate(run, totals, own) for run in runs[order.name]]
        orders.append(OrderHistory(order, [Terms.of(order, order.arrival)], runs=estimated))
    end = max(run.end for each in orders for run in each.runs)
    return FloorHistory(source.orders[0].arrival, end, source.facilities, orders, has_plans=False)


def _kinds(run: Run) -> tuple[Hashable, ...]:
    """From the most like it to the least."""
    machines = frozenset(run.operation.machines)
    return (machines, run.operation.family), machines, None


def _totals(runs: Iterable[Run]) -> _Totals:
    times: dict[Hashable, list[float]] = defaultdict(list)
    for run in runs:
        for kind in _kinds(run):
            times[kind].append(run.worked)
    return {kind: (fsum(each), len(each)) for kind, each in times.items()}


def _with_estimate(run: Run, totals: _Totals, own: _Totals) -> Run:
    for kind in _kinds(run):
        if others := totals[kind][1] - own[kind][1]:
            seconds = on_grid(max(totals[kind][0] - own[kind][0], 0.0) / others)
            machines = dict.fromkeys(run.operation.machines, seconds)
            return replace(run, operation=replace(run.operation, machines=machines))
    return run  # the log has one order, so there is nothing to choose
