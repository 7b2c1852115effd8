"""Finds the rules under which like operations keep their order for as long as they wait.

Such a rule is *separable*: a sum of terms, each a number times one of these.

- An expression of fixed terminals, which do not change while an operation waits.
- A timed terminal, which is the time to or from a fixed moment.
- A shared terminal, which changes, but is equal for all operations of one *group*.

Within a group, scores then differ only by the fixed terms and the moments. Their sum is the *key*.
Under `2*PT + WINQ + NPT`, a group is the operations with one next machine, and the key is
`2*PT + NPT`. A terminal that is in none of the tables here makes a rule inseparable.
"""

from collections.abc import Callable, Hashable
from operator import attrgetter, mul
from typing import NamedTuple

from nextop.rules.expression import Call, Expression, walk
from nextop.rules.rule import Rule
from nextop.rules.terminals import NO_DUE_DATE, TERMINALS, Choice
from nextop.shop.jobs import JobOperation

# Rounding moves a score by less than this share of its terms' sizes, even in the longest rule.
_ROUNDING = 1e-12
# Within these bounds no part of a sum overflows.
_LARGEST_FACTOR = 1e9
_LARGEST_TERM = 1e100


def _next_machine(operation: JobOperation) -> str | None:
    return operation.following.machine if operation.following else None


_FIXED = {"PT", "NPT", "NOR", "WKR", "TWK", "W"}
# The part of each that is not the time now.
_TIMED: dict[str, Callable[[JobOperation], float]] = {
    "DD": lambda operation: operation.urgency.due or 0.0,
    "TIS": lambda operation: -operation.order.arrival,
    "OWT": lambda operation: -operation.waiting_since,
}
# What operations must have in common for each to be equal.
_SHARED: dict[str, Callable[[JobOperation], Hashable]] = {
    **dict.fromkeys(("WINQ", "NINQ", "NMWR"), _next_machine),
    **dict.fromkeys(("NIQ", "WIQ", "MWR"), lambda operation: None),
    "SETUP": attrgetter("family"),
}

_Term = tuple[float, Expression]


class Position(NamedTuple):
    """Where an operation stands in one machine's queue, for as long as it waits."""

    group: Hashable
    key: float
    terms: tuple[float, ...]  # where these are equal in a group, the scores are exactly equal
    size: float  # of those terms, for `rounding`


class SeparableRule:
    """A rule as its fixed, timed and shared terms."""

    def __init__(self, terms: list[_Term]) -> None:
        fixed = [(factor, term) for factor, term in terms if _is_fixed(term)]
        named = [(factor, term) for factor, term in terms if isinstance(term, str)]
        timed = [(factor, name) for factor, name in named if name in _TIMED]
        self._fixed = [Rule(term) for _, term in fixed]
        self._timed = [name for _, name in timed]
        self._factors = [factor for factor, _ in (*fixed, *timed)]
        self._time_factor = sum(abs(factor) for factor, _ in timed)
        self._shared = [(factor, name) for factor, name in named if name in _SHARED]

    def positions(self, choice: Choice) -> list[Position]:
        columns = [rule.evaluate(choice)[1] for rule in self._fixed]
        columns += [list(map(_TIMED[name], choice.operations)) for name in self._timed]
        found = []
        for operation, *terms in zip(choice.operations, *columns, strict=True):
            parts = list(map(mul, self._factors, terms))
            size = sum(map(abs, parts))
            # The key does not hold for a score that may overflow, or a wait that has yet to begin.
            if size > _LARGEST_TERM or operation.waiting_since > choice.now:
                found.append(Position(operation, 0.0, (), 0.0))
            else:
                found.append(Position(self._group_of(operation), sum(parts), tuple(terms), size))
        return found

    def rounding(self, samples: Choice, largest_size: float) -> float:
        """How far apart two keys can be while rounding still decides between their scores.

        `samples` has an operation of each group.
        """
        size = 1.0 + largest_size + self._time_factor * (abs(samples.now) + NO_DUE_DATE)
        for factor, name in self._shared:
            size += abs(factor) * max(map(abs, TERMINALS[name].values(samples)), default=0.0)
        return _ROUNDING * size

    def _group_of(self, operation: JobOperation) -> Hashable:
        is_undated = "DD" in self._timed and operation.urgency.due is None  # so its DD stands still
        return is_undated, *[_SHARED[name](operation) for _, name in self._shared]


def separate(rule: Rule) -> SeparableRule | None:
    """None if the rule is not separable."""
    terms = _terms(rule.tree, 1.0)
    return None if terms is None else SeparableRule(terms)


def _terms(node: Expression, factor: float) -> list[_Term] | None:
    if not 1 / _LARGEST_FACTOR <= abs(factor) <= _LARGEST_FACTOR:
        return None
    if _is_fixed(node) or node in _TIMED or node in _SHARED:
        return [(factor, node)]
    match node:
        case "SL":
            return _terms(Call("-", ("DD", "WKR")), factor)
        case Call("neg", (inner,)):
            return _terms(inner, -factor)
        case Call("*", (float(number), inner)) | Call("*", (inner, float(number))):
            return _terms(inner, factor * number)
        case Call("/", (inner, float(number))) if abs(number) >= 1:
            return _terms(inner, factor / number)
        case Call("+" | "-" as sign, (left, right)):
            first, second = _terms(left, factor), _terms(right, factor if sign == "+" else -factor)
            return None if first is None or second is None else first + second
    return None


def _is_fixed(expression: Expression) -> bool:
    return all(node in _FIXED for node in walk(expression) if isinstance(node, str))
