"""A machine's queue as its rule sees it, with the reason for each operation's place."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from msgspec import Struct

from nextop.planning.scheduler import VersionedRule
from nextop.rules.rule import LAST_EXPEDITED
from nextop.rules.terminals import Choice
from nextop.shop.jobs import Job, Machine
from nextop.shop.state import Shop

# For the winner, what set it ahead of the runner-up. For the others, what put them behind it.
Ground = Literal["only", "score", "tie", "expedite", "max_wait", "taken"]
_EXPEDITED, _OVERDUE, _ORDINARY = range(3)


class Candidate(Struct):
    order: str
    step: int
    score: float  # the rule's own, before any priority; infinite (null in JSON) ranks last
    terminals: dict[str, float]
    waited: float
    expedited: bool
    ground: Ground
    offered_to: str | None  # another machine, which puts it out of this one's reach


class Ranking(Struct):
    machine: str
    at: float
    rule_version: int
    expression: str
    winner: str | None
    candidates: list[Candidate]  # best first, those out of reach included

    def find(self, order: str | None) -> Candidate | None:
        return next((each for each in self.candidates if each.order == order), None)


class _Place(NamedTuple):
    tier: int
    value: float


def rank_queue(
    shop: Shop, machine: Machine, rule: VersionedRule, offers: Mapping[str, str]
) -> Ranking:
    """`offers` has the order that is on offer to each machine."""
    taken = {order: name for name, order in offers.items() if name != machine.name}
    choice = Choice(shop, machine, machine.queue, shop.now)
    values, scores = rule.rule.working(choice)
    places = {
        job: _place(shop, job, score) for job, score in zip(machine.queue, scores, strict=True)
    }
    within_reach = [job for job in machine.queue if job.order.name not in taken]
    winner = (
        rule.rule.choose(Choice(shop, machine, within_reach, shop.now)) if within_reach else None
    )
    runner_up = min((places[job] for job in within_reach if job is not winner), default=None)

    def ground(job: Job) -> Ground:
        if winner is None or job.order.name in taken:
            return "taken"
        return _ground(places[winner], runner_up if job is winner else places[job])

    candidates = [
        Candidate(
            job.order.name,
            job.done + 1,
            scores[index],
            {name: column[index] for name, column in values.items()},
            shop.now - job.waiting_since,
            job.order.expedite,
            ground(job),
            taken.get(job.order.name),
        )
        for index, job in sorted(enumerate(machine.queue), key=lambda each: places[each[1]])
    ]
    name = None if winner is None else winner.order.name
    return Ranking(machine.name, shop.now, rule.version, rule.rule.text, name, candidates)


def _place(shop: Shop, job: Job, score: float) -> _Place:
    waited, limit = shop.now - job.waiting_since, shop.facilities.max_wait
    if job.order.expedite:
        return _Place(_EXPEDITED, min(score, LAST_EXPEDITED))
    if limit is not None and waited >= limit:
        return _Place(_OVERDUE, -waited)
    return _Place(_ORDINARY, score)


def _ground(winner: _Place, other: _Place | None) -> Ground:
    if other is None:
        return "only"
    if winner.tier == _OVERDUE:
        return "max_wait"
    if winner.tier != other.tier:
        return "expedite"
    return "tie" if winner == other else "score"
