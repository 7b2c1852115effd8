"""A shop's calendars, changeovers and disturbances as the simulator's arrays."""

from collections.abc import Sequence

import numpy as np

from nextop.shop.calendars import Calendar
from nextop.shop.disturbances import Disturbances
from nextop.shop.facilities import Changeovers, Station
from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel.layout import NONE, SPAN, Records

SCATTER_DRAWS = 251
FEWEST_TIMINGS = 10  # a machine with fewer is taken to keep to its planned times
LARGEST_RATIO = 10.0  # beyond that, the report was likelier late than the work slow


def on_grid(times: Records) -> Records:
    return np.floor(times * MICROS + 0.5) / MICROS


class Families:
    """Each family has a number. Those that no changeover entry names share a table row."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self._tables = [s.changeovers for s in stations]
        named: set[str] = set()
        for table in filter(None, self._tables):
            named.update(table.to, table.between, *table.between.values())
        self._rows = {name: row for row, name in enumerate(sorted(named), 1)}
        self._numbers: dict[str, int] = {}

    def encode(self, family: str | None) -> tuple[int, int]:
        """Its number and its row."""
        if family is None:
            return NONE, 0
        return self._numbers.setdefault(family, len(self._numbers)), self._rows.get(family, 0)

    def tables(self) -> tuple[Records, list[int]]:
        """The times by table, row and column, and each machine's table."""
        distinct: list[Changeovers] = []
        for table in filter(None, self._tables):
            if table not in distinct:
                distinct.append(table)
        times = np.zeros((len(distinct), len(self._rows) + 1, len(self._rows) + 1))
        for grid, table in zip(times, distinct, strict=True):
            grid[:] = table.default
            for new, seconds in table.to.items():
                grid[:, self._rows[new]] = seconds
            for old, row in table.between.items():
                for new, seconds in row.items():
                    grid[self._rows[old], self._rows[new]] = seconds
        return times, [NONE if table is None else distinct.index(table) for table in self._tables]


class ClosedTime:
    """Each machine's closed spans from `begin` on, worked out as far as anyone has asked."""

    def __init__(self, calendars: Sequence[Calendar | None], begin: float) -> None:
        self._calendars = calendars
        self._begin = self._end = begin
        self._spans: dict[Calendar | None, Records] = {c: np.empty((0, 2)) for c in calendars}

    def until(self, end: float) -> list[Records]:
        if end > self._end:
            self._end = end + (end - self._begin) / 2
            for calendar in filter(None, self._spans):
                spans = calendar.closed_between(self._begin, self._end)
                self._spans[calendar] = np.array(spans, dtype=float).reshape(-1, 2)
        cut = {c: spans[: np.searchsorted(spans[:, 0], end)] for c, spans in self._spans.items()}
        return [cut[calendar] for calendar in self._calendars]


class Mishaps:
    """Draws breakdowns and duration scatter like those seen over `observed` seconds."""

    def __init__(self, seen: Disturbances, machines: Sequence[str], observed: float) -> None:
        ratios: dict[str, list[float]] = {name: [] for name in machines}
        lengths: dict[str, list[float]] = {name: [] for name in machines}
        for timing in seen.timings:
            if timing.machine in ratios and timing.planned > 0:
                ratio = timing.actual / timing.planned
                ratios[timing.machine].append(min(max(ratio, 0.0), LARGEST_RATIO))
        for down in seen.breakdowns:
            if down.machine in lengths and down.start < down.end:
                lengths[down.machine].append(down.end - down.start)
        self._ratios = [np.array(r if len(r) >= FEWEST_TIMINGS else [1.0]) for r in ratios.values()]
        self._lengths = [np.array(each) for each in lengths.values()]
        self._observed = max(observed, *(sum(each) for each in lengths.values()), 0.0)
        self._has_scatter = any((each != 1).any() for each in self._ratios)

    def scatter(self, random: np.random.Generator) -> Records:
        """A row of actual-to-planned ratios per machine, or no columns if there is no scatter."""
        if not self._has_scatter:
            return np.empty((0, 0))
        return np.array([random.choice(ratios, SCATTER_DRAWS) for ratios in self._ratios])

    def add_breakdowns(
        self, closed: list[Records], begin: float, end: float, random: np.random.Generator
    ) -> list[Records]:
        """To a dispatcher, a breakdown after which work resumes is just closed time."""
        result = list(closed)
        for number, lengths in enumerate(self._lengths):
            if len(lengths):
                count = random.poisson(len(lengths) * (end - begin) / self._observed)
                starts = random.uniform(begin, end, count)
                downs = on_grid(np.column_stack([starts, starts + random.choice(lengths, count)]))
                result[number] = _union(np.concatenate([closed[number], downs]))
        return result


def pack_closed(closed: list[Records], machines: Records) -> Records:
    """One array of all machines' spans. It writes each machine's bounds into `machines`."""
    counts = np.array([len(spans) for spans in closed], dtype=int)
    machines["end_closed"] = np.cumsum(counts)
    machines["first_closed"] = machines["end_closed"] - counts
    machines["has_calendar"] |= counts > 0
    return np.concatenate([np.empty((0, 2)), *closed]).view(SPAN).ravel()


def _union(spans: Records) -> Records:
    if not len(spans):
        return spans
    starts, ends = spans[np.argsort(spans[:, 0])].T
    reach = np.maximum.accumulate(ends)
    is_new = np.concatenate([[True], starts[1:] > reach[:-1]])
    return np.column_stack([starts[is_new], reach[np.roll(is_new, -1)]])
