"""Runs a floor forward in time, dispatching whenever a machine is free."""

from math import inf

from nextop_trainer.evaluation.kernel import moves
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Floor,
    Records,
    Scenario,
    Scratch,
    compiled,
)
from nextop_trainer.evaluation.kernel.scoring import best_scored

_SETTLED = -2  # a claim that was won in an earlier round of this instant


@compiled
def run_non_delay(scenario: Scenario, floor: Floor, scratch: Scratch, open_limit: int) -> None:
    jobs, releases = floor.jobs, scenario.releases
    now, admitted, released = scenario.now, 0, 0
    while now < inf and floor.tally[0].open_jobs <= open_limit:
        while released < len(releases) and jobs[releases[released]].release <= now:
            job = jobs[releases[released]]
            if not job.running and job.step < job.end_step:
                moves.enqueue(floor, releases[released])
            released += 1
        while admitted < len(jobs) and jobs[admitted].known_at <= now:
            moves.admit(floor, admitted, now)
            admitted += 1
        _wake_machines(floor, scratch.choosing, now)
        _dispatch(floor, scratch, now)
        now = jobs[admitted].known_at if admitted < len(jobs) else inf
        if released < len(releases):
            now = min(now, jobs[releases[released]].release)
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
            moves.bring_up(machine, now)
        if machine.wake <= now:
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
    settled = 0  # the first of `choosing` have their pick; the rest are still at it
    while settled < count:
        count = _bid(floor, scratch, settled, count, now)
        settled = _settle(scratch, settled, count)
    for place in range(count):
        number = scratch.choosing[place]
        scratch.claims[scratch.picks[number].job] = NONE
        moves.start(floor, scratch.picks[number].job, number, now)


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
        pick = entries[best]
        scratch.picks[number].job, scratch.picks[number].preference = pick.job, pick.preference
        rival = scratch.claims[pick.job]
        if rival == NONE or pick.preference < scratch.picks[rival].preference:
            scratch.claims[pick.job] = number
        scratch.choosing[kept] = number
        kept += 1
    return kept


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
