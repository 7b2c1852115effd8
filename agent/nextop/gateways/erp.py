"""Turns an ERP's own JSON into order events, by a feed's field paths.

An ERP sends each order as it now is, and often its whole list. Only what has changed is passed on.
"""

import json
import re
from collections.abc import Iterator
from hashlib import blake2s
from typing import Any

from nextop.errors import MessageError, quoted
from nextop.gateways.field_paths import objects_at, pick
from nextop.gateways.outputs import Outputs
from nextop.gateways.settings import OperationPaths, OrderFeed
from nextop.gateways.values import as_text, as_word, meanings_of
from nextop.shop.jobs import Job
from nextop.shop.state import Shop
from nextop.wire.events import EventReader, IncomingEvent, Origin, Refusal, read_id, read_ts
from nextop.wire.fields import parse_json, read_name
from nextop.wire.messages import Result

PAGE_SIZE = 100  # there are 256 pages
_KEY = "order gists "  # as it is stored
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
_ABSENT = object()
_PACKED_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_ODATA_TIME = re.compile(r"/Date\((\d{1,15})\)/", re.ASCII)


class OrderDigests:
    """A digest of what an ERP last said of each order, in small pages that are stored apart."""

    def __init__(self, stored: dict[str, str]) -> None:
        self._pages: dict[str, dict[str, str]] = {
            key: json.loads(page) for key, page in stored.items() if key.startswith(_KEY)
        }
        self._changed: set[str] = set()

    def has(self, subject: object, content: object) -> bool:
        name = _digest(subject)
        return self._pages.get(_KEY + name[:2], {}).get(name) == _digest(content)

    def add(self, subject: object, content: object) -> None:
        """A full page forgets what changed longest ago."""
        name = _digest(subject)
        page = self._pages.setdefault(key := _KEY + name[:2], {})
        page.pop(name, None)
        page[name] = _digest(content)
        if len(page) > PAGE_SIZE:
            del page[next(iter(page))]
        self._changed.add(key)

    def unsaved_pages(self) -> Iterator[tuple[str, str]]:
        """The pages that have changed since it was last asked, by key."""
        while self._changed:
            key = self._changed.pop()
            yield key, json.dumps(self._pages[key])


class FeedReader:
    """Turns one feed's messages into the order events that bring the shop into line with them."""

    def __init__(
        self, feed: OrderFeed, shop: Shop, reader: EventReader, digests: OrderDigests
    ) -> None:
        self.topic = feed.topic
        self._feed = feed
        self._shop = shop
        self._reader = reader
        self._digests = digests

    def handle_message(self, topic: str, payload: bytes, received: float) -> Outputs:
        if not payload:
            return
        try:
            items = objects_at(parse_json(payload), self._feed.items)
        except MessageError as error:
            yield Refusal(error, Origin(topic, received, payload=payload))
            return
        for item in items:
            try:
                status, fields = map_order(self._feed, item)
            except MessageError as error:
                yield Refusal(error, Origin(topic, received, item))
            else:
                yield from self._handle_order(status, fields, received)

    def _handle_order(self, status: str, fields: dict[str, Any], received: float) -> Outputs:
        job = self._shop.jobs.get(fields["order"])
        # To apply an unchanged order again would undo a planner's hold or rework.
        key, content = (self.topic, fields["order"]), (status, fields | {"id": None, "ts": None})
        if self._digests.has(key, content):
            yield Result(fields.get("id"), "duplicate", "order: nothing has changed", "orders")
            return
        if status == "cancelled" and job is None:  # an ERP lists its closed orders for long
            yield Result(fields.get("id"), "duplicate", "order: it is not open", "orders")
            return
        statuses = []
        for change in _order_events(self._feed, status, fields, job):
            result = yield self._decode(change, received)
            assert result is not None
            statuses.append(result.status)
            # A change that cannot be made must not keep an open order from being held.
            if result.status not in (("accepted", "rejected") if job else ("accepted",)):
                break
        if statuses and "rejected" not in statuses:
            self._digests.add(key, content)

    def _decode(self, change: dict[str, Any], received: float) -> IncomingEvent | Refusal:
        """The ERP's values are still as it sent them, and get the checks of a native order."""
        origin = Origin("orders", received, change, change.get("id"))
        try:
            origin = origin._replace(ts=read_ts(change, self._reader.zone))
            return IncomingEvent(self._reader.order_event(change, received), origin)
        except MessageError as error:
            return Refusal(error, origin)


