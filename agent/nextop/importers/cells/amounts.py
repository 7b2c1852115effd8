"""Reads the numbers and durations in a table's cells."""

import re
from functools import lru_cache
from typing import NamedTuple

from nextop.errors import quoted
from nextop.importers.columns import (
    SECONDS_PER_UNIT,
    is_per_piece,
    is_rate,
    pieces_in,
    role_of,
    unit_of,
)
from nextop.importers.reader_types import ReadOptions
from nextop.importers.settings import DECIMAL_SIGNS
from nextop.importers.sheets import Cell, Row, as_text
from nextop.importers.tables import Table
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import MAX_DURATION

DURATION_ROLES = (
    *("duration", "piece-time", "setup", "lead-time"),
    *("hours-done", "setup-done", "hours-left"),
)
_NUMERIC_ROLES = (
    *DURATION_ROLES,
    *("weight", "quantity", "base-quantity", "pieces-done", "pieces-left"),
    *("arrival", "due", "release", "start", "end"),
)
_NUMBER_BY_DECIMAL_SIGN = {
    sign: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{sign}]\d*)?|[{sign}]\d+)"
        r"([eE][+-]?\d{1,3})?",
        re.ASCII,
    )
    for sign, other in (".,", ",.")
}
_CLOCK_DURATION = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_DAYS_AND_CLOCK = re.compile(r"(\d{1,5}) days?,? (\d\d?):(\d\d):([\d.]+)", re.ASCII)  # from pandas
_NUMBER_AND_UNIT = re.compile(r"([\d.,]{1,30}) ?([a-z]+)\.? ?", re.ASCII)
_ISO_DURATION = re.compile(r"p(?:([\d.,]+d)|(?=t))(?:t(.+))?")


class _DurationColumn(NamedTuple):
    """What a column's header and neighbours say of its values."""

    heading: str
    unit: int | None  # in seconds, where no unit column gives one
    unit_column: int | None
    is_rate: bool  # pieces per unit of time
    pieces: int  # for which one value is given


