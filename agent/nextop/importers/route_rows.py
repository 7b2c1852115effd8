"""Sorts an order's rows into the steps of its route, and drops those that a join has repeated."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import groupby, pairwise

from nextop.importers.columns import normalised, role_of
from nextop.importers.sheets import Cell, Row, as_text
from nextop.importers.tables import Table

_STEP_NUMBER = re.compile(r"(?:op|step)?\W?(\d{1,15})(?:[.,]0+)?", re.ASCII | re.IGNORECASE)
# Rows that agree in these are one step, whatever material or delivery a join has put beside it.
_STEP_ROLES = (
    *("step", "task", "machine", "vendor", "tool", "family", "duration", "piece-time", "setup"),
    *("lead-time", "status", "hours-done", "hours-left", "start", "end"),
)
_JOINED_HEADER = re.compile(
    "material|component|komponente|bom|part|item|deliver|due|promise|parent"
)

_Cells = tuple[Cell, ...]


def choose_step_column(table: Table, named: Collection[str]) -> None:
    """Of two columns that may be the step, only the values tell which gives the sequence."""
    if not table.has("step") or "step" in named:
        return

    def has_sequence(at: int) -> bool:
        is_numbered = all(_STEP_NUMBER.fullmatch(as_text(row.cell(at))) for row in table.rows)
        return is_numbered and table.varies_in_an_order(lambda row: as_text(row.cell(at)))

    others = [at for at in table.unused_columns() if role_of(table.headers[at])[0] == "step"]
    if others and not has_sequence(table.indexes["step"]):
        table.indexes["step"] = next(filter(has_sequence, others), table.indexes["step"])


class RouteReader:
    """Finds the steps in the rows of one table's orders."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._roles = list(filter(table.has, _STEP_ROLES))
        self._joined_columns = {
            at
            for at, header in enumerate(table.headers)
            if _JOINED_HEADER.search(normalised(header))
        }
        self.repeated_lines: list[int] = []
        self._doubtful_lines: list[int] = []
        self._parallel_lines: list[int] = []

    def steps(self, rows: list[Row]) -> list[list[Row]]:
        """The rows of each step, one for each alternative machine.

        Numbered steps are sorted, and named ones stay as listed.
        """
        table = self._table
        if not table.has("step"):
            return [[row] for row in self._without_repeats(rows)]
        labels = {row: table.name(row, "step") for row in rows}
        numbers = {row: _STEP_NUMBER.fullmatch(label) for row, label in labels.items()}
        if all(numbers.values()):
            labels = {row: match[1].zfill(15) for row, match in numbers.items() if match}
            rows = sorted(rows, key=labels.__getitem__)
        elif self._is_repeated_whole(rows):
            rows = self._distinct(rows)
        groups = [self._distinct(list(group)) for _, group in groupby(rows, labels.__getitem__)]
        return [task for group in groups for task in self._tasks(group)]

    def _tasks(self, rows: list[Row]) -> list[list[Row]]:
        """Different tasks under one step number must all be done."""
        if len(rows) == 1 or not self._table.has("task"):
            return [rows]
        tasks: dict[Cell, list[Row]] = {}
        for row in rows:
            tasks.setdefault(self._table.cell(row, "task"), []).append(row)
        self._parallel_lines += [each[0].line for each in tasks.values()][1:]
        return list(tasks.values())

    def _key(self, row: Row) -> _Cells:
        return (row.step, *(self._table.cell(row, role) for role in self._roles))

    def _distinct(self, rows: list[Row]) -> list[Row]:
        if len(rows) == 1:
            return rows
        firsts: dict[_Cells, Row] = {}
        for row in rows:
            if (key := self._key(row)) in firsts:
                self.repeated_lines.append(row.line)
            firsts.setdefault(key, row)
        return list(firsts.values())

    def _without_repeats(self, rows: list[Row]) -> list[Row]:
        """Without step numbers, two like rows may also be two steps, such as rough and finish."""
        if len(rows) == 1:
            return rows
        if self._is_repeated_whole(rows):
            return self._distinct(rows)
        kept = rows[:1]
        for before, row in pairwise(rows):
            if self._key(before) != self._key(row):
                kept.append(row)
            elif any(before.cell(at) != row.cell(at) for at in self._joined_columns):
                self.repeated_lines.append(row.line)
            else:
                self._doubtful_lines.append(row.line)
                kept.append(row)
        return kept

    def _is_repeated_whole(self, rows: list[Row]) -> bool:
        """Whether each of several steps stands once beside each of several other values."""
        keys = Counter(map(self._key, rows))
        if len(keys) < 2 or min(keys.values()) < 2:
            return False
        own = {self._table.column(rows[0], role) for role in self._roles}
        others = [at for at in range(len(self._table.headers)) if at not in own]
        pairs = {(self._key(row), tuple(map(row.cell, others))) for row in rows}
        return len(pairs) == len(rows) == len(keys) * len({other for _, other in pairs})

    def notes(self) -> list[str]:
        notes = []
        if lines := self.repeated_lines:
            notes.append(
                f"Set aside {len(lines):,} row(s), first on line {min(lines)}, that repeat a step,"
                " as a join with materials or deliveries does."
            )
        if lines := self._parallel_lines:
            notes.append(
                f"{len(lines):,} task(s), first on line {min(lines)}, share their step number with"
                " another, and are planned one after the other. If they are alternatives, give"
                " --column task=."
            )
        return notes

    def warnings(self) -> list[str]:
        if not (lines := self._doubtful_lines):
            return []
        return [
            f"{len(lines):,} row(s), first on line {min(lines)}, have the machine and time of the"
            " row before, and are planned as further steps. If they are repeats, name a column of"
            " step numbers with --column step=HEADER."
        ]
