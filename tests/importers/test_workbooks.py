import io
import sys
from datetime import date, datetime, time, timedelta

import pytest

from nextop.errors import FileError
from tests.support.generators import order

openpyxl = pytest.importorskip("openpyxl")

MIDNIGHT = 1773619200  # 2026-03-16 UTC
SIX = datetime(2026, 3, 16, 6)
ROWS = [
    ["Open orders"],
    [],
    [None, "Order", "Machine", "Duration (h)", "Arrival", "Due"],
    [None, 1001, 7, 1.125, SIX, date(2026, 3, 17)],
    [None, 1001, "saw", time(1, 30)],
    [None, 1001, 7, timedelta(hours=26)],
]
ORDER = order(
    "1001",
    ("7", 4050),
    ("saw", 5400),
    ("7", 93600),
    arrival=MIDNIGHT + 21600,
    due=MIDNIGHT + 172800,
)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_numbers_dates_and_times_in_cells_read_as_what_they_are(read):
    assert read(workbook(cover=[["Plant A"]], orders=ROWS)).orders == [ORDER]


def test_a_due_cell_that_shows_midnight_is_not_a_whole_day(read):
    rows = [["Order", "Machine", "Duration (h)", "Due"], ["A", "saw", 1, datetime(2026, 3, 16)]]
    assert read(workbook(orders=rows)).orders[0].due == MIDNIGHT


def test_a_log_may_have_dates_and_times_of_day_in_separate_cells(read):
    header = ["Order", "Machine", "Start Date", "Start Time", "End Date", "End Time"]
    row = ["A", "saw", date(2026, 3, 16), time(23), date(2026, 3, 17), time(1)]
    expected = order("A", ("saw", 7200), arrival=MIDNIGHT + 23 * 3600)
    assert read(workbook(log=[header, row])).orders == [expected]


def test_of_two_sheets_with_tables_one_must_be_named(read):
    book = workbook(march=ROWS[:4], april=ROWS)
    assert read(book, sheet="April").orders == [ORDER]
    with pytest.raises(FileError, match="each has a table; choose with --sheet"):
        read(book)
    with pytest.raises(FileError, match="on a sheet 'may', only on 'march', 'april'"):
        read(book, sheet="may")


def test_a_cut_or_old_workbook_is_refused(read):
    with pytest.raises(FileError, match="not readable as xlsx"):
        read(workbook(orders=ROWS)[:500])
    with pytest.raises(FileError, match="save it as xlsx or CSV"):
        read(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")


def test_without_openpyxl_the_extra_is_named(read, monkeypatch):
    book = workbook(orders=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(FileError, match=r"\.\[excel\]"):
        read(book)
