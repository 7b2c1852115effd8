"""The moves that change a floor."""

from math import inf

import numpy as np

from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel.layout import NONE, Floor, Record, compiled


@compiled
def on_grid(seconds: float) -> float:
    return float(np.floor(seconds * MICROS + 0.5) / MICROS)


@compiled
def work_in_hand(machine: Record, now: float) -> float:
    left: float = machine.busy_until - (now if machine.down_since == inf else machine.down_since)
    return left if left > 0.0 else 0.0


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
        step = floor.steps[place]
        for choice in range(step.first_option, step.end_option):
            option = floor.options[choice]
            floor.machines[option.machine].unstarted_micros += option.micros
    if not job.running and job.release <= released_by:
        enqueue(floor, index)


@compiled
def enqueue(floor: Floor, index: int) -> None:
    job = floor.jobs[index]
    step = floor.steps[job.step]
    for choice in range(step.first_option, step.end_option):
        option = floor.options[choice]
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
    step = floor.steps[job.step]
    for choice in range(step.first_option, step.end_option):
        option = floor.options[choice]
        _leave_queue(floor, option, index)
        if option.machine == number:
            machine.busy_until = machine.wake = on_grid(at + option.duration)
    machine.running, job.running = index, True
    tally = floor.tally[0]
    if tally.slots < len(floor.slots):
        slot = floor.slots[tally.slots]
        slot.start, slot.end = at, machine.busy_until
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
    job.running, job.ready = False, at
    job.step += 1
    if job.step == job.end_step:
        _complete(floor.tally[0], job, at)
    elif job.release <= released_by:
        enqueue(floor, index)


@compiled
def _complete(tally: Record, job: Record, at: float) -> None:
    tally.open_jobs -= 1
    if job.completes:
        tally.last_end = max(tally.last_end, at)
        tally.flow_time += at - job.arrival
        tally.tardiness += max(at - job.due, 0.0)


@compiled
def bring_up(machine: Record, at: float) -> None:
    machine.busy_until = on_grid(at + work_in_hand(machine, at))
    machine.down_since = inf
    machine.wake = inf if machine.running == NONE else machine.busy_until
