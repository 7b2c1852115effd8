"""Reads shifts, breaks, holidays and times of day from text, or raises `ValueError`.

It also writes shifts.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from nextop.errors import quoted
from nextop.shop.calendars import (
    DAY,
    Span,
)

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DASH = r"\s*[-\u2013]\s*"
_WEEKLY_HOURS = re.compile(rf"(.*?)\s*(\d\d?):(\d\d){_DASH}(\d\d?):(\d\d)", re.ASCII)


def weekly_spans(text: str) -> list[Span]:
    """Parses a shift or a break into seconds from Monday 00:00.

    Such as `Mon-Fri 06:00-14:00`, `Sat,Sun 22:00-06:00` (overnight), or `12:00-12:30` (every day).
    """
    found = _WEEKLY_HOURS.fullmatch(text.strip())
    if found is None:
        raise ValueError(f"{quoted(text)} is not like 'Mon-Fri 06:00-14:00'")
    start, end = seconds_of_day(found[2], found[3]), seconds_of_day(found[4], found[5])
    length = (end - start) % DAY or DAY
    return [(day * DAY + start, day * DAY + start + length) for day in _weekdays(found[1])]


def weekly_texts(spans: Sequence[Span]) -> list[str]:
    """Shifts that `weekly_spans` reads as these spans. One that runs overnight becomes two."""
    days_by_hours: dict[str, list[int]] = {}
    for day in range(7):
        for start, end in spans:
            times = [int(min(max(time - day * DAY, 0), DAY)) // 60 for time in (start, end)]
            if times[0] < times[1]:
                hours = "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in times)
                days_by_hours.setdefault(hours, []).append(day)
    return [f"{_weekdays_text(days)} {hours}" for hours, days in days_by_hours.items()]


def dated_span(text: str, zone: ZoneInfo) -> Span:
    """Parses a holiday or a maintenance period into Unix seconds.

    Such as `2026-12-25`, `2026-12-24 to 2026-12-31` (whole days), or `2026-03-04 08:00 to 12:00`.
    """
    first, _, last = (part.strip() for part in text.partition(" to "))
    last = last or first
    try:
        start = datetime.fromisoformat(first)
        if clock := re.fullmatch(r"(\d\d?):(\d\d)", last):  # the next time that the clock shows it
            ahead = seconds_of_day(clock[1], clock[2]) - 3600 * start.hour - 60 * start.minute
            end = start + timedelta(seconds=ahead % DAY)
        else:
            end = datetime.fromisoformat(last) + timedelta(days=":" not in last)
    except (ValueError, OverflowError):
        examples = "'2026-12-25' or '2026-03-04 08:00 to 2026-03-04 12:00'"
        raise ValueError(f"{quoted(text)} is not like {examples}") from None
    opens, closes = (each.replace(tzinfo=each.tzinfo or zone).timestamp() for each in (end, start))
    if opens <= closes:
        raise ValueError(f"{quoted(text)} does not end after it starts")
    return closes, opens


def seconds_of_day(hours: str, minutes: str) -> int:
    seconds = 3600 * int(hours) + 60 * int(minutes)
    if int(minutes) > 59 or seconds > DAY:
        raise ValueError(f"{hours}:{minutes} is not a time of day")
    return seconds


def _weekdays(text: str) -> list[int]:
    if not text:
        return list(range(7))
    days: list[int] = []
    for part in text.split(","):
        ends = [_weekday(name) for name in re.split(_DASH, part.strip(), maxsplit=1)]
        days += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def _weekdays_text(days: list[int]) -> str:
    """Such as `Mon-Thu,Sun`."""
    ranges = []
    for _, run in groupby(days, key=lambda day: day - days.index(day)):
        first, *others = (_WEEKDAYS[day][:3].title() for day in run)
        ranges.append("-".join([first, *others[-1:]]))
    return ",".join(ranges)


def _weekday(name: str) -> int:
    for number, day in enumerate(_WEEKDAYS):
        if len(name) >= 2 and day.startswith(name.lower()):
            return number
    raise ValueError(f"{quoted(name)} is not a day such as Mon")
