"""Why an order goes first, or does not, in a planner's words.

Every sentence is in the present tense of the moment that it is about.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from functools import partial
from math import isfinite

from nextop.errors import quoted
from nextop.planning.candidates import OUT_OF_REACH, Candidate, Ranking, load_on_offer, priority_of
from nextop.planning.scheduler import VersionedRule
from nextop.planning.waits import why_no_operator, why_no_tool, why_other_load, why_part_load
from nextop.rules.rule import Tier
from nextop.shop.claims import Assignment, Claims
from nextop.shop.facilities import UNLIMITED
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation, Crew, Machine
from nextop.shop.state import Shop
from nextop.wording import duration_text, names_text, time_text

_TIE_BREAK = "a tie goes to the order that came first"
_MOST_RIVALS = 3
_TIERS = {Tier.PINNED: "is pinned", Tier.EXPEDITED: "is expedited", Tier.OVERDUE: "is at max_wait"}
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
    within_reach = ranking.within_reach
    are_all_elsewhere = all(
        each.offered_to not in (None, ranking.machine)
        for each in ranking.candidates
        if each.reason in OUT_OF_REACH
    )
    if not within_reach:
        if not ranking.candidates:
            return f"Nothing waits for {ranking.machine}."
        if are_all_elsewhere:
            return f"All that waits for {ranking.machine} is on offer to other machines."
        return f"Nothing that waits for {ranking.machine} can start."
    winner, *others = within_reach
    name = winner.order
    aside = " that is not on offer to another machine" if are_all_elsewhere else " that can start"
    if any(each.offered_to == ranking.machine for each in ranking.candidates):
        aside = " that can be added to the offer"
    aside *= len(within_reach) < len(ranking.candidates)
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


def why_out_of_reach(
    shop: Shop, machine: Machine, candidate: Candidate, offered: Sequence[Assignment], zone: tzinfo
) -> str:
    """`offered` is what the candidate was ranked beside."""
    name, claims = candidate.order, Claims(offered)
    operation = shop.jobs[name].operation(candidate.step)
    if candidate.reason == "no_tool":
        return why_no_tool(shop, operation, offered)
    if candidate.reason == "other_load":
        return why_other_load(machine, load_on_offer(machine, claims), operation)
    if candidate.reason == "part_load":
        return why_part_load(shop, machine, operation.family, claims, partial(time_text, zone=zone))
    if candidate.offered_to == machine.name:
        return f"{name} is in the same {'load' if machine.batch else 'offer'}."
    return (
        f"{name} is on offer to {candidate.offered_to}, and an operation is offered to one machine"
        " at a time."
    )


def why_behind(ranking: Ranking, loser: Candidate) -> str:
    """For a candidate that is within reach."""
    name, within_reach = loser.order, ranking.within_reach
    winner = within_reach[0]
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


def whereabouts(shop: Shop, job: Job, zone: tzinfo, machine: str | None = None) -> str:
    """Where an open order stands, and with a `machine`, why it is not in that one's queue."""
    current = job.current
    where = _current_step_text(shop, job, zone)
    if current.is_split:
        where += " The lot is split, and the step is finished when every machine has finished."
    for each in job.running:
        if each is not current:
            later = step_text(job.order, each.number)
            where += f" Its {later} overlaps that, and is running on {_running_on(shop, each)}."
    if machine is None or job.is_running_on(machine):
        return where
    visit = next((each for each in job.unstarted if each.is_routed_to(machine)), None)
    if visit is None:
        return f"{where} None of its remaining steps is for {machine}."
    if visit is current or machine not in visit.durations:  # `progress_notes` says why not
        return where
    return f"{where} It comes to {machine} at {step_text(job.order, visit.number)}."


def _current_step_text(shop: Shop, job: Job, zone: tzinfo) -> str:
    name, current = job.order.name, job.current
    step = step_text(job.order, current.number, of_all=True)
    machines = " or ".join(current.durations)
    if current.is_running:
        mark = " It is cancelled." if job.is_cancelled else " It is on hold." if job.is_held else ""
        where = f"{name} is running on {_running_on(shop, current)}, at {step}.{mark}"
    elif job.is_cancelled:
        where = f"{name} is cancelled, before {step}."
    elif job.is_held:
        where = f"{name} is on hold, before {step}."
    elif job.awaited:
        parts = f"part{'s' * (len(job.awaited) > 1)} {names_text(job.awaited)}"
        where = f"{name} waits for its {parts}, before {step}."
    elif current.is_queued:
        where = f"{name} waits for {machines}, at {step}."
    elif current.not_before == job.order.release:
        where = f"{name} is not released until {time_text(current.not_before, zone)}."
    elif current.not_before == current.release:
        until = time_text(current.not_before, zone)
        where = f"{name} is at {step}, which no machine takes until {until}."
    else:
        where = f"{name} is in transit to {machines} until {time_text(current.not_before, zone)}."
    return where


def _running_on(shop: Shop, operation: JobOperation) -> str:
    runs = shop.allocations_of(shop.jobs[operation.order.name])
    return names_text([each.machine for each in runs if each.operation is operation])


def crew_text(machine: Machine, crew: Crew) -> str:
    """Such as ", with op-1". It is empty if there is no one."""
    if not crew:
        return ""
    if machine.is_unattended:
        return f", with {crew[0]} for the start only"
    return f", with {crew[0]}" + (f" and then {names_text(crew[1:])} as relief" if crew[1:] else "")


