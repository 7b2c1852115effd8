"""Tunes the numbers in a rule.

Evolution finds which terms belong together, but its constants are coarse, and one noisy stream
cannot tell two close values apart. So this moves to the mean of the better samples, an evolution
strategy, which averages the noise away.
"""

from collections.abc import Iterator

import numpy as np

from nextop.rules.expression import Call, Expression, call, size, walk
from nextop_trainer.mining.race import Race
from nextop_trainer.mining.simplify import simplify

MIRRORED_PAIRS = 6
PARENTS = 4
FIRST_SPREAD = 0.7  # of a number's logarithm
SPREAD_DECAY = 0.93
_BALANCED = ("+", "-", "min", "max")


def tune(rule: Expression, race: Race, steps: int, most_symbols: int) -> Expression:
    template = _with_weights(rule, (most_symbols - size(rule)) // 2)
    count = sum(map(_is_tunable, walk(template)))
    if not count:
        return rule
    centre, spread = np.zeros(count), FIRST_SPREAD

    def at(point: np.ndarray) -> Expression:
        return _rescaled(template, iter(np.exp(point).tolist()))

    for _ in range(steps):
        offsets = spread * race.random.normal(size=(MIRRORED_PAIRS, count))
        points = centre + np.concatenate([offsets, -offsets])
        costs = race.costs([at(centre), *map(at, points)], streams=2)[1:].sum(axis=1)
        centre = points[np.argsort(costs, kind="stable")[:PARENTS]].mean(axis=0)
        spread *= SPREAD_DECAY
    tuned = simplify(at(centre), {})
    return tuned if tuned is not None and size(tuned) <= most_symbols else rule


def pruned(rule: Expression) -> list[Expression]:
    """The rule with one part left out, in every way."""
    return [short for each in _cuts(rule) if (short := simplify(each, {})) is not None]


def _cuts(node: Expression) -> Iterator[Expression]:
    if not isinstance(node, Call):
        return
    if node.function in _BALANCED:
        left, right = node.arguments
        yield left
        yield call("neg", right) if node.function == "-" else right
    for index, argument in enumerate(node.arguments):
        for cut in _cuts(argument):
            yield call(node.function, *node.arguments[:index], cut, *node.arguments[index + 1 :])


def _is_tunable(node: Expression) -> bool:
    return isinstance(node, float) and node != 0


def _has_weight(node: Expression) -> bool:
    if isinstance(node, Call):
        return node.function in ("*", "/") and _has_weight(node.arguments[0])
    return isinstance(node, float)


def _with_weights(rule: Expression, spare_weights: int) -> Expression:
    """Put a weight of 1 wherever two parts are balanced without one, outermost first."""

    def visit(node: Expression) -> Expression:
        nonlocal spare_weights
        if not isinstance(node, Call):
            return node
        needs_weight = (
            node.function in _BALANCED and not _has_weight(node.arguments[1]) and spare_weights > 0
        )
        spare_weights -= needs_weight
        arguments = [visit(argument) for argument in node.arguments]
        if needs_weight:
            arguments[1] = call("*", 1.0, arguments[1])
        return call(node.function, *arguments)

    return visit(rule)


def _rescaled(node: Expression, factors: Iterator[float]) -> Expression:
    if isinstance(node, Call):
        return call(node.function, *[_rescaled(argument, factors) for argument in node.arguments])
    return node * next(factors) if isinstance(node, float) and node != 0 else node
