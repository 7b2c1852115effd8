"""Lays out Gantt charts, and builds the live one: what was done, what runs and what is planned.

Horizontal positions are percentages, so that a chart fits any width.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple
from unicodedata import east_asian_width

from msgspec import Struct

from nextop.planning.slots import Slot
from nextop.shop.calendars import Span, merged, without
from nextop.shop.facilities import UNLIMITED
from nextop.shop.resources import Crew, Machine
from nextop.web.charts.rows import Bar, in_rows
from nextop.web.charts.time_axis import Tick, TimeAxis
from nextop.web.throttle import Throttle
from nextop.web.views.closed_time import without_breaks, working_window
from nextop.web.views.history import History
from nextop.web.views.shop import MachineView, ShopView
from nextop.wording import HOUR, TimeFormatter, names_text, shortened

AXIS_HEIGHT = 26
DAYS_HEIGHT = 18
ROW_HEIGHT = 18  # in a lane of several rows
LANE_GAP = 6
LETTER_WIDTH = 7.6  # pixels, in the bars' fixed-width type
NAME_LETTERS = 32
PHONE_NAME_LETTERS = 12
LIVE_WIDTH = 1200
MAX_LIVE_BARS = 3000
MAX_OVERTIME_SECONDS = 12 * HOUR  # a run with more closed time than this was left to itself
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
    is_vendor: bool = False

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
    """A chart, with the geometry that its templates ask for."""

    lanes: list[Lane]
    axis: TimeAxis
    ticks: list[Tick]
    days: Sequence[Tick]
    format_time: Callable[[float], str]
    lane_height: int
    now: float | None = None
    min_bar_width: float = 0.0  # percent; a group of narrower bars is drawn as one
    name_letters: int = NAME_LETTERS

    @property
    def width(self) -> int:
        """The pixels that labels are fitted to."""
        return self.axis.width

    @property
    def axis_height(self) -> int:
        return AXIS_HEIGHT + (DAYS_HEIGHT if self.days else 0)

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
        folded = {"fold"} if self.axis.folds else set()
        return {bar.kind for lane in self.lanes for bar in lane.bars} | silent | folded

    def name_of(self, lane: Lane) -> str:
        name = lane.machine
        return shortened(name, self.name_letters * len(name) // _columns(name))

    @property
    def folds(self) -> Iterator[Box]:
        return self._bands("fold", self.axis.folds, "Shop closed")

    def boxes(self, lane: Lane) -> Iterator[Box]:
        """In the order of painting: work that pauses over closed time is shaded there."""
        axis = self.axis
        bars = [bar for bar in lane.bars if bar.end >= axis.start and bar.start < axis.end]
        if lane.is_unattended:
            yield from self._bands("closed", lane.closed)
        groups = self._groups(sorted(bars, key=lambda bar: (bar.row, bar.start)))
        yield from _without_covered_labels(list(map(self._box, groups)))
        if not lane.is_unattended:
            yield from self._bands("closed", lane.closed)
        yield from self._bands("down", lane.down)
        if lane.is_silent and self.now is not None:
            x, title = axis.x_of(self.now), "No signal: nothing is planned here until it reports"
            yield Box(x, round(100 - x, 3), "silent", title, "no signal")

    def _bands(self, kind: str, spans: list[Span], name: str = "") -> Iterator[Box]:
        for start, end in spans:
            if (width := round(self.axis.x_of(end) - self.axis.x_of(start), 3)) > 0:
                title = f"{name or kind.capitalize()}, {self._span_text(start, end)}"
                yield Box(self.axis.x_of(start), width, kind, title)

    def _groups(self, bars: Iterable[Bar]) -> Iterator[list[Bar]]:
        x_of, least = self.axis.x_of, self.min_bar_width
        group: list[Bar] = []
        for bar in bars:
            if group and (bar.row != group[0].row or x_of(bar.end) - x_of(group[0].start) >= least):
                yield group
                group = []
            group.append(bar)
        if group:
            yield group

    def _box(self, group: list[Bar]) -> Box:
        bar, end = group[0], max(bar.end for bar in group)
        x = self.axis.x_of(bar.start)
        width = round(max(self.axis.x_of(end) - x, 100 / self.width), 3)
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
        setup = round(max(self.axis.x_of(min(bar.setup_ends, end)) - x, 0.0), 3)
        return Box(x, width, bar.kind, title, label, setup, bar.row)

    def _span_text(self, start: float, end: float) -> str:
        if end == inf:
            return f"from {self.format_time(start)}"
        return f"{self.format_time(start)} to {self.format_time(end)}"


def _without_covered_labels(boxes: list[Box]) -> list[Box]:
    """In a full last row, past, running and planned work may lie over each other."""
    for box, following in pairwise(boxes):
        if box.row == following.row and following.x < box.x + 0.9 * box.width:
            box.label = ""
    return boxes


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


def idle_spans(closed: list[Span], lanes: Iterable[Lane]) -> list[Span]:
    """The shop's closed time without the overtime in it, which is to keep its width."""
    overtime = []
    for lane in lanes if closed else ():
        for bar in () if lane.is_unattended or lane.is_vendor else lane.bars:
            first = bisect_right(closed, bar.start, key=lambda span: span[1])
            for closes, opens in closed[first : first + 1]:
                start, end = max(bar.start, closes), min(bar.end, opens)
                # Work that was begun in the shift and has no reported end has only paused.
                is_reported = bar.kind in ("done", "done paused") and bar.end < opens
                if (bar.start > closes or is_reported) and end - start <= MAX_OVERTIME_SECONDS:
                    overtime.append((start, end))
    return without_breaks(without(closed, merged(overtime)))


