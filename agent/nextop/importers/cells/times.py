"""Reads the dates and times in a table's cells, as Unix seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

from nextop.errors import FileError, quoted
from nextop.importers.cells.amounts import AmountReader
from nextop.importers.columns import SECONDS_PER_UNIT, unit_of, words_of
from nextop.importers.reader_types import ReadOptions
from nextop.importers.settings import DATE_ORDERS
from nextop.importers.sheets import Row, as_text
from nextop.importers.tables import Table
from nextop.shop.calendars import DAY
from nextop.shop.timegrid import on_grid
from nextop.wire.fields import due_on
from nextop.wire.limits import LATEST_TIME

_TIME_ROLES = ("start", "end", "timestamp", "arrival", "due", "release")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (30_000, 80_000)  # 1982 to 2119
_LEAST_DIGIT_DATE = 19_700_101  # as in 20260302; Unix times are larger still
_UNIX_SECONDS = (1e8, 1e10)
_UNIX_MILLISECONDS = (1e11, 1e13)
_CUT_BY_SPREADSHEET = re.compile(r"\d\d:\d\d[.,]\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.,]*( ?[AP]M)?", re.IGNORECASE)

_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_TRAILING_TIME = re.compile(
    r"(?:,? +|T)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([AP])\.? ?M\.?)?"
    r" ?(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII | re.IGNORECASE,
)
# Databases export a date as midnight. With this many, and no other time, that is no chance.
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?([.,]0+)?|12:00(:00)? ?AM)$", re.IGNORECASE)
_FEWEST_MIDNIGHTS = 3
_COMPACT_TIME = re.compile(r"\dT\d")  # as in 20260302T0000
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b", re.IGNORECASE)
_TWO_DIGIT_YEAR_PIVOT = 70


class TimeReader:
    """Reads one table's times: dates as text, Excel days, Unix times, or counts from 0.

    An ambiguous date such as 01/02/2026 gets the order of the table's unambiguous dates.
    """

    def __init__(self, table: Table, amounts: AmountReader, options: ReadOptions) -> None:
        self._table = table
        self._amounts = amounts
        self._zone = ZoneInfo(options.timezone)
        self._due_time = options.due_time
        self._parse = cache(_parse_datetime)
        self._date_orders = (
            [options.date_order] if options.date_order else self._possible_date_orders()
        )
        roles = [role for role in _TIME_ROLES if table.has(role)]
        self._units = {role: unit for role in roles if (unit := unit_of(table.heading(role)))}
        self._in_utc = {role for role in roles if "utc" in words_of(table.heading(role))}
        plain = [role for role in roles if role not in self._units]
        self._flag_unit = options.duration_unit if self._are_counts(plain, options) else None
        if self._flag_unit:
            self._units |= dict.fromkeys(plain, SECONDS_PER_UNIT[self._flag_unit])
        if self._units and (dated := [role for role in roles if role not in self._units]):
            raise FileError(
                f"line {table.header.line}: {quoted(table.heading(dated[0]))} needs a unit in its"
                f" header, as {quoted(table.heading(next(iter(self._units))))} has"
            )
        dues = set(table.texts("due"))
        self._are_dues_days = len(dues) >= _FEWEST_MIDNIGHTS and all(map(_MIDNIGHT.search, dues))
        self._has_local_times = False
        self._lines_at_clock_change: set[int] = set()

    @property
    def has_dates(self) -> bool:
        """Whether times are dates. If not, they count from 0."""
        return not self._units

    def notes(self) -> list[str]:
        notes = [f"Times without a zone are in {self._zone.key}."] if self._has_local_times else []
        if self._are_dues_days:
            notes.append(
                "Every due date is at 00:00, so each is taken as a date with no time;"
                " due_time in the config says when it is due."
            )
        if self._flag_unit:
            notes.append(f"Times that are plain numbers count from 0, in {self._flag_unit}.")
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

    def _are_counts(self, roles: list[str], options: ReadOptions) -> bool:
        """Whether these columns hold numbers in --duration-unit, and not Excel or Unix dates."""
        table, numbers = self._table, []
        for role in roles if options.duration_unit else ():
            for row in (row for row in table.rows if table.cell(row, role) != ""):
                if (number := self._amounts.number(row, role)) is None:
                    return False
                numbers.append(number)
        if not (nonzero := list(filter(None, numbers))):
            return bool(numbers)
        # A few odd values among dates are faults, and must not turn all the dates into counts.
        no_dates = sum(
            not _EXCEL_DAYS[0] <= n < _EXCEL_DAYS[1] and n < _LEAST_DIGIT_DATE for n in nonzero
        )
        return min(nonzero) < _EXCEL_DAYS[0] and no_dates > len(nonzero) / 10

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
            moment = self._datetime(row, role)
        return self._in_zone(row, role, moment)

    def _in_zone(self, row: Row, role: str, moment: datetime) -> float:
        if role == "due" and self._is_whole_day(row, role, moment):
            self._has_local_times |= role not in self._in_utc
            return due_on(
                moment.date(), self._due_time, UTC if role in self._in_utc else self._zone
            )
        if moment.tzinfo is None and role in self._in_utc:
            moment = moment.replace(tzinfo=UTC)
        elif moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            self._has_local_times = True
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                self._lines_at_clock_change.add(row.line)
        return moment.timestamp()

    def _is_whole_day(self, row: Row, role: str, moment: datetime) -> bool:
        """Whether the cell has a date with no time."""
        text = self._text(row, role)
        has_time = _TRAILING_TIME.search(text) or _COMPACT_TIME.search(text)
        return moment.time() == time() and (self._are_dues_days or not has_time)

    def _text(self, row: Row, role: str) -> str:
        """The cell's text, joined to the date if that has a column of its own."""
        text = as_text(self._table.cell(row, role))
        shares_date = role == "timestamp" or (role == "end" and not self._table.has("end-date"))
        date = as_text(self._table.cell(row, "start-date" if shares_date else f"{role}-date"))
        date = date.removesuffix("T00:00:00")
        return f"{date} {text}" if date and _TIME_OF_DAY.fullmatch(text) else text

    def _possible_date_orders(self) -> list[str]:
        texts = set(self._table.texts(*_TIME_ROLES, "start-date", "end-date"))
        orders = set(DATE_ORDERS)
        for text in texts:
            orders &= set(self._parse(text) or DATE_ORDERS)
        if "dmy" in orders and any(map(_is_dotted_date, texts)):  # with dots, the day comes first
            return ["dmy"]
        return sorted(orders)

    def _datetime(self, row: Row, role: str) -> datetime:
        text = self._text(row, role)
        readings = self._parse(text)
        if not readings:
            raise self._table.error(row, role, self._why_unreadable(row, role, text))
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

    def _why_unreadable(self, row: Row, role: str, text: str) -> str:
        if _CUT_BY_SPREADSHEET.fullmatch(text):
            return (
                "has no date or hour: a spreadsheet cut it to minutes and seconds;"
                " export the file again without saving it from a spreadsheet"
            )
        if _TIME_OF_DAY.fullmatch(text):
            flag = f"; name its column with --column {role}-date=HEADER"
            return "has no date" + (flag if role in ("start", "end") else "")
        if self._amounts.number(row, role) is not None:
            return (
                f"is not a date; to count from 0, put a unit in the header, as in '{role} (min)',"
                " or give --duration-unit"
            )
        return "is not a date and time such as 2026-03-02 06:00"