def offer_text(machine: Machine, steps: Sequence[Assignment]) -> str:
    """Such as "A, with op-1", or "A and B, which go in the same load"."""
    names = [each.operation.order.name for each in steps]
    if machine.batch and len(steps) > 1:
        return f"{names_text(names)}, which go in the same load{crew_text(machine, steps[0].crew)}"
    if len(steps) == 1:
        return names[0] + crew_text(machine, steps[0].crew)
    crews = [f" (with {each.crew[0]})" if each.crew else "" for each in steps]
    return names_text([name + crew for name, crew in zip(names, crews, strict=True)])


def running_notes(shop: Shop, job: Job) -> list[str]:
    """Who runs an order's work, what shares its load, and whether it is only presumed."""
    notes = []
    for run in shop.allocations_of(job):
        machine, name = shop.machines[run.machine], job.order.name
        if run.crew:
            notes.append(f"{machine.name} runs {name}{crew_text(machine, run.crew)}.")
        others = [each.operation.order.name for each in machine.allocations if each is not run]
        if machine.batch and others:
            notes.append(f"{name} is in the same load as {names_text(others)}.")
        notes += presumed_work_notes(machine)
    return notes


def presumed_work_notes(machine: Machine) -> list[str]:
    note = (
        f"{machine.name} does not report, so its work is presumed: it is taken to start each offer"
        " at once and to need the planned time, unless a later step is reported sooner."
    )
    return [] if machine.reports else [note]


def urgency_notes(shop: Shop, job: Job, zone: tzinfo) -> list[str]:
    """What the rule sees in place of a part's own due date, weight and `expedite`."""
    order, urgency, changes = job.order, job.urgency, []
    if urgency.due is not None and urgency.due != order.due:
        changes.append(f"as due at {time_text(urgency.due, zone)}")
    if urgency.weight != order.weight:
        changes.append(f"with a weight of {urgency.weight:g}")
    if urgency.expedite != order.expedite:
        changes.append("as expedited")
    if not (names := [each.order.name for each in shop.assemblies.waiting_for(order.name)]):
        return []
    note = f"{order.name} is a part of {names_text(names)}"
    if changes:
        note += f", and takes its urgency from there: it counts {names_text(changes)}"
    return [f"{note}."]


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


def why_unavailable(
    shop: Shop, machine: Machine, offered: Sequence[Assignment], zone: tzinfo
) -> str | None:
    """`Shop.obstacle` in words: why a machine can be offered nothing beside `offered`, if so."""
    name, obstacle = machine.name, shop.obstacle(machine, None, Claims(offered))
    if obstacle == "down" and machine.downtime is not None:
        until = machine.expected_up(shop.now)
        back = f", and is expected back at {time_text(until, zone)}" if isfinite(until) else ""
        return f"{name} has been down since {time_text(machine.downtime.since, zone)}{back}."
    if obstacle == "running" and machine.allocations:
        return f"{name} is busy with {work_text(machine, zone)}."
    if obstacle == "closed":
        return f"{name} is closed until {time_text(machine.next_open(shop.now), zone)}."
    if obstacle == "no_operator" and machine.queue:
        return why_no_operator(shop, machine, offered, partial(time_text, zone=zone))
    return f"{name} is silent: its gateway sends no usable data." if obstacle == "silent" else None


def work_text(machine: Machine, zone: tzinfo) -> str:
    """What a machine is running, and when the first of it should end."""

    def step(run: Allocation) -> str:
        order = run.operation.order
        return f"{order.name} {step_text(order, run.operation.number)}"

    steps, end = list(map(step, machine.allocations)), time_text(machine.allocations[0].end, zone)
    if len(steps) == 1:
        return f"{steps[0]}, which is due to end at {end}"
    if machine.batch:
        return f"a load of {names_text(steps)}, which is due to end at {end}"
    return f"{names_text(steps)}, the first of which is due to end at {end}"


def why_operators_went_elsewhere(
    shop: Shop, rule: VersionedRule, ranking: Ranking, offered: Sequence[Assignment]
) -> list[str]:
    """For a machine that waits for an operator: how its best order compares with those offers."""
    machine, notes = shop.machines[ranking.machine], []
    if ranking.winner is None or shop.obstacle(machine, None, Claims(offered)) != "no_operator":
        return []
    mine = priority_of(shop, rule, machine, ranking.winner)
    rivals: dict[str, Assignment] = {}
    for each in offered:
        if each.crew and each.crew[0] in machine.operators and not each.machine.is_unattended:
            rivals.setdefault(each.crew[0], each)
    for operator, rival in list(rivals.items())[:_MOST_RIVALS]:
        order = rival.operation.order.name
        theirs = priority_of(shop, rule, rival.machine, order)
        there, here = score_texts([theirs[1], mine[1]])
        if theirs > mine:
            cause = f"that offer was made first and still stands, though {ranking.winner} is ahead"
        elif theirs.tier != mine.tier or theirs.tier == Tier.OVERDUE:
            cause = f"{order} {_TIERS[theirs.tier]}, which outranks the rule"
        elif theirs == mine:
            cause = f"{order} ties with {ranking.winner} at {here}, and {_TIE_BREAK}"
        else:
            cause = f"by the rule, {order} scores {there} there against {here} for {ranking.winner}"
        notes.append(f"{operator} goes to {rival.machine.name}: {cause}.")
    return notes


def why_offered(machine: Machine, ranking: Ranking, order: str) -> str | None:
    """None if the ranking would not have led to this order."""
    if machine.capacity == UNLIMITED and order in [each.order for each in ranking.within_reach]:
        return f"{machine.name} has no limit, so it is offered all that can start there."
    if ranking.winner != order:
        return None
    earlier = [each.order for each in ranking.candidates if each.offered_to == machine.name]
    if not earlier:
        return why_first(ranking)
    place = "goes in the same load as" if machine.batch else "is offered beside"
    return f"{order} {place} {names_text(earlier)}. {why_first(ranking)}"
