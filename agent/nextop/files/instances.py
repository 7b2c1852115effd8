"""The standard job-shop benchmark format.

A `jobs machines` line, then one job a line as `machine duration` pairs, machines counted from 0.
Orders are named by their place from 1, and machines by the file's numbers.
"""

import re

from nextop.errors import FileError, quoted
from nextop.shop.orders import Operation, Order
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import MAX_DURATION

_NUMBER = re.compile(r"\d{1,15}(\.\d*)?", re.ASCII)


def read_instance(text: str) -> list[Order]:
    lines = [(n, line.partition("#")[0].split()) for n, line in enumerate(text.split("\n"), 1)]
    (first, header), *rows = [(n, words) for n, words in lines if words] or [(1, [])]
    if len(header) != 2 or not all(_NUMBER.fullmatch(w) and w.isdigit() for w in header):
        raise FileError(
            f"line {first}: expected JSON Lines of orders, or a job-shop instance that starts with"
            f" 'jobs machines'; found {quoted(' '.join(header))}"
        )
    jobs, machines = map(int, header)
    if len(rows) != jobs:
        raise FileError(f"line {first}: it promises {jobs} jobs, but {len(rows)} lines follow")
    return [
        Order(str(place), 0.0, _route(words, machines, line))
        for place, (line, words) in enumerate(rows, 1)
    ]


def _route(words: list[str], machines: int, line: int) -> tuple[Operation, ...]:
    if len(words) % 2:
        raise FileError(
            f"line {line}: expected 'machine duration' pairs, found {len(words)} values"
        )
    route = []
    for step, (machine, duration) in enumerate(zip(words[::2], words[1::2], strict=True), 1):
        place = f"line {line}, step {step}"
        if not (_NUMBER.fullmatch(machine) and machine.isdigit() and int(machine) < machines):
            raise FileError(f"{place}: machine {quoted(machine)} is not one of 0 to {machines - 1}")
        if not _NUMBER.fullmatch(duration) or float(duration) > MAX_DURATION:
            raise FileError(
                f"{place}: duration {quoted(duration)} is not a number from 0 to {MAX_DURATION}"
            )
        route.append(Operation({str(int(machine)): on_grid(float(duration))}))
    return tuple(route)
