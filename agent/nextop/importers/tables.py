"""Finds the table in a sheet: its header, its rows, and what around them is not data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from nextop.errors import FileError, MessageError, quoted
from nextop.importers.columns import assign_roles, count_roles
from nextop.importers.read_options import ReadOptions
from nextop.importers.sheets import Cell, Row, Sheet, as_text
from nextop.wire.fields import read_name

_ROWS_SEARCHED = 50
_TOTAL = re.compile(
    r"\b((sub|grand ?)?totals?|sum|(gesamt|zwischen)?summe|gesamt|(gesamt)?ergebnis|totaux|suma)\b",
    re.IGNORECASE,
)
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass
class Table:
    header: Row
    indexes: dict[str, int]  # by role
    rows: list[Row]
    notes: list[str]

    def has(self, role: str) -> bool:
        return role in self.indexes

    def heading(self, role: str) -> str:
        return as_text(self.header.cell(self.indexes[role]))

    def cell(self, row: Row, role: str) -> Cell:
        return row.cell(self.indexes[role]) if role in self.indexes else ""

    def texts(self, *roles: str) -> Iterator[str]:
        cells = (self.cell(row, role) for role in roles if self.has(role) for row in self.rows)
        return (cell for cell in cells if isinstance(cell, str) and cell)

    def place(self, row: Row, role: str) -> str:
        return f"line {row.line}, column {quoted(self.heading(role))}"

    def error(self, row: Row, role: str, cause: str) -> FileError:
        """`cause` goes on from the cell's value."""
        value = as_text(self.cell(row, role))
        return FileError(
            f"{self.place(row, role)}: {f'{quoted(value)} {cause}' if value else 'is empty'}"
        )

    def name(self, row: Row, role: str) -> str:
        text = as_text(self.cell(row, role))
        if _ROUNDED_NUMBER.fullmatch(text):
            raise self.error(row, role, "was rounded by a spreadsheet; export the file again")
        try:
            return read_name(text, self.place(row, role))
        except MessageError as error:
            raise FileError(str(error)) from None

    def optional_name(self, row: Row, role: str) -> str | None:
        return None if self.cell(row, role) == "" else self.name(row, role)

    def require(self, *roles: str) -> None:
        for role in roles:
            if not self.has(role):
                headings = ", ".join(quoted(as_text(cell)) for cell in self.header.cells[:30])
                raise FileError(
                    f"line {self.header.line}: no column is known as the {role} among {headings};"
                    f" name it with --column {role}=HEADER"
                )

    def keep_only(self, *roles: str) -> None:
        self.indexes = {role: index for role, index in self.indexes.items() if role in roles}

    def note_on_columns(self) -> str:
        taken = ", ".join(f"{role}={quoted(self.heading(role))}" for role in self.indexes)
        unused = [
            quoted(as_text(cell))
            for index, cell in enumerate(self.header.cells)
            if cell != "" and index not in self.indexes.values()
        ]
        return f"Columns: {taken}." + (f" Not used: {', '.join(unused)}." if unused else "")


class _Candidate(NamedTuple):
    roles: int
    sheet: str | None
    header: Row
    rows: Iterator[Row]


def find_table(sheets: list[Sheet], options: ReadOptions) -> Table:
    """The header is the row near the top of a sheet that names the most roles."""
    found = [each for sheet in sheets if (each := _candidate(sheet, options))]
    if not found:
        raise FileError(
            "line 1: expected JSON Lines, a job-shop instance, or a table with a header such as"
            " order, machine, duration; name other headers with --column ROLE=HEADER"
        )
    best = max(found, key=lambda each: each.roles)
    rivals = [
        quoted(each.sheet) for each in found if each.sheet and each.roles >= min(best.roles, 3)
    ]
    if len(rivals) > 1:
        raise FileError(f"sheets {', '.join(rivals)}: each has a table; choose with --sheet")
    try:
        indexes = assign_roles(list(map(as_text, best.header.cells)), options.columns)
    except FileError as error:
        raise FileError(f"line {best.header.line}: {error}") from None
    table = Table(best.header, indexes, [], [])
    if len(sheets) > 1 and best.sheet:
        table.notes.append(f"Read the sheet {quoted(best.sheet)}.")
    table.require("order")
    _take_rows(table, list(best.rows))
    if table.has("machine") and options.routings.machines is None:  # else a slip is refused
        _unify_machines(table)
    return table


def _candidate(sheet: Sheet, options: ReadOptions) -> _Candidate | None:
    top: list[Row] = []
    fault = None
    try:
        for row in islice(sheet.rows, _ROWS_SEARCHED):
            top.append(row)  # one by one, to keep those before a fault
    except FileError as error:
        fault = error  # counts only if this turns out to be the right delimiter
    counts = [count_roles(list(map(as_text, row.cells)), options.columns) for row in top]
    if max(counts, default=0) < 2:
        return None
    at = counts.index(max(counts))

    def rows() -> Iterator[Row]:
        if fault:
            raise fault
        yield from top[at + 1 :]
        yield from sheet.rows

    return _Candidate(counts[at], sheet.name, top[at], rows())


def _take_rows(table: Table, rows: list[Row]) -> None:
    last = max((row.line for row in rows if len(_filled(row)) > 1), default=0)
    aside = []
    for row in rows:
        is_footer = 0 < last < row.line and " " in _filled(row)[0]
        if is_footer or row.cells == table.header.cells or _is_remark(table, row):
            aside.append(str(row.line))
        elif len(row.cells) > len(table.header.cells):
            raise FileError(
                f"line {row.line}: {len(row.cells)} values under {len(table.header.cells)} headers;"
                " a value that contains the delimiter needs quotation marks"
            )
        else:
            table.rows.append(row)
    if aside:
        lines = ", ".join(aside[:5]) + (", ..." if len(aside) > 5 else "")
        table.notes.append(f"Set aside {len(aside)} total, header or remark row(s): line {lines}.")


def _is_remark(table: Table, row: Row) -> bool:
    """A total or a comment. An order may be called Total, but then it has work to its name."""
    first, *others = _filled(row)
    if not others and first.startswith("# "):
        return True
    work = as_text(table.cell(row, "machine" if table.has("machine") else "product"))
    is_unnamed = not work or (work == first and table.cell(row, "order") == "")
    return is_unnamed and bool(_TOTAL.search(first))


def _filled(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells if cell != ""]


def _unify_machines(table: Table) -> None:
    """`SAW` among `saw` is a slip of the hand, which must not give the shop a second saw."""
    usual: dict[str, str] = {}
    slips = {}
    for name, _ in Counter(table.texts("machine")).most_common():
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if name.isprintable() and usual.setdefault(key, name) != name:
            slips[name] = usual[key]
            table.notes.append(f"The machine {quoted(name)} is taken as {quoted(usual[key])}.")
    at = table.indexes["machine"]
    for index, (line, cells) in enumerate(table.rows):
        if name := slips.get(as_text(table.cell(table.rows[index], "machine")), ""):
            table.rows[index] = Row(line, (*cells[:at], name, *cells[at + 1 :]))
