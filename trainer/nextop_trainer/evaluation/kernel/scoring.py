"""Runs a rule's program over a queue, one instruction for all candidates at a time."""

import math

from nextop.rules.expression import LARGEST_EXPONENT, TINY_DIVISOR
from nextop.rules.rule import LAST_EXPEDITED, OVERDUE_SCALE
from nextop_trainer.evaluation.kernel.codes import Code
from nextop_trainer.evaluation.kernel.layout import (
    Floor,
    Records,
    Scratch,
    compiled,
    compiled_apart,
)
from nextop_trainer.evaluation.kernel.terminals import fill_terminal


@compiled
def best_scored(
    floor: Floor, scratch: Scratch, number: int, entries: Records, count: int, now: float
) -> tuple[int, float]:
    """The place and score of the best of the first `count` entries, for machine `number`."""
    machine, registers = floor.machines[number], scratch.registers
    for row in range(len(scratch.program)):
        instruction = scratch.program[row]
        code, out = instruction.code, registers[row]
        if code >= Code.PT:
            fill_terminal(code, floor, machine, entries, now, out[:count])
        else:
            left, right = registers[instruction.left], registers[instruction.right]
            for place in range(count):
                out[place] = _compute(code, left[place], right[place], instruction.value)
    scores = registers[len(scratch.program) - 1][:count]
    if floor.fixtures.has_priorities:
        _apply_priorities(floor.jobs, floor.fixtures.max_wait, entries, scores, now)
    return _least(scores, entries, count)


@compiled_apart
def _apply_priorities(
    jobs: Records, max_wait: float, entries: Records, scores: Records, now: float
) -> None:
    any_expedited, any_overdue = False, False
    for place in range(len(scores)):
        any_expedited |= jobs[entries[place].job].expedite
        any_overdue |= now - entries[place].since >= max_wait
    for place in range(len(scores)):
        if any_expedited:
            score = scores[place] if math.isfinite(scores[place]) else math.inf
            scores[place] = (
                min(score, LAST_EXPEDITED) if jobs[entries[place].job].expedite else math.inf
            )
        elif any_overdue:
            scores[place] = -OVERDUE_SCALE * (now - entries[place].since)


@compiled
def _compute(code: int, a: float, b: float, constant: float) -> float:
    if code == Code.ADD:
        return a + b
    if code == Code.SUBTRACT:
        return a - b
    if code == Code.MULTIPLY:
        return a * b
    if code == Code.DIVIDE:
        return 1.0 if abs(b) < TINY_DIVISOR else a / b
    if code == Code.MIN:
        return b if b < a else a
    if code == Code.MAX:
        return b if b > a else a
    return constant if code == Code.CONSTANT else _compute_unary(code, a)


@compiled
def _compute_unary(code: int, a: float) -> float:
    if code == Code.NEG:
        return -a
    if code == Code.SQRT:
        return math.sqrt(abs(a))
    return math.inf if a > LARGEST_EXPONENT else math.exp(a)


@compiled
def _least(scores: Records, entries: Records, count: int) -> tuple[int, float]:
    best, least, rank = 0, math.inf, entries[0].rank
    for place in range(count):
        score = scores[place] if math.isfinite(scores[place]) else math.inf
        wins = (score < least) | ((score == least) & (entries[place].rank < rank))
        best, rank = (place, entries[place].rank) if wins else (best, rank)
        least = min(least, score)
    return best, least
