"""The spellings of a date and a time of day."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from nextop.importers.columns import words_of
from nextop.importers.read_options import DATE_ORDERS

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
_CLOCK = re.compile(
    r"(?:,? +|T)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([AP])\.? ?M\.?)?"
    r" ?(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII | re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b", re.IGNORECASE)
_CENTURY_TURNS = 70


def readings_of(text: str) -> dict[str, datetime]:
    """The moment under each order of day, month and year that the text allows."""
    clock = _CLOCK.search(text)
    day = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    readings = {}
    for order, (year, month, number) in _dates(day).items():
        with suppress(ValueError, OverflowError):
            date = datetime(_year(year), int(month), int(number))
            readings[order] = _at(date, clock) if clock else date
    if not readings:
        with suppress(ValueError):  # the rarer forms of ISO 8601, such as 20260302T0600
            return dict.fromkeys(DATE_ORDERS, datetime.fromisoformat(text))
    return readings


def has_dots(text: str) -> bool:
    date = _NUMERIC.match(text)
    return date is not None and date[2] == "."


def _dates(text: str) -> dict[str, tuple[str, str, str]]:
    """Each as year, month and day."""
    if numeric := _NUMERIC.fullmatch(text):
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


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < _CENTURY_TURNS else 1900)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _at(date: datetime, clock: re.Match[str]) -> datetime:
    hours, minutes, seconds, half, utc, sign, zone_hours, zone_minutes = clock.groups()
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    since_midnight = timedelta(
        hours=hour % 12 + 12 * (half in "Pp") if half else hour,
        minutes=int(minutes),
        seconds=second,
    )
    if (half and hour > 12) or int(minutes) > 59 or second >= 60 or since_midnight > timedelta(1):
        raise ValueError(clock[0])
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        return (date + since_midnight).replace(tzinfo=timezone(-offset if sign == "-" else offset))
    return (date + since_midnight).replace(tzinfo=UTC if utc else None)
