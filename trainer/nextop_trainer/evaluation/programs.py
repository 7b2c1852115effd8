"""Expressions as programs for the compiled simulator."""

from collections.abc import Sequence

import numpy as np

from nextop.rules.expression import Call, Expression
from nextop_trainer.evaluation.kernel.codes import Code
from nextop_trainer.evaluation.kernel.layout import INSTRUCTION, Records

_Instruction = tuple[float, int, int, int]
_CODES = {code.name: code.value for code in Code} | {
    "+": Code.ADD.value,
    "-": Code.SUBTRACT.value,
    "*": Code.MULTIPLY.value,
    "/": Code.DIVIDE.value,
}


def compile_programs(expressions: Sequence[Expression]) -> tuple[Records, Records]:
    """The programs end to end, and the bounds between them."""
    instructions: list[_Instruction] = []
    bounds = [0]
    for expression in expressions:
        rows: dict[_Instruction, int] = {}
        _emit(expression, rows)
        instructions += rows
        bounds.append(len(instructions))
    return np.array(instructions, dtype=INSTRUCTION), np.array(bounds)


def _emit(node: Expression, rows: dict[_Instruction, int]) -> int:
    """The row that will hold a node's value. A repeated part is computed once."""
    if isinstance(node, Call):
        operands = [_emit(argument, rows) for argument in node.arguments]
        instruction = (0.0, _CODES[node.function.upper()], operands[0], operands[-1])
    elif isinstance(node, str):
        instruction = (0.0, _CODES[node], 0, 0)
    else:
        instruction = (node, Code.CONSTANT.value, 0, 0)
    return rows.setdefault(instruction, len(rows))
