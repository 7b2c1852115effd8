"""Why an order goes first, or does not, in a planner's words.

Every sentence is in the present tense of the moment that it is about.
"""

from collections.abc import Iterable, Mapping
from datetime import tzinfo
from math import isfinite

from nextop.errors import quoted
from nextop.planning.candidates import Candidate, Ranking
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import Order
from nextop.shop.resources import Machine
from nextop.shop.state import Shop
from nextop.wording import duration_text, time_text

_TIE_BREAK = "a tie goes to the order that came first"
_OVERRULING_A_PAUSE = "No one reported that pause: a `finished` for the step overrules it."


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
    if winner.reason == "pinned":
        return f"{name} is pinned to {ranking.machine}, and a pin outranks expediting and the rule."
    if winner.reason == "expedite":
        return f"{name} is the only expedited order{aside}, and that outranks the rule."
    if winner.reason == "max_wait":
        tie = f"; {_TIE_BREAK}" * (winner.waited == others[0].waited)
        return (
            f"{name} has waited {duration_text(winner.waited)}, which reaches max_wait. That"
            f" outranks the rule, and no order{aside} has waited longer{tie}."
        )
    mine, theirs = score_texts([winner.score, others[0].score])
    kind = "pinned " if winner.pinned else "expedited " * winner.expedited
    field = f"any {kind}order in the queue{aside}"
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
    if loser.reason == "pinned":
        return f"{opening}: {winner.order} is pinned there, which outranks expediting and the rule."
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


def step_text(order: Order, step: int, of_all: bool = False) -> str:
    """Such as "step 2", or "step 2 of 3 (operation 0020)"."""
    text = f"step {step} of {len(order.operations)}" if of_all else f"step {step}"
    number = order.operations[step - 1].number
    return text if number is None else f"{text} (operation {number})"


def pieces_text(ordered: float | None, good: float | None, scrap: float | None) -> str:
    """Such as "40 of 100 pieces good, 2 scrap". It is empty if none were counted."""
    of_all = "" if ordered is None else f" of {ordered:,.10g}"
    counts = [] if good is None else [f"{good:,.10g}{of_all} pieces good"]
    return ", ".join([*counts, f"{scrap:,.10g} scrap"] if scrap else counts)


def whereabouts(job: Job, zone: tzinfo, machine: str | None = None) -> str:
    """Where an open order stands, and with a `machine`, why it is not in that one's queue."""
    name, current = job.order.name, job.current
    step = step_text(job.order, current.number, of_all=True)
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
    elif current.not_before == current.release:
        until = time_text(current.not_before, zone)
        where = f"{name} is at {step}, which no machine takes until {until}."
    else:
        where = f"{name} is in transit to {machines} until {time_text(current.not_before, zone)}."
    if machine in (None, current.running_on):
        return where
    visit = next((each for each in job.unstarted if each.is_routed_to(machine or "")), None)
    if visit is None:
        return f"{where} None of its remaining steps is for {machine}."
    if visit is current or machine not in visit.durations:  # `progress_notes` says why not
        return where
    return f"{where} It comes to {machine} at {step_text(job.order, visit.number)}."


def progress_notes(job: Job, zone: tzinfo, stated: Mapping[tuple[str, str, str], str]) -> list[str]:
    """The pauses, pieces, pins and refusals of an order's open steps.

    `stated` has the reasons that people gave, by kind of event, order and machine.
    """
    order, notes = job.order, []

    def reason(kind: str, machine: str | None) -> str:
        text = stated.get((kind, order.name, machine or ""))
        return "" if text is None else f" (reason: {quoted(text)})"

    for step, progress in job.progress.items():
        operation, subject = job.operation(step), f"{order.name} {step_text(order, step)}"
        pieces = pieces_text(order.quantity, progress.good, progress.scrap)
        if operation.is_finished:
            notes.append(f"{subject} is finished already.")
        elif operation.is_paused:
            pause = _pause_text(operation) + reason("paused", progress.machine)
            left = f"{duration_text(operation.modes[0].duration)} left"
            notes.append(f"{subject} {pause}, with {' and '.join(filter(None, [left, pieces]))}.")
            notes += [_OVERRULING_A_PAUSE] * progress.is_presumed
        elif pieces:
            notes.append(f"{subject} has {pieces} so far.")
        if operation.is_unstarted and progress.pinned is not None:
            notes.append(f"{subject} is pinned to {progress.pinned}, so no other machine gets it.")
        for machine, until in progress.declined.items() if operation.is_unstarted else ():
            refusal = f"until {time_text(until, zone)}{reason('declined', machine)}"
            notes.append(f"{subject} is declined on {machine} {refusal}.")
    return notes


def _pause_text(operation: JobOperation) -> str:
    progress = operation.progress
    if progress.machine is None:
        return "is part done"
    return f"is {'only presumed to be ' * progress.is_presumed}paused on {progress.machine}"


def kept_from(shop: Shop, machine: str) -> list[Job]:
    """The orders that have reached a machine, but which a pin or a refusal keeps from it."""
    return [
        job
        for job in shop.jobs.values()
        if job.is_active
        and job.step_waiting_for(machine)
        and (machine in job.current.progress.declined or machine not in job.current.durations)
    ]


def why_unavailable(shop: Shop, machine: Machine, zone: tzinfo) -> str | None:
    """`Shop.obstacle` in words: why a machine can be offered nothing, if so."""
    name, obstacle = machine.name, shop.obstacle(machine)
    if obstacle == "down" and machine.downtime is not None:
        until = machine.expected_up(shop.now)
        back = f", and is expected back at {time_text(until, zone)}" if isfinite(until) else ""
        return f"{name} has been down since {time_text(machine.downtime.since, zone)}{back}."
    if obstacle == "running" and machine.allocation is not None:
        operation, end = machine.allocation.operation, time_text(machine.allocation.end, zone)
        step = f"{operation.order.name} {step_text(operation.order, operation.number)}"
        return f"{name} is busy with {step}, which is due to end at {end}."
    if obstacle == "closed":
        return f"{name} is closed until {time_text(machine.next_open(shop.now), zone)}."
    return f"{name} is silent: its gateway sends no usable data." if obstacle == "silent" else None
