"""Lays out Gantt charts, and builds the live one: what was done, what runs and what is planned.

Horizontal positions are percentages, so that a chart fits any width.
"""

from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import NamedTuple
from unicodedata import east_asian_width

from msgspec import Struct

from nextop.planning.slots import Slot
from nextop.shop.calendars import Span
from nextop.shop.resources import Crew, Machine
from nextop.web.charts.rows import Bar, in_rows
from nextop.web.throttle import Throttle
from nextop.web.views.history import History
from nextop.web.views.shop import MachineView, ShopView
from nextop.wording import TimeFormatter, names_text, shortened

AXIS_HEIGHT = 26
ROW_HEIGHT = 18  # in a lane of several rows
LANE_GAP = 6
LETTER_WIDTH = 7.6  # pixels, in the bars' fixed-width type
NAME_LETTERS = 32
PHONE_NAME_LETTERS = 12
LIVE_WIDTH = 1200
MAX_LIVE_BARS = 3000
_PAST_BARS = {  # the CSS classes and the remark, by how the run ended
    "finished": ("done", ""),
    "presumed": ("done presumed", ", end presumed"),
    "paused": ("done paused", ", then paused"),
}


class Lane(NamedTuple):
    """One machine's row: its operations, and the times when it could not work."""

    machine: str
    bars: list[Bar]
    closed: list[Span]
    down: list[Span]
    is_silent: bool = False
    is_unattended: bool = False

    @property
    def rows(self) -> int:
        return 1 + max((bar.row for bar in self.bars), default=0)


class Box(Struct, gc=False):
    """A rectangle to draw, in percent of the chart's width."""

    x: float
    width: float
    kind: str
    title: str
    label: str = ""
    setup: float = 0.0
    row: int | None = None  # by default, it covers them all

    @property
    def middle(self) -> float:
        return round(self.x + self.width / 2, 3)


