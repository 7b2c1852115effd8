"""Infers a shop from a production log: how many machines each resource has, and when they work.

Whatever the configuration says of a resource wins over what is inferred.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

from nextop.importers.reader_types import ReadOptions
from nextop.shop.calendars import DAY, WEEK, Calendar, Span, merged, within_one_week, without
from nextop.shop.facilities import Facilities, Station
from nextop.wire.limits import MAX_ALTERNATIVES

WorkSpans = dict[str, dict[str, list[Span]]]  # by resource, then order

# Capacity
_REGULAR_SHARE = 0.1  # less overlap than this is late clocking-off, not a second machine
_FEWEST_ORDERS = 5

# Working hours
HOUR = 3600
_SPANNED_SHARE = 0.95  # people book on and off a little outside their shift
_HOURS_IN_WEEK = WEEK // HOUR
_SHORTEST_LOG = 11 * DAY  # two working weeks; with less, nothing is known to recur
_OWN_HOURS_FROM = 15 * HOUR  # of work a week; with less, idle cannot be told from closed
_OPEN_SHARE = 0.25  # of a typical hour's work
_COVERED_SHARE = 0.9  # of all work, so that the hours leave room for it
_LONGEST_OPEN_GAP = 2 * HOUR
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class InferredShop:
    """The machines and working hours behind the resources of one production log."""

    def __init__(self, work: WorkSpans, options: ReadOptions, *, has_dates: bool) -> None:
        self._options = options
        self._machines = {
            resource: _machine_names(resource, self._capacity(resource, work[resource]), work)
            for resource in sorted(work)
        }
        without_calendar = {
            resource: [span for spans in work[resource].values() for span in spans]
            for resource in self._machines
            if has_dates and self._configured_calendar(resource) is None
        }
        self._shop_hours, self._own_hours = _infer_calendars(without_calendar, options.timezone)
        self._count_on_shop_hours = len(without_calendar) - len(self._own_hours)
        self._is_log_too_short = bool(without_calendar) and self._shop_hours is None

    def worked_spans(self, resource: str, reported: Span) -> list[Span]:
        """The parts of a report's span that were work, and not a night or a weekend."""
        inferred = self._own_hours.get(resource, self._shop_hours)
        return _without_pauses(reported, self._configured_calendar(resource) or inferred)

    def alternatives(self, resource: str) -> list[str]:
        """Where the resource's work could have been done: its work centre, or its machines."""
        centres = self._options.routings.work_centres.items()
        own_centres = [name for name, members in centres if resource in members]
        return own_centres[:1] or self._machines[resource]

    def family_of(self, name: str | None, resource: str) -> str | None:
        """The setup family: from the routing if `name` is a configured product, or else `name`."""
        steps = self._options.routings.products.get(name or "", ())
        here = [step for step in steps if self._members(resource)[0] in step.rates]
        return next((step.family for step in here or steps if step.family), name)

    def facilities(self) -> Facilities:
        stations = {
            machine: Station(calendar)
            for resource, calendar in self._own_hours.items()
            for machine in self._members(resource)
        }
        return Facilities(stations, Station(self._shop_hours))

    def notes(self) -> list[str]:
        notes = []
        if parallel := [f"{r} ({len(ms)})" for r, ms in self._machines.items() if len(ms) > 1]:
            notes.append(
                "Resources that serve several orders at once become that many machines:"
                f" {', '.join(parallel)}."
            )
        if own := [f"{r} ({_hours_a_week(hours)})" for r, hours in self._own_hours.items()]:
            notes.append(f"Working hours a week, from each one's reports: {', '.join(own)}.")
        if self._shop_hours and self._count_on_shop_hours:
            notes.append(
                f"{self._count_on_shop_hours} resource(s) with little work get the shop's"
                f" {_hours_a_week(self._shop_hours)} hours: {_hours_text(self._shop_hours)}."
            )
        if self._options.facilities.has_changeovers:
            notes.append(
                "The config's changeovers are added to the logged times, which may include some."
            )
        if self._is_log_too_short:
            notes.append("The log is too short to show working hours, so none are assumed.")
        return notes

    def _capacity(self, resource: str, by_order: dict[str, list[Span]]) -> int:
        routings = self._options.routings
        is_configured = (
            routings.machines is not None
            or resource in routings.work_centres
            or resource in self._options.facilities.stations
        )
        if is_configured:
            return 1
        return _observed_capacity([merged(each) for each in by_order.values()])

    def _members(self, resource: str) -> list[str]:
        centres = self._options.routings.work_centres
        return [each for name in self._machines[resource] for each in centres.get(name, (name,))]

    def _configured_calendar(self, resource: str) -> Calendar | None:
        return self._options.facilities.station(self._members(resource)[0]).calendar


