"""Times, durations and names as people read them."""

import re
from datetime import datetime, tzinfo
from math import ceil, floor, inf

from nextop.wording import DAY, HOUR, MINUTE, duration_text

LAST_TIME = 253_370_000_000.0  # dates end with the year 9999
_STEPS = (
    *(1, 2, 5, 10, 15, 30),
    *(count * MINUTE for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 4, 7, 14, 28)),
)


def duration(seconds: float) -> str:
    """Whole minutes are enough on a wall."""
    return duration_text(
        round(seconds / MINUTE) * MINUTE if 2 * MINUTE < seconds < inf else seconds
    )


def shortened(name: str, length: int) -> str:
    """Names mostly differ at their ends, so the middle goes."""
    if len(name) <= length:
        return name
    head = (length - 1) // 2 if length > 9 else 0
    return f"{name[:head]}…{name[head + 1 - length :].lstrip('-_ ')}"


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts M2 before M10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def round_step(least: float) -> float:
    """The shortest round duration that is at least so long."""
    return next((step for step in _STEPS if step >= least), ceil(least / _STEPS[-1]) * _STEPS[-1])


class Clock:
    """Times in the site's zone, as short as they can be when read at `now`."""

    def __init__(self, zone: tzinfo, now: float) -> None:
        self.zone = zone
        self.now = now
        self._today = self._local(now).date()

    def _local(self, time: float) -> datetime:
        return datetime.fromtimestamp(min(max(time, 0.0), LAST_TIME), self.zone)

    def at(self, time: float) -> str:
        local = self._local(time)
        days, hour = abs((local.date() - self._today).days), f"{local.hour:02}:{local.minute:02}"
        if days < 4:  # further off, a weekday could be the last one or the next
            return f"{local:%a} {hour}" if days else hour
        year = "" if local.year == self._today.year else f" {local.year}"
        return f"{local.day} {local:%b}{year} {hour}"

    def in_full(self, time: float) -> str:
        local = self._local(time)
        return f"{local:%a} {local.day} {local:%b %Y %H:%M}"

    def round_times(self, start: float, end: float, step: float) -> list[float]:
        """The multiples of `step` on the site's wall clock."""
        shift = self._offset(start)
        counts = range(floor((start + shift) / step), ceil((end + shift) / step) + 1)
        times = {count * step - self._offset(count * step - shift) for count in counts}
        return sorted(time for time in times if start <= time <= end)

    def ticks(self, start: float, end: float, most: int) -> list[tuple[float, str]]:
        step, is_long = round_step((end - start) / most), end - start > 14 * DAY
        return [
            (time, self._tick(time, step, is_long)) for time in self.round_times(start, end, step)
        ]

    def _tick(self, time: float, step: float, is_long: bool) -> str:
        local = self._local(time)
        if step < MINUTE:
            return f"{local:%H:%M:%S}"
        if local.hour or local.minute:
            return f"{local:%H:%M}"
        return f"{local.day} {local:%b}" if is_long else f"{local:%a} {local.day}"

    def _offset(self, time: float) -> float:
        offset = self._local(time).utcoffset()
        return offset.total_seconds() if offset else 0.0
