"""Runs a floor forward in time, dispatching whenever a machine is free."""

from math import inf

from nextop_trainer.evaluation.kernel import moves
from nextop_trainer.evaluation.kernel.calendars import next_open
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Floor,
    Record,
    Records,
    Scenario,
    Scratch,
    compiled,
)
from nextop_trainer.evaluation.kernel.scoring import best_scored

_SETTLED = -2  # a claim that was won in an earlier round of this instant


@compiled
def run_non_delay(scenario: Scenario, floor: Floor, scratch: Scratch, open_limit: int) -> None:
    jobs, tally = floor.jobs, floor.tally[0]
    now, admitted = scenario.now, 0
    while now < inf and tally.open_jobs <= open_limit:
        if tally.next_release <= now:
            moves.release(floor, now)
        while admitted < len(jobs) and jobs[admitted].known_at <= now:
            moves.admit(floor, admitted, now)
            admitted += 1
        _wake_machines(floor, scratch.choosing, now)
        _dispatch(floor, scratch, now)
        now = min(tally.next_release, jobs[admitted].known_at if admitted < len(jobs) else inf)
        for number in range(len(floor.machines)):
            now = min(now, floor.machines[number].wake)


@compiled
def _wake_machines(floor: Floor, waking: Records, now: float) -> None:
    count = 0
    for number in range(len(floor.machines)):  # listed without a branch, which would mispredict
        waking[count] = number
        count += floor.machines[number].wake <= now
    for place in range(count):
        machine = floor.machines[waking[place]]
        if machine.down_since < inf:
            moves.bring_up(floor, machine, now)
        if machine.running == NONE:  # it has come up or opened
            machine.wake = inf
        elif machine.wake <= now:
            moves.finish(floor, waking[place], now, now)


@compiled
def _dispatch(floor: Floor, scratch: Scratch, now: float) -> None:
    """All free machines choose on the same view; only then do they start."""
    count = 0
    for number in range(len(floor.machines)):
        machine = floor.machines[number]
        scratch.choosing[count] = number
        count += (
            (machine.queue_length > 0) & (machine.running == NONE) & (machine.down_since == inf)
        )
    if len(floor.fixtures.closed):
        count = _keep_open_machines(floor, scratch.choosing, count, now)
    settled = 0  # the first of `choosing` have their pick; the rest are still at it
    while settled < count:
        count = _bid(floor, scratch, settled, count, now)
        settled = _settle(scratch, settled, count)
    for place in range(count):
        number = scratch.choosing[place]
        scratch.claims[scratch.picks[number].job] = NONE
        moves.start(floor, scratch.picks[number].job, number, now)


@compiled
def _keep_open_machines(floor: Floor, choosing: Records, count: int, now: float) -> int:
    """The others wake when they open."""
    kept = 0
    for place in range(count):
        machine = floor.machines[choosing[place]]
        opens = next_open(floor.fixtures.closed, machine, now)
        if opens > now:
            machine.wake = opens
        else:
            choosing[kept] = choosing[place]
            kept += 1
    return kept


@compiled
def _bid(floor: Floor, scratch: Scratch, settled: int, count: int, now: float) -> int:
    """Let each unsettled machine claim its best job. Those with none left drop out."""
    kept = settled
    for place in range(settled, count):
        number = scratch.choosing[place]
        entries, length = floor.queues[number], floor.machines[number].queue_length + 0
        if settled:
            entries, length = scratch.candidates, _list_unsettled(floor, scratch, number)
        if length == 0:
            continue
        best = 0 if length == 1 else best_scored(floor, scratch, number, entries, length, now)[0]
        _claim(floor, scratch, number, entries[best])
        scratch.choosing[kept] = number
        kept += 1
    return kept


@compiled
def _claim(floor: Floor, scratch: Scratch, number: int, entry: Record) -> None:
    pick, rival = scratch.picks[number], scratch.claims[entry.job]
    setup = moves.setup_for(floor, floor.machines[number], floor.fixtures.steps[entry.step])
    pick.job, pick.work, pick.preference = entry.job, setup + entry.duration, entry.preference
    if rival != NONE:
        other = scratch.picks[rival]
        if (other.work, other.preference) < (pick.work, pick.preference):
            return
    scratch.claims[entry.job] = number


@compiled
def _list_unsettled(floor: Floor, scratch: Scratch, number: int) -> int:
    length = 0
    for place in range(floor.machines[number].queue_length):
        entry = floor.queues[number, place]
        if scratch.claims[entry.job] != _SETTLED:
            moves.copy_entry(entry, scratch.candidates[length])
            length += 1
    return length


@compiled
def _settle(scratch: Scratch, settled: int, count: int) -> int:
    """Move the machines whose claim won to the front."""
    choosing = scratch.choosing
    for place in range(settled, count):
        number = choosing[place]
        if scratch.claims[scratch.picks[number].job] == number:
            scratch.claims[scratch.picks[number].job] = _SETTLED
            choosing[place], choosing[settled] = choosing[settled], number
            settled += 1
    return settled
