"""A machine's queue as its rule sees it, with the reason for each operation's place."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct, field

from nextop.planning.scheduler import VersionedRule
from nextop.rules.rule import Priority, Tier, priorities
from nextop.rules.terminals import Choice
from nextop.shop.batches import fits
from nextop.shop.claims import Assignment, Claims
from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Machine
from nextop.shop.state import Shop

# For the winner, what set it ahead of the runner-up. For the others, what put them behind it.
RankReason = Literal[
    "only",
    "score",
    "tie",
    "pinned",
    "expedite",
    "max_wait",
    "taken",
    "no_tool",
    "part_load",
    "other_load",
]
OUT_OF_REACH = ("taken", "no_tool", "part_load", "other_load")


class Candidate(Struct):
    """One operation in a queue, with the values that gave it its place."""

    order: str
    step: int
    score: float  # the rule's own, before any priority; infinite (null in JSON) ranks last
    terminals: dict[str, float]
    waited: float
    expedited: bool
    reason: RankReason = field(name="ground")
    offered_to: str | None  # another machine, or this one as an earlier step of its offer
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

    @property
    def within_reach(self) -> list[Candidate]:
        """Those that could start, if the machine itself could."""
        return [each for each in self.candidates if each.reason not in OUT_OF_REACH]

    def find(self, order: str | None) -> Candidate | None:
        return next((each for each in self.candidates if each.order == order), None)


def rank_queue(
    shop: Shop,
    machine: Machine,
    rule: VersionedRule,
    offered: Sequence[Assignment],
    chosen: str | None = None,
) -> Ranking:
    """The choice of what to offer beside `offered`, which may have steps for this machine too.

    `chosen` is the order that was offered, if this replays a decision.
    """
    taken = {each.operation: each.machine.name for each in offered}
    choice = Choice(shop, machine, machine.queue, shop.now)
    values, scores = rule.rule.evaluate(choice)
    places = dict(zip(machine.queue, priorities(choice, scores), strict=True))
    ranked = sorted(enumerate(machine.queue), key=lambda each: places[each[1]])
    blocked = _out_of_reach(shop, machine, Claims(offered), chosen)
    within_reach = [operation for _, operation in ranked if operation not in blocked]

    def reason(operation: JobOperation) -> RankReason:
        if operation in blocked:
            return blocked[operation]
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
            operation.urgency.expedite,
            reason(operation),
            taken.get(operation),
            operation.order.operations[operation.number - 1].number,
            operation.progress.pinned == machine.name,
            operation.is_paused,
            operation.duration_on(machine.name),
        )
        for index, operation in ranked
    ]
    winner = within_reach[0].order.name if within_reach else None
    return Ranking(machine.name, shop.now, rule.version, rule.rule.text, winner, candidates)


def priority_of(shop: Shop, rule: VersionedRule, machine: Machine, order: str) -> Priority:
    """That with which a machine bids for an operator, for this order of its queue."""
    choice = Choice(shop, machine, machine.queue, shop.now)
    places = zip(machine.queue, priorities(choice, rule.rule.evaluate(choice)[1]), strict=True)
    return next(place for operation, place in places if operation.order.name == order)


def load_on_offer(machine: Machine, claims: Claims) -> list[JobOperation]:
    """With the part of it that has started. It is empty unless a batch machine has an offer."""
    offered = [each.operation for each in claims.on(machine)] if machine.batch else []
    return [*(each.operation for each in machine.allocations), *offered] if offered else []


def _out_of_reach(
    shop: Shop, machine: Machine, claims: Claims, chosen: str | None
) -> dict[JobOperation, RankReason]:
    """The operations' own obstacles, which `Shop.obstacle` tells only if the machine has none."""
    load = load_on_offer(machine, claims)
    waiting = {} if load else shop.part_loads(machine, claims)
    for operation in machine.queue if waiting else ():
        # Its load may have been full enough until another machine of that round took some of it.
        if operation.order.name == chosen and operation.family not in shop.part_loads(machine):
            waiting.pop(operation.family, None)
    found: dict[JobOperation, RankReason] = {}
    for operation in machine.queue:
        if operation in claims.operations:
            found[operation] = "taken"
        elif machine.batch and load and not fits(machine.batch, load, operation):
            found[operation] = "other_load"
        elif shop.missing_tools(operation, claims):
            found[operation] = "no_tool"
        elif operation.family in waiting:
            found[operation] = "part_load"
    return found


def _reason(winner: Priority, other: Priority) -> RankReason:
    if winner.tier == Tier.OVERDUE:
        return "max_wait"
    if winner.tier != other.tier:
        return "pinned" if winner.tier == Tier.PINNED else "expedite"
    return "tie" if winner == other else "score"
