"""Runs rules on a scenario, in compiled code that releases the interpreter lock."""

import numpy as np

from nextop.planning.slots import Slot
from nextop.rules.expression import Expression
from nextop_trainer.evaluation.kernel import layout
from nextop_trainer.evaluation.kernel.entry import batch_runner
from nextop_trainer.evaluation.kernel.layout import BuilderCode, Floor, Records, Scenario, Scratch
from nextop_trainer.evaluation.programs import compile_programs
from nextop_trainer.evaluation.scenarios import Workload

NO_LIMIT = 2**62


def run_programs(
    scenario: Scenario, programs: Records, bounds: Records, open_limit: int = NO_LIMIT
) -> Records:
    """A tally per program. A run is cut short once more than `open_limit` orders are open."""
    return _run(scenario, _floor(scenario), programs, bounds, open_limit)


def simulate(workload: Workload, rule: Expression) -> list[Slot]:
    """The schedule of a workload's unstarted work, as the agent's planner would make it."""
    patience = 1.0
    while True:
        scenario = workload.historical_replay(patience)
        slots = schedule_of(workload, scenario, rule)
        if max((slot.end for slot in slots), default=0.0) <= scenario.horizon:
            return slots
        patience *= 4


def schedule_of(workload: Workload, scenario: Scenario, rule: Expression) -> list[Slot]:
    """`scenario` has the workload's jobs, in their places."""
    floor = _floor(scenario, slots=len(scenario.fixtures.steps))
    (tally,) = _run(scenario, floor, *compile_programs([rule]), NO_LIMIT)
    offsets = (scenario.jobs["end_step"] - workload.route_lengths - 1).tolist()
    orders, machines = workload.order_names, workload.machine_names
    return [
        Slot(orders[job], step - offsets[job], machines[machine], start, end, setup)
        for start, end, setup, job, step, machine in floor.slots[: tally["slots"]].tolist()
    ]


def _floor(scenario: Scenario, slots: int = 0) -> Floor:
    return Floor(
        scenario.fixtures,
        np.empty_like(scenario.machines),
        np.empty_like(scenario.jobs),
        np.empty((len(scenario.machines), len(scenario.jobs)), dtype=layout.WAITING),
        np.empty(len(scenario.jobs), dtype=np.uint32),
        np.empty(1, dtype=layout.TALLY),
        np.empty(slots, dtype=layout.SLOT),
    )


def _run(
    scenario: Scenario, floor: Floor, programs: Records, bounds: Records, open_limit: int
) -> Records:
    machines, jobs = len(scenario.machines), len(scenario.jobs)
    batch = Scratch(
        programs,
        # Rows of an odd length do not fight over the same lines of the processor's cache.
        np.zeros((np.diff(bounds).max(), jobs | 1)),
        np.empty(jobs, dtype=layout.WAITING),
        np.empty(machines, dtype=layout.PICK),
        np.empty(machines, dtype=np.uint32),
        np.full(jobs, layout.NONE, dtype=np.int64),
    )
    tallies = np.zeros(len(bounds) - 1, dtype=layout.TALLY)
    run_batch = batch_runner(scenario.builder)
    draft = floor
    if scenario.builder != BuilderCode.NON_DELAY:  # a plan expects the planned durations
        draft = _floor(scenario)._replace(
            fixtures=scenario.fixtures._replace(scatter=np.empty((0, 0)))
        )
    run_batch(scenario, floor, draft, batch, bounds, open_limit, tallies)
    return tallies
