"""Non-delay dispatch for one moment: each machine that may start takes the best of its queue.

All choose on the same view of the shop, in rounds of bids:

1. Each machine bids for the operation that the rule ranks first among those that it could start.
2. Where several want one operation, the fastest gets it, changeover included.
3. The winning bids take their operators and tools, best first. So when people are short, the rule
   also decides which machine runs. A batch machine then fills its load, in the rule's order.
4. Machines that lost, or that have room for more, bid again.
"""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Protocol

from msgspec import Struct

from nextop.rules.rule import Priority, Tier
from nextop.rules.terminals import Choice, Measures
from nextop.shop.claims import NO_CLAIMS, Assignment, Claims
from nextop.shop.facilities import UNLIMITED
from nextop.shop.jobs import JobOperation
from nextop.shop.resources import Crew, Machine
from nextop.shop.state import Shop

_UNRANKED = Priority(Tier.ORDINARY, 0.0)  # where machines share nothing, bids need no order

# Stands in for `Shop.startable`, and may leave out operations that cannot go first, or all.
Shortlist = Callable[[Machine, Claims], Sequence[JobOperation]]


class Ranker(Protocol):
    """What dispatch asks of a `Rule`. A review answers with the floor's own sequence instead."""

    def choose(self, choice: Choice) -> JobOperation: ...

    def first(self, choice: Choice) -> tuple[JobOperation, Priority]: ...

    def ranked(self, choice: Choice) -> list[JobOperation]: ...


class _Bid(Struct, gc=False):
    operation: JobOperation
    machine: Machine
    priority: Priority


def dispatch(
    shop: Shop,
    rule: Ranker,
    machines: Iterable[Machine],
    standing: Sequence[Assignment] = (),
    shortlist: Shortlist | None = None,
) -> list[Assignment]:
    """What `machines` should start now, beside the `standing` assignments."""
    if standing or shop.is_shared:
        return _Bidding(shop, rule, standing, shortlist).run(list(machines))
    choosing, made = shop.ready_machines(machines), []
    for machine in choosing:  # the usual case needs no bidding
        candidates = shortlist(machine, NO_CLAIMS) if shortlist else machine.queue
        if not candidates:
            continue
        operation = rule.choose(Choice(shop, machine, candidates, shop.now))
        if len(operation.modes) > 1 and len(choosing) > 1:  # another machine may want it
            return _Bidding(shop, rule, standing, shortlist).run(choosing)
        made.append(Assignment(operation, machine))
    return made


def is_possible(shop: Shop, assignment: Assignment, claims: Claims) -> bool:
    """Whether an assignment that was made earlier could start now, even as a part load."""
    machine, crew = assignment.machine, assignment.crew
    if bool(crew) != bool(machine.operators):  # the configuration has changed
        return False
    return shop.obstacle(machine, assignment.operation, claims, crew) in (None, "part_load")


class _Bidding:
    """The rounds of one dispatch."""

    __slots__ = ("_candidates", "_claims", "_made", "_measures", "_rule", "_shop")

    def __init__(
        self, shop: Shop, rule: Ranker, standing: Sequence[Assignment], shortlist: Shortlist | None
    ) -> None:
        self._shop = shop
        self._rule = rule
        self._candidates: Shortlist = shortlist or shop.startable
        self._claims = Claims(standing)
        self._made: list[Assignment] = []
        self._measures: Measures = {}

    def run(self, choosing: list[Machine]) -> list[Assignment]:
        is_shared = self._shop.is_shared
        if is_shared:
            for machine in self._shop.ready_machines(m for m in choosing if m.takes_several):
                self._take_uncontested(machine)
        while choosing := self._shop.ready_machines(choosing, self._claims):
            winners, choosing = self._collect_bids(choosing)
            if is_shared:
                self._share_out(winners)
                choosing += [bid.machine for bid in winners]
            else:
                for bid in winners:
                    self._assign(bid.operation, bid.machine)
        return self._made

    def _take_uncontested(self, machine: Machine) -> None:
        """A load that is on offer is topped up, and a vendor takes all that only it can do."""
        if machine.batch and (load := self._claims.on(machine)):
            self._fill_load(machine, load[0].crew)
        elif machine.capacity == UNLIMITED and not machine.operators:
            for operation in self._shop.startable(machine, self._claims):
                if len(operation.modes) == 1 and not operation.needs:
                    self._assign(operation, machine)

    def _collect_bids(self, machines: list[Machine]) -> tuple[list[_Bid], list[Machine]]:
        """The best bid for each operation, and the machines that were outbid."""
        shop, rule = self._shop, self._rule
        best: dict[JobOperation, _Bid] = {}
        outbid = []
        for machine in machines:
            if not (candidates := self._candidates(machine, self._claims)):
                continue
            choice = Choice(shop, machine, candidates, shop.now, self._measures)
            first = rule.first(choice) if shop.is_shared else (rule.choose(choice), _UNRANKED)
            bid = _Bid(first[0], machine, first[1])
            if (rival := best.get(bid.operation)) is not None:
                bid, loser = sorted((bid, rival), key=_slowness)
                outbid.append(loser.machine)
            best[bid.operation] = bid
        return list(best.values()), outbid

    def _share_out(self, winners: list[_Bid]) -> None:
        """A bid lapses if a better one has taken what it needs."""
        shop, claims = self._shop, self._claims
        winners.sort(key=attrgetter("priority", "operation.rank"))
        for place, bid in enumerate(winners):
            machine = bid.machine
            if shop.obstacle(machine, bid.operation, claims):
                continue
            first = len(self._made)
            self._assign(bid.operation, machine)
            if machine.batch:
                self._fill_load(machine)
            if machine.operators:
                self._staff(self._made[first:], [each.machine for each in winners[place + 1 :]])

    def _fill_load(self, machine: Machine, crew: Crew = ()) -> None:
        shop, claims = self._shop, self._claims
        family = claims.on(machine)[0].operation.family
        rest = [op for op in machine.queue if op.family == family and op not in claims.operations]
        for operation in self._rule.ranked(Choice(shop, machine, rest, shop.now)) if rest else ():
            if not shop.obstacle(machine, operation, claims):
                self._assign(operation, machine, crew)

    def _staff(self, load: list[Assignment], still_bidding: list[Machine]) -> None:
        """Take the free operator whom the fewest of the other machines could use."""
        staff, now, taken = self._shop.staff, self._shop.now, self._claims.operators
        machine = load[0].machine
        others = {each.name for each in still_bidding if not each.is_unattended}
        free = staff.free_for(machine, now, taken)
        operator = min(free, key=lambda each: len(others.intersection(each.machines)))
        work = machine.setup_for(load[0].operation)
        work += max(each.operation.durations[machine.name] for each in load)
        crew = staff.with_relief(operator.name, machine, now, work, taken)
        for each in load:
            each.crew = crew
        taken.update(() if machine.is_unattended else crew)

    def _assign(self, operation: JobOperation, machine: Machine, crew: Crew = ()) -> None:
        assignment = Assignment(operation, machine, crew)
        self._made.append(assignment)
        self._claims.add(assignment)


def _slowness(bid: _Bid) -> tuple[float, int]:
    durations, name = bid.operation.durations, bid.machine.name
    return bid.machine.setup_for(bid.operation) + durations[name], list(durations).index(name)
