"""The way into compiled code: runs a batch of programs on one scenario, one after the other."""

from collections.abc import Callable
from functools import cache
from math import inf

import numpy as np

from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.compiler import (
    compiled,
    compiled_entry_point,
    digest_of_sources,
)
from nextop_trainer.evaluation.kernel.constructive import plan_at_each_arrival
from nextop_trainer.evaluation.kernel.layout import (
    Builder,
    Record,
    Records,
    Scenario,
    ShopArrays,
    Workspace,
)
from nextop_trainer.evaluation.kernel.non_delay import run_non_delay

NO_LIMIT = 2**62
NO_SCATTER = np.empty((0, 0))


def run_programs(
    scenario: Scenario,
    programs: Records,
    bounds: Records,
    open_limit: int = NO_LIMIT,
    slots: Records | None = None,
) -> Records:
    """The totals of each program. A run is cut short once over `open_limit` orders are open.

    `programs` lie end to end, between `bounds`. The last one's schedule is written into `slots`.
    """
    machines, jobs = len(scenario.machines), len(scenario.tables.jobs)
    space = Workspace(
        programs,
        # Rows of an odd length do not fight over the same lines of the processor's cache.
        registers=np.zeros((np.diff(bounds).max(), jobs | 1)),
        candidates=np.empty(jobs, dtype=layout.QUEUE_ENTRY),
        choosing=np.empty(machines, dtype=np.uint32),
        bids=np.empty(machines, dtype=layout.BID),
        best_bidders=np.full(jobs, layout.NONE, dtype=np.int64),
    )
    shop = draft = _new_shop(scenario, slots)
    is_non_delay = scenario.builder == Builder.NON_DELAY
    if not is_non_delay:  # a plan expects the planned durations
        draft = _new_shop(scenario)._replace(tables=scenario.tables._replace(scatter=NO_SCATTER))
    totals = np.zeros(len(bounds) - 1, dtype=layout.TOTALS)
    _batch_runner(is_non_delay)(scenario, shop, draft, space, bounds, open_limit, totals)
    return totals


def operation_count(scenario: Scenario) -> int:
    """How many operations a scenario's jobs have."""
    jobs = scenario.tables.jobs
    return int(jobs[-1]["progress_offset"]) + int(jobs[-1]["end_operation"]) if len(jobs) else 0


def _new_shop(scenario: Scenario, slots: Records | None = None) -> ShopArrays:
    machines, jobs = len(scenario.machines), len(scenario.tables.jobs)
    return ShopArrays(
        scenario.tables,
        machines=np.empty_like(scenario.machines),
        allocations=np.empty_like(scenario.allocations),
        queues=np.empty((machines, jobs), dtype=layout.QUEUE_ENTRY),
        progress=np.empty(operation_count(scenario), dtype=layout.PROGRESS),
        delayed=np.empty(jobs, dtype=layout.DELAYED_ENTRY),
        totals=np.empty(1, dtype=layout.TOTALS),
        slots=np.empty(0, dtype=layout.SLOT) if slots is None else slots,
    )


@cache
def _batch_runner(is_non_delay: bool) -> Callable[..., None]:
    sources = digest_of_sources()

    def run_batch(
        scenario: Scenario,
        shop: ShopArrays,
        draft: ShopArrays,
        batch: Workspace,
        bounds: Records,
        open_limit: int,
        totals: Records,
    ) -> None:
        _ = sources
        for index in range(len(totals)):
            space = Workspace(
                batch.program[bounds[index] : bounds[index + 1]],
                batch.registers,
                batch.candidates,
                batch.choosing,
                batch.bids,
                batch.best_bidders,
            )
            _reset(shop, scenario, totals[index])
            if is_non_delay:  # a constant here, so only the builder in use is compiled
                run_non_delay(shop, space, scenario.now, open_limit)
            else:
                plan_at_each_arrival(shop, draft, space, scenario.builder, scenario.now, open_limit)
            totals[index] = shop.totals[0]

    return compiled_entry_point(run_batch)


@compiled
def _reset(shop: ShopArrays, scenario: Scenario, zero_totals: Record) -> None:
    for number in range(len(scenario.machines)):
        shop.machines[number] = scenario.machines[number]
        for place in range(scenario.machines[number].allocation_count):
            shop.allocations[number, place] = scenario.allocations[number, place]
    shop.totals[0] = zero_totals
    shop.totals[0].next_release = inf
