"""Encodes a rule as a program, and runs it over a queue to find the operation that goes first.

Each instruction is run for all candidates at a time, and writes one row of registers.
"""

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from math import inf

import numpy as np

from nextop.rules.expression import LARGEST_EXPONENT, TINY_DIVISOR, Call, Expression
from nextop.rules.rule import LAST_EXPEDITED, OVERDUE_SCALE, Tier
from nextop.rules.terminals import DISCOUNT_PER_STEP, NO_DUE_DATE
from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_out_of_line
from nextop_trainer.evaluation.kernel.layout import (
    INSTRUCTION,
    NONE,
    Record,
    Records,
    ShopArrays,
    Workspace,
)
from nextop_trainer.evaluation.kernel.resources import setup_for, work_in_hand


class Code(IntEnum):
    """The instruction set: a constant, the functions of the rule language, then its terminals."""

    CONSTANT = 0
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    MIN = auto()
    MAX = auto()
    NEG = auto()
    SQRT = auto()
    EXP = auto()

    PT = auto()
    NPT = auto()
    NOR = auto()
    WKR = auto()
    TWK = auto()
    IT = auto()
    OWT = auto()
    TIS = auto()
    DD = auto()
    SL = auto()
    W = auto()
    SETUP = auto()
    NIQ = auto()
    WIQ = auto()
    NINQ = auto()
    WINQ = auto()
    MWR = auto()
    NMWR = auto()
    CWKR = auto()
    XWKR = auto()
    ROUTEQ = auto()
    FILL = auto()
    OWKR = auto()
    KEY = auto()  # not in the language


BY_KEY: Expression = Code.KEY.name
_Instruction = tuple[float, int, int, int]
_CODES = {code.name: code.value for code in Code} | {
    "+": Code.ADD.value,
    "-": Code.SUBTRACT.value,
    "*": Code.MULTIPLY.value,
    "/": Code.DIVIDE.value,
}


def encode_programs(expressions: Sequence[Expression]) -> tuple[Records, Records]:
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


@compiled
def choose(
    shop: ShopArrays, space: Workspace, machine: Record, entries: Records, count: int, now: float
) -> int:
    return 0 if count == 1 else best(shop, space, machine, entries, count, now)[0]


@compiled
def best(
    shop: ShopArrays, space: Workspace, machine: Record, entries: Records, count: int, now: float
) -> tuple[int, float]:
    """The place of the first of `count` entries to go, and the value of its priority."""
    scores = space.registers[evaluate(shop, space, machine, entries, count, now)][:count]
    if shop.tables.has_priorities:
        tables = shop.tables
        _apply_priorities(shop.job_states, tables.operations, tables.max_wait, entries, scores, now)
    return _least(scores, entries, count)


@compiled
def evaluate(
    shop: ShopArrays, space: Workspace, machine: Record, entries: Records, count: int, now: float
) -> int:
    """Score `count` entries, and return the row of registers that has the scores."""
    registers = space.registers
    for row in range(len(space.program)):
        instruction = space.program[row]
        code, out = instruction.code, registers[row]
        if code >= Code.PT:
            _fill_terminal(code, shop, machine, entries, now, out[:count])
        else:
            left, right = registers[instruction.left], registers[instruction.right]
            for place in range(count):
                out[place] = _compute(code, left[place], right[place], instruction.value)
    return len(space.program) - 1


@compiled_out_of_line
def priorities(
    shop: ShopArrays, space: Workspace, machine: Record, count: int, now: float, out: Records
) -> None:
    """Write the priority of each of the candidates, which compares across machines too."""
    scores = space.registers[evaluate(shop, space, machine, space.candidates, count, now)]
    for place in range(count):
        entry, priority = space.candidates[place], out[place]
        score = scores[place] if math.isfinite(scores[place]) else inf
        priority.rank, waited = entry.rank, now - entry.waiting_since
        if shop.tables.operations[entry.operation].is_pinned:
            priority.tier, priority.value = Tier.PINNED.value, min(score, LAST_EXPEDITED)
        elif shop.job_states[entry.job].expedite:
            priority.tier, priority.value = Tier.EXPEDITED.value, min(score, LAST_EXPEDITED)
        elif waited >= shop.tables.max_wait:
            priority.tier, priority.value = Tier.OVERDUE.value, -OVERDUE_SCALE * waited
        else:
            priority.tier, priority.value = Tier.ORDINARY.value, score


