"""Reads the numbers and durations in a table's cells."""

import re

from nextop.importers.columns import SECONDS_PER_UNIT, unit_of
from nextop.importers.reader_types import ReadOptions
from nextop.importers.settings import DECIMAL_SIGNS
from nextop.importers.sheets import Cell, Row
from nextop.importers.tables import Table
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import MAX_DURATION

_NUMERIC_ROLES = ("duration", "weight", "quantity", "arrival", "due", "release", "start", "end")
_NUMBER_BY_DECIMAL_SIGN = {
    sign: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{sign}]\d*)?|[{sign}]\d+)"
        r"([eE][+-]?\d{1,3})?",
        re.ASCII,
    )
    for sign, other in (".,", ",.")
}
_CLOCK_DURATION = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_NUMBER_AND_UNIT = re.compile(r"([\d.,]{1,30}) ?([a-z]+)\.? ?", re.ASCII)
_ISO_DURATION = re.compile(r"p(?:([\d.,]+d)|(?=t))(?:t(.+))?")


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
        self._duration_heading = table.heading("duration").lower() if table.has("duration") else ""
        self._unit = self._given_unit or (
            unit_of(table.heading("duration")) if self._duration_heading else None
        )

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

    def duration(self, row: Row) -> float:
        """The row's duration in seconds, from forms such as 90, 1:30, 1 h 30 min or PT1H30M."""
        seconds = self._seconds(row)
        if seconds is None or not 0 <= seconds <= MAX_DURATION:
            raise self._table.error(
                row,
                "duration",
                f"is not a duration from 0 to {MAX_DURATION} s, such as 90, 1.5 h or 1:30",
            )
        return on_grid(seconds)

    def _seconds(self, row: Row) -> float | None:
        if (number := self.number(row, "duration")) is not None:
            if self._unit is None and number > 0:
                raise self._table.error(
                    row, "duration", "has no unit; give --duration-unit s, min, h or d"
                )
            return number * (self._unit or 1)
        text = str(self._table.cell(row, "duration")).lower()
        if clock := _CLOCK_DURATION.fullmatch(text):
            minutes = int(clock[1]) * 60 + int(clock[2])
            if clock[3]:
                return minutes * 60 + float(clock[3].replace(",", "."))
            return minutes if self._clock_starts_with_minutes(row) else minutes * 60
        if iso := _ISO_DURATION.fullmatch(text):
            text = (iso[1] or "") + (iso[2] or "")
        parts = _NUMBER_AND_UNIT.findall(text)
        if not parts or _NUMBER_AND_UNIT.sub("", text):
            return None
        seconds = 0.0
        for digits, word in parts:
            unit = 60 if word == "m" else SECONDS_PER_UNIT.get(word)
            if unit is None or (number := self._number(digits, row, "duration")) is None:
                return None
            seconds += number * unit
        return seconds

    def _clock_starts_with_minutes(self, row: Row) -> bool:
        if self._given_unit:
            return self._given_unit <= 60
        if self._unit in (1, 60):
            raise self._table.error(
                row, "duration", "may be h:mm or m:ss; give --duration-unit h or min"
            )
        return "m:s" in self._duration_heading and "h:m" not in self._duration_heading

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


def _values_by_sign(text: str) -> dict[str, float]:
    """The value under each decimal sign that the text allows."""
    return {
        sign: float(re.sub(rf"[^\deE+\-{sign}]", "", text).replace(",", "."))
        for sign, pattern in _NUMBER_BY_DECIMAL_SIGN.items()
        if pattern.fullmatch(text)
    }
