"""Splits delimited text and xlsx workbooks into rows of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from nextop.errors import FileError, quoted
from nextop.wire.limits import MAX_UNPACKED_BYTES

Cell = str | float  # a workbook's numbers have no decimal sign to mistake

_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_SHOWS_HOURS = re.compile(r"h\W*:", re.IGNORECASE)
_TEXT_FORMULA = re.compile(r'="(.*)"')  # how exports keep Excel from dropping leading zeros
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\u200b\u200e\u200f\ufeff")
_ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    """One row of cells, with its line number for error messages."""

    line: int
    cells: tuple[Cell, ...]  # up to the last that is not empty
    step: int = 0  # in a wide table: which of its groups of columns is meant
    routing_line: int = 0  # of the row that was joined to it

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(NamedTuple):
    """A worksheet, or a text file split at one delimiter."""

    name: str | None  # None for text
    rows: Iterator[Row]  # without the empty ones
    is_hidden: bool = False


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def text_sheets(text: str) -> list[Sheet]:
    """One sheet for each delimiter that the text may have."""
    declared = _DECLARED_DELIMITER.match(text)
    if declared and declared[1] != '"':
        return [Sheet(None, _text_rows(text[declared.end() :], declared[1]))]
    return [Sheet(None, _text_rows(text, delimiter)) for delimiter in _DELIMITERS]


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(text)
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for values in reader:
            if ended:
                raise FileError(f"line {line}: a quotation mark is never closed")
            if cells := _cells(values):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"line {line}: not a table ({error})") from None


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def workbook_sheets(data: bytes) -> list[Sheet]:
    if data.startswith(_XLS_SIGNATURE):
        raise FileError("workbook: it is an old .xls or has a password; save it as xlsx or CSV")
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise FileError("workbook: reading xlsx needs pip install '.[excel]'") from None
    _check_unpacked_size(data)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are of no use here
            worksheets = load_workbook(io.BytesIO(data), data_only=True).worksheets
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise _unreadable(error) from None
    return [
        Sheet(each.title, _workbook_rows(each.iter_rows()), each.sheet_state != "visible")
        for each in worksheets
    ]


def _check_unpacked_size(data: bytes) -> None:
    """Refuses a zip bomb. `zipfile` never unpacks more of a member than its stated size."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise _unreadable(error) from None
    if size > MAX_UNPACKED_BYTES:
        raise FileError(
            f"workbook: it unpacks to {size} bytes, over the limit of {MAX_UNPACKED_BYTES};"
            " save the sheet as CSV"
        )


def _unreadable(error: Exception) -> FileError:
    return FileError(f"workbook: not readable as xlsx ({quoted(str(error))})")


def _workbook_rows(rows: Iterable[Iterable[Any]]) -> Iterator[Row]:
    for line, row in enumerate(rows, 1):
        if cells := _cells(map(_workbook_value, row)):
            yield Row(line, cells)


def _workbook_value(cell: Any) -> object:
    """Only its format tells a date from midnight at the start of it."""
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        return value if _SHOWS_HOURS.search(cell.number_format) else value.date()
    return value


def _cells(values: Iterable[object]) -> tuple[Cell, ...]:
    cells = list(map(_cell, values))
    while cells and cells[-1] == "":
        cells.pop()
    return tuple(cells)


def _cell(value: object) -> Cell:
    """A cell as a number, or as text with no invisible characters or outer spaces."""
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float() if abs(value) < 2**53:
            return float(value)
        case date() | time():
            return value.isoformat()
        case timedelta() if value >= timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    return kept[1] if (kept := _TEXT_FORMULA.fullmatch(text)) else text