class Gantt(NamedTuple):
    """A chart from `start` to `end`, with the geometry that its templates ask for."""

    lanes: list[Lane]
    start: float
    end: float
    ticks: list[tuple[float, str]]
    format_time: Callable[[float], str]
    width: int  # the pixels that labels are fitted to
    lane_height: int
    now: float | None = None
    min_bar_width: float = 0.0  # percent; a group of narrower bars is drawn as one
    name_letters: int = NAME_LETTERS
    axis_height: int = AXIS_HEIGHT

    @property
    def for_phone(self) -> "Gantt":
        return self._replace(name_letters=PHONE_NAME_LETTERS)

    @property
    def height(self) -> int:
        return self.axis_height + sum(map(self.height_of, self.lanes))

    @property
    def placed_lanes(self) -> Iterator[tuple[Lane, int, int]]:
        """Each with its top and its height."""
        top = self.axis_height
        for lane in self.lanes:
            yield lane, top, (height := self.height_of(lane))
            top += height

    def height_of(self, lane: Lane) -> int:
        return max(self.lane_height, lane.rows * ROW_HEIGHT + LANE_GAP)

    @property
    def names_width(self) -> int:
        widest = max((_columns(self.name_of(lane)) for lane in self.lanes), default=0)
        return round(10 + 8.5 * widest)

    @property
    def kinds(self) -> set[str]:
        """What it shows, so that the legend can leave out the rare kinds."""
        silent = {"silent" for lane in self.lanes if lane.is_silent}
        return {bar.kind for lane in self.lanes for bar in lane.bars} | silent

    def name_of(self, lane: Lane) -> str:
        name = lane.machine
        return shortened(name, self.name_letters * len(name) // _columns(name))

    def x_of(self, time: float) -> float:
        return round(min(max(100 * (time - self.start) / (self.end - self.start), 0.0), 100.0), 3)

    def boxes(self, lane: Lane) -> Iterator[Box]:
        """In the order of painting: work that pauses over closed time is shaded there."""
        bars = [bar for bar in lane.bars if bar.end >= self.start and bar.start < self.end]
        if lane.is_unattended:
            yield from self._bands("closed", lane.closed)
        yield from map(self._box, self._groups(sorted(bars, key=lambda bar: (bar.row, bar.start))))
        if not lane.is_unattended:
            yield from self._bands("closed", lane.closed)
        yield from self._bands("down", lane.down)
        if lane.is_silent and self.now is not None:
            x, title = self.x_of(self.now), "No signal: nothing is planned here until it reports"
            yield Box(x, round(100 - x, 3), "silent", title, "no signal")

    def _bands(self, kind: str, spans: list[Span]) -> Iterator[Box]:
        for start, end in spans:
            if (width := round(self.x_of(end) - self.x_of(start), 3)) > 0:
                title = f"{kind.capitalize()}, {self._span_text(start, end)}"
                yield Box(self.x_of(start), width, kind, title)

    def _groups(self, bars: Iterable[Bar]) -> Iterator[list[Bar]]:
        min_seconds = self.min_bar_width / 100 * (self.end - self.start)
        group: list[Bar] = []
        for bar in bars:
            if group and (bar.end - group[0].start >= min_seconds or bar.row != group[0].row):
                yield group
                group = []
            group.append(bar)
        if group:
            yield group

    def _box(self, group: list[Bar]) -> Box:
        bar, end = group[0], max(bar.end for bar in group)
        x = self.x_of(bar.start)
        width = round(max(self.x_of(end) - x, 100 / self.width), 3)
        if len(group) > 1:
            count = sum(1 + len(each.others) for each in group)
            title = f"{count} operations, {self._span_text(bar.start, end)}"
            return Box(x, width, bar.kind, title, row=bar.row)
        span = self._span_text(bar.start, end if bar.is_end_known else inf)
        title = f"{shortened(bar.order, 60)} step {bar.step}, {span}{bar.remark}"
        pixels, more = width * self.width / 100, ""
        if bar.others:
            orders = names_text([shortened(name, 30) for name in (bar.order, *bar.others)])
            title, more = f"{orders}, {span}", f" +{len(bar.others)}"
        name = _fit_label(bar.order, pixels - len(more) * LETTER_WIDTH)
        label = name + more if name or not more else _fit_label(f"{1 + len(bar.others)}x", pixels)
        setup = round(max(self.x_of(min(bar.setup_ends, end)) - x, 0.0), 3)
        return Box(x, width, bar.kind, title, label, setup, bar.row)

    def _span_text(self, start: float, end: float) -> str:
        if end == inf:
            return f"from {self.format_time(start)}"
        return f"{self.format_time(start)} to {self.format_time(end)}"


def _columns(text: str) -> int:
    """Its width in fixed-width type, where an East Asian letter takes two columns."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(c) in "WF") for c in text)


def _fit_label(name: str, pixels: float) -> str:
    """As much of a name as fits, or nothing."""
    columns = int((pixels - 4) / LETTER_WIDTH)
    if _columns(name) <= columns:
        return name
    columns = columns * len(name) // _columns(name)
    return shortened(name, columns) if columns >= 4 else ""


def live_gantt(
    shop: ShopView,
    views: list[MachineView],
    history: History,
    times: TimeFormatter,
    throttle: Throttle,
) -> Gantt:
    """The page's chart of these machines. It goes twice as far ahead as back."""
    start, end = shop.now - history.gantt_seconds, shop.now + 2 * history.gantt_seconds
    lanes = [_live_lane(shop, view, history, start, end) for view in throttle(views)]
    height = 44 if len(lanes) < 6 else 36 if len(lanes) < 11 else 24
    is_crowded = sum(len(lane.bars) for lane in lanes) > MAX_LIVE_BARS
    min_width = max(0.25, 100 * len(lanes) / MAX_LIVE_BARS) if is_crowded else 0.25
    ticks = times.ticks(start, end, 12)
    return Gantt(lanes, start, end, ticks, times.short, LIVE_WIDTH, height, shop.now, min_width)


def _live_lane(
    shop: ShopView, view: MachineView, history: History, start: float, end: float
) -> Lane:
    machine, now, is_silent = view.machine, shop.now, view.state == "silent"
    bars = []
    for work in history.finished.get(machine.name, ()):
        kind, remark = _PAST_BARS[work.ending]
        bars.append(Bar(work.start, work.end, kind, work.order, work.step, remark=remark))
    down = list(history.breakdowns.get(machine.name, ()))
    if machine.downtime is not None:
        down.append((machine.downtime.since, machine.expected_up(now)))
    for allocation in machine.allocations:
        order, step = allocation.operation.order.name, allocation.operation.number
        kind = "running late" if order in shop.late_orders else "running"
        ends = machine.expected_end(allocation, now)
        ends = now if ends == inf else ends
        setup_ends = allocation.hours.add_work(allocation.start, allocation.setup)
        remark = _crew_remark(allocation.crew) + ", presumed" * (not machine.reports)
        bar = Bar(allocation.start, ends, kind, order, step, setup_ends, not is_silent, remark)
        bars.append(bar)
    for slot in view.slots:
        if slot.start < end:
            kind = "planned late" if slot.order in shop.late_orders else "planned"
            bars.append(slot_bar(slot, machine, kind))
    calendar = machine.calendar if now else None  # by `clock: events`, no time is known at first
    closed = calendar.closed_between(max(start, 0.0), end) if calendar else []
    bars = in_rows((bar for bar in bars if bar.end >= start), machine)
    return Lane(machine.name, bars, closed, down, is_silent, machine.is_unattended)


def slot_bar(slot: Slot, machine: Machine, kind: str) -> Bar:
    setup_ends = machine.run_hours.add_work(slot.start, slot.setup) if slot.setup else 0.0
    remark = _crew_remark(slot.crew)
    return Bar(slot.start, slot.end, kind, slot.order, slot.step, setup_ends, remark=remark)


def _crew_remark(crew: Crew) -> str:
    return f", by {' and then '.join(crew)}" if crew else ""
