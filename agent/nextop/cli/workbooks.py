"""Writes a table as an xlsx workbook that prints well, and in which text stays text."""

import io
import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

from nextop.cli.output_files import cell_text
from nextop.cli.terminal import display_width
from nextop.errors import FileError

Value = str | float | date | None

_MAX_ROWS = 1_048_575  # Excel's limit, less the header
_MAX_PAGE_BREAKS = 1023  # Excel's limit
_MAX_COLUMN_WIDTH = 40
_NOTES_WIDTH = 120
_FORMATS = {str: "@", datetime: "yyyy-mm-dd hh:mm", date: "yyyy-mm-dd"}
_CHARACTER_CODE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel would show _x0041_ as A
_WRAPPED = Alignment(wrap_text=True)


def workbook_bytes(
    title: str,
    headings: Sequence[str],
    rows: Sequence[Sequence[Value]],
    *,
    page_starts: Sequence[int],
    footer: str,
    notes: Sequence[str],
) -> bytes:
    """The rows whose indexes are in `page_starts` each begin a page. The notes get a sheet."""
    if len(rows) > _MAX_ROWS:
        raise FileError(f"{len(rows):,} rows are more than a worksheet holds; write a .csv")
    book = Workbook(write_only=True)
    sheet = _add_sheet(book, title, footer)
    for number, column in enumerate(zip(headings, *rows, strict=True), 1):
        sheet.column_dimensions[get_column_letter(number)].width = _width(column)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{len(rows) + 1}"
    sheet.print_options.gridLines = True
    for index in page_starts[:_MAX_PAGE_BREAKS]:
        sheet.row_breaks.append(Break(index + 1))
    header = [_cell(sheet, heading) for heading in headings]
    for cell in header:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    sheet = _add_sheet(book, "Notes", footer)
    sheet.column_dimensions["A"].width = _NOTES_WIDTH
    for note in notes:
        sheet.append([_cell(sheet, note)])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _add_sheet(book: Workbook, title: str, footer: str) -> Any:
    """It prints across one landscape page, and down as many as it needs."""
    sheet = book.create_sheet(title)
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.page_margins.left = sheet.page_margins.right = sheet.page_margins.top = 0.5
    sheet.oddFooter.left.text = footer.replace("&", "&&")
    sheet.oddFooter.right.text = "Page &P of &N"
    return sheet


def _width(column: Sequence[Value]) -> float:
    """A date shows as #### in too narrow a column. The heading needs room for its filter button."""
    heading, *values = column
    texts = (f"{each:%F %R}" if isinstance(each, datetime) else str(each) for each in set(values))
    return min(max([len(str(heading)) + 2, *map(display_width, texts)]), _MAX_COLUMN_WIDTH) + 2


def _cell(sheet: Any, value: Value) -> Cell:
    cell = WriteOnlyCell(sheet)
    if isinstance(value, str):
        cell.value = _CHARACTER_CODE.sub("_x005F_", cell_text(value))
        cell.data_type = "s"  # openpyxl takes =A1 for a formula, and #N/A for an error
        if display_width(value) > _MAX_COLUMN_WIDTH:
            cell.alignment = _WRAPPED
    else:
        cell.value = value
    if number_format := _FORMATS.get(type(value)):
        cell.number_format = number_format
    return cell
