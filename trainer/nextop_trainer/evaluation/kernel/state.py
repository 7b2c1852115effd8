"""The question of what may start, and the moves that change the shop's state.

An operation is given by two indices: that of its job, and its own in the table of operations.
"""

from enum import IntEnum
from math import inf
from typing import Any

import numpy as np

from nextop_trainer.evaluation.kernel import resources
from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_out_of_line
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Availability,
    OperationState,
    Record,
    Records,
    ShopArrays,
    Tables,
)

SCATTER_STRIDE = 17


class Obstacle(IntEnum):
    """What keeps a machine from starting work."""

    NONE = 0
    SILENT = 1
    DOWN = 2
    RUNNING = 3
    CLOSED = 4
    NO_OPERATOR = 5


# Questions


@compiled
def obstacle(shop: ShopArrays, machine: Record) -> Obstacle:
    """What keeps a machine from starting an operation of its queue now. Every builder asks here."""
    if machine.availability != Availability.UP:
        return Obstacle.DOWN if machine.availability == Availability.DOWN else Obstacle.SILENT
    if not resources.has_room(machine):
        return Obstacle.RUNNING
    now, closed = shop.totals[0].now, shop.tables.closed
    if machine.has_calendar and now < inf and resources.next_open(closed, machine, now) > now:
        return Obstacle.CLOSED
    return Obstacle.NONE


@compiled
def is_over(shop: ShopArrays, open_limit: int) -> bool:
    """Whether too many jobs are open, or all have ended that the run is about."""
    totals = shop.totals[0]
    return bool(totals.open_jobs > open_limit or 0 < totals.ends == len(shop.ends))


@compiled
def mode_indices(shop: ShopArrays, operation: int) -> range:
    record = shop.tables.operations[operation]
    return range(record.first_mode, record.end_mode)


@compiled
def progress_of(shop: ShopArrays, job: int, operation: int) -> Record:
    return shop.progress[np.uint32(shop.tables.jobs[job].progress_offset + operation)]


@compiled
def waiting_since(shop: ShopArrays, job: int, operation: int) -> float:
    return float(max(progress_of(shop, job, operation).ready_at, _release_of(shop, job, operation)))


@compiled
def _release_of(shop: ShopArrays, job: int, operation: int) -> float:
    declined_until = shop.tables.operations[operation].declined_until
    return float(max(shop.tables.jobs[job].release, declined_until))


@compiled
def _not_before(shop: ShopArrays, job: int, operation: int) -> float:
    if shop.tables.operations[operation].transfer_in:
        return waiting_since(shop, job, operation)
    return _release_of(shop, job, operation)


# Time


@compiled
def advance(shop: ShopArrays, now: float) -> None:
    """Set the time, and queue the delayed operations whose time has come."""
    totals = shop.totals[0]
    totals.now = now
    if totals.next_release <= now:
        count, totals.delayed_count, totals.next_release = totals.delayed_count, 0, inf
        for place in range(count):
            entry = shop.delayed[place]
            if entry.not_before <= now:
                _enqueue(shop, entry.job, entry.operation)
            else:
                _delay(shop, entry.job, entry.operation, entry.not_before)


# Orders


@compiled
def admit(shop: ShopArrays, job: int) -> None:
    """An assembly stays pending: `assemblies.admit` must follow."""
    record, totals, own = shop.tables.jobs[job], shop.totals[0], shop.job_states[job]
    own.due, own.weight, own.expedite = record.due, record.weight, record.expedite
    own.first_unstarted = record.first_operation + record.is_running
    totals.open_jobs += 1
    totals.peak_open_jobs = max(totals.peak_open_jobs, totals.open_jobs)
    for operation in range(record.first_operation + record.is_running, record.end_operation):
        progress_of(shop, job, operation).state = OperationState.PENDING
        for index in mode_indices(shop, operation):
            mode = shop.tables.modes[index]
            shop.machines[mode.machine].unstarted_micros += mode.micros
    current = progress_of(shop, job, record.first_operation)
    current.ready_at = record.ready_at
    if record.is_running:
        current.state = OperationState.RUNNING
    elif not record.part_count:
        make_ready(shop, job, record.first_operation)