def _observed_capacity(spans_by_order: Collection[list[Span]]) -> int:
    """The most orders that a resource works on at once for a regular share of its busy time.

    Each order's spans must be merged already.
    """
    if len(spans_by_order) < _FEWEST_ORDERS:
        return 1
    spans = [span for each in spans_by_order for span in each]
    changes = sorted([(start, 1) for start, _ in spans] + [(end, -1) for _, end in spans])
    seconds_by_count: dict[int, float] = defaultdict(float)
    orders = 0
    for (time, change), (until, _) in pairwise(changes):
        orders += change
        if orders > 0:
            seconds_by_count[orders] += until - time
    regular, covered = _REGULAR_SHARE * sum(seconds_by_count.values()), 0.0
    for count in sorted(seconds_by_count, reverse=True):
        covered += seconds_by_count[count]
        if covered >= regular:
            return min(count, MAX_ALTERNATIVES)
    return 1


def _machine_names(resource: str, capacity: int, in_use: Collection[str]) -> list[str]:
    """A name for each machine of a resource, such as `Lapping (1)` and `Lapping (2)`."""
    if capacity == 1:
        return [resource]
    names = (f"{resource} ({number})" for number in range(1, capacity + len(in_use) + 1))
    return [name for name in names if name not in in_use][:capacity]


def _infer_calendars(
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


def _without_pauses(span: Span, calendar: Calendar | None) -> list[Span]:
    """The span without the closed periods that it covers almost whole.

    Work that only reaches into a closed period is overtime, and still counts.
    """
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


def _hours_a_week(calendar: Calendar) -> int:
    return round(calendar.open_share * _HOURS_IN_WEEK)


def _hours_text(calendar: Calendar) -> str:
    spans = list(calendar.weekly or ())
    if len(spans) > 1 and spans[0][0] == 0 and spans[-1][1] == WEEK:
        spans = [*spans[1:-1], (spans[-1][0], spans[0][1])]
    if calendar.open_share == 1:
        return "all week"
    return ", ".join(f"{_hour_text(start)} to {_hour_text(end)}" for start, end in spans)


def _hour_text(seconds: float) -> str:
    day, hour = divmod(int(seconds) % WEEK // HOUR, 24)
    return f"{_WEEKDAYS[day]} {hour:02}:00"


def _work_by_hour(spans: Iterable[Span], zone: ZoneInfo) -> list[float]:
    """The seconds worked in each hour of the week, from Monday 00:00."""
    work = [0.0] * _HOURS_IN_WEEK
    for start, end in spans:
        while start < end:
            clock = datetime.fromtimestamp(start // 1, zone)
            until = min(end, start // 1 + HOUR - clock.minute * 60 - clock.second)
            work[clock.weekday() * 24 + clock.hour] += until - start
            start = until
    return work


def _open_spans(work: list[float]) -> tuple[Span, ...]:
    """The weekly working hours: those with enough work, and the short gaps between them."""
    busiest_first = sorted(work, reverse=True)
    running = list(zip(busiest_first, accumulate(busiest_first), strict=True))

    def level_covering(share: float) -> float:
        return next(level for level, total in running if total >= share * running[-1][1])

    threshold = min(_OPEN_SHARE * level_covering(0.5), level_covering(_COVERED_SHARE))
    spans = merged((h * HOUR, (h + 1) * HOUR) for h, level in enumerate(work) if level >= threshold)
    next_week = (spans[0][0] + WEEK, spans[0][1] + WEEK)
    gaps = [(before[1], after[0]) for before, after in pairwise([*spans, next_week])]
    short_gaps = [(start, end) for start, end in gaps if end - start <= _LONGEST_OPEN_GAP]
    return tuple((float(start), float(end)) for start, end in within_one_week(spans + short_gaps))
