"""The way into compiled code: runs a batch of programs on one scenario, one after the other."""

from collections.abc import Callable
from functools import cache
from math import inf
from typing import Any

import numpy as np

from nextop_trainer.evaluation.kernel import layout, shared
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
    SharedArrays,
    ShopArrays,
    Staff,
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
    crews: Records | None = None,
    ends: Records | None = None,
) -> Records:
    """The totals of each program. A run is cut short once over `open_limit` orders are open.

    `programs` lie end to end, between `bounds`. The last one's schedule is written into `slots`,
    and its operators into `crews`, which comes from `new_crews`. The ends of the first jobs are
    written into `ends`, and a run stops once it has them all.
    """
    return prepare_runs(scenario, programs, bounds, open_limit, slots, crews, ends)()


def prepare_runs(
    scenario: Scenario,
    programs: Records,
    bounds: Records,
    open_limit: int = NO_LIMIT,
    slots: Records | None = None,
    crews: Records | None = None,
    ends: Records | None = None,
) -> Callable[[], Records]:
    """`run_programs` for a search, which changes the scenario's arrays between its calls."""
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
    shop = _new_shop(scenario, slots, ends)
    more: ShopArrays | SharedArrays | None = None
    is_non_delay, is_shared = scenario.builder == Builder.NON_DELAY, scenario.tables.is_shared
    if is_shared:
        more = _new_shared(scenario, new_crews(scenario) if crews is None else crews)
    elif not is_non_delay:
        more = _new_draft(scenario, shop)
    run_batch = _batch_runner(is_non_delay, is_shared)

    def run() -> Records:
        totals = np.zeros(len(bounds) - 1, dtype=layout.TOTALS)
        run_batch(scenario, shop, more, space, bounds, open_limit, totals)
        return totals

    return run


def operation_count(scenario: Scenario) -> int:
    """How many operations a scenario's jobs have."""
    jobs = scenario.tables.jobs
    return int(jobs[-1]["progress_offset"]) + int(jobs[-1]["end_operation"]) if len(jobs) else 0


def new_crews(scenario: Scenario) -> Records:
    """Room for the crew of every operation, with those of the running ones filled in."""
    running = scenario.equipment.crews
    crews = np.full((operation_count(scenario), running.shape[1]), layout.NONE, dtype=np.int32)
    jobs = scenario.tables.jobs[: len(running)]
    crews[jobs["progress_offset"] + jobs["first_operation"]] = running
    return crews


def _new_shop(
    scenario: Scenario, slots: Records | None = None, ends: Records | None = None
) -> ShopArrays:
    machines, jobs = len(scenario.machines), len(scenario.tables.jobs)
    # A job runs one operation at a time, so even a vendor needs no more room than a queue does.
    room = jobs if scenario.tables.is_shared else scenario.allocations.shape[1]
    return ShopArrays(
        scenario.tables,
        machines=np.empty_like(scenario.machines),
        allocations=np.empty((machines, room), dtype=layout.ALLOCATION),
        queues=np.empty((machines, jobs), dtype=layout.QUEUE_ENTRY),
        progress=np.empty(operation_count(scenario), dtype=layout.PROGRESS),
        job_states=np.empty(jobs, dtype=layout.JOB_STATE),
        delayed=np.empty(jobs, dtype=layout.DELAYED_ENTRY),
        totals=np.empty(1, dtype=layout.TOTALS),
        slots=np.empty(0, dtype=layout.SLOT) if slots is None else slots,
        ends=np.empty(0) if ends is None else ends,
    )


def _new_draft(scenario: Scenario, shop: ShopArrays) -> ShopArrays:
    """A plan expects the planned durations. Without assemblies, it changes no job's state."""
    draft = _new_shop(scenario)._replace(tables=scenario.tables._replace(scatter=NO_SCATTER))
    return draft if scenario.tables.has_assemblies else draft._replace(job_states=shop.job_states)


def _new_shared(scenario: Scenario, crews: Records) -> SharedArrays:
    tables, equipment = scenario.tables, scenario.equipment
    return SharedArrays(
        Staff(np.empty_like(equipment.operators), equipment.skills, tables.closed),
        tools=np.empty_like(equipment.tools),
        needs=equipment.needs,
        crews=crews,
        part_loads=np.empty(tables.operations["family"].max(initial=0) + 1, layout.PART_LOAD),
        priorities=np.empty(len(tables.jobs), dtype=layout.PRIORITY),
        bid_priorities=np.empty(len(scenario.machines), dtype=layout.PRIORITY),
        assignments=np.empty(len(tables.jobs), dtype=layout.ASSIGNMENT),
    )


@cache
def _batch_runner(is_non_delay: bool, is_shared: bool) -> Callable[..., None]:
    sources = digest_of_sources()

    def run_batch(
        scenario: Scenario,
        shop: ShopArrays,
        more: Any,  # the shared arrays, or a draft of the shop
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
            _reset(shop, scenario.machines, scenario.allocations, totals[index])
            if is_shared:  # these are constants here, so only the code in use is compiled
                _copy(scenario.equipment.operators, more.staff.operators)
                _copy(scenario.equipment.tools, more.tools)
                shared.run_non_delay(shop, more, space, scenario.now, open_limit)
            elif is_non_delay:
                run_non_delay(shop, space, scenario.now, open_limit)
            else:
                plan_at_each_arrival(shop, more, space, scenario.builder, scenario.now, open_limit)
            totals[index] = shop.totals[0]

    return compiled_entry_point(run_batch)


@compiled
def _reset(shop: ShopArrays, machines: Records, allocations: Records, zero_totals: Record) -> None:
    for number in range(len(machines)):
        shop.machines[number] = machines[number]
        for place in range(machines[number].allocation_count):
            shop.allocations[number, place] = allocations[number, place]
    shop.totals[0] = zero_totals
    shop.totals[0].next_release = inf


@compiled
def _copy(source: Records, target: Records) -> None:
    for index in range(len(source)):
        target[index] = source[index]