def _digest(value: object) -> str:
    return blake2s(ascii(value).encode(), digest_size=8).hexdigest()


def status_meanings(feed: OrderFeed) -> dict[str, str]:
    return {} if feed.statuses is None else meanings_of(feed.statuses, "statuses")


def map_order(feed: OrderFeed, item: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """What the order's status means, and its fields under nextop's names."""
    fields: dict[str, Any] = {"order": read_name(_text(item, feed.order), feed.order)}
    status = "open"
    if feed.status is not None:
        given = _text(item, feed.status)
        if not (status := status_meanings(feed).get(as_word(given), "")):
            raise MessageError(f"{feed.status}: {quoted(given)} is not among the statuses")
    for name, path in (("id", feed.id), ("ts", feed.ts)):
        if (value := pick(item, path)) not in (None, ""):
            fields[name] = value
    read_id(fields)
    return status, fields | (_details(feed, item) if status in ("open", "held") else {})


def _order_events(
    feed: OrderFeed, status: str, fields: dict[str, Any], job: Job | None
) -> list[dict[str, Any]]:
    """The events that bring the shop's `job` into line with the ERP's order."""
    if status in ("ignored", "cancelled"):
        return [{"event": status} | fields] if status == "cancelled" else []
    events = [{"event": "created" if job is None else "updated"} | fields]
    is_held = job is not None and job.is_held
    if feed.statuses and feed.statuses.held and is_held != (status == "held"):
        about = {name: fields[name] for name in ("order", "ts") if name in fields}
        events.append({"event": "resumed" if is_held else "held"} | about)
    return events


def _details(feed: OrderFeed, item: dict[str, Any]) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for name, path in (("due", feed.due), ("release", feed.release)):
        if (value := pick(item, path, _ABSENT)) is not _ABSENT:
            details[name] = _time(value)
    if feed.weight and pick(item, feed.weight) not in (None, ""):
        details["weight"] = _number(item, feed.weight)
    if feed.product and feed.quantity and pick(item, feed.product) is not None:
        details |= {"product": _text(item, feed.product), "quantity": _number(item, feed.quantity)}
    if feed.operations and pick(item, feed.operations.items) is not None:
        pieces = _number(item, feed.quantity) if feed.quantity and feed.operations.per_piece else 1
        details["operations"] = _route(feed.operations, item, pieces)
    return details


def _time(value: Any) -> Any:
    """As Unix seconds, the date 20260304 would be in 1970, and its order the most urgent of all."""
    text = str(value).strip()
    if value is None or not text.strip("0"):
        return None
    if packed := _PACKED_DATE.fullmatch(text):
        return "-".join(packed.groups())
    odata = _ODATA_TIME.fullmatch(text)
    return int(odata[1]) / 1000 if odata else value


def _route(paths: OperationPaths, item: dict[str, Any], pieces: float) -> list[dict[str, Any]]:
    steps = objects_at(item, paths.items)
    try:
        if sequence := paths.sequence:
            steps = sorted(steps, key=lambda step: _number(step, sequence))
        return [
            {
                "machine": _text(step, paths.machine),
                "duration": _number(step, paths.duration) * _SECONDS[paths.unit] * pieces,
                "family": pick(step, paths.family),
            }
            for step in steps
        ]
    except MessageError as error:
        raise MessageError(f"{paths.items}: {error}") from None


def _text(item: dict[str, Any], path: str) -> str:
    value = pick(item, path)
    if isinstance(value, dict | list) or not (text := as_text(value)):
        raise MessageError(f"{path}: missing, or not a single value")
    return text


def _number(item: dict[str, Any], path: str) -> float:
    """Many ERPs send their decimals as text."""
    text = _text(item, path)
    try:
        return float(text)
    except ValueError:
        raise MessageError(f"{path}: {quoted(text)} is not a number") from None
