"""Arranges the bars of a machine that runs several operations at once, so that none is hidden."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from nextop.shop.resources import Machine

MAX_ROWS = 4


class Bar(Struct, gc=False):
    """An operation on a machine, in seconds. It may stand for others that run with it."""

    start: float
    end: float
    kind: str  # its CSS classes
    order: str
    step: int
    setup_ends: float = 0.0
    is_end_known: bool = True
    remark: str = ""
    row: int = 0
    others: tuple[str, ...] = ()  # their orders


def in_rows(bars: Iterable[Bar], machine: Machine) -> list[Bar]:
    """A load becomes one bar. Other work takes the first free row, or shares a bar in the last."""
    if not machine.takes_several:
        return list(bars)
    rows: list[list[Bar]] = [[] for _ in range(1 if machine.batch else MAX_ROWS)]
    for bar in sorted(bars, key=lambda bar: bar.start):
        free = (n for n, row in enumerate(rows) if not row or row[-1].end <= bar.start)
        index = next(free, len(rows) - 1)
        row = rows[index]
        if row and _can_share(row[-1], bar, is_load=machine.batch is not None):
            row[-1] = _joined(row[-1], bar)
        else:
            row.append(replace(bar, row=index))
    return [bar for row in rows for bar in row]


def _can_share(first: Bar, second: Bar, is_load: bool) -> bool:
    """Past, running and planned work stay apart. So do loads whose reports overlap a little."""
    end = (first.start + first.end) / 2 if is_load else first.end
    return second.start < end and _stage(first) == _stage(second)


def _stage(bar: Bar) -> str:
    stage = bar.kind.partition(" ")[0]
    return stage if stage in ("done", "running") else "planned"


def _joined(first: Bar, second: Bar) -> Bar:
    """It is marked as late if any of its orders is."""
    kind = second.kind if second.kind.endswith(("late", "tardy")) else first.kind
    others = (*first.others, second.order)
    return replace(first, end=max(first.end, second.end), kind=kind, others=others)
