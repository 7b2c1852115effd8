"""Formats durations, times and counts for people to read."""

from datetime import UTC, datetime, tzinfo
from math import isfinite

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
# A unit takes over once there are two of it: "90 s" and "36 h" read better than fractions.
_UNITS = (("d", DAY), ("h", HOUR), ("min", MINUTE))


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
