"""What has been heard of each tag, for commissioning."""

from typing import Any

from msgspec import Struct

from nextop.errors import MessageError, quoted
from nextop.gateways.order_feed import map_order
from nextop.gateways.paths import objects_at
from nextop.gateways.readings import Reading, Report
from nextop.gateways.settings import READ_ROLES, OrderFeed
from nextop.gateways.signals import Meanings
from nextop.gateways.source import Source
from nextop.wire.fields import parse_json

MOST_TAGS = 20_000
_MOST_FAULTS = 100


class Sighting(Struct):
    source: str
    tag: str
    value: str
    machine: str | None  # None: the tag is not configured
    role: str | None
    meaning: str | None
    count: int = 1


class Missing(Struct):
    machine: str | None
    role: str
    tag: str


class Survey:
    """Its methods return what is news."""

    def __init__(self, sources: list[Source], feeds: list[OrderFeed]) -> None:
        self.sightings: dict[tuple[object, ...], Sighting] = {}
        self.faults: dict[str, int] = {}
        self._tags = {name: m for each in sources for name, m in each.gateway.machines.items()}
        self._meanings = {name: Meanings(tags) for name, tags in self._tags.items()}
        self._feeds = feeds
        self._feeds_heard: set[str] = set()

    def take(self, report: Report, source: Source) -> list[Sighting | str]:
        news: list[Sighting | str] = [f"{name} has gone silent" for name in report.lost]
        for reading in report.readings:
            sender, value = next(iter(reading.sources), ""), quoted(reading.value)
            uses = list(source.uses_of(reading))
            for machine, role in uses:
                meaning = self._meaning(machine, role, reading)
                news += self._note(Sighting(sender, reading.tag, value, machine, role, meaning))
            if not uses:
                news += self._note(Sighting(sender, reading.tag, value, None, None, None))
        return news + [line for fault in report.faults for line in self.take_fault(fault)]

    def take_orders(self, feed: OrderFeed, topic: str, payload: bytes) -> list[Sighting | str]:
        """Raises `MessageError`."""
        self._feeds_heard.add(feed.topic)
        news: list[Sighting | str] = []
        for item in objects_at(parse_json(payload), feed.items):
            try:
                status, fields = map_order(feed, item)
            except MessageError as error:
                news += self.take_fault(f"{topic}: {error}")
                continue
            order = fields.pop("order")
            news += self._note(Sighting(topic, order, status, None, "orders", repr(fields)[:1000]))
        return news

    def take_fault(self, fault: str) -> list[Sighting | str]:
        if fault not in self.faults and len(self.faults) >= _MOST_FAULTS:
            fault = "other payloads"
        self.faults[fault] = self.faults.get(fault, 0) + 1
        return [f"unreadable: {fault}"] if self.faults[fault] == 1 else []

    def missing(self) -> list[Missing]:
        """Tags that are only written need never come."""
        heard = {(each.machine, each.role) for each in self.sightings.values()}
        tags = [
            Missing(name, role, tag)
            for name, machine in self._tags.items()
            for role, tag in machine.tags(READ_ROLES).items()
            if (name, role) not in heard
        ]
        unheard = (feed.topic for feed in self._feeds if feed.topic not in self._feeds_heard)
        return tags + [Missing(None, "orders", topic) for topic in unheard]

    def _note(self, new: Sighting) -> list[Sighting | str]:
        """A tag that is not configured is news once; one that is, whenever it changes."""
        key = (new.source, new.tag, new.machine, new.role)
        old = self.sightings.get(key)
        if old is None and new.machine is None and len(self.sightings) >= MOST_TAGS:
            return []
        self.sightings[key] = new
        if old is None:
            return [new]
        new.count += old.count
        return [new] if new.role and (old.value, old.meaning) != (new.value, new.meaning) else []

    def _meaning(self, machine: str, role: str, reading: Reading) -> str:
        try:
            meaning: Any = self._meanings[machine].of(role, reading)
        except MessageError as error:
            return f"not understood: {error}"
        if meaning is None:
            return "unavailable" if reading.good else "bad quality"
        if isinstance(meaning, bool):
            return "set" if meaning else "clear"
        return str(meaning) or "no order"
