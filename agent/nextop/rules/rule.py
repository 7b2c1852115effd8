"""Ranks the operations in a queue: by their priority tier, then by the rule's lowest score."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from itertools import repeat
from math import inf, isfinite
from operator import neg
from typing import NamedTuple

from nextop.rules.expression import FUNCTIONS, Call, Expression, walk, write
from nextop.rules.terminals import TERMINALS, Choice
from nextop.shop.jobs import JobOperation

LAST_EXPEDITED = 1e300  # a pinned or expedited operation's score counts as at most this
OVERDUE_SCALE = 2.0**500  # beyond any sensible score, and exact

_Evaluator = Callable[[dict[str, list[float]], int], Iterable[float]]


class Tier(IntEnum):
    """What outranks the rule's score. The lowest goes first."""

    PINNED = 0
    EXPEDITED = 1
    OVERDUE = 2  # it has waited for `max_wait`
    ORDINARY = 3


class Priority(NamedTuple):
    """An operation's place in a queue. The lowest goes first."""

    tier: Tier
    value: float


def priorities(choice: Choice, scores: list[float]) -> list[Priority]:
    """Pinned, then expedited, each by the rule; then those past `max_wait`, longest wait first."""
    limit = choice.shop.facilities.max_wait

    def priority(operation: JobOperation, score: float) -> Priority:
        if operation.progress.pinned == choice.machine.name:
            return Priority(Tier.PINNED, min(score, LAST_EXPEDITED))
        if operation.urgency.expedite:
            return Priority(Tier.EXPEDITED, min(score, LAST_EXPEDITED))
        if limit is not None and (waited := choice.now - operation.waiting_since) >= limit:
            return Priority(Tier.OVERDUE, -OVERDUE_SCALE * waited)
        return Priority(Tier.ORDINARY, score)

    return list(map(priority, choice.operations, scores))


class Rule:
    """A dispatching rule: an expression that scores each waiting operation.

    `text` is the expression as its author wrote it, and `name` is its catalogue name, if any.
    """

    def __init__(self, tree: Expression, text: str | None = None, name: str | None = None) -> None:
        self.tree = tree
        self.text = text or write(tree)
        self.name = name
        self._terminals = {
            node: TERMINALS[node].values for node in walk(tree) if isinstance(node, str)
        }
        self._evaluate = _evaluator(tree)
        self._plain_scores = _plain_scorer(tree)

    def __repr__(self) -> str:
        return f"Rule({self.text!r})"

    @property
    def label(self) -> str:
        return self.name or self.text

    def evaluate(self, choice: Choice) -> tuple[dict[str, list[float]], list[float]]:
        """Each terminal's values, and the scores. One that is not finite becomes infinity."""
        values = {name: terminal(choice) for name, terminal in self._terminals.items()}
        scores = list(self._evaluate(values, len(choice.operations)))
        if not isfinite(sum(scores)):
            scores = [score if isfinite(score) else inf for score in scores]
        return values, scores

    def first(self, choice: Choice) -> tuple[JobOperation, Priority]:
        """The operation that goes first. They are listed by rank, so the first of a tie wins."""
        scores = self._scores(choice)
        if choice.shop.has_priorities:
            places = priorities(choice, scores)
            first = min(places)
            return choice.operations[places.index(first)], first
        lowest = min(scores)
        return choice.operations[scores.index(lowest)], Priority(Tier.ORDINARY, lowest)

    def ranked(self, choice: Choice) -> list[JobOperation]:
        places = priorities(choice, self._scores(choice))
        return [choice.operations[n] for n in sorted(range(len(places)), key=places.__getitem__)]

    def choose(self, choice: Choice) -> JobOperation:
        """`first`, made faster for a caller that needs no priority."""
        operations = choice.operations
        if len(operations) == 1:
            return operations[0]
        if choice.shop.has_priorities:
            return self.first(choice)[0]
        plain = self._plain_scores
        scores = self._scores(choice) if plain is None else plain(choice)
        return operations[scores.index(min(scores))]

    def _scores(self, choice: Choice) -> list[float]:
        plain = self._plain_scores
        return self.evaluate(choice)[1] if plain is None else plain(choice)


def _plain_scorer(tree: Expression) -> Callable[[Choice], list[float]] | None:
    """A short cut for rules such as SPT and MWKR: one terminal or its negative, always finite."""
    match tree:
        case str(name):
            return TERMINALS[name].values
        case Call("neg", (str(name),)):
            values = TERMINALS[name].values
            return lambda choice: list(map(neg, values(choice)))
    return None


def _evaluator(node: Expression) -> _Evaluator:
    if isinstance(node, str):
        return lambda values, count: values[node]
    if not isinstance(node, Call):
        return lambda values, count: repeat(node, count)
    compute = FUNCTIONS[node.function].compute
    first = _evaluator(node.arguments[0])
    if len(node.arguments) == 1:
        return lambda values, count: map(compute, first(values, count))
    second = _evaluator(node.arguments[1])
    return lambda values, count: map(compute, first(values, count), second(values, count))