def live_gantt(
    shop: ShopView,
    views: list[MachineView],
    history: History,
    times: TimeFormatter,
    throttle: Throttle,
) -> Gantt:
    """The page's chart of these machines. It goes twice as far ahead as back, in working time."""
    widest = working_window(history.closed, shop.now, history.gantt_seconds)
    lanes = [_live_lane(shop, view, history, times, widest) for view in throttle(views)]
    idle = idle_spans(history.closed, throttle(lanes))
    axis = TimeAxis(*working_window(idle, shop.now, history.gantt_seconds), LIVE_WIDTH, idle)
    height = 44 if len(lanes) < 6 else 36 if len(lanes) < 11 else 24
    is_crowded = sum(len(lane.bars) for lane in lanes) > MAX_LIVE_BARS
    min_width = max(0.25, 100 * len(lanes) / MAX_LIVE_BARS) if is_crowded else 0.25
    return Gantt(lanes, axis, *axis.labels(times), times.short, height, shop.now, min_width)


def _live_lane(
    shop: ShopView, view: MachineView, history: History, times: TimeFormatter, window: Span
) -> Lane:
    start, end = window
    machine, now, is_silent = view.machine, shop.now, view.state == "silent"

    def due_remark(order: str) -> str:
        due = shop.live.jobs[order].order.due if order in shop.late_orders else None
        return "" if due is None else f", due {times.due(due)}"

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
        remark += due_remark(order)
        bar = Bar(allocation.start, ends, kind, order, step, setup_ends, not is_silent, remark)
        bars.append(bar)
    for slot in view.slots:
        if slot.start < end:
            kind = "planned late" if slot.order in shop.late_orders else "planned"
            bars.append(slot_bar(slot, machine, kind, due_remark(slot.order)))
    calendar = machine.calendar if now else None  # by `clock: events`, no time is known at first
    closed = calendar.closed_between(max(start, 0.0), end) if calendar else []
    bars = in_rows((bar for bar in bars if bar.end >= start), machine)
    is_vendor = machine.capacity == UNLIMITED
    return Lane(machine.name, bars, closed, down, is_silent, machine.is_unattended, is_vendor)


def slot_bar(slot: Slot, machine: Machine, kind: str, remark: str = "") -> Bar:
    setup_ends = machine.run_hours.add_work(slot.start, slot.setup) if slot.setup else 0.0
    remark = _crew_remark(slot.crew) + remark
    return Bar(slot.start, slot.end, kind, slot.order, slot.step, setup_ends, remark=remark)


def _crew_remark(crew: Crew) -> str:
    return f", by {' and then '.join(crew)}" if crew else ""