@compiled
def _complete(totals: Record, job: Record, at: float) -> None:
    totals.open_jobs -= 1
    if job.completes:
        totals.last_end = max(totals.last_end, at)
        flow_time, tardiness = at - job.arrival, max(at - job.due, 0.0)
        totals.flow_time += flow_time
        totals.tardiness += tardiness
        totals.weighted_flow_time += job.weight * flow_time
        totals.weighted_tardiness += job.weight * tardiness


# Operations


@compiled
def start(shop: ShopArrays, job: int, operation: int, machine: Record, at: float) -> Record:
    """Start a queued operation in one of its modes, and return the allocation."""
    tables, allocation = shop.tables, shop.allocations[machine.number, machine.allocation_count]
    duration = allocate(shop, job, operation, machine, at)
    end = actual_end = resources.add_work(tables.closed, machine, at, allocation.setup + duration)
    if len(tables.scatter):
        work = allocation.setup + scatter(tables, job, operation, machine) * duration
        actual_end = resources.add_work(tables.closed, machine, at, work)
    allocation.end, allocation.actual_end = end, actual_end
    machine.busy_until = max(machine.busy_until, end) if machine.allocation_count > 1 else end
    return allocation


@compiled
def allocate(shop: ShopArrays, job: int, operation: int, machine: Record, at: float) -> float:
    """All of a start but its end. Returns the operation's duration here."""
    _withdraw(shop, job, operation)
    duration = 0.0
    for index in mode_indices(shop, operation):
        mode = shop.tables.modes[index]
        shop.machines[mode.machine].unstarted_micros -= mode.micros
        duration = mode.duration if mode.machine == machine.number else duration
    allocation = shop.allocations[machine.number, machine.allocation_count]
    allocation.job, allocation.operation = job, operation
    allocation.start, allocation.setup = at, resources.setup_for(shop.tables, machine, operation)
    machine.allocation_count += 1
    shop.job_states[job].first_unstarted = operation + 1
    record = shop.tables.operations[operation]
    if record.family != NONE:
        machine.family, machine.family_row = record.family, record.family_row
    progress_of(shop, job, operation).state = OperationState.RUNNING
    return duration


@compiled
def scatter(tables: Tables, job: int, operation: int, machine: Record) -> float:
    """Actual over planned duration. Drawn by job and step, so every rule meets the same luck."""
    draw = SCATTER_STRIDE * tables.jobs[job].rank + tables.jobs[job].end_operation - operation
    return float(tables.scatter[machine.number, draw % tables.scatter.shape[1]])


@compiled
def finish(shop: ShopArrays, machine: Record, place: int, at: float) -> bool:
    """Finish the allocation in this place, which the next then takes. True if its job is done."""
    allocation = shop.allocations[machine.number, place]
    job, operation = allocation.job, allocation.operation
    _release(shop, machine, place, at)
    progress_of(shop, job, operation).state = OperationState.FINISHED
    following: Any = np.uint32(operation + 1)  # unsigned, like every other operation index
    if following == shop.tables.jobs[job].end_operation:
        _complete(shop.totals[0], shop.tables.jobs[job], at)
        if job < len(shop.ends):
            shop.ends[job] = at
            shop.totals[0].ends += 1
        return True
    transfer = shop.tables.operations[following].transfer_in
    progress_of(shop, job, following).ready_at = (
        resources.on_grid(at + transfer) if transfer else at
    )
    make_ready(shop, job, following)
    return False


@compiled
def record_slot(shop: ShopArrays, machine: Record, allocation: Record) -> None:
    """Add started work to the schedule, with its actual end."""
    totals = shop.totals[0]
    if totals.slots < len(shop.slots):
        slot = shop.slots[totals.slots]
        slot.start, slot.end, slot.setup = allocation.start, allocation.actual_end, allocation.setup
        slot.job, slot.operation = allocation.job, allocation.operation
        slot.machine = machine.number
    totals.slots += 1


