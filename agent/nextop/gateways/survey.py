"""Collects which tags arrive and what they mean, for `nextop check --listen`."""

from typing import Any

from msgspec import Struct

from nextop.errors import MessageError, quoted
from nextop.gateways.erp import map_order
from nextop.gateways.field_paths import objects_at
from nextop.gateways.formats.decoder import Decoder
from nextop.gateways.readings import Reading, Report
from nextop.gateways.settings import READ_ROLES, OrderFeed
from nextop.gateways.values import TagMeanings
from nextop.wire.fields import parse_json

MOST_TAGS = 20_000
_MOST_FAULTS = 100


class SeenTag(Struct):
    """A tag that has arrived. `--json` prints these fields."""

    source: str
    tag: str
    value: str
    machine: str | None  # None: the tag is not configured
    role: str | None
    meaning: str | None
    count: int = 1


class MissingTag(Struct):
    """A configured tag that never arrived. `--json` prints these fields."""

    machine: str | None
    role: str
    tag: str


Update = SeenTag | str  # one line of output while listening


class Survey:
    """Collects the tags and faults seen so far. Each `add` method returns what is new."""

    def __init__(self, decoders: list[Decoder], feeds: list[OrderFeed]) -> None:
        self.seen: dict[tuple[object, ...], SeenTag] = {}
        self.faults: dict[str, int] = {}
        self._tags = {name: m for each in decoders for name, m in each.gateway.machines.items()}
        self._meanings = {name: TagMeanings(tags) for name, tags in self._tags.items()}
        self._feeds = feeds
        self._feeds_seen: set[str] = set()

    def add_report(self, report: Report, decoder: Decoder) -> list[Update]:
        updates: list[Update] = [f"{name} has gone silent" for name in report.lost]
        for reading in report.readings:
            sender, tag, value = next(iter(reading.sources), ""), reading.tag, quoted(reading.value)
            uses = list(decoder.uses_of(reading))
            for machine, role in uses:
                meaning = self._meaning(machine, role, reading)
                updates += self._add_tag(SeenTag(sender, tag, value, machine, role, meaning))
            if not uses:
                updates += self._add_tag(SeenTag(sender, tag, value, None, None, None))
        return updates + [line for fault in report.faults for line in self.add_fault(fault)]

    def add_orders(self, feed: OrderFeed, topic: str, payload: bytes) -> list[Update]:
        """Raises `MessageError`."""
        self._feeds_seen.add(feed.topic)
        updates: list[Update] = []
        for item in objects_at(parse_json(payload), feed.items):
            try:
                status, fields = map_order(feed, item)
            except MessageError as error:
                updates += self.add_fault(f"{topic}: {error}")
                continue
            order, details = fields.pop("order"), repr(fields)[:1000]
            updates += self._add_tag(SeenTag(topic, order, status, None, "orders", details))
        return updates

    def add_fault(self, fault: str) -> list[Update]:
        if fault not in self.faults and len(self.faults) >= _MOST_FAULTS:
            fault = "other payloads"
        self.faults[fault] = self.faults.get(fault, 0) + 1
        return [f"unreadable: {fault}"] if self.faults[fault] == 1 else []

    def missing(self) -> list[MissingTag]:
        """Tags that are only written need never come."""
        seen = {(each.machine, each.role) for each in self.seen.values()}
        tags = [
            MissingTag(name, role, tag)
            for name, machine in self._tags.items()
            for role, tag in machine.tags(READ_ROLES).items()
            if (name, role) not in seen
        ]
        unseen = (feed.topic for feed in self._feeds if feed.topic not in self._feeds_seen)
        return tags + [MissingTag(None, "orders", topic) for topic in unseen]

    def _add_tag(self, new: SeenTag) -> list[Update]:
        """A tag that is not configured is shown once; one that is, whenever it changes."""
        key = (new.source, new.tag, new.machine, new.role)
        old = self.seen.get(key)
        if old is None and new.machine is None and len(self.seen) >= MOST_TAGS:
            return []
        self.seen[key] = new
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