class AmountReader:
    """Reads one table's numbers and durations.

    An ambiguous value such as 1.234 gets the decimal sign of the table's unambiguous values.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table = table
        self._given_sign = DECIMAL_SIGNS.get(options.decimal or "")
        values = map(_values_by_sign, set(table.texts(*_NUMERIC_ROLES)))
        signs = {sign for each in values if len(each) == 1 for sign in each}
        self._detected_sign = signs.pop() if len(signs) == 1 else None
        self._given_unit = SECONDS_PER_UNIT.get(options.duration_unit or "")
        self._has_unit_columns = options.columns.get("unit") != ""
        self._columns: dict[int, _DurationColumn] = {}

    def number(self, row: Row, role: str) -> float | None:
        """The cell's number, or None if it holds something else."""
        return self._number(self._table.cell(row, role), row, role)

    def positive(self, row: Row, role: str, limit: float) -> float | None:
        """The cell's number, which must be above 0 and up to `limit`, or None if it is empty."""
        if self._table.cell(row, role) == "":
            return None
        number = self.number(row, role)
        if number is None or not 0 < number <= limit:
            raise self._table.error(row, role, f"is not a number above 0 and up to {limit}")
        return number

    def count(self, row: Row, role: str) -> float:
        """The cell's number of pieces, which is 0 if it is empty."""
        number = 0.0 if self._table.cell(row, role) == "" else self.number(row, role)
        if number is None or number < 0:
            raise self._table.error(row, role, "is not a number of pieces")
        return number

    def duration(self, row: Row, role: str = "duration") -> float:
        """The cell's duration in seconds, from forms such as 90, 1:30, 1 h 30 min or PT1H30M."""
        return on_grid(self.exact_duration(row, role))

    def exact_duration(self, row: Row, role: str) -> float:
        """As `duration`, but not rounded, for a time that is still to be multiplied."""
        index = self._table.column(row, role)
        seconds = None if index is None else self._seconds(row, role, self._column(index, role))
        if seconds is None or not 0 <= seconds <= MAX_DURATION:
            raise self._table.error(
                row,
                role,
                f"is not a duration from 0 to {MAX_DURATION} s, such as 90, 1.5 h or 1:30",
            )
        return seconds

    def _column(self, index: int, role: str) -> _DurationColumn:
        if index not in self._columns:
            table, heading = self._table, self._table.headers[index]
            unit, beside = unit_of(heading), index + 1
            is_headed = role_of("".join(table.headers[beside : beside + 1]))[0] == "unit"
            cells = {row.cell(beside) for row in table.rows} - {""}
            is_free = beside not in table.indexes.values()
            places = [beside] if is_headed or (is_free and all(map(_unit_in, cells))) else []
            if unit is None and role == "lead-time":
                unit = SECONDS_PER_UNIT["d"]
            elif unit is None and table.has("unit"):
                places.append(table.indexes["unit"])
            if unit is None or sum(map(table.has, DURATION_ROLES)) == 1:
                unit = self._given_unit or unit
            unit_column = next(filter(self._has_time_units, places), None)
            if unit_column is not None:
                table.explained_columns.add(unit_column)
            self._columns[index] = _DurationColumn(
                heading.lower(),
                unit,
                unit_column,
                is_rate(heading),
                pieces_in(heading) if role == "piece-time" else 1,
            )
        return self._columns[index]

    def _has_time_units(self, index: int) -> bool:
        """If not, the column is the unit of a quantity."""
        return self._has_unit_columns and any(_unit_in(r.cell(index)) for r in self._table.rows)

    def _unit(self, row: Row, role: str, column: _DurationColumn) -> int:
        cell = "" if column.unit_column is None else row.cell(column.unit_column)
        if unit := _unit_in(cell) if cell != "" else column.unit:
            return unit
        if cell != "":
            cause = (
                f"is in {quoted(as_text(cell))}, which is no unit of time such as s, min, h or d"
            )
            raise self._table.error(row, role, f"{cause}; --column unit= leaves the units out")
        raise self._table.error(row, role, "has no unit; give --duration-unit s, min, h or d")

    def _in_seconds(self, number: float, row: Row, role: str, column: _DurationColumn) -> float:
        unit = self._unit(row, role, column)
        text = "" if column.unit_column is None else as_text(row.cell(column.unit_column))
        if is_per_piece(text) and role != "piece-time":
            cause = f"is in {quoted(text)}; give its column as --column piece-time=HEADER"
            raise self._table.error(row, role, cause)
        if column.is_rate or is_rate(text):
            return unit / number
        return unit * number / max(column.pieces, pieces_in(text))

    def _seconds(self, row: Row, role: str, column: _DurationColumn) -> float | None:
        if (number := self.number(row, role)) is not None:
            return number if number <= 0 else self._in_seconds(number, row, role, column)
        text = str(self._table.cell(row, role)).lower()
        if long := _DAYS_AND_CLOCK.fullmatch(text):
            text = long.expand(r"\1d\2h\3m\4s")
        if clock := _CLOCK_DURATION.fullmatch(text):
            minutes = int(clock[1]) * 60 + int(clock[2])
            if clock[3]:
                return minutes * 60 + float(clock[3].replace(",", "."))
            return minutes if self._starts_with_minutes(row, role, column) else minutes * 60
        if iso := _ISO_DURATION.fullmatch(text):
            text = (iso[1] or "") + (iso[2] or "")
        parts = _NUMBER_AND_UNIT.findall(text)
        if not parts or _NUMBER_AND_UNIT.sub("", text):
            return None
        seconds = 0.0
        for digits, word in parts:
            length = 60 if word == "m" else SECONDS_PER_UNIT.get(word)
            if length is None or (number := self._number(digits, row, role)) is None:
                return None
            seconds += number * length
        return seconds

    def _starts_with_minutes(self, row: Row, role: str, column: _DurationColumn) -> bool:
        """Whether a value such as 1:30 is m:ss."""
        if self._given_unit:
            return self._given_unit <= 60
        if column.unit in (1, 60):
            raise self._table.error(row, role, "may be h:mm or m:ss; give --duration-unit h or min")
        return "m:s" in column.heading and "h:m" not in column.heading

    def _number(self, cell: Cell, row: Row, role: str) -> float | None:
        if not isinstance(cell, str):
            return cell
        values = _values_by_sign(cell)
        if not values:
            return None
        if self._given_sign:
            if self._given_sign not in values:
                raise self._table.error(row, role, "does not have the sign that --decimal names")
            return values[self._given_sign]
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if self._detected_sign is None:
            either = " or ".join(f"{value:g}" for value in sorted(values.values()))
            raise self._table.error(row, role, f"may be {either}; give --decimal point or comma")
        return values[self._detected_sign]


@lru_cache(maxsize=4096)
def _unit_in(cell: Cell) -> int | None:
    """From such as `min`, `Min/Part` or `Parts/Hr`."""
    text = as_text(cell)
    return unit_of(text) if is_per_piece(text) else SECONDS_PER_UNIT.get(text.lower().rstrip("."))


@lru_cache(maxsize=4096)
def _values_by_sign(text: str) -> dict[str, float]:
    """The value under each decimal sign that the text allows."""
    return {
        sign: float(re.sub(rf"[^\deE+\-{sign}]", "", text).replace(",", "."))
        for sign, pattern in _NUMBER_BY_DECIMAL_SIGN.items()
        if pattern.fullmatch(text)
    }
