"""Weekly working hours, from when work was reported."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

from nextop.shop.calendars import DAY, WEEK, Calendar, Span, merged, within_one_week, without

HOUR = 3600
_SPANNED_SHARE = 0.95  # people book on and off a little outside their shift
_HOURS_IN_WEEK = WEEK // HOUR
_SHORTEST_LOG = 11 * DAY  # two working weeks; with less, nothing is known to recur
_OWN_HOURS_FROM = 15 * HOUR  # of work a week; with less, idle cannot be told from closed
_OPEN_SHARE = 0.25  # of a typical hour's work
_COVERED_SHARE = 0.9  # of all work, so that the hours leave room for it
_LONGEST_LULL = 2 * HOUR
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def infer_hours(
    worked: Mapping[str, list[Span]], timezone: str
) -> tuple[Calendar | None, dict[str, Calendar]]:
    """The shop's hours, and those of each resource that is busy enough to show its own."""
    spans = merged(span for each in worked.values() for span in each)
    if not spans or (length := spans[-1][1] - spans[0][0]) < _SHORTEST_LOG:
        return None, {}
    zone = ZoneInfo(timezone)
    profiles = {name: _work_by_hour(merged(each), zone) for name, each in worked.items()}
    shop = [sum(hour) for hour in zip(*profiles.values(), strict=True)]
    own = {
        name: Calendar(timezone, _open_spans(profile))
        for name, profile in profiles.items()
        if sum(profile) >= _OWN_HOURS_FROM * length / WEEK
    }
    return Calendar(timezone, _open_spans(shop)), own


def without_pauses(span: Span, calendar: Calendar | None) -> list[Span]:
    """A report paused over closed time that it all but spans. If it strays in, that is overtime."""
    start, end = span
    if calendar is None or calendar.next_closed(start)[0] >= end:
        return [span]
    pauses = [
        (closes, opens)
        for closes, opens in merged(calendar.closed_between(start - WEEK, end + WEEK))
        if min(opens, end) - max(closes, start) >= _SPANNED_SHARE * (opens - closes)
        and (start < closes or opens < end)
    ]
    return without([span], pauses)


def hours_a_week(calendar: Calendar) -> int:
    return round(calendar.open_share * _HOURS_IN_WEEK)


def describe(calendar: Calendar) -> str:
    spans = list(calendar.weekly or ())
    if len(spans) > 1 and spans[0][0] == 0 and spans[-1][1] == WEEK:
        spans = [*spans[1:-1], (spans[-1][0], spans[0][1])]
    if calendar.open_share == 1:
        return "all week"
    return ", ".join(f"{_moment(start)} to {_moment(end)}" for start, end in spans)


def _moment(seconds: float) -> str:
    day, hour = divmod(int(seconds) % WEEK // HOUR, 24)
    return f"{_DAYS[day]} {hour:02}:00"


def _work_by_hour(spans: Iterable[Span], zone: ZoneInfo) -> list[float]:
    work = [0.0] * _HOURS_IN_WEEK
    for start, end in spans:
        while start < end:
            clock = datetime.fromtimestamp(start // 1, zone)
            until = min(end, start // 1 + HOUR - clock.minute * 60 - clock.second)
            work[clock.weekday() * 24 + clock.hour] += until - start
            start = until
    return work


def _open_spans(work: list[float]) -> tuple[Span, ...]:
    busiest_first = sorted(work, reverse=True)
    running = list(zip(busiest_first, accumulate(busiest_first), strict=True))

    def level_covering(share: float) -> float:
        return next(level for level, total in running if total >= share * running[-1][1])

    least = min(_OPEN_SHARE * level_covering(0.5), level_covering(_COVERED_SHARE))
    spans = merged((h * HOUR, (h + 1) * HOUR) for h, level in enumerate(work) if level >= least)
    next_week = (spans[0][0] + WEEK, spans[0][1] + WEEK)
    gaps = [(before[1], after[0]) for before, after in pairwise([*spans, next_week])]
    lulls = [(start, end) for start, end in gaps if end - start <= _LONGEST_LULL]
    return tuple((float(start), float(end)) for start, end in within_one_week(spans + lulls))
