"""The calls into compiled code: a batch of programs, each run on one scenario."""

import copy
import hashlib
from collections.abc import Callable
from functools import cache
from math import inf
from pathlib import Path
from typing import Any

import numba

import nextop
from nextop_trainer.evaluation.kernel.constructive import run_constructive
from nextop_trainer.evaluation.kernel.layout import (
    BuilderCode,
    Floor,
    Records,
    Scenario,
    Scratch,
    compiled,
)
from nextop_trainer.evaluation.kernel.non_delay import run_non_delay

BatchRunner = Callable[[Scenario, Floor, Floor, Scratch, Records, int, Records], None]


def batch_runner(builder: int) -> BatchRunner:
    return _compile(builder == BuilderCode.NON_DELAY)


@cache
def _compile(non_delay: bool) -> BatchRunner:
    # numba's disk cache sees changes to this file and to the closure, but not to other files.
    sources = _digest_of_sources()

    def run_batch(
        scenario: Scenario,
        floor: Floor,
        draft: Floor,
        batch: Scratch,
        bounds: Records,
        open_limit: int,
        tallies: Records,
    ) -> None:
        """`batch.program` holds the programs end to end, and `bounds` says where each begins."""
        _ = sources
        for index in range(len(tallies)):
            program = batch.program[bounds[index] : bounds[index + 1]]
            scratch = Scratch(
                program,
                batch.registers,
                batch.candidates,
                batch.picks,
                batch.choosing,
                batch.claims,
            )
            _reset(scenario, floor, tallies[index])
            if non_delay:  # a constant here, so only the builder in use is compiled
                run_non_delay(scenario, floor, scratch, open_limit)
            else:
                run_constructive(scenario, floor, draft, scratch, open_limit)
            tallies[index] = floor.tally[0]

    options: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(run_batch)
    except RuntimeError:  # there is nowhere to write the cache
        dispatcher = numba.njit(**options)(run_batch)
    machine_code: list[BatchRunner] = []

    def call(*arguments: Any) -> None:
        # The types never change, and working them out on every call takes longer than a small run.
        if not machine_code:
            type_of: Any = numba.typeof
            writable = copy.deepcopy(arguments)  # arrays from a cluster may be read-only
            machine_code.append(dispatcher.compile(tuple(map(type_of, writable))))
        machine_code[0](*arguments)

    return call


@compiled
def _reset(scenario: Scenario, floor: Floor, blank_tally: Records) -> None:
    for index in range(len(scenario.jobs)):
        floor.jobs[index] = scenario.jobs[index]
    for number in range(len(scenario.machines)):
        floor.machines[number] = scenario.machines[number]
    floor.tally[0] = blank_tally
    floor.tally[0].next_release = inf


def _digest_of_sources() -> int:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = hashlib.sha256(nextop.__version__.encode() + sources).digest()
    return int.from_bytes(digest[:7])
