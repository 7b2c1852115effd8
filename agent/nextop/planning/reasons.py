"""Why an order goes first, or does not, in a planner's words.

Every sentence is in the present tense of the moment that it is about.
"""

from collections.abc import Iterable
from datetime import tzinfo
from math import isfinite

from nextop.planning.candidates import Candidate, Ranking
from nextop.shop.jobs import Job
from nextop.shop.resources import Machine
from nextop.shop.state import Shop
from nextop.wording import duration_text, time_text

_TIE_BREAK = "a tie goes to the order that came first"


def score_texts(scores: Iterable[float]) -> list[str]:
    """As short as they can be while unequal scores still look unequal."""
    scores = list(scores)
    for digits in range(6, 18):
        texts = [_score_text(score, digits) for score in scores]
        if len(set(texts)) == len(set(scores)):
            break
    return texts


def _score_text(score: float, digits: int) -> str:
    if not isfinite(score):
        return "not finite"
    if 1e5 <= abs(score) < 1e12:  # no exponent
        digits = max(digits, len(f"{abs(score):.0f}"))
    return f"{score:z.{digits}g}"


def why_first(ranking: Ranking) -> str:
    within_reach = [each for each in ranking.candidates if each.offered_to is None]
    if not within_reach:
        if ranking.candidates:
            return f"All that waits for {ranking.machine} is on offer to other machines."
        return f"Nothing waits for {ranking.machine}."
    winner, *others = within_reach
    name = winner.order
    aside = " that is not on offer to another machine" * (within_reach != ranking.candidates)
    if not others:
        return f"{name} is the only order waiting for {ranking.machine}{aside}."
    if winner.reason == "expedite":
        return f"{name} is the only expedited order{aside}, and that outranks the rule."
    if winner.reason == "max_wait":
        tie = f"; {_TIE_BREAK}" * (winner.waited == others[0].waited)
        return (
            f"{name} has waited {duration_text(winner.waited)}, which reaches max_wait. That"
            f" outranks the rule, and no order{aside} has waited longer{tie}."
        )
    mine, theirs = score_texts([winner.score, others[0].score])
    field = f"any {'expedited ' * winner.expedited}order in the queue{aside}"
    if winner.reason == "tie":
        return (
            f"{name} ties with {others[0].order} for the lowest score of {field}, {mine},"
            f" and {_TIE_BREAK}."
        )
    return (
        f"{name} has the lowest score of {field}: {mine}, against {theirs} for {others[0].order}."
    )


def why_behind(ranking: Ranking, loser: Candidate) -> str:
    name, winner = loser.order, ranking.find(ranking.winner)
    if winner is None or loser.offered_to is not None:
        return (
            f"{name} is on offer to {loser.offered_to}, and an operation is offered to one machine"
            " at a time."
        )
    within_reach = [each for each in ranking.candidates if each.offered_to is None]
    opening = (
        f"{name} is number {within_reach.index(loser) + 1} of {len(within_reach)} for"
        f" {ranking.machine}"
    )
    if loser.reason == "expedite":
        return f"{opening}: {winner.order} is expedited, and that outranks the rule."
    if loser.reason == "max_wait":
        tie = f", and {_TIE_BREAK}" * (winner.waited == loser.waited)
        return (
            f"{opening}: {winner.order} has reached max_wait, which outranks the rule. It has"
            f" waited {duration_text(winner.waited)} against {duration_text(loser.waited)}{tie}."
        )
    mine, best = score_texts([loser.score, winner.score])
    if loser.reason == "tie":
        return f"{opening}: it ties with {winner.order} at {best}, and {_TIE_BREAK}."
    return f"{opening}: it scores {mine} against {best} for {winner.order}, and the lowest wins."


def whereabouts(job: Job, zone: tzinfo, machine: str | None = None) -> str:
    """Where an open order stands, and with a `machine`, why it is not in that one's queue."""
    name, current = job.order.name, job.current
    step = f"step {current.number} of {len(job.operations)}"
    machines = " or ".join(current.durations)
    if current.is_running:
        mark = " It is cancelled." if job.is_cancelled else " It is on hold." if job.is_held else ""
        where = f"{name} is running on {current.running_on}, at {step}.{mark}"
    elif job.is_held:
        where = f"{name} is on hold, before {step}."
    elif current.is_queued:
        where = f"{name} waits for {machines}, at {step}."
    elif current.not_before == job.order.release:
        where = f"{name} is not released until {time_text(current.not_before, zone)}."
    else:
        where = f"{name} is in transit to {machines} until {time_text(current.not_before, zone)}."
    if machine in (None, current.running_on):
        return where
    visit = next((each for each in job.unstarted if machine in each.durations), None)
    if visit is None:
        return f"{where} None of its remaining steps is for {machine}."
    return where if visit is current else f"{where} It comes to {machine} at step {visit.number}."


def why_unavailable(shop: Shop, machine: Machine, zone: tzinfo) -> str | None:
    """`Shop.obstacle` in words: why a machine can be offered nothing, if so."""
    name, obstacle = machine.name, shop.obstacle(machine)
    if obstacle == "down" and machine.downtime is not None:
        until = machine.expected_up(shop.now)
        back = f", and is expected back at {time_text(until, zone)}" if isfinite(until) else ""
        return f"{name} has been down since {time_text(machine.downtime.since, zone)}{back}."
    if obstacle == "running" and machine.allocation is not None:
        operation, end = machine.allocation.operation, time_text(machine.allocation.end, zone)
        step = f"{operation.order.name} step {operation.number}"
        return f"{name} is busy with {step}, which is due to end at {end}."
    if obstacle == "closed":
        return f"{name} is closed until {time_text(machine.next_open(shop.now), zone)}."
    return f"{name} is silent: its gateway sends no usable data." if obstacle == "silent" else None
