"""Reads a job-shop benchmark instance: a `jobs machines` line, then one job a line.

In the standard form a job is `machine duration` pairs, with machines counted from 0. In the
flexible form it is the number of steps, and for each the number of such pairs and the pairs, with
machines counted from 1, or from 0 if there is a machine 0. Orders are named by position from 1, and
machines by the file's numbers.
"""

import re
from collections.abc import Iterator

from nextop.errors import FileError, as_file_error, quoted
from nextop.importers.reader_types import INSTANCE_FORMS, OrderFile, ReadOptions
from nextop.shop.orders import Operation, Order
from nextop.shop.routings import Routings
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import MAX_DURATION

_NUMBER = re.compile(r"\d{1,15}(\.\d*)?", re.ASCII)
_INTEGER = re.compile(r"\d{1,15}", re.ASCII)

_Line = tuple[int, list[str]]


def is_instance(text: str) -> bool:
    _, header = next(_lines(text), (1, []))
    return len(header) in (2, 3) and all(map(_NUMBER.fullmatch, header))


def read_instance(text: str, options: ReadOptions) -> OrderFile:
    (first, header), *rows = _lines(text)
    if not all(map(_INTEGER.fullmatch, header[:2])):
        raise FileError(f"line {first}: expected 'jobs machines', found {quoted(' '.join(header))}")
    jobs, machines = map(int, header[:2])
    if len(rows) != jobs:
        raise FileError(f"line {first}: it promises {jobs} jobs, but {len(rows)} lines follow")
    readings, errors, notes = {}, [], []
    for form in [options.instance_form] if options.instance_form else _possible_forms(header, rows):
        try:
            readings[form] = _orders(rows, form, machines, options.routings)
        except FileError as error:
            errors.append(error)
    if not readings:
        raise errors[-1]
    if len(readings) > 1 and _has_machine_zero(rows):  # which is the rarer in the flexible form
        notes.append("Read as a standard instance; --instance-form flexible fits the file too.")
    elif len(readings) > 1 and rows:
        raise FileError(
            f"line {rows[0][0]}: this reads as a standard and as a flexible instance;"
            " say which with --instance-form"
        )
    return OrderFile(next(iter(readings.values())), notes, has_dates=False)


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def _possible_forms(header: list[str], rows: list[_Line]) -> tuple[str, ...]:
    """The forms that the file may have, with the likeliest last."""
    if len(header) == 3:  # the mean number of alternatives
        return ("flexible",)
    flexible = sum(_flexible_steps(words) is not None for _, words in rows)
    return INSTANCE_FORMS if 2 * flexible > len(rows) else ("standard",)


def _orders(rows: list[_Line], form: str, machines: int, routings: Routings) -> list[Order]:
    first = 0 if form == "standard" or _has_machine_zero(rows) else 1
    numbers = range(first, first + machines)
    return [
        Order(
            str(position),
            0.0,
            tuple(
                _operation(pairs, numbers, routings, f"line {line}, step {step}")
                for step, pairs in enumerate(_steps(words, form, line), 1)
            ),
        )
        for position, (line, words) in enumerate(rows, 1)
    ]


def _has_machine_zero(rows: list[_Line]) -> bool:
    """Whether the lines, read in the flexible form, name a machine 0."""
    steps = (pairs for _, words in rows for pairs in _flexible_steps(words) or ())
    return any(not machine.strip("0") for pairs in steps for machine in pairs[::2])


def _steps(words: list[str], form: str, line: int) -> list[list[str]]:
    if form == "flexible":
        if (steps := _flexible_steps(words)) is None:
            raise FileError(
                f"line {line}: the counts of steps and alternatives do not fit"
                f" the {len(words)} values"
            )
        return steps
    if len(words) % 2:
        raise FileError(
            f"line {line}: expected 'machine duration' pairs, found {len(words)} values"
        )
    return [words[at : at + 2] for at in range(0, len(words), 2)]


def _flexible_steps(words: list[str]) -> list[list[str]] | None:
    """Each step's `machine duration` values, or None if the counts do not fit the line."""
    steps, at = [], 1
    while at < len(words) and (count := _count(words[at])):
        steps.append(words[at + 1 : at + 1 + 2 * count])
        at += 1 + 2 * count
    return steps if steps and at == len(words) and len(steps) == _count(words[0]) else None


def _count(word: str) -> int:
    return int(word) if _INTEGER.fullmatch(word) else 0


def _operation(pairs: list[str], numbers: range, routings: Routings, place: str) -> Operation:
    durations: dict[str, float] = {}
    for machine, duration in zip(pairs[::2], pairs[1::2], strict=True):
        if not (_INTEGER.fullmatch(machine) and int(machine) in numbers):
            raise FileError(
                f"{place}: machine {quoted(machine)} is not one of"
                f" {numbers.start} to {numbers.stop - 1}"
            )
        if not _NUMBER.fullmatch(duration) or float(duration) > MAX_DURATION:
            raise FileError(
                f"{place}: duration {quoted(duration)} is not a number from 0 to {MAX_DURATION}"
            )
        if (name := str(int(machine))) in durations:
            raise FileError(f"{place}: machine {name} is listed twice")
        durations[name] = on_grid(float(duration))
    with as_file_error():
        return Operation(routings.on_machines(durations, place))
