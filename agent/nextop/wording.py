"""Formats durations, times, counts and names for people to read."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from math import ceil, floor, inf, isfinite

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
# A unit takes over once there are two of it: "90 s" and "36 h" read better than fractions.
_UNITS = (("d", DAY), ("h", HOUR), ("min", MINUTE))
MAX_TIME = 253_370_000_000.0  # dates end with the year 9999
_NEAR_DAYS = 3  # further off, a weekday could be the last one or the next
_DAY_WORDS = {-1: "yesterday", 0: "today", 1: "tomorrow"}
_ROUND_PERIODS = (
    *(1, 2, 5, 10, 15, 30),
    *(count * MINUTE for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 4, 7, 14, 28)),
)


def duration_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits a duration, and its length in seconds."""
    return next((unit for unit in _UNITS if abs(seconds) >= 2 * unit[1]), ("s", 1.0))


def duration_text(seconds: float) -> str:
    """Such as "45 s", "12 min", "3.5 h" or "-6.2 d"."""
    if not isfinite(seconds):
        return "unknown"
    name, length = duration_unit(seconds)
    amount = seconds / length
    if abs(amount) >= 1e9:
        return f"{amount:.3g} {name}"
    digits = 0 if abs(amount) >= 100 else 1 if abs(amount) >= 1 else 3
    return f"{round(amount, digits) + 0.0:,}".removesuffix(".0") + f" {name}"


def rounded_duration(seconds: float) -> str:
    """Like `duration_text`, in whole minutes once it is over two."""
    return duration_text(
        round(seconds / MINUTE) * MINUTE if 2 * MINUTE < seconds < inf else seconds
    )


def time_text(unix_seconds: float, zone: tzinfo | None = UTC) -> str:
    """Such as "2026-03-02 07:00:00 CET". With None for a zone, it is this host's."""
    try:
        moment = datetime.fromtimestamp(unix_seconds, UTC).astimezone(zone)
    except (OverflowError, OSError, ValueError):  # beyond the years 1 to 9999
        return f"Unix time {unix_seconds:g}"
    return f"{moment.year:04}-{moment:%m-%d %H:%M:%S %Z}"


def count_text(count: int, noun: str) -> str:
    """Such as "1 order" or "1,200 orders"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def names_text(names: Sequence[str], most: int = 10) -> str:
    """Such as "A", "A, B and C" or "A, B and 12 more"."""
    items = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def shortened(name: str, length: int) -> str:
    """A name cut to this length. Names mostly differ at their ends, so the middle goes."""
    if len(name) <= length:
        return name
    head = (length - 1) // 2 if length > 9 else 0
    return f"{name[:head]}…{name[head + 1 - length :].lstrip('-_ ')}"


def natural_sort_key(name: str) -> list[str | int]:
    """A sort key that puts M2 before M10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def round_period(least: float) -> float:
    """The shortest round duration that is at least so long."""
    return next(
        (step for step in _ROUND_PERIODS if step >= least),
        ceil(least / _ROUND_PERIODS[-1]) * _ROUND_PERIODS[-1],
    )


def due_day(due: float, zone: tzinfo, due_time: float) -> date | None:
    """The ERP's date for an order that is due at `due_time`, in seconds from 00:00, or else None.

    With 24:00, that is the day before the one that the clock then shows.
    """
    if not 0 <= due <= MAX_TIME:
        return None
    offset = timedelta(seconds=due_time)
    # The nearest such moment is compared in Unix time, as the clocks may skip `due_time`.
    day = (datetime.fromtimestamp(due, zone) - offset + timedelta(hours=12)).date()
    moment = datetime(day.year, day.month, day.day, tzinfo=zone) + offset
    return day if 0 <= round(due) - moment.timestamp() < MINUTE else None


class TimeFormatter:
    """Formats times in the site's zone, as briefly as they can be for a reader at `now`."""

    def __init__(self, zone: tzinfo, now: float, due_time: float = DAY) -> None:
        self.zone = zone
        self.now = now
        self.due_time = due_time
        self._today = self._local(now).date()

    def _local(self, time: float) -> datetime:
        return datetime.fromtimestamp(min(max(time, 0.0), MAX_TIME), self.zone)

    def short(self, time: float) -> str:
        """Such as "07:10", "Tue 06:00" or "9 Mar 06:00"."""
        local = self._local(time)
        day, hour = local.date(), f"{local.hour:02}:{local.minute:02}"
        return hour if day == self._today else f"{self._day(day)} {hour}"

    def due(self, time: float) -> str:
        """Such as "today", "Tue" or "9 Mar", or like `short` if it has a time of its own."""
        if (day := due_day(time, self.zone, self.due_time)) is None:
            return self.short(time)
        if word := _DAY_WORDS.get((day - self._today).days):
            return word
        return self._date(day) if day < self._today else self._day(day)  # "Tue" would be the next

    def _day(self, day: date) -> str:
        if abs((day - self._today).days) <= _NEAR_DAYS:
            return f"{day:%a}"
        return self._date(day)

    def _date(self, day: date) -> str:
        year = "" if day.year == self._today.year else f" {day.year}"
        return f"{day.day} {day:%b}{year}"

    def full(self, time: float) -> str:
        """Such as "Mon 2 Mar 2026 07:10"."""
        local = self._local(time)
        return f"{local:%a} {local.day} {local:%b %Y %H:%M}"

    def round_times(self, start: float, end: float, step: float) -> list[float]:
        """The multiples of `step` on the site's wall clock."""
        offset = self._offset(start)
        counts = range(floor((start + offset) / step), ceil((end + offset) / step) + 1)
        times = {count * step - self._offset(count * step - offset) for count in counts}
        return sorted(time for time in times if start <= time <= end)

    def ticks(self, start: float, end: float, max_count: int) -> list[tuple[float, str]]:
        """Round times for a chart's axis, with their labels."""
        step = round_period((end - start) / max_count)

        def label(time: float) -> str:
            local = self._local(time)
            is_day = step >= MINUTE and not (local.hour or local.minute)
            return self.day_label(time, end - start) if is_day else self.hour_label(time, step)

        return [(time, label(time)) for time in self.round_times(start, end, step)]

    def hour_label(self, time: float, step: float) -> str:
        """For an axis with a tick every `step` seconds."""
        return f"{self._local(time):{'%H:%M:%S' if step < MINUTE else '%H:%M'}}"

    def day_label(self, time: float, span: float) -> str:
        """For an axis of `span` seconds: "Mon 9", or "9 Mar" on a long one."""
        local = self._local(time)
        return f"{local.day} {local:%b}" if span > 14 * DAY else f"{local:%a} {local.day}"

    def _offset(self, time: float) -> float:
        offset = self._local(time).utcoffset()
        return offset.total_seconds() if offset else 0.0
