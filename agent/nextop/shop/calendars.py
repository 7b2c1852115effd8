"""When a machine is open or an operator is on shift, and how long work then takes."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache
from math import inf
from zoneinfo import ZoneInfo

from msgspec import Struct

from nextop.shop.timegrid import on_grid

Span = tuple[float, float]

DAY = 86400
WEEK = 7 * DAY
_NEVER = (inf, inf)
_LAST_WEEK = 418_000  # dates end with the year 9999
_WEEKS_CACHED = 500
EXACT_SECONDS = 104 * WEEK  # beyond this, walking through the weeks would hold up the offers


class Hours:
    """The time in which work goes on. A subclass says when it is closed.

    Work that spans over two years is estimated from the open share of a week, without holidays.
    """

    __slots__ = ()

    @property
    def open_share(self) -> float:
        """The share of a week without holidays that is open."""
        raise NotImplementedError

    def next_closed(self, time: float) -> Span:
        """The first closed span that ends after `time`. The next may follow without a gap."""
        raise NotImplementedError

    def next_open(self, time: float) -> float:
        while (span := self.next_closed(time))[0] <= time:
            time = span[1]
        return time

    def add_work(self, start: float, work: float) -> float:
        """When so many seconds of work end. Work pauses over closed time."""
        work = on_grid(work)
        while True:
            closes, opens = self.next_closed(start)
            if (end := on_grid(start + work)) <= closes or work == 0:
                return end
            if (share := self.open_share) < 1 and work > share * EXACT_SECONDS:
                return on_grid(start + work / share)
            work, start = on_grid(work - max(closes - start, 0.0)), opens

    def work_between(self, start: float, end: float) -> float:
        if end - start > EXACT_SECONDS and self.open_share < 1:
            return on_grid((end - start) * self.open_share)
        work = 0.0
        while start < end:
            closes, opens = self.next_closed(start)
            work, start = on_grid(work + max(min(closes, end) - start, 0.0)), opens
        return work

    def closed_between(self, start: float, end: float) -> list[Span]:
        spans = []
        while (span := self.next_closed(start))[0] < end:
            spans.append(span)
            start = span[1]
        return spans


class _Always(Hours):
    open_share = 1.0

    def next_closed(self, time: float) -> Span:
        return _NEVER

    def add_work(self, start: float, work: float) -> float:
        return on_grid(start + work)

    def work_between(self, start: float, end: float) -> float:
        return end - start if end > start else 0.0


ALWAYS = _Always()


class Calendar(Struct, Hours, frozen=True, omit_defaults=True, dict=True):
    """The working hours of a machine or an operator.

    `weekly` is the open spans as wall-clock seconds from Monday 00:00, or None for all week. Being
    wall-clock, a night shift is an hour shorter or longer when the clocks change. `closed` is
    further spans in Unix time, such as holidays and maintenance.
    """

    timezone: str = "UTC"
    weekly: tuple[Span, ...] | None = None
    closed: tuple[Span, ...] = ()
    open_until: float = 0.0  # overtime: nothing is closed before this

    def next_closed(self, time: float) -> Span:
        if self.open_until and time < self.open_until:
            closes, opens = self.next_closed(self.open_until)
            return max(closes, self.open_until), opens
        if self._open_spans is None:
            return _first_ending_after(self._closed, time)
        for week in range(int(time // WEEK), _LAST_WEEK):
            if (span := _first_ending_after(self._closed_in(week), time)) is not _NEVER:
                return span
        return _NEVER

    @cached_property
    def open_share(self) -> float:
        return _share_of_week(self._open_spans)

    @cached_property
    def _open_spans(self) -> list[Span] | None:
        spans = None if self.weekly is None else within_one_week(self.weekly)
        return None if spans == [(0, WEEK)] else spans

    @cached_property
    def _closed(self) -> list[Span]:
        return merged(self.closed)

    @cached_property
    def _weeks(self) -> dict[int, list[Span]]:
        return {}

    def _closed_in(self, week: int) -> list[Span]:
        if (spans := self._weeks.get(week)) is None:  # the page's thread may clear it at any time
            if len(self._weeks) > _WEEKS_CACHED:
                self._weeks.clear()
            start, end = week * WEEK, (week + 1) * WEEK
            open_spans = without(self._shifts_around(start), self._closed)
            spans = self._weeks[week] = without([(float(start), float(end))], open_spans)
        return spans

    def _shifts_around(self, time: float) -> list[Span]:
        zone = ZoneInfo(self.timezone)
        day = datetime.fromtimestamp(time, UTC).replace(hour=0, minute=0, second=0, tzinfo=zone)
        monday = day - timedelta(days=day.weekday())

        def unix(seconds: float) -> float:
            return (monday + timedelta(seconds=seconds)).timestamp()  # adds on the wall clock

        spans = self._open_spans or ()
        return merged((unix(a + k), unix(b + k)) for k in (0, WEEK) for a, b in spans)


class CrewHours(Hours):
    """The time in which a machine is open and at least one of some operators is on shift."""

    def __init__(self, machine: Calendar | None, crew: tuple[Calendar, ...]) -> None:
        self._machine = machine or Calendar()
        self._crew = crew
        self._last_answer = (inf, _NEVER)  # all the running work asks about the same time

    @staticmethod
    @lru_cache(maxsize=256)
    def of(machine: Calendar | None, crew: tuple[Calendar, ...]) -> "CrewHours":
        return CrewHours(machine, crew)

    @cached_property
    def open_share(self) -> float:
        week: list[Span] = [(0, WEEK)]
        staffed = merged(span for each in self._crew for span in each._open_spans or week)
        return _share_of_week(without(self._machine._open_spans or week, without(week, staffed)))

    def next_closed(self, time: float) -> Span:
        """Where a shift ends, the span is empty, as another may begin there."""
        asked, span = self._last_answer
        if time == asked:
            return span
        starts, ends = zip(*[each.next_closed(time) for each in self._crew], strict=True)
        last_leaves = max(starts)
        unstaffed = (last_leaves, min(ends) if last_leaves <= time else last_leaves)
        span = min(self._machine.next_closed(time), unstaffed)
        self._last_answer = time, span
        return span


def _share_of_week(spans: list[Span] | None) -> float:
    return 1.0 if spans is None else sum(end - start for start, end in spans) / WEEK


def closed_by_shift(days: Span, shifts: list[Span], zone: ZoneInfo) -> list[Span]:
    """What whole days off close, if each shift belongs to the day on which it starts.

    `shifts` are as in `Calendar.weekly`, but not joined, and none is longer than a day.
    """

    def shifts_on(time: float, days_later: int) -> list[Span]:
        try:
            midnight = datetime.fromtimestamp(time, zone).replace(hour=0, minute=0)
            midnight += timedelta(days=days_later)
            monday = midnight - timedelta(days=midnight.weekday())
            return [
                ((monday + timedelta(0, a)).timestamp(), (monday + timedelta(0, b)).timestamp())
                for a, b in shifts
                if a // DAY == midnight.weekday()
            ]
        except (OverflowError, ValueError):  # at the very ends of the years 1 to 9999
            return []

    start, end = days
    return without([days, *shifts_on(end, -1)], merged(shifts_on(start, -1) + shifts_on(end, 0)))


def merged(spans: Iterable[Span]) -> list[Span]:
    """Sorted, with those that touch joined and empty ones gone."""
    result: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        else:
            result.append((start, end))
    return result


def without(spans: Iterable[Span], gaps: list[Span]) -> list[Span]:
    """`gaps` must be merged."""
    result = []
    for start, end in spans:
        while (gap := _first_ending_after(gaps, start))[0] < end:
            result.append((start, gap[0]))
            start = gap[1]
        result.append((start, end))
    return merged(result)


def within_one_week(spans: Iterable[Span]) -> list[Span]:
    """What runs past Sunday midnight goes round to Monday."""
    return merged(
        (max(start - offset, 0), min(end - offset, WEEK))
        for start, end in spans
        for offset in (0, WEEK)
    )


def _first_ending_after(spans: list[Span], time: float) -> Span:
    index = bisect_right(spans, time, key=lambda span: span[1])
    return spans[index] if index < len(spans) else _NEVER