def _parse_datetime(text: str) -> dict[str, datetime]:
    """The moment under each order of day, month and year that the text allows."""
    clock = _TRAILING_TIME.search(text)
    day = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    readings = {}
    for order, (year, month, number) in _date_parts(day).items():
        with suppress(ValueError, OverflowError):
            date = datetime(_full_year(year), int(month), int(number))
            readings[order] = _with_time_of_day(date, clock) if clock else date
    if not readings:
        with suppress(ValueError):  # the rarer forms of ISO 8601, such as 20260302T0600
            return dict.fromkeys(DATE_ORDERS, datetime.fromisoformat(text))
    return readings


def _is_dotted_date(text: str) -> bool:
    date = _NUMERIC_DATE.match(text)
    return date is not None and date[2] == "."


def _date_parts(text: str) -> dict[str, tuple[str, str, str]]:
    """The year, month and day under each date order that the text allows."""
    if numeric := _NUMERIC_DATE.fullmatch(text):
        a, _, b, c = numeric.groups()
        if len(a) == 4:
            return dict.fromkeys(DATE_ORDERS, (a, b, c))
        return {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c) if len(c) < 3 else ("", b, c)}
    words = [word for word in words_of(_ORDINAL.sub("", text)) if word != "de"]
    months = [str(_MONTHS[word]) for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdecimal()]
    if (len(words), len(months), len(numbers)) != (3, 1, 2):
        return {}
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return dict.fromkeys(DATE_ORDERS, (year, months[0], day))


def _full_year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < _TWO_DIGIT_YEAR_PIVOT else 1900)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _with_time_of_day(date: datetime, clock: re.Match[str]) -> datetime:
    hours, minutes, seconds, am_pm, utc, sign, zone_hours, zone_minutes = clock.groups()
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    since_midnight = timedelta(
        hours=hour % 12 + 12 * (am_pm in "Pp") if am_pm else hour,
        minutes=int(minutes),
        seconds=second,
    )
    if (am_pm and hour > 12) or int(minutes) > 59 or second >= 60 or since_midnight > timedelta(1):
        raise ValueError(clock[0])
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        return (date + since_midnight).replace(tzinfo=timezone(-offset if sign == "-" else offset))
    return (date + since_midnight).replace(tzinfo=UTC if utc else None)
