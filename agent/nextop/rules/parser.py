"""The rule grammar.

sum     = product { ("+" | "-") product }
product = factor { ("*" | "/") factor }
factor  = "-" factor | number | terminal | function "(" sum { "," sum } ")" | "(" sum ")"
"""

import math
import re
from functools import reduce
from typing import NamedTuple

from nextop.errors import RuleError, quoted, suggestion
from nextop.rules.expression import FUNCTIONS, PRECEDENCE, Expression, call
from nextop.rules.terminals import ALIASES, TERMINALS

MAX_CHARACTERS = 2000
MAX_SYMBOLS = 200
MAX_NESTING = 40

_NAMED_FUNCTIONS = ("min", "max", "sqrt", "exp")
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[A-Za-z_]\w*)|(?P<sign>\S)",
    re.ASCII,
)


class _Token(NamedTuple):
    kind: str | None
    text: str
    column: int


def parse_expression(text: str) -> Expression:
    if len(text) > MAX_CHARACTERS:
        raise RuleError(f"the rule is longer than {MAX_CHARACTERS} characters")
    if not text.strip():
        raise RuleError("the rule is empty")
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        tokens = [_Token(m.lastgroup, m.group(), m.start() + 1) for m in _TOKEN.finditer(text)]
        self._tokens = [_Token(None, "", len(text) + 1), *reversed(tokens)]
        self._symbols = 0

    def whole(self) -> Expression:
        expression = self._binary(1, 0)
        if self._tokens[-1].kind is not None:
            raise self._expected("an operator (+ - * /)", self._tokens[-1])
        return expression

    def _binary(self, precedence: int, depth: int) -> Expression:
        if precedence > max(PRECEDENCE.values()):
            return self._factor(depth)
        left = self._binary(precedence + 1, depth)
        while PRECEDENCE.get(self._tokens[-1].text) == precedence:
            self._count_symbols(1)
            left = call(self._tokens.pop().text, left, self._binary(precedence + 1, depth))
        return left

    def _factor(self, depth: int) -> Expression:
        token = self._tokens.pop()
        if depth > MAX_NESTING:
            raise RuleError(f"the rule is nested more than {MAX_NESTING} deep")
        if token.text == "(":
            inner = self._binary(1, depth + 1)
            self._require(")")
            return inner
        self._count_symbols(1)
        if token.text == "-":
            return call("neg", self._factor(depth + 1))
        if token.kind == "number":
            return self._number(token)
        if token.kind != "name":
            raise self._expected("a number, a terminal or '('", token)
        if token.text.lower() in _NAMED_FUNCTIONS:
            return self._function(token, depth + 1)
        return self._terminal(token)

    def _number(self, token: _Token) -> float:
        if math.isinf(float(token.text)):
            raise RuleError(f"the number at column {token.column} is too large")
        return float(token.text)

    def _terminal(self, token: _Token) -> str:
        name = ALIASES.get(token.text.upper(), token.text.upper())
        if name not in TERMINALS:
            hint = suggestion(name, [*TERMINALS, *_NAMED_FUNCTIONS])
            raise RuleError(f"unknown name {quoted(token.text)} at column {token.column}{hint}")
        return name

    def _function(self, token: _Token, depth: int) -> Expression:
        name = token.text.lower()
        self._require("(")
        arguments = [self._binary(1, depth)]
        while self._tokens[-1].text == ",":
            self._tokens.pop()
            arguments.append(self._binary(1, depth))
        self._require(")")
        unary = FUNCTIONS[name].arity == 1
        if unary != (len(arguments) == 1):
            wanted = "one argument" if unary else "two or more arguments"
            raise RuleError(f"{name} at column {token.column} takes {wanted}")
        if unary:
            return call(name, arguments[0])
        self._count_symbols(len(arguments) - 2)
        return reduce(lambda left, right: call(name, left, right), arguments)

    def _require(self, sign: str) -> None:
        token = self._tokens.pop()
        if token.text != sign:
            raise self._expected(repr(sign), token)

    def _count_symbols(self, count: int) -> None:
        self._symbols += count
        if self._symbols > MAX_SYMBOLS:
            raise RuleError(f"the rule has more than {MAX_SYMBOLS} symbols")

    def _expected(self, wanted: str, token: _Token) -> RuleError:
        found = "the end of the rule" if token.kind is None else quoted(token.text)
        return RuleError(f"expected {wanted} at column {token.column}, found {found}")
