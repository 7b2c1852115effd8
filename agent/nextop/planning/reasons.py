"""Why an order goes first, or does not, in a planner's words.

Every sentence is in the present tense of the moment that it is about.
"""

from collections.abc import Iterable
from datetime import tzinfo
from math import isfinite

from nextop.planning.candidates import Candidate, Ranking
from nextop.shop.jobs import Job, Machine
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
    if winner.ground == "expedite":
        return f"{name} is the only expedited order{aside}, and that outranks the rule."
    if winner.ground == "max_wait":
        tie = f"; {_TIE_BREAK}" * (winner.waited == others[0].waited)
        return (
            f"{name} has waited {duration_text(winner.waited)}, which reaches max_wait. That"
            f" outranks the rule, and no order{aside} has waited longer{tie}."
        )
    mine, theirs = score_texts([winner.score, others[0].score])
    field = f"any {'expedited ' * winner.expedited}order in the queue{aside}"
    if winner.ground == "tie":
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
    if loser.ground == "expedite":
        return f"{opening}: {winner.order} is expedited, and that outranks the rule."
    if loser.ground == "max_wait":
        tie = f", and {_TIE_BREAK}" * (winner.waited == loser.waited)
        return (
            f"{opening}: {winner.order} has reached max_wait, which outranks the rule. It has"
            f" waited {duration_text(winner.waited)} against {duration_text(loser.waited)}{tie}."
        )
    mine, best = score_texts([loser.score, winner.score])
    if loser.ground == "tie":
        return f"{opening}: it ties with {winner.order} at {best}, and {_TIE_BREAK}."
    return f"{opening}: it scores {mine} against {best} for {winner.order}, and the lowest wins."


def whereabouts(job: Job, zone: tzinfo, machine: str | None = None) -> str:
    """Where an open order stands, and with a `machine`, why it is not in that one's queue."""
    name, step = job.order.name, f"step {job.done + 1} of {len(job.route)}"
    stations = " or ".join(job.step.durations)
    if job.running_on is not None:
        mark = " It is cancelled." if job.cancelled else " It is on hold." if job.held else ""
        where = f"{name} is running on {job.running_on}, at {step}.{mark}"
    elif job.held:
        where = f"{name} is on hold, before {step}."
    elif job.queued:
        where = f"{name} waits for {stations}, at {step}."
    elif job.not_before == job.order.release:
        where = f"{name} is not released until {time_text(job.not_before, zone)}."
    else:
        where = f"{name} is in transit to {stations} until {time_text(job.not_before, zone)}."
    if machine in (None, job.running_on):
        return where
    ahead = enumerate(job.route[job.begun :], job.begun + 1)
    visit = next((number for number, each in ahead if machine in each.durations), None)
    if visit is None:
        return f"{where} None of its remaining steps is for {machine}."
    return where if visit == job.done + 1 else f"{where} It comes to {machine} at step {visit}."


def why_unavailable(shop: Shop, machine: Machine, zone: tzinfo) -> str | None:
    """Why a machine can be offered nothing, if so."""
    name, job = machine.name, machine.running
    if machine.down_since is not None:
        until = machine.expected_up(shop.now)
        back = f", and is expected back at {time_text(until, zone)}" if isfinite(until) else ""
        return f"{name} has been down since {time_text(machine.down_since, zone)}{back}."
    if job is not None:
        return (
            f"{name} is busy with {job.order.name} step {job.done + 1}, which is due to end at"
            f" {time_text(machine.busy_until, zone)}."
        )
    if (opens := machine.next_open(shop.now)) > shop.now:
        return f"{name} is closed until {time_text(opens, zone)}."
    return None