@compiled_out_of_line
def _apply_priorities(
    jobs: Records,
    operations: Records,
    max_wait: float,
    entries: Records,
    scores: Records,
    now: float,
) -> None:
    any_pinned, any_expedited, any_overdue = False, False, False
    for place in range(len(scores)):
        any_pinned |= operations[entries[place].operation].is_pinned
        any_expedited |= jobs[entries[place].job].expedite
        any_overdue |= now - entries[place].waiting_since >= max_wait
    for place in range(len(scores)):
        entry = entries[place]
        if any_pinned or any_expedited:
            leads = (
                operations[entry.operation].is_pinned if any_pinned else jobs[entry.job].expedite
            )
            score = scores[place] if math.isfinite(scores[place]) else inf
            scores[place] = min(score, LAST_EXPEDITED) if leads else inf
        elif any_overdue:
            scores[place] = -OVERDUE_SCALE * (now - entry.waiting_since)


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
    return inf if a > LARGEST_EXPONENT else math.exp(a)


@compiled
def _least(scores: Records, entries: Records, count: int) -> tuple[int, float]:
    first, least, rank = 0, inf, entries[0].rank
    for place in range(count):
        score = scores[place] if math.isfinite(scores[place]) else inf
        wins = (score < least) | ((score == least) & (entries[place].rank < rank))
        first, rank = (place, entries[place].rank) if wins else (first, rank)
        least = min(least, score)
    return first, least


# Terminals


@compiled
def _fill_terminal(
    code: int, shop: ShopArrays, machine: Record, entries: Records, now: float, out: Records
) -> None:
    """Write a terminal's value for each of the first `len(out)` entries."""
    if code == Code.XWKR:
        mean = _mean_queued_micros(shop)
        for place in range(len(out)):
            out[place] = _excess_congested_work(shop, entries[place], mean) if mean else 0.0
    elif code == Code.WINQ and shop.tables.is_shared:
        for place in range(len(out)):
            number = shop.tables.operations[entries[place].operation].following_machine
            out[place] = 0.0 if number == NONE else shop.machines[number].work_ahead
    elif code == Code.FILL:
        operations, demands = shop.tables.operations, shop.tables.demands
        _load_shares(operations, demands, shop.queues[machine.number], machine, entries, out)
    elif code == Code.KEY:
        for place in range(len(out)):
            out[place] = shop.tables.operations[entries[place].operation].key
    elif code == Code.OWKR:
        jobs, operations, links = shop.tables.jobs, shop.tables.operations, shop.tables.links
        _other_parts_work(jobs, operations, links, shop.job_states, entries, out)
    else:
        for place in range(len(out)):
            out[place] = _terminal(code, shop, machine, entries[place], now)


@compiled
def _terminal(code: int, shop: ShopArrays, machine: Record, entry: Record, now: float) -> float:
    if code <= Code.OWT:
        return _of_operation(code, shop, entry, now)
    if code <= Code.W:
        return _of_order(code, shop, entry, now)
    return _of_shop(code, shop, machine, entry, now)


@compiled
def _of_operation(code: int, shop: ShopArrays, entry: Record, now: float) -> float:
    if code == Code.PT:
        return float(entry.duration)
    if code == Code.NPT:
        return float(shop.tables.operations[entry.operation].following_duration)
    if code == Code.NOR:
        return float(shop.tables.jobs[entry.job].end_operation - entry.operation)
    if code == Code.WKR:
        return float(shop.tables.operations[entry.operation].work_left)
    if code == Code.TWK:
        return float(shop.tables.jobs[entry.job].total_work)
    if code == Code.IT:
        return max(float(entry.waiting_since - now), 0.0)
    return max(float(now - entry.waiting_since), 0.0)


@compiled
def _of_order(code: int, shop: ShopArrays, entry: Record, now: float) -> float:
    if code == Code.TIS:
        return float(now - shop.tables.jobs[entry.job].arrival)
    urgency = shop.job_states[entry.job]
    if code == Code.W:
        return float(urgency.weight)
    to_due = NO_DUE_DATE if urgency.due == inf else float(urgency.due - now)
    if code == Code.DD:
        return to_due
    return float(to_due - shop.tables.operations[entry.operation].work_left)


