"""A table: its header, its data rows, and the role of each column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

from nextop.errors import FileError, MessageError, as_file_error, quoted
from nextop.importers.columns import SECONDS_PER_UNIT, assign_roles, column_name
from nextop.importers.sheets import Cell, Row, as_text
from nextop.wire.fields import read_name

_TOTAL = re.compile(
    r"\b((sub|grand ?)?totals?|sum|(gesamt|zwischen)?summe|gesamt|(gesamt)?ergebnis|totaux|suma)\b",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"[-+*\d.,:' ]+|[A-Z]{1,3}")  # SAP puts stars before a total, and units after
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d\d")
# How databases, pandas and SAP write an empty cell.
_NO_DATES = (
    *("00.00.0000", "00/00/0000", "0000-00-00", "00000000"),
    *(f"{year}-01-01" for year in ("0001", "1753", "1900")),
    *(f"{day}{year}" for day in ("01.01.", "01/01/", "1/1/") for year in ("0001", "1753", "1900")),
)
_MIDNIGHTS = ("", " 00:00", " 00:00:00", " 00:00:00.000", "T00:00:00", " 12:00:00 AM")
_NO_VALUE = frozenset(("NULL", "\\N", "NaT", *map("".join, product(_NO_DATES, _MIDNIGHTS))))


@dataclass
class Table:
    """A header and its data rows, with cells looked up by the role of their column."""

    header: Row
    indexes: dict[str, int]  # the column of each role
    rows: list[Row]
    notes: list[str]  # for the user: what was assumed or set aside
    sheet: str | None = None
    skipped: int = 0  # the count of total, header and remark rows
    explained_columns: set[int] = field(default_factory=set)  # no role, but units or in a note
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def headers(self) -> list[str]:
        return list(map(as_text, self.header.cells))

    def has(self, role: str) -> bool:
        return role in self.indexes

    def heading(self, role: str) -> str:
        return self.headers[self.indexes[role]]

    def column(self, row: Row, role: str) -> int | None:
        return self.indexes.get(role)

    def cell(self, row: Row, role: str) -> Cell:
        """The row's cell for a role, or "" if no column has that role."""
        index = self.column(row, role)
        return "" if index is None else row.cell(index)

    def texts(self, *roles: str) -> Iterator[str]:
        """Every text in the columns of these roles, leaving out numbers and empty cells."""
        cells = (self.cell(row, role) for role in roles if self.has(role) for row in self.rows)
        return (cell for cell in cells if isinstance(cell, str) and cell)

    def label(self, index: int) -> str:
        """A column as messages name it."""
        return quoted(column_name(self.headers, index))

    def place(self, row: Row, role: str) -> str:
        index = self.column(row, role)
        return f"line {row.line}" + ("" if index is None else f", column {self.label(index)}")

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
            return read_name(text, "")
        except MessageError as error:
            raise FileError(f"{self.place(row, role)}{error}") from None

    def optional_name(self, row: Row, role: str) -> str | None:
        return None if self.cell(row, role) == "" else self.name(row, role)

    def require(self, *roles: str) -> None:
        for role in roles:
            if not self.has(role):
                headings = ", ".join(map(quoted, self.headers[:30]))
                raise FileError(
                    f"line {self.header.line}: no column is known as the {role} among {headings};"
                    f" name it with --column {role}=HEADER"
                )

    def select_roles(self, *roles: str) -> None:
        """Drops every other role, so that the note on columns lists its column as not used."""
        self.indexes = {role: index for role, index in self.indexes.items() if role in roles}

    def varies_in_an_order(self, value_of: Callable[[Row], Cell]) -> bool:
        pairs = {(self.cell(row, "order"), value_of(row)) for row in self.rows}
        return len(pairs) > len({order for order, _ in pairs})

    def unused_columns(self) -> list[int]:
        used = {*self.indexes.values(), *self.explained_columns}
        return [index for index, header in enumerate(self.headers) if header and index not in used]

    def note_on_columns(self) -> str:
        used = ", ".join(f"{role}={self.label(index)}" for role, index in self.indexes.items())
        unused = list(map(self.label, self.unused_columns()))
        return f"Columns: {used}." + (f" Not used: {', '.join(unused)}." if unused else "")


