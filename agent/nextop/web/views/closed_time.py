"""When the whole shop is closed, so that a Gantt chart can give its width to working time."""

from collections.abc import Iterable
from functools import cache

from nextop.shop.calendars import ALWAYS, DAY, WEEK, CrewHours, Hours, Span, merged, without
from nextop.shop.facilities import UNLIMITED, Facilities
from nextop.wording import HOUR

MIN_CLOSED_SECONDS = 2 * HOUR  # a break is drawn to scale
MAX_REACH_SECONDS = 90 * DAY


def shop_hours(facilities: Facilities, machines: Iterable[str]) -> set[Hours]:
    """The shop is open while any of these is.

    Vendors do not count. Nor do machines that are always open, if most machines have shifts.
    """
    own = [name for name in machines if facilities.station(name).capacity != UNLIMITED]
    crew_hours = cache(CrewHours)  # machines with the same hours share them, to be read once

    def staffed(machine: str) -> Hours:
        calendar = facilities.station(machine).calendar
        crew = [each.calendar for each in facilities.operators.values() if machine in each.machines]
        if crew and all(crew):
            return crew_hours(calendar, tuple(dict.fromkeys(filter(None, crew))))
        return calendar or ALWAYS

    hours = {name: staffed(name) for name in own}
    in_shifts = [each for each in hours.values() if each.open_share < 1]
    attended = (hours[name] for name in own if not facilities.station(name).unattended)
    always_open = sum(each.open_share >= 1 for each in attended)
    return set(in_shifts if len(in_shifts) > always_open else hours.values())


def closed_spans(hours: set[Hours], start: float, end: float) -> list[Span]:
    """When none of the `hours` is open, from `start` to `end`."""
    spans = [(start, end)] if hours else []
    for each in hours:
        closed = (span for a, b in spans for span in each.closed_between(a, b))
        spans = without(spans, without([(start, end)], merged(closed)))
    return without_breaks(spans)


def without_breaks(closed: list[Span]) -> list[Span]:
    return [(start, end) for start, end in closed if end - start >= MIN_CLOSED_SECONDS]


def closed_around(hours: set[Hours], now: float, seconds: float) -> list[Span]:
    """The closed spans that a `working_window` of this size may cross, even over holidays."""
    share = max((each.open_share for each in hours), default=0.0) or 1.0
    reach = min(2 * seconds / share + 3 * WEEK, MAX_REACH_SECONDS)
    return closed_spans(hours, max(now - reach, 0.0), now + reach)


def working_window(closed: list[Span], now: float, seconds: float) -> Span:
    """From so many seconds of working time before `now` to twice as many after it."""
    start, end = now - seconds, now + 2 * seconds
    for closes, opens in reversed(closed):
        if closes < now and opens > start:
            start -= min(opens, now) - closes
    for closes, opens in closed:
        if opens > now and closes < end:
            end += opens - max(closes, now)
    return start, end
