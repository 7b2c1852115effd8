"""Finds the table in a file's sheets: its header, its data rows, and the role of each column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from nextop.errors import FileError, MessageError, as_file_error, quoted
from nextop.importers.columns import assign_roles, count_roles
from nextop.importers.reader_types import ReadOptions
from nextop.importers.sheets import Cell, Row, Sheet, as_text
from nextop.wire.fields import read_name

_HEADER_SEARCH_ROWS = 50
_TOTAL = re.compile(
    r"\b((sub|grand ?)?totals?|sum|(gesamt|zwischen)?summe|gesamt|(gesamt)?ergebnis|totaux|suma)\b",
    re.IGNORECASE,
)
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass
class Table:
    """A header and its data rows, with cells looked up by the role of their column."""

    header: Row
    indexes: dict[str, int]  # the column of each role
    rows: list[Row]
    notes: list[str]  # for the user: what was assumed or set aside

    def has(self, role: str) -> bool:
        return role in self.indexes

    def heading(self, role: str) -> str:
        return as_text(self.header.cell(self.indexes[role]))

    def cell(self, row: Row, role: str) -> Cell:
        """The row's cell for a role, or "" if no column has that role."""
        return row.cell(self.indexes[role]) if role in self.indexes else ""

    def texts(self, *roles: str) -> Iterator[str]:
        """Every text in the columns of these roles, leaving out numbers and empty cells."""
        cells = (self.cell(row, role) for role in roles if self.has(role) for row in self.rows)
        return (cell for cell in cells if isinstance(cell, str) and cell)

    def place(self, row: Row, role: str) -> str:
        return f"line {row.line}, column {quoted(self.heading(role))}"

    def error(self, row: Row, role: str, cause: str) -> FileError:
        """An error that gives the cell's place and value, followed by `cause`."""
        value = as_text(self.cell(row, role))
        return FileError(
            f"{self.place(row, role)}: {f'{quoted(value)} {cause}' if value else 'is empty'}"
        )

    def name(self, row: Row, role: str) -> str:
        """The cell as the name of an order, step, machine, product or family."""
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

    def select_roles(self, *roles: str) -> None:
        """Drops every other role, so that the note on columns lists its column as not used."""
        self.indexes = {role: index for role, index in self.indexes.items() if role in roles}

    def note_on_columns(self) -> str:
        used = ", ".join(f"{role}={quoted(self.heading(role))}" for role in self.indexes)
        unused = [
            quoted(as_text(cell))
            for index, cell in enumerate(self.header.cells)
            if cell != "" and index not in self.indexes.values()
        ]
        return f"Columns: {used}." + (f" Not used: {', '.join(unused)}." if unused else "")


class _HeaderCandidate(NamedTuple):
    """The row of one sheet that is most like a header, and the rows below it."""

    role_count: int
    sheet: str | None
    header: Row
    rows: Iterator[Row]


def find_table(sheets: list[Sheet], options: ReadOptions) -> Table:
    """The table under the row, near the top of any sheet, that names the most roles."""
    found = [each for sheet in sheets if (each := _header_candidate(sheet, options))]
    if not found:
        raise FileError(
            "line 1: expected JSON Lines, a job-shop instance, or a table with a header such as"
            " order, machine, duration; name other headers with --column ROLE=HEADER"
        )
    best = max(found, key=lambda each: each.role_count)
    tied = [
        quoted(each.sheet)
        for each in found
        if each.sheet and each.role_count >= min(best.role_count, 3)
    ]
    if len(tied) > 1:
        raise FileError(f"sheets {', '.join(tied)}: each has a table; choose with --sheet")
    with as_file_error(f"line {best.header.line}: "):
        indexes = assign_roles(list(map(as_text, best.header.cells)), options.columns)
    table = Table(best.header, indexes, [], [])
    if len(sheets) > 1 and best.sheet:
        table.notes.append(f"Read the sheet {quoted(best.sheet)}.")
    table.require("order")
    _add_data_rows(table, list(best.rows))
    # Where the config lists the machines, a misspelt name is refused instead.
    if table.has("machine") and options.routings.machines is None:
        _unify_machine_spellings(table)
    return table


def _header_candidate(sheet: Sheet, options: ReadOptions) -> _HeaderCandidate | None:
    top: list[Row] = []
    parse_error = None
    try:
        for row in islice(sheet.rows, _HEADER_SEARCH_ROWS):
            top.append(row)  # one by one, to keep those before an error
    except FileError as error:
        parse_error = error  # counts only if this turns out to be the right delimiter
    counts = [count_roles(list(map(as_text, row.cells)), options.columns) for row in top]
    if max(counts, default=0) < 2:
        return None
    at = counts.index(max(counts))

    def rows() -> Iterator[Row]:
        if parse_error:
            raise parse_error
        yield from top[at + 1 :]
        yield from sheet.rows

    return _HeaderCandidate(counts[at], sheet.name, top[at], rows())


def _add_data_rows(table: Table, rows: list[Row]) -> None:
    """Adds the rows to the table, apart from totals, comments, footers and repeated headers."""
    last = max((row.line for row in rows if len(_filled_cells(row)) > 1), default=0)
    skipped = []
    for row in rows:
        is_footer = 0 < last < row.line and " " in _filled_cells(row)[0]
        if is_footer or row.cells == table.header.cells or _is_total_or_comment(table, row):
            skipped.append(str(row.line))
        elif len(row.cells) > len(table.header.cells):
            raise FileError(
                f"line {row.line}: {len(row.cells)} values under {len(table.header.cells)} headers;"
                " a value that contains the delimiter needs quotation marks"
            )
        else:
            table.rows.append(row)
    if skipped:
        lines = ", ".join(skipped[:5]) + (", ..." if len(skipped) > 5 else "")
        table.notes.append(
            f"Set aside {len(skipped)} total, header or remark row(s): line {lines}."
        )


def _is_total_or_comment(table: Table, row: Row) -> bool:
    """Whether the row is not data. An order called Total is data: it has a machine or product."""
    first, *others = _filled_cells(row)
    if not others and first.startswith("# "):
        return True
    work = as_text(table.cell(row, "machine" if table.has("machine") else "product"))
    is_unnamed = not work or (work == first and table.cell(row, "order") == "")
    return is_unnamed and bool(_TOTAL.search(first))


def _filled_cells(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells if cell != ""]


def _unify_machine_spellings(table: Table) -> None:
    """Gives each machine its commonest spelling, so that `SAW` among `saw` is not a second saw."""
    usual: dict[str, str] = {}
    corrections = {}
    for name, _ in Counter(table.texts("machine")).most_common():
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if name.isprintable() and usual.setdefault(key, name) != name:
            corrections[name] = usual[key]
            table.notes.append(f"The machine {quoted(name)} is taken as {quoted(usual[key])}.")
    at = table.indexes["machine"]
    for index, row in enumerate(table.rows):
        if name := corrections.get(as_text(row.cell(at)), ""):
            table.rows[index] = Row(row.line, (*row.cells[:at], name, *row.cells[at + 1 :]))
