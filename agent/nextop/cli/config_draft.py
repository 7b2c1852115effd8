"""Drafts a commented configuration from what a file of orders shows of its shop."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, count
from math import ceil
from zoneinfo import ZoneInfo

import yaml

from nextop.cli.terminal import printable
from nextop.config.connection import Mqtt
from nextop.config.periods import weekly_texts
from nextop.importers.machine_facts import MachineFacts
from nextop.importers.open_work import OpenWork
from nextop.importers.reader_types import ReadOptions
from nextop.importers.schedules import has_dates
from nextop.importers.settings import FileSettings
from nextop.importers.step_rows import OUTSIDE
from nextop.shop.calendars import DAY, WEEK, Calendar
from nextop.wire.limits import MAX_NAME_LENGTH
from nextop.wording import HOUR, count_text, natural_sort_key

_DAY_SHIFT = tuple((day * DAY + 7 * HOUR, day * DAY + 15 * HOUR) for day in range(5))
_MAX_CAPACITY = 10_000
_PLAIN_WORD = re.compile(r"\w([\w .()-]*[\w)])?")
_COMMENT_COLUMN = 37


@dataclass(frozen=True)
class ConfigDraft:
    """Whatever the file does not show is a guess, and its comment says CONFIRM."""

    file_name: str
    site: str
    reading: ReadOptions
    work: OpenWork
    machines: dict[str, MachineFacts]

    def text(self) -> str:
        parts = (self._head(), self._calendars(), self._machines(), self._tools(), self._files())
        return "\n".join(filter(None, ("".join(f"{line}\n" for line in each) for each in parts)))

    @property
    def _is_log(self) -> bool:
        return self.work.source.actual_flow_time is not None

    @property
    def _shop_hours(self) -> Calendar:
        inferred = self.work.source.facilities.default_station.calendar
        return inferred or Calendar(self.reading.timezone, _DAY_SHIFT)

    def _head(self) -> Iterator[str]:
        yield f"# A first configuration, drafted from {printable(self.file_name)}."
        yield "# Go through the comments that say CONFIRM. docs/configuration.md has every key."
        yield ""
        yield _line(f"site: {_scalar(self.site)}", "names the MQTT topics and the historian")
        zone = f"timezone: {_scalar(self.reading.timezone)}"
        yield _line(zone, "CONFIRM: the shop's zone, such as Europe/Berlin")
        broker = f"mqtt: {{host: {Mqtt().host}, port: {Mqtt().port}}}"
        yield _line(broker, "CONFIRM before you run an agent; `plan` needs no broker")
        if any(order.due is not None for order in self.work.source.orders):
            yield _line("objective: tardiness", "meet the due dates; flow_time ignores them")
        else:
            yield _line(
                "objective: flow_time", "get orders through quickly, as none has a due date"
            )

    def _calendars(self) -> Iterator[str]:
        if not has_dates(self.work):
            yield "# The file has no dates, so there are no working hours. docs/floor.md has them."
            return
        if self.work.source.facilities.default_station.calendar:
            yield "# CONFIRM the working hours. They are inferred from when work was reported."
        else:
            yield "# CONFIRM the working hours. The file does not show them, so these are a guess."
        yield "# A calendar may also have breaks: [12:00-12:30] and holidays: [2026-12-25]."
        yield "calendars:"
        own = {f"{name} hours": self._own_hours(name) for name in self._names(vendors=False)}
        for name, calendar in {"shop": self._shop_hours, **own}.items():
            if calendar is not None:
                shifts = weekly_texts(calendar.weekly or [(0, WEEK)])
                yield f"  {_scalar(name)}:"
                yield "    shifts:"
                yield from (f"      - {shift}" for shift in shifts)
        yield _line("calendar: shop", "for every machine that has no calendar of its own")

    def _machines(self) -> Iterator[str]:
        yield "# CONFIRM each capacity: how many operations run at once, as in a team or a cell."
        yield "# A name that is not listed here is refused, so add a new machine when you get one."
        if self.work.source.statuses is not None and has_dates(self.work):
            yield f"# The hours are those of the work that is open on {self._day(self.work.start)}."
        yield "machines:"
        taken = set(self.machines)
        for name in self._names(vendors=False):
            yield from self._machine(name, taken)
        if vendors := self._names(vendors=True):
            yield "  # Vendors have no queue, and their lead time runs through nights and weekends."
        for name in vendors:
            yield from self._machine(name, taken)
        if vendors and OUTSIDE not in taken:
            yield f"  {OUTSIDE}: {{capacity: unlimited, calendar: always}}  # for any other vendor"

    def _machine(self, name: str, taken: set[str]) -> Iterator[str]:
        facts = self.machines[name]
        capacity = min(max(facts.parallel, facts.running), _MAX_CAPACITY)
        keys = [f"capacity: {capacity}"]
        if facts.is_vendor:
            keys = ["capacity: unlimited", "calendar: always"]
        elif self._own_hours(name):
            keys.append(f"calendar: {_scalar(f'{name} hours')}")
        taken.add(configured := _topic_level(name, taken))
        if configured != name:
            keys.append(f"aliases: [{_scalar(name)}]")
        yield _line(f"  {_scalar(configured)}: {{{', '.join(keys)}}}", self._load_text(facts))
        if configured != name:
            yield "    # Renamed, as / + and # cannot be part of an MQTT topic."
        if not (facts.is_vendor or self._is_log) and has_dates(self.work):
            yield from (f"    # {text}" for text in self._team_hint(facts, capacity))

    def _load_text(self, facts: MachineFacts) -> str:
        if not facts.operations:
            return "no open work"
        operations = count_text(facts.operations, "operation")
        text = operations if facts.is_vendor else f"{_hours_text(facts.seconds)} in {operations}"
        if facts.parallel > 1:
            text += f"; the log shows {facts.parallel} orders at once"
        return text + f"; {facts.running:,} running" * (facts.running > 0)

    def _team_hint(self, facts: MachineFacts, capacity: int) -> Iterator[str]:
        """A load is no proof of a team: one machine may simply be overloaded."""
        start = self.work.start
        load, due, seconds = facts.peak_load(start, self._shop_hours.open_share)
        if load > capacity:
            overdue = facts.overdue_seconds(start)
            part = f" ({_hours_text(overdue)} overdue)" if overdue else ""
            yield (
                f"A team? To do the {_hours_text(seconds)} due by {self._day(due - 1)}{part}"
                f" by then takes capacity {ceil(load):,}."
            )

    def _tools(self) -> Iterator[str]:
        if tools := self.work.source.facilities.tools:
            yield "# CONFIRM how many there are of each tool. An operation holds one while it runs."
            yield "resources:"
        for name in sorted(tools, key=natural_sort_key):
            yield f"  {_scalar(name)}: {{count: {tools[name]}}}"

    def _files(self) -> Iterator[str]:
        settled = {key: getattr(self.reading, key) for key in FileSettings.__struct_fields__}
        if any(settled.values()):
            yield "# How the exports are read, so that the next one needs no flag but --config."
            yield "files:"
        for key, value in settled.items():
            if value and isinstance(value, dict):
                yield f"  {key}:"
                yield from (f"    {_scalar(k)}: {_scalar(each)}" for k, each in value.items())
            elif value:
                yield f"  {key}: {_scalar(value)}"

    def _names(self, vendors: bool) -> list[str]:
        names = (name for name, facts in self.machines.items() if facts.is_vendor == vendors)
        return sorted(names, key=natural_sort_key)

    def _own_hours(self, name: str) -> Calendar | None:
        calendar = self.machines[name].station.calendar
        return None if calendar == self._shop_hours else calendar

    def _day(self, time: float) -> str:
        return f"{datetime.fromtimestamp(time, ZoneInfo(self.reading.timezone)):%Y-%m-%d}"


def _topic_level(name: str, taken: Collection[str]) -> str:
    """The name, or if it cannot be part of a topic, one like it that no other machine has."""
    stem = re.sub("[/+#]", "-", name)
    if stem == name:
        return name
    candidates = chain([stem], (f"{stem[: MAX_NAME_LENGTH - 10]}-{n}" for n in count(2)))
    return next(each for each in candidates if each not in taken)


def _scalar(text: str) -> str:
    """Text that any YAML reader takes as that text, such as "0020" and "no" in quotation marks."""
    if _PLAIN_WORD.fullmatch(text) and not text[0].isdigit() and yaml.safe_load(text) == text:
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{printable(escaped)}"'  # Python's escapes are also YAML's


def _line(setting: str, comment: str) -> str:
    return f"{setting:<{_COMMENT_COLUMN - 2}}  # {comment}"


def _hours_text(seconds: float) -> str:
    return f"{seconds / HOUR:,.{0 if seconds >= 100 * HOUR else 1}f} h"