# Machines


@compiled
def bring_up(shop: ShopArrays, machine: Record, at: float) -> None:
    """End a breakdown. Interrupted work goes on where it stopped."""
    machine.busy_until = _resumed(shop, machine, machine.busy_until, at)
    for place in range(machine.allocation_count):
        allocation = shop.allocations[machine.number, place]
        allocation.end = allocation.actual_end = _resumed(shop, machine, allocation.end, at)
    machine.availability, machine.down_since, machine.down_until = Availability.UP, inf, inf


@compiled
def _resumed(shop: ShopArrays, machine: Record, end: float, at: float) -> float:
    work_left = resources.work_between(shop.tables.closed, machine, machine.down_since, end)
    return resources.add_work(shop.tables.closed, machine, at, work_left)


# Queues and totals


@compiled
def make_ready(shop: ShopArrays, job: int, operation: int) -> None:
    """Move a pending operation, whose turn it is, as far as it can go."""
    not_before = _not_before(shop, job, operation)
    if not_before > shop.totals[0].now:
        _delay(shop, job, operation, not_before)
    else:
        _enqueue(shop, job, operation)


@compiled
def _delay(shop: ShopArrays, job: int, operation: int, not_before: float) -> None:
    progress_of(shop, job, operation).state = OperationState.DELAYED
    totals = shop.totals[0]
    entry = shop.delayed[totals.delayed_count]
    entry.job, entry.operation, entry.not_before = job, operation, not_before
    totals.delayed_count += 1
    totals.next_release = min(totals.next_release, not_before)


@compiled
def _enqueue(shop: ShopArrays, job: int, operation: int) -> None:
    progress_of(shop, job, operation).state = OperationState.QUEUED
    since = waiting_since(shop, job, operation)
    for index in mode_indices(shop, operation):
        mode = shop.tables.modes[index]
        machine = shop.machines[mode.machine]
        entry = shop.queues[mode.machine, machine.queue_length]
        entry.job, entry.operation, entry.rank = job, operation, shop.tables.jobs[job].rank
        entry.duration, entry.waiting_since = mode.duration, since
        entry.preference = index - shop.tables.operations[operation].first_mode
        machine.queue_length += 1
        machine.queued_micros += mode.micros
        shop.totals[0].queued_micros += mode.micros


@compiled
def _withdraw(shop: ShopArrays, job: int, operation: int) -> None:
    """Make a queued operation pending again."""
    for index in mode_indices(shop, operation):
        mode = shop.tables.modes[index]
        machine, queue = shop.machines[mode.machine], shop.queues[mode.machine]
        place = 0
        while queue[place].job != job:
            place += 1
        machine.queue_length -= 1
        copy_entry(queue[machine.queue_length], queue[place])
        machine.queued_micros -= mode.micros
        shop.totals[0].queued_micros -= mode.micros
    progress_of(shop, job, operation).state = OperationState.PENDING


@compiled
def _release(shop: ShopArrays, machine: Record, place: int, at: float) -> None:
    machine.allocation_count -= 1
    if machine.allocation_count:
        _close_gap(shop.allocations, machine, place)
    else:
        machine.busy_until = at


@compiled_out_of_line
def _close_gap(allocations: Records, machine: Record, gap: int) -> None:
    for place in range(gap, machine.allocation_count):
        target, source = allocations[machine.number, place], allocations[machine.number, place + 1]
        target.job, target.operation = source.job, source.operation
        target.start, target.setup = source.start, source.setup
        target.end, target.actual_end = source.end, source.actual_end
        target.held_count, target.shift_count = source.held_count, source.shift_count


@compiled
def copy_entry(source: Record, target: Record) -> None:
    """Copy a queue entry by field, because numba assigns a whole record one byte at a time."""
    target.duration, target.waiting_since = source.duration, source.waiting_since
    target.job, target.operation = source.job, source.operation
    target.rank, target.preference = source.rank, source.preference
