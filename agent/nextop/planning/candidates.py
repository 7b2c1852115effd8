"""A machine's queue as its rule sees it, with the reason for each operation's place."""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct, field

from nextop.planning.scheduler import VersionedRule
from nextop.rules.rule import Priority, Tier, priorities
from nextop.rules.terminals import Choice
from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Machine
from nextop.shop.state import Shop

# For the winner, what set it ahead of the runner-up. For the others, what put them behind it.
RankReason = Literal["only", "score", "tie", "pinned", "expedite", "max_wait", "taken"]


class Candidate(Struct):
    """One operation in a queue, with the values that gave it its place."""

    order: str
    step: int
    score: float  # the rule's own, before any priority; infinite (null in JSON) ranks last
    terminals: dict[str, float]
    waited: float
    expedited: bool
    reason: RankReason = field(name="ground")
    offered_to: str | None  # another machine, which puts it out of this one's reach
    operation: str | None  # the ERP's number for the step
    pinned: bool  # to this machine
    paused: bool
    seconds_left: float  # on this machine


class Ranking(Struct):
    """A machine's whole queue at one moment."""

    machine: str
    at: float
    rule_version: int
    expression: str
    winner: str | None
    candidates: list[Candidate]  # best first, those out of reach included

    def find(self, order: str | None) -> Candidate | None:
        return next((each for each in self.candidates if each.order == order), None)


def rank_queue(
    shop: Shop, machine: Machine, rule: VersionedRule, offers: Mapping[str, str]
) -> Ranking:
    """`offers` has the order that is on offer to each machine."""
    taken = {order: name for name, order in offers.items() if name != machine.name}
    choice = Choice(shop, machine, machine.queue, shop.now)
    values, scores = rule.rule.evaluate(choice)
    places = dict(zip(machine.queue, priorities(choice, scores), strict=True))
    ranked = sorted(enumerate(machine.queue), key=lambda each: places[each[1]])
    within_reach = [operation for _, operation in ranked if operation.order.name not in taken]

    def reason(operation: JobOperation) -> RankReason:
        if operation.order.name in taken:
            return "taken"
        if len(within_reach) == 1:
            return "only"
        winner, runner_up = within_reach[:2]
        return _reason(places[winner], places[runner_up if operation is winner else operation])

    candidates = [
        Candidate(
            operation.order.name,
            operation.number,
            scores[index],
            {name: column[index] for name, column in values.items()},
            shop.now - operation.waiting_since,
            operation.order.expedite,
            reason(operation),
            taken.get(operation.order.name),
            operation.order.operations[operation.number - 1].number,
            operation.progress.pinned == machine.name,
            operation.is_paused,
            operation.duration_on(machine.name),
        )
        for index, operation in ranked
    ]
    winner = within_reach[0].order.name if within_reach else None
    return Ranking(machine.name, shop.now, rule.version, rule.rule.text, winner, candidates)


def _reason(winner: Priority, other: Priority) -> RankReason:
    if winner.tier == Tier.OVERDUE:
        return "max_wait"
    if winner.tier != other.tier:
        return "pinned" if winner.tier == Tier.PINNED else "expedite"
    return "tie" if winner == other else "score"
