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
    scenario = workload.as_it_came()
    floor = _floor(scenario, slots=len(scenario.steps))
    (tally,) = _run(scenario, floor, *compile_programs([rule]), NO_LIMIT)
    offsets = (scenario.jobs["end_step"] - workload.route_lengths - 1).tolist()
    return [
        Slot(workload.order_names[job], step - offsets[job], workload.machine_names[m], start, end)
        for start, end, job, step, m in floor.slots[: tally["slots"]].tolist()
    ]


def _floor(scenario: Scenario, slots: int = 0) -> Floor:
    return Floor(
        scenario.steps,
        scenario.options,
        np.empty_like(scenario.machines),
        np.empty_like(scenario.jobs),
        np.empty((len(scenario.machines), len(scenario.jobs)), dtype=layout.WAITING),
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
    draft = floor if scenario.builder == BuilderCode.NON_DELAY else _floor(scenario)
    run_batch(scenario, floor, draft, batch, bounds, open_limit, tallies)
    return tallies
