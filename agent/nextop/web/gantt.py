"""Lays out a Gantt chart. Places across are percentages, so that it fits any width."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple
from unicodedata import east_asian_width

from msgspec import Struct

from nextop.shop.calendars import Span
from nextop.web.words import shortened

AXIS_HEIGHT = 26
LETTER_WIDTH = 7.6  # pixels, in the bars' fixed-width type
NAME_LETTERS = 32
PHONE_NAME_LETTERS = 12


class Bar(Struct, gc=False):
    start: float
    end: float
    kind: str  # its style's classes
    order: str
    step: int
    setup_ends: float = 0.0


class Lane(NamedTuple):
    machine: str
    bars: list[Bar]
    closed: list[Span]
    down: list[Span]


class Box(Struct, gc=False):
    x: float
    width: float
    kind: str
    title: str
    label: str = ""
    setup: float = 0.0

    @property
    def middle(self) -> float:
        return round(self.x + self.width / 2, 3)


class Gantt(NamedTuple):
    lanes: list[Lane]
    start: float
    end: float
    ticks: list[tuple[float, str]]
    write_time: Callable[[float], str]
    width: int  # the pixels that labels are fitted to
    lane_height: int
    now: float | None = None
    finest: float = 0.0  # percent; a run of narrower bars is drawn as one
    name_letters: int = NAME_LETTERS

    @property
    def on_a_phone(self) -> "Gantt":
        return self._replace(name_letters=PHONE_NAME_LETTERS)

    @property
    def height(self) -> int:
        return AXIS_HEIGHT + self.lane_height * len(self.lanes)

    @property
    def names_width(self) -> int:
        widest = max((_letters(self.name_of(lane)) for lane in self.lanes), default=0)
        return round(10 + 8.5 * widest)

    def name_of(self, lane: Lane) -> str:
        name = lane.machine
        return shortened(name, self.name_letters * len(name) // _letters(name))

    def top(self, index: int) -> int:
        return AXIS_HEIGHT + self.lane_height * index

    def place(self, time: float) -> float:
        return round(min(max(100 * (time - self.start) / (self.end - self.start), 0.0), 100.0), 3)

    def boxes(self, lane: Lane) -> Iterator[Box]:
        """In the order of painting: work that spans closed time is shaded there."""
        bars = [bar for bar in lane.bars if bar.end >= self.start and bar.start < self.end]
        for run in self._runs(sorted(bars, key=lambda bar: bar.start)):
            yield self._work(run)
        for kind, spans in (("closed", lane.closed), ("down", lane.down)):
            for start, end in spans:
                if (width := round(self.place(end) - self.place(start), 3)) > 0:
                    title = f"{kind.capitalize()}, {self._span(start, end)}"
                    yield Box(self.place(start), width, kind, title)

    def _runs(self, bars: Iterable[Bar]) -> Iterator[list[Bar]]:
        reach = self.finest / 100 * (self.end - self.start)
        run: list[Bar] = []
        for bar in bars:
            if run and bar.end - run[0].start >= reach:
                yield run
                run = []
            run.append(bar)
        if run:
            yield run

    def _work(self, run: list[Bar]) -> Box:
        bar, end = run[0], max(bar.end for bar in run)
        x = self.place(bar.start)
        width = round(max(self.place(end) - x, 100 / self.width), 3)
        if len(run) > 1:
            return Box(x, width, bar.kind, f"{len(run)} operations, {self._span(bar.start, end)}")
        title = f"{shortened(bar.order, 60)} step {bar.step}, {self._span(bar.start, end)}"
        label = _fitted(bar.order, width * self.width / 100)
        setup = round(max(self.place(min(bar.setup_ends, end)) - x, 0.0), 3)
        return Box(x, width, bar.kind, title, label, setup)

    def _span(self, start: float, end: float) -> str:
        if end == float("inf"):
            return f"from {self.write_time(start)}"
        return f"{self.write_time(start)} to {self.write_time(end)}"


def _letters(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (east_asian_width(c) in "WF") for c in text)


def _fitted(name: str, pixels: float) -> str:
    """As much of a name as fits, or nothing."""
    room = int((pixels - 4) / LETTER_WIDTH)
    if _letters(name) <= room:
        return name
    room = room * len(name) // _letters(name)
    return shortened(name, room) if room >= 4 else ""
