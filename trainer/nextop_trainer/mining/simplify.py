"""Turns a raw expression into a short one in seconds.

Every part is held as a weighted sum of terms. Like terms merge, constants fold, and common factors
move outward until they can be dropped: scaling a rule does not change its choices. The result can
differ from the input where a divisor is zero and by rounding, so it is the result that is scored.
"""

import math
from collections.abc import Callable, Collection, Mapping

from nextop.rules.expression import FUNCTIONS, Call, Expression, call, walk

DIGITS = 3
_ONE = 1.0  # the term that holds a sum's constant
_LARGEST, _SMALLEST = 1e60, 1e-60

Sum = dict[Expression, float]  # term -> weight


class DegenerateError(ArithmeticError):
    """A weight has grown or shrunk out of all use."""


def simplify(
    expression: Expression, scales: Mapping[str, float], shared: Collection[str] = ()
) -> Expression | None:
    """`expression` with each terminal multiplied by its scale, or None if it ranks nothing.

    Top-level terms made only of `shared` terminals, which are equal for all, are dropped.
    """
    try:
        terms = {t: w for t, w in _sum_of(expression, scales).items() if _varies(t, shared)}
        return _build(_scaled(terms, 1 / abs(_lead(terms)))) if terms else None
    except DegenerateError:
        return None


def _varies(term: Expression, shared: Collection[str]) -> bool:
    return any(isinstance(node, str) and node not in shared for node in walk(term))


def _sum_of(node: Expression, scales: Mapping[str, float]) -> Sum:
    if isinstance(node, str):
        return {node: scales.get(node, 1.0)}
    if not isinstance(node, Call):
        return _scaled({_ONE: 1.0}, node)
    sums = [_sum_of(argument, scales) for argument in node.arguments]
    if all(map(_is_constant, sums)):
        value = FUNCTIONS[node.function].compute(*(each.get(_ONE, 0.0) for each in sums))
        return _scaled({_ONE: 1.0}, value)
    return _COMBINE[node.function](*sums)


def _is_constant(terms: Sum) -> bool:
    return not terms or (len(terms) == 1 and _ONE in terms)


def _lead(terms: Sum) -> float:
    """The weight to factor out: that of the first term that is not the constant."""
    return next((weight for term, weight in terms.items() if term != _ONE), terms.get(_ONE, 1.0))


def _scaled(terms: Sum, factor: float) -> Sum:
    scaled = {term: weight * factor for term, weight in terms.items()} if factor else {}
    if not all(_SMALLEST < abs(weight) < _LARGEST for weight in scaled.values()):
        raise DegenerateError
    return scaled


def _add(a: Sum, b: Sum) -> Sum:
    total = dict(a)
    for term, weight in b.items():
        total[term] = total.get(term, 0.0) + weight
        if abs(total[term]) < 1e-9 * abs(weight):
            del total[term]
    return total


def _factored(terms: Sum) -> tuple[float, Expression]:
    lead = _lead(terms)
    return lead, _build(_scaled(terms, 1 / lead))


def _multiply(a: Sum, b: Sum) -> Sum:
    if _is_constant(a):
        a, b = b, a
    if _is_constant(b):
        return _scaled(a, b.get(_ONE, 0.0))
    (weight_a, left), (weight_b, right) = _factored(a), _factored(b)
    product = call("*", left, right)
    for factor, other in ((left, right), (right, left)):
        if isinstance(factor, Call) and factor.function == "/" and factor.arguments[0] == _ONE:
            product = call("/", other, factor.arguments[1])
    return _scaled({product: weight_a}, weight_b)


def _divide(a: Sum, b: Sum) -> Sum:
    if _is_constant(b):
        return _scaled(a, 1 / b[_ONE]) if b else {_ONE: 1.0}
    if not a:
        return {}
    (weight_a, top), (weight_b, bottom) = _factored(a), _factored(b)
    return _scaled({_ONE if top == bottom else call("/", top, bottom): weight_a}, 1 / weight_b)


def _extreme(function: str) -> Callable[[Sum, Sum], Sum]:
    def combine(a: Sum, b: Sum) -> Sum:
        if _is_constant(a):
            a, b = b, a
        difference = _add(a, _scaled(b, -1.0))
        if _is_constant(difference):
            return a if (difference.get(_ONE, 0.0) > 0) == (function == "max") else b
        lead = _lead(a)
        name = function if lead > 0 else {"min": "max", "max": "min"}[function]
        return {call(name, _build(_scaled(a, 1 / lead)), _build(_scaled(b, 1 / lead))): lead}

    return combine


def _sqrt(a: Sum) -> Sum:
    weight, inner = _factored(a)
    return {call("sqrt", inner): math.sqrt(abs(weight))}


_COMBINE: dict[str, Callable[..., Sum]] = {
    "+": _add,
    "-": lambda a, b: _add(a, _scaled(b, -1.0)),
    "neg": lambda a: _scaled(a, -1.0),
    "*": _multiply,
    "/": _divide,
    "min": _extreme("min"),
    "max": _extreme("max"),
    "sqrt": _sqrt,
    "exp": lambda a: {call("exp", _build(a)): 1.0},
}


def _build(terms: Sum) -> Expression:
    """Added terms first and the constant last, as a person would write them."""
    built: Expression | None = None
    for term in sorted(terms, key=lambda term: (terms[term] < 0, term == _ONE)):
        part = _weighted(term, float(f"{abs(terms[term]):.{DIGITS}g}"))
        if built is None:
            built = part if terms[term] > 0 else call("neg", part)
        else:
            built = call("+" if terms[term] > 0 else "-", built, part)
    return 0.0 if built is None else built


def _weighted(term: Expression, weight: float) -> Expression:
    if term == _ONE:
        return weight
    if weight == 1:
        return term
    if isinstance(term, Call) and term.function in ("*", "/"):
        left, right = term.arguments
        return call(term.function, _weighted(left, weight), right)  # 2*A/B needs no brackets
    return call("*", weight, term)