def make_table(header: Row, rows: Iterable[Row], overrides: Mapping[str, str]) -> Table:
    """The table under a header, without its totals, comments, footers and repeated headers."""
    table, below = Table(header, {}, [], []), list(rows)

    def are_equal(first: int, second: int) -> bool:
        return all(row.cell(first) == row.cell(second) for row in below)

    with as_file_error(f"line {header.line}: "):
        table.indexes = assign_roles(table.headers, overrides, are_equal)
    below = [_without_nulls(row, table.indexes.get("order")) for row in below]
    last = next((row.line for row in reversed(below) if len(_filled_cells(row)) > 1), 0)
    skipped = []
    for row in below:
        is_footer = 0 < last < row.line and " " in "".join(_filled_cells(row))
        if is_footer or row.cells == header.cells or _is_total_or_comment(table, row):
            skipped.append(str(row.line))
        elif len(row.cells) > len(header.cells):
            raise FileError(
                f"line {row.line}: {len(row.cells)} values under {len(header.cells)} headers;"
                " a value that contains the delimiter needs quotation marks"
            )
        else:
            table.rows.append(row)
    if skipped:
        lines = ", ".join(skipped[:5]) + (", ..." if len(skipped) > 5 else "")
        table.skipped = len(skipped)
        table.notes.append(
            f"Set aside {len(skipped)} total, header or remark row(s): line {lines}."
        )
    return table


def _without_nulls(row: Row, order_column: int | None) -> Row:
    if _NO_VALUE.isdisjoint(row.cells):
        return row
    cells = ("" if c in _NO_VALUE and at != order_column else c for at, c in enumerate(row.cells))
    return row._replace(cells=tuple(cells))


def _is_total_or_comment(table: Table, row: Row) -> bool:
    """Whether the row is not data. An order called Total is data: it has a machine or product."""
    order = as_text(table.cell(row, "order"))
    work = as_text(table.cell(row, "machine" if table.has("machine") else "product"))
    if order and work:
        return False
    first, *others = _filled_cells(row) or ["# "]
    if not others and first.startswith("# "):
        return True
    if (not work or work == first) and _TOTAL.search(first):
        return True
    return not work and _is_unlabelled_total(table, row, order)


def _is_unlabelled_total(table: Table, row: Row, order: str) -> bool:
    """Only amounts and their units, for the whole list or under the rows of one order."""
    if any(table.cell(row, role) != "" for role in ("step", "routing", "vendor", "due")):
        return False
    if order and not (
        table.has("step") and table.rows and as_text(table.cell(table.rows[-1], "order")) == order
    ):
        return False
    return all(
        cell == order or _AMOUNT.fullmatch(cell) or cell.lower() in SECONDS_PER_UNIT
        for cell in _filled_cells(row)
    )


def _filled_cells(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells if cell != ""]


def unify_machine_spellings(table: Table, configured: Collection[str]) -> None:
    """So that `SAW` among `saw` is not a second saw. The configured or commonest spelling wins."""
    usual = {_spelling_key(name): name for name in sorted(configured)}
    corrections = {}
    for name, _ in Counter(table.texts("machine")).most_common():
        key = _spelling_key(name)
        if name.isprintable() and name not in configured and usual.setdefault(key, name) != name:
            corrections[name] = usual[key]
            table.notes.append(f"The machine {quoted(name)} is taken as {quoted(usual[key])}.")
    for index, row in enumerate(table.rows) if corrections else ():
        at = table.column(row, "machine")
        if at is not None and (name := corrections.get(as_text(row.cell(at)), "")):
            table.rows[index] = row._replace(cells=(*row.cells[:at], name, *row.cells[at + 1 :]))


def _spelling_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
