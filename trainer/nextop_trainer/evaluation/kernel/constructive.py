"""Active and serial plans, made again whenever orders become known.

Each plan is built on a draft of the floor. The floor itself gets only what starts before the next
plan is due.
"""

from math import inf

from nextop_trainer.evaluation.kernel import moves
from nextop_trainer.evaluation.kernel.calendars import add_work, next_open
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    BuilderCode,
    Floor,
    Record,
    Scenario,
    Scratch,
    compiled,
)
from nextop_trainer.evaluation.kernel.scoring import best_scored


@compiled
def run_constructive(
    scenario: Scenario, floor: Floor, draft: Floor, scratch: Scratch, open_limit: int
) -> None:
    jobs, now, admitted = floor.jobs, scenario.now, 0
    while now < inf and floor.tally[0].open_jobs <= open_limit:
        while admitted < len(jobs) and jobs[admitted].known_at <= now:
            moves.admit(floor, admitted, inf)
            admitted += 1
        if now == scenario.now:
            _book_running_work(floor, now)
        next_point = jobs[admitted].known_at if admitted < len(jobs) else inf
        _copy_open_work(floor, draft)
        while _can_start_before(draft, next_point):
            number, index = _next_booking(scenario.builder, draft, scratch, now)
            if _book(draft, index, number, now) < next_point:
                _book(floor, index, number, now)
        now = next_point


@compiled
def _book_running_work(floor: Floor, now: float) -> None:
    for number in range(len(floor.machines)):
        machine = floor.machines[number]
        if machine.down_since < inf and machine.wake < inf:
            moves.bring_up(floor, machine, machine.wake)
        if machine.running != NONE and machine.down_since == inf:
            moves.finish(floor, number, max(machine.busy_until, now), inf)


@compiled
def _copy_open_work(floor: Floor, draft: Floor) -> None:
    draft.tally[0] = floor.tally[0]
    for number in range(len(floor.machines)):
        draft.machines[number] = floor.machines[number]
        for place in range(floor.machines[number].queue_length):
            entry = floor.queues[number, place]
            moves.copy_entry(entry, draft.queues[number, place])
            draft.jobs[entry.job] = floor.jobs[entry.job]


@compiled
def _has_work(machine: Record) -> bool:
    return bool(machine.queue_length > 0 and machine.down_since == inf)


@compiled
def _can_start_before(floor: Floor, time: float) -> bool:
    for number in range(len(floor.machines)):
        machine = floor.machines[number]
        if _has_work(machine) and machine.busy_until < time:
            for place in range(machine.queue_length):
                if floor.queues[number, place].since < time:
                    return True
    return False


@compiled
def _book(floor: Floor, index: int, number: int, now: float) -> float:
    job, machine = floor.jobs[index], floor.machines[number]
    earliest = max(now, machine.busy_until, job.ready, job.release)
    begin = next_open(floor.fixtures.closed, machine, earliest)
    moves.start(floor, index, number, begin)
    moves.finish(floor, number, machine.wake, inf)
    return begin


@compiled
def _next_booking(builder: int, floor: Floor, scratch: Scratch, now: float) -> tuple[int, int]:
    """The machine and job that go next."""
    least, winner, job = (inf, 0, 0), NONE, NONE
    for number in range(len(floor.machines)):
        machine, queue = floor.machines[number], floor.queues[number]
        if not _has_work(machine):
            continue
        free = max(now, machine.busy_until)
        if builder == BuilderCode.SERIAL:
            place, value = best_scored(floor, scratch, number, queue, machine.queue_length, free)
        else:
            place, value = _earliest_end(floor, number, free)
        bid = (value, queue[place].rank + 0, queue[place].preference + 0)
        if winner == NONE or bid < least:
            least, winner, job = bid, number, queue[place].job
    if builder == BuilderCode.ACTIVE:
        job = _best_rival(floor, scratch, winner, job, least[0], now)
    return winner, job


@compiled
def _earliest_end(floor: Floor, number: int, free: float) -> tuple[int, float]:
    machine, queue, closed = floor.machines[number], floor.queues[number], floor.fixtures.closed
    best, least = 0, inf
    for place in range(machine.queue_length):
        entry = queue[place]
        work = moves.setup_for(floor, machine, floor.fixtures.steps[entry.step]) + entry.duration
        end = add_work(closed, machine, next_open(closed, machine, max(free, entry.since)), work)
        if end < least or (end == least and queue[place].rank < queue[best].rank):
            best, least = place, end
    return best, least


@compiled
def _best_rival(
    floor: Floor, scratch: Scratch, number: int, first: int, end: float, now: float
) -> int:
    machine, rivals = floor.machines[number], scratch.candidates
    free, count = max(now, machine.busy_until), 0
    for place in range(machine.queue_length):
        entry = floor.queues[number, place]
        start = next_open(floor.fixtures.closed, machine, max(free, entry.since))
        if entry.job == first or start < end:
            moves.copy_entry(entry, rivals[count])
            count += 1
    if count == 1:
        return first
    return int(rivals[best_scored(floor, scratch, number, rivals, count, free)[0]].job)