@compiled
def _of_shop(code: int, shop: ShopArrays, machine: Record, entry: Record, now: float) -> float:
    if code == Code.SETUP:
        return setup_for(shop.tables, machine, entry.operation)
    if code == Code.NIQ:
        return float(machine.queue_length)
    if code == Code.WIQ:
        return float(machine.queued_micros / MICROS)
    if code == Code.MWR:
        return float(machine.unstarted_micros / MICROS)
    if code == Code.CWKR:
        return _congested_work_remaining(shop, entry)
    if code == Code.ROUTEQ:
        return _work_queued_on_route(shop, entry)
    following = shop.tables.operations[entry.operation].following_machine
    return _at_next_machine(code, shop, following, now)


@compiled
def _at_next_machine(code: int, shop: ShopArrays, number: int, now: float) -> float:
    if number == NONE:
        return 0.0
    machine = shop.machines[number]
    if code == Code.WINQ:
        in_hand = work_in_hand(shop.tables.closed, machine, now)
        return float(machine.queued_micros / MICROS + in_hand)
    if code == Code.NINQ:
        return float(machine.queue_length)
    return float(machine.unstarted_micros / MICROS)


@compiled
def _congested_work_remaining(shop: ShopArrays, entry: Record) -> float:
    weighted, total = 0.0, shop.totals[0].queued_micros
    for place in range(entry.operation, shop.tables.jobs[entry.job].end_operation):
        operation = shop.tables.operations[place]
        weighted += operation.duration * shop.machines[operation.machine].queued_micros
    return float(weighted / total) if total else 0.0


@compiled
def _mean_queued_micros(shop: ShopArrays) -> float:
    machines_with_work = 0
    for number in range(len(shop.machines)):
        machines_with_work += shop.machines[number].unstarted_micros > 0
    return float(shop.totals[0].queued_micros / max(machines_with_work, 1))


@compiled
def _excess_congested_work(shop: ShopArrays, entry: Record, mean: float) -> float:
    excess, discount = 0.0, 1.0
    for place in range(entry.operation, shop.tables.jobs[entry.job].end_operation):
        operation = shop.tables.operations[place]
        queued = shop.machines[operation.machine].queued_micros
        excess += discount * operation.duration * (queued - mean)
        discount *= DISCOUNT_PER_STEP
    return excess / mean


@compiled
def _work_queued_on_route(shop: ShopArrays, entry: Record) -> float:
    micros = 0.0
    for place in range(entry.operation + 1, shop.tables.jobs[entry.job].end_operation):
        micros += shop.machines[shop.tables.operations[place].machine].queued_micros
    return micros / MICROS


@compiled_out_of_line
def _load_shares(
    operations: Records,
    demands: Records,
    queue: Records,
    machine: Record,
    entries: Records,
    out: Records,
) -> None:
    for place in range(len(out)):
        family, size, index = operations[entries[place].operation].family, 0.0, 0
        while size < machine.batch_size and index < machine.queue_length:
            other = queue[index].operation
            size += demands[other].size if operations[other].family == family else 0.0
            index += 1
        out[place] = size / machine.batch_size if size < machine.batch_size else 1.0


@compiled_out_of_line
def _other_parts_work(
    jobs: Records,
    operations: Records,
    links: Records,
    states: Records,
    entries: Records,
    out: Records,
) -> None:
    for place in range(len(out)):
        job, micros = entries[place].job, 0.0
        for own in range(jobs[job].first_link, jobs[job].end_link):
            if links[own].part != job or not states[links[own].assembly].is_admitted:
                continue
            for index in range(jobs[job].first_link, jobs[job].end_link):
                other, first = links[index].part, states[links[index].part].first_unstarted
                is_sibling = links[index].assembly == links[own].assembly and other != job
                if is_sibling and states[other].is_admitted and first < jobs[other].end_operation:
                    micros += np.floor(operations[first].work_left * MICROS + 0.5)
        out[place] = micros / MICROS
