"""Expression trees, what their functions compute, and how they are written."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import NamedTuple

TINY_DIVISOR = 1e-9
LARGEST_EXPONENT = 709.0  # exp of anything larger counts as infinite


class Call(NamedTuple):
    """A node of an expression tree: a function and its arguments."""

    function: str
    arguments: tuple["Expression", ...]


# A number, a terminal's name, or a function of other expressions.
Expression = float | str | Call


class Function(NamedTuple):
    """A function of the rule language."""

    arity: int
    compute: Callable[..., float]


def _divide(a: float, b: float) -> float:
    return 1.0 if -TINY_DIVISOR < b < TINY_DIVISOR else a / b


FUNCTIONS = {
    "+": Function(2, operator.add),
    "-": Function(2, operator.sub),
    "*": Function(2, operator.mul),
    "/": Function(2, _divide),
    "min": Function(2, lambda a, b: b if b < a else a),
    "max": Function(2, lambda a, b: b if b > a else a),
    "neg": Function(1, operator.neg),
    "sqrt": Function(1, lambda a: math.sqrt(abs(a))),
    "exp": Function(1, lambda a: math.inf if a > LARGEST_EXPONENT else math.exp(a)),
}
PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}
_UNARY_PRECEDENCE = 3


def call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, each before its arguments."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending.extend(reversed(node.arguments))


def size(expression: Expression) -> int:
    """How many numbers, terminals and functions an expression has."""
    if isinstance(expression, Call):
        return 1 + sum(map(size, expression.arguments))
    return 1


def write(expression: Expression, context: int = 0) -> str:
    """Text that parses back to the same arithmetic, in the same order."""
    if isinstance(expression, str):
        return expression
    if not isinstance(expression, Call):
        return repr(float(expression)).removesuffix(".0")
    function, arguments = expression
    if function == "neg":
        return f"-{write(arguments[0], _UNARY_PRECEDENCE)}"
    if function not in PRECEDENCE:
        return f"{function}({', '.join(map(write, arguments))})"
    precedence = PRECEDENCE[function]
    sign = f" {function} " if precedence == 1 else function
    text = write(arguments[0], precedence) + sign + write(arguments[1], precedence + 1)
    return f"({text})" if precedence < context else text
