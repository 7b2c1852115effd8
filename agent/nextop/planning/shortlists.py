"""Cuts a long queue down to the few operations that could go first, so that a file plans quickly.

The rule still chooses, and chooses as it would from the whole queue. The live agent has no use for
this, as each of its plans begins with a new copy of the shop.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import inf
from operator import attrgetter

from msgspec import Struct

from nextop.planning.effort import EffortLimit
from nextop.rules.rule import Rule
from nextop.rules.separable import SeparableRule, separate
from nextop.rules.terminals import Choice
from nextop.shop.claims import Claims
from nextop.shop.jobs import JobOperation, Rank
from nextop.shop.resources import Machine
from nextop.shop.state import Shop

SHORT_QUEUE = 100  # up to here, it is as fast to score them all

_LONGEST_WAIT = SeparableRule([(-1.0, "OWT")])  # the order of those past `max_wait`
_LAST_RANK = (inf, 0)

_place = attrgetter("place")
_rank = attrgetter("rank")


class Shortlists:
    """The candidates for each choice in a replay of `shop`, where all that is claimed starts."""

    def __init__(self, shop: Shop, rule: Rule, short_queue: int = SHORT_QUEUE) -> None:
        self._shop = shop
        self._short_queue = short_queue
        self._separable = separate(rule)
        self._limit = EffortLimit(shop, rule, is_separable=self._separable is not None)
        self._indexes: dict[str, list[_QueueIndex]] = {}  # by machine, from its first long queue on
        shop.watch_queues(self._note_change)

    def candidates(self, machine: Machine, claims: Claims) -> Sequence[JobOperation]:
        """Some of `Shop.startable`, by rank. The one that goes first is among them."""
        shop, rule = self._shop, self._separable
        if rule is None or machine.batch or len(machine.queue) <= self._short_queue:
            self._limit.count(machine, len(machine.queue))
            return shop.startable(machine, claims)
        if machine.name not in self._indexes:
            rules = [rule] if shop.facilities.max_wait is None else [rule, _LONGEST_WAIT]
            self._indexes[machine.name] = [_QueueIndex(shop, machine, each) for each in rules]
        found = {op for index in self._indexes[machine.name] for op in index.leaders(claims)}
        self._limit.count(machine, len(found))
        if shop.tools:
            found = {each for each in found if not shop.missing_tools(each, claims)}
        return sorted(found, key=_rank)

    def _note_change(self, operation: JobOperation) -> None:
        for name in operation.durations:
            for index in self._indexes.get(name, ()):
                index.note_change(operation)


class _Entry(Struct, gc=False):
    place: tuple[float, tuple[float, ...], Rank]  # a position's key and terms, and then the rank
    operation: JobOperation


class _QueueIndex:
    """One machine's queue in groups, each sorted by key. An outdated entry is dropped when met."""

    def __init__(self, shop: Shop, machine: Machine, rule: SeparableRule) -> None:
        self._shop = shop
        self._machine = machine
        self._rule = rule
        self._groups: defaultdict[Hashable, list[_Entry]] = defaultdict(list)
        self._latest: dict[JobOperation, _Entry] = {}
        self._changed = list(machine.queue)
        self._largest_size = 0.0

    def note_change(self, operation: JobOperation) -> None:
        self._changed.append(operation)

    def leaders(self, claims: Claims) -> list[JobOperation]:
        """The unclaimed operations that may have the lowest score of their group."""
        self._enter_changes()
        samples = self._choice([entries[0].operation for entries in self._groups.values()])
        rounding = self._rule.rounding(samples, self._largest_size)
        found = []
        for group, entries in list(self._groups.items()):
            found += self._leaders_of(entries, rounding, claims)
            if not entries:
                del self._groups[group]
        return found

    def _leaders_of(
        self, entries: list[_Entry], rounding: float, claims: Claims
    ) -> list[JobOperation]:
        found, at, highest_key = [], 0, inf
        while at < len(entries) and entries[at].place[0] <= highest_key:
            entry = entries[at]
            operation, (key, terms, _) = entry.operation, entry.place
            is_current = operation.is_queued and self._latest[operation] is entry
            if not is_current or operation in claims.operations:
                del entries[at]
                continue
            found.append(operation)
            highest_key = min(highest_key, key + rounding)
            at = bisect_right(entries, (key, terms, _LAST_RANK), at, key=_place)  # past its ties
        return found

    def _enter_changes(self) -> None:
        operations, self._changed = [each for each in self._changed if each.is_queued], []
        positions = self._rule.positions(self._choice(operations)) if operations else []
        for operation, (group, key, terms, size) in zip(operations, positions, strict=True):
            # Priorities outrank the score, and a missing tool rules out all that need it.
            kind = (operation.progress.pinned, operation.urgency.expedite, operation.needs)
            entry = self._latest[operation] = _Entry((key, terms, operation.rank), operation)
            insort(self._groups[kind, group], entry, key=_place)
            self._largest_size = max(self._largest_size, size)

    def _choice(self, operations: list[JobOperation]) -> Choice:
        return Choice(self._shop, self._machine, operations, self._shop.now)
