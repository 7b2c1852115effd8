"""The simulator's data: arrays of records, which refer to each other by index.

A field has the name and the meaning that it has in `nextop.shop`. A resampled stream can hold one
order many times, so its jobs share their OPERATION records, and each has its own PROGRESS records.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

Records = Any  # a numpy array of one of the record types below
Record = Any  # one of its elements, which is a view: writing to it changes the array

NONE = -1


class OperationState(IntEnum):
    """How far an operation has got. `nextop.shop.jobs` has the diagram."""

    PENDING = 0
    DELAYED = 1
    QUEUED = 2
    RUNNING = 3
    FINISHED = 4


class Availability(IntEnum):
    """Whether a machine can work, as far as is known."""

    UP = 0
    DOWN = 1
    SILENT = 2


class Builder(IntEnum):
    """How a plan is built."""

    NON_DELAY = 0
    ACTIVE = 1
    SERIAL = 2


def record_type(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


# Indices are unsigned where they can be: a signed one is checked for being negative at every use.
# A range of indices is `first_x` up to, but not including, `end_x`.

MODE = record_type(duration="f8", micros="f8", machine="u4")
OPERATION = record_type(
    duration="f8",  # in its fastest mode
    work_left="f8",
    following_duration="f8",
    transfer_in="f8",
    declined_until="f8",  # minus infinity unless all its machines have declined it
    key="f8",  # its priority in a search, which has no rule
    machine="u4",  # of its fastest mode
    following_machine="i4",
    first_mode="u4",
    end_mode="u4",
    family="i4",
    family_row="u4",  # in the changeover tables
    is_pinned="?",  # to the machine of its only mode
)
# What an operation takes beside its machine. A size is in millionths, as are those of a batch.
DEMAND = record_type(size="f8", first_need="u4", end_need="u4")
PROGRESS = record_type(ready_at="f8", state="u1")
JOB = record_type(
    arrival="f8",
    known_at="f8",
    release="f8",  # minus infinity where there is none
    due="f8",  # infinity where there is none
    weight="f8",
    total_work="f8",
    ready_at="f8",  # of its first operation
    first_operation="u4",  # finished operations are left out
    end_operation="u4",
    progress_offset="i4",  # from an operation's index to that of its progress
    rank="i4",
    first_link="u4",  # those of all the jobs that it is linked to, directly or not
    end_link="u4",
    part_count="i4",  # that it waits for; one that will never finish has no link
    is_running="?",  # when the run begins
    completes="?",  # false where a hold or a cancellation stops it after its running operation
    expedite="?",
)
JOB_STATE = record_type(
    due="f8",  # these three are its urgency
    weight="f8",
    expedite="?",
    first_unstarted="u4",
    is_admitted="?",  # this and the rest are kept only in a shop with assemblies
    awaited_count="i4",
    parts_end="f8",  # when the last of its finished parts ended
)
LINK = record_type(assembly="u4", part="u4")  # two jobs, of which the first waits for the second
ALLOCATION = record_type(
    start="f8",
    setup="f8",
    end="f8",  # as planned, which is all that a rule may know
    actual_end="f8",
    job="u4",
    operation="u4",
    held_count="i4",  # how many operators it holds
    shift_count="i4",  # the same, or 0 if only the machine's hours count
)
MACHINE = record_type(
    queued_micros="f8",
    unstarted_micros="f8",
    busy_until="f8",
    down_since="f8",  # infinity without a breakdown
    down_until="f8",  # infinity without an expected end
    wake="f8",  # when it next finishes, comes up or opens
    work_ahead="f8",  # at this instant; kept only where `is_shared`
    open_share="f8",  # of its run hours
    batch_size="f8",  # 0 unless it is a batch machine
    batch_min_size="f8",
    batch_max_wait="f8",
    places="f8",  # its capacity, or the size of its batch
    number="u4",  # its own index
    capacity="i4",
    allocation_count="i4",
    claimed_count="i4",  # operations that are to start on it at this instant
    queue_length="i4",
    family="i4",
    family_row="u4",
    changeovers="i4",  # its table
    first_closed="u4",
    end_closed="u4",
    first_pause="u4",  # the spans in which started work stands still
    end_pause="u4",
    availability="u1",
    has_calendar="?",
    has_pauses="?",
    has_operators="?",
    is_unattended="?",
)
OPERATOR = record_type(
    absent_until="f8",
    first_closed="u4",
    end_closed="u4",
    busy_count="i4",  # its allocations on machines that are up
    skill_set="i4",  # equal for those who can run the same machines
    has_calendar="?",
    is_claimed="?",
)
SKILL = record_type(can_run="?", shares_hours="?")  # of one operator, for one machine
TOOL = record_type(capacity="i4", used_count="i4")  # claims count as uses
PART_LOAD = record_type(size="f8", end="f8")  # of one family in one queue
PRIORITY = record_type(value="f8", tier="i4", rank="i4")
ASSIGNMENT = record_type(job="u4", operation="u4", machine="u4", crew_size="i4")
# An operation in one machine's queue, with what is asked about it most. `preference` is the
# place of this machine among the operation's modes.
QUEUE_ENTRY = record_type(
    duration="f8", waiting_since="f8", job="u4", operation="u4", rank="i4", preference="i4"
)
DELAYED_ENTRY = record_type(not_before="f8", job="u4", operation="u4")
SPAN = record_type(start="f8", end="f8")
# A machine's claim to an operation. The lowest value wins; ties go by rank, then by preference.
BID = record_type(value="f8", job="u4", operation="u4", rank="i4", preference="i4", is_outdated="?")
SLOT = record_type(start="f8", end="f8", setup="f8", job="u4", operation="u4", machine="u4")
INSTRUCTION = record_type(value="f8", code="i4", left="u2", right="u2")
# A shop's time, its counts, and the objectives over the jobs that are complete.
TOTALS = record_type(
    now="f8",
    next_release="f8",
    queued_micros="f8",
    last_end="f8",
    flow_time="f8",
    tardiness="f8",
    weighted_flow_time="f8",
    weighted_tardiness="f8",
    delayed_count="i8",
    open_jobs="i8",
    peak_open_jobs="i8",
    slots="i8",
    ends="i8",
)


class Tables(NamedTuple):
    """What no run changes: the jobs, their routes and the facilities."""

    jobs: Records  # by `known_at`
    operations: Records  # route by route
    modes: Records  # operation by operation, fastest first
    demands: Records  # one per operation, or none in a plain shop
    links: Records  # an assembly's links to its parts come before the parts' own
    closed: Records  # SPAN, resource by resource
    changeovers: Records  # seconds by table, old family's row and new family's row
    scatter: Records  # a row of actual-to-planned ratios per machine, or empty
    max_wait: float
    has_priorities: bool
    has_refusals: bool
    has_assemblies: bool
    is_shared: bool  # whether it is run by `shared`


class Equipment(NamedTuple):
    """The operators and tools of a scenario, as they are when it begins."""

    operators: Records  # in the order of choice
    skills: Records  # a row per machine, a column per operator
    tools: Records
    needs: Records  # tool numbers, operation by operation
    crews: Records  # a row of operator numbers for each job that is in progress


class Scenario(NamedTuple):
    """A shop at `now` and the orders to come. Nothing writes to it."""

    now: float
    horizon: float  # how far its calendars are laid out
    builder: int
    tables: Tables
    machines: Records
    allocations: Records
    equipment: Equipment


class ShopArrays(NamedTuple):
    """The state of the shop during one run: the twin of `Shop`."""

    tables: Tables
    machines: Records
    allocations: Records  # a row per machine, in the order of their starts
    queues: Records  # a row of QUEUE_ENTRY per machine, in no order
    progress: Records  # job by job
    job_states: Records
    delayed: Records  # DELAYED_ENTRY, in no order
    totals: Records  # one TOTALS
    slots: Records  # the schedule, as far as there is room for it
    ends: Records  # of the first jobs, if the run is only about those


class Staff(NamedTuple):
    """The operators during one run, and all that their hours depend on."""

    operators: Records
    skills: Records
    closed: Records


class SharedArrays(NamedTuple):
    """The further state and working memory of a run by `shared`."""

    staff: Staff
    tools: Records
    needs: Records
    crews: Records  # a row of operator numbers per PROGRESS record, which ends with NONE
    part_loads: Records  # per family
    priorities: Records  # one per candidate
    bid_priorities: Records  # one per machine
    assignments: Records  # of this instant


class Workspace(NamedTuple):
    """A rule's program, and the working memory for its decisions."""

    program: Records
    registers: Records  # a row per instruction, a column per candidate
    candidates: Records  # QUEUE_ENTRY
    choosing: Records  # machine numbers
    bids: Records  # one per machine
    best_bidders: Records  # per job, the number of the machine that leads at this instant
