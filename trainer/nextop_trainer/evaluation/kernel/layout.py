"""The simulator's data: arrays of records, which refer to each other by index."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

Records = Any  # a numpy array of one of the record types below
Record = Any  # one of its elements, which is a view: writing to it changes the array

NONE = -1


# These functions allocate nothing, and counting references to their arrays would cost more than
# their work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_OPTIONS |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def compiled_apart(function: F) -> F:
    """For what many shops never need: kept out of line, it does not weigh on the rest."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def _record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


# Indices are unsigned where they can be: a signed one is checked for being negative at every use.

# One machine's way of doing a step. A step's options are listed fastest first.
OPTION = _record(duration="f8", micros="f8", machine="u4")
STEP = _record(
    duration="f8",
    work_left="f8",
    next_duration="f8",
    transfer="f8",
    machine="u4",
    next_machine="i4",
    first_option="u4",
    end_option="u4",
    family="i4",
    family_row="u4",  # in the changeover tables
)
JOB = _record(
    arrival="f8",
    known_at="f8",
    release="f8",  # or the end of a transfer under way
    due="f8",  # infinite where there is none
    weight="f8",
    total_work="f8",
    ready="f8",
    step="u4",
    end_step="u4",
    rank="i4",
    running="?",
    completes="?",  # false where a hold or a cancellation stops it after its running step
    expedite="?",
)
MACHINE = _record(
    waiting_micros="f8",
    unstarted_micros="f8",
    busy_until="f8",
    down_since="f8",  # infinite while up
    wake="f8",  # when it next really finishes, comes up or opens
    running="i4",
    queue_length="i4",
    family="i4",
    family_row="u4",
    changeovers="i4",  # its table
    first_closed="u4",
    end_closed="u4",
    has_calendar="?",
)
# A job in one machine's queue, with what is asked about it most.
WAITING = _record(duration="f8", since="f8", job="u4", step="u4", rank="i4", preference="i4")
SPAN = _record(start="f8", end="f8")
PICK = _record(work="f8", job="u4", preference="i4")
SLOT = _record(start="f8", end="f8", setup="f8", job="u4", step="u4", machine="u4")
INSTRUCTION = _record(value="f8", code="i4", left="u2", right="u2")
TALLY = _record(
    waiting_micros="f8",
    last_end="f8",
    flow_time="f8",
    tardiness="f8",
    weighted_flow_time="f8",
    weighted_tardiness="f8",
    next_release="f8",
    unreleased="i8",
    open_jobs="i8",
    most_open="i8",
    slots="i8",
)


class BuilderCode(IntEnum):
    NON_DELAY = 0
    ACTIVE = 1
    SERIAL = 2


class Fixtures(NamedTuple):
    """What no run changes."""

    steps: Records
    options: Records
    closed: Records  # SPAN, machine by machine
    changeovers: Records  # seconds by table, old family's row and new family's row
    scatter: Records  # a row of actual-to-planned ratios per machine, or empty
    max_wait: float
    has_priorities: bool


class Scenario(NamedTuple):
    """A shop at `now` and the orders to come. Nothing writes to it."""

    now: float
    horizon: float  # how far its calendars are laid out
    builder: int
    fixtures: Fixtures
    machines: Records
    jobs: Records  # by `known_at`


class Floor(NamedTuple):
    """The state of one run."""

    fixtures: Fixtures
    machines: Records
    jobs: Records
    queues: Records  # a row of WAITING per machine, in no order
    unreleased: Records  # indices of the jobs that await their release or are in transit
    tally: Records  # one TALLY
    slots: Records  # the schedule, as far as there is room for it


class Scratch(NamedTuple):
    """A rule, and room for the decisions that it makes."""

    program: Records
    registers: Records  # a row per instruction, a column per candidate
    candidates: Records  # WAITING
    picks: Records  # a PICK per machine
    choosing: Records  # machine indices
    claims: Records  # per job, the machine that has it at this instant
