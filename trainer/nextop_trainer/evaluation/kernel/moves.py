"""The moves that change a floor."""

from math import inf

from nextop_trainer.evaluation.kernel.calendars import add_work, on_grid, work_in_hand
from nextop_trainer.evaluation.kernel.layout import NONE, Floor, Record, compiled

SCATTER_STRIDE = 17


@compiled
def copy_entry(source: Record, target: Record) -> None:
    """By field, because numba assigns a whole record one byte at a time."""
    target.duration, target.since = source.duration, source.since
    target.job, target.step = source.job, source.step
    target.rank, target.preference = source.rank, source.preference


@compiled
def admit(floor: Floor, index: int, released_by: float) -> None:
    job, tally = floor.jobs[index], floor.tally[0]
    tally.open_jobs += 1
    tally.most_open = max(tally.most_open, tally.open_jobs)
    for place in range(job.step + job.running, job.end_step):
        step = floor.fixtures.steps[place]
        for choice in range(step.first_option, step.end_option):
            option = floor.fixtures.options[choice]
            floor.machines[option.machine].unstarted_micros += option.micros
    if not job.running:
        _move_on(floor, index, job.release, released_by)


@compiled
def _move_on(floor: Floor, index: int, not_before: float, released_by: float) -> None:
    if not_before <= released_by:
        enqueue(floor, index)
    else:
        tally = floor.tally[0]
        floor.unreleased[tally.unreleased] = index
        tally.unreleased += 1
        tally.next_release = min(tally.next_release, not_before)


@compiled
def release(floor: Floor, now: float) -> None:
    """Queue the jobs whose time has come."""
    tally = floor.tally[0]
    count, tally.unreleased, tally.next_release = tally.unreleased, 0, inf
    for place in range(count):
        index = floor.unreleased[place]
        _move_on(floor, index, max(floor.jobs[index].ready, floor.jobs[index].release), now)


@compiled
def setup_for(floor: Floor, machine: Record, step: Record) -> float:
    if machine.changeovers == NONE or min(machine.family, step.family) == NONE:
        return 0.0
    if machine.family == step.family:
        return 0.0
    return float(
        floor.fixtures.changeovers[machine.changeovers, machine.family_row, step.family_row]
    )


@compiled
def enqueue(floor: Floor, index: int) -> None:
    job = floor.jobs[index]
    step = floor.fixtures.steps[job.step]
    for choice in range(step.first_option, step.end_option):
        option = floor.fixtures.options[choice]
        machine = floor.machines[option.machine]
        entry = floor.queues[option.machine, machine.queue_length]
        entry.duration = option.duration
        entry.since = max(job.ready, job.release)
        entry.job, entry.step, entry.rank = index, job.step, job.rank
        entry.preference = choice - step.first_option
        machine.queue_length += 1
        machine.waiting_micros += option.micros
        floor.tally[0].waiting_micros += option.micros


@compiled
def start(floor: Floor, index: int, number: int, at: float) -> None:
    """Start a queued job on machine `number`, which must be one of its step's options."""
    job, machine = floor.jobs[index], floor.machines[number]
    step, closed, scatter = (
        floor.fixtures.steps[job.step],
        floor.fixtures.closed,
        floor.fixtures.scatter,
    )
    setup, duration = setup_for(floor, machine, step), 0.0
    for choice in range(step.first_option, step.end_option):
        option = floor.fixtures.options[choice]
        _leave_queue(floor, option, index)
        duration = option.duration if option.machine == number else duration
    machine.busy_until = machine.wake = add_work(closed, machine, at, setup + duration)
    if len(scatter):  # drawn by job and step, so that every rule meets the same luck
        ratio = scatter[
            number, (SCATTER_STRIDE * job.rank + job.end_step - job.step) % scatter.shape[1]
        ]
        machine.wake = add_work(closed, machine, at, setup + ratio * duration)
    if step.family != NONE:
        machine.family, machine.family_row = step.family, step.family_row
    machine.running, job.running = index, True
    tally = floor.tally[0]
    if tally.slots < len(floor.slots):
        slot = floor.slots[tally.slots]
        slot.start, slot.end, slot.setup = at, machine.wake, setup
        slot.job, slot.step, slot.machine = index, job.step, number
    tally.slots += 1


@compiled
def _leave_queue(floor: Floor, option: Record, index: int) -> None:
    machine, queue = floor.machines[option.machine], floor.queues[option.machine]
    place = 0
    while queue[place].job != index:
        place += 1
    machine.queue_length -= 1
    copy_entry(queue[machine.queue_length], queue[place])
    machine.waiting_micros -= option.micros
    machine.unstarted_micros -= option.micros
    floor.tally[0].waiting_micros -= option.micros


@compiled
def finish(floor: Floor, number: int, at: float, released_by: float) -> None:
    machine = floor.machines[number]
    index = machine.running
    job = floor.jobs[index]
    machine.running, machine.busy_until, machine.wake = NONE, at, inf
    transfer = floor.fixtures.steps[job.step].transfer
    job.running, job.ready = False, on_grid(at + transfer) if transfer else at
    job.step += 1
    if job.step == job.end_step:
        _complete(floor.tally[0], job, at)
    else:
        _move_on(floor, index, max(job.ready, job.release), released_by)


@compiled
def _complete(tally: Record, job: Record, at: float) -> None:
    tally.open_jobs -= 1
    if job.completes:
        tally.last_end = max(tally.last_end, at)
        flow_time, tardiness = at - job.arrival, max(at - job.due, 0.0)
        tally.flow_time += flow_time
        tally.tardiness += tardiness
        tally.weighted_flow_time += job.weight * flow_time
        tally.weighted_tardiness += job.weight * tardiness


@compiled
def bring_up(floor: Floor, machine: Record, at: float) -> None:
    closed = floor.fixtures.closed
    machine.busy_until = add_work(closed, machine, at, work_in_hand(closed, machine, at))
    machine.down_since = inf
    machine.wake = inf if machine.running == NONE else machine.busy_until
