"""A table's times as Unix seconds."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from nextop.errors import FileError, quoted
from nextop.importers.cells.amounts import Amounts
from nextop.importers.cells.dates import has_dots, readings_of
from nextop.importers.columns import unit_of, words_of
from nextop.importers.read_options import DATE_ORDERS, ReadOptions
from nextop.importers.sheets import Row, as_text
from nextop.importers.tables import Table
from nextop.shop.calendars import DAY
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import LATEST_TIME

_TIME_ROLES = ("start", "end", "arrival", "due", "release")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (30_000, 80_000)  # 1982 to 2119
_UNIX_SECONDS = (1e8, 1e10)
_UNIX_MILLISECONDS = (1e11, 1e13)
_CUT_BY_SPREADSHEET = re.compile(r"\d\d:\d\d[.,]\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.,]*( ?[AP]M)?", re.IGNORECASE)


class Times:
    """A date such as 01/02/2026 takes its order from those in the table that leave no doubt."""

    def __init__(self, table: Table, amounts: Amounts, options: ReadOptions) -> None:
        self._table = table
        self._amounts = amounts
        self._zone = ZoneInfo(options.timezone)
        self._readings_of = cache(readings_of)
        self._date_orders = [options.date_order] if options.date_order else self._fitting_orders()
        roles = [role for role in _TIME_ROLES if table.has(role)]
        self._units = {role: unit for role in roles if (unit := unit_of(table.heading(role)))}
        self._in_utc = {role for role in roles if "utc" in words_of(table.heading(role))}
        if self._units and (dated := [role for role in roles if role not in self._units]):
            raise FileError(
                f"line {table.header.line}: {quoted(table.heading(dated[0]))} needs a unit in its"
                f" header, as {quoted(table.heading(next(iter(self._units))))} has"
            )
        self._has_local_times = False
        self._lines_at_clock_change: set[int] = set()

    @property
    def are_dated(self) -> bool:
        """If not, they count from 0 in the unit that their headers name."""
        return not self._units

    def notes(self) -> list[str]:
        notes = [f"Times without a zone are in {self._zone.key}."] if self._has_local_times else []
        if lines := self._lines_at_clock_change:
            notes.append(
                f"{len(lines)} row(s), first on line {min(lines)}, have a time that a clock change"
                " skips or repeats; it is read as before the change."
            )
        return notes

    def optional(self, row: Row, role: str) -> float | None:
        return None if self._table.cell(row, role) == "" else self.read(row, role)

    def read(self, row: Row, role: str) -> float:
        seconds = self._seconds(row, role)
        if not 0 <= seconds <= LATEST_TIME:
            raise self._table.error(row, role, "is not a time from 1970 to 9999")
        return on_grid(seconds)

    def _seconds(self, row: Row, role: str) -> float:
        number = self._amounts.number(row, role)
        if role in self._units:
            if number is None:
                raise self._table.error(row, role, "is not a number in the header's unit")
            return number * self._units[role]
        if number is not None:
            if _UNIX_SECONDS[0] <= number < _UNIX_SECONDS[1]:
                return number
            if _UNIX_MILLISECONDS[0] <= number < _UNIX_MILLISECONDS[1]:
                return number / 1000
        if number is not None and _EXCEL_DAYS[0] <= number < _EXCEL_DAYS[1]:
            moment = _EXCEL_EPOCH + timedelta(seconds=round(number * DAY))
        else:
            moment = self._moment(row, role)
        if moment.tzinfo is None and role in self._in_utc:
            moment = moment.replace(tzinfo=UTC)
        elif moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            self._has_local_times = True
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                self._lines_at_clock_change.add(row.line)
        return moment.timestamp()

    def _text(self, row: Row, role: str) -> str:
        """With the date from its own column, where the table has one."""
        text = as_text(self._table.cell(row, role))
        shares_date = role == "end" and not self._table.has("end-date")
        date = as_text(self._table.cell(row, "start-date" if shares_date else f"{role}-date"))
        date = date.removesuffix("T00:00:00")
        return f"{date} {text}" if date and _TIME_OF_DAY.fullmatch(text) else text

    def _fitting_orders(self) -> list[str]:
        texts = set(self._table.texts(*_TIME_ROLES, "start-date", "end-date"))
        orders = set(DATE_ORDERS)
        for text in texts:
            orders &= set(self._readings_of(text) or DATE_ORDERS)
        if "dmy" in orders and any(map(has_dots, texts)):  # nobody writes the month first so
            return ["dmy"]
        return sorted(orders)

    def _moment(self, row: Row, role: str) -> datetime:
        text = self._text(row, role)
        readings = self._readings_of(text)
        if not readings:
            raise self._table.error(row, role, self._fault(row, role, text))
        if len(readings) == len(DATE_ORDERS) and len(set(readings.values())) == 1:
            return readings["ymd"]
        fitting = {order: readings[order] for order in self._date_orders if order in readings}
        if len(set(fitting.values())) == 1:
            return next(iter(fitting.values()))
        if fitting:
            either = " or ".join(f"{moment:%d %B %Y}" for moment in fitting.values())
            cause = f"may be {either}; give --date-order {' or '.join(fitting)}"
        elif self._date_orders:
            cause = f"is not a date under --date-order {self._date_orders[0]}"
        else:
            cause = "is among dates that disagree on day and month; --date-order shows which differ"
        raise self._table.error(row, role, cause)

    def _fault(self, row: Row, role: str, text: str) -> str:
        if _CUT_BY_SPREADSHEET.fullmatch(text):
            return (
                "has no date or hour: a spreadsheet cut it to minutes and seconds;"
                " export the file again without saving it from a spreadsheet"
            )
        if _TIME_OF_DAY.fullmatch(text):
            flag = f"; name its column with --column {role}-date=HEADER"
            return "has no date" + (flag if role in ("start", "end") else "")
        if self._amounts.number(row, role) is not None:
            return f"is not a date; to count from 0, put a unit in the header, as in '{role} (min)'"
        return "is not a date and time such as 2026-03-02 06:00"
