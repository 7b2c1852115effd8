"""Reads an ERP's messages, and passes on the orders that have changed."""

import json
from collections.abc import Iterator
from hashlib import blake2s
from typing import Any

from nextop.errors import MessageError
from nextop.gateways.erp.mapping import map_order, order_events
from nextop.gateways.field_paths import objects_at
from nextop.gateways.outputs import Outputs
from nextop.gateways.settings import OrderFeed
from nextop.shop.state import Shop
from nextop.wire.events import EventReader, IncomingEvent, Origin, Refusal, read_ts
from nextop.wire.fields import parse_json
from nextop.wire.messages import Result

PAGE_SIZE = 100  # there are 256 pages
_KEY = "order gists "  # as it is stored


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
        # An ERP may send its whole list every minute. What has not changed is not applied again,
        # as that would undo a planner's hold or rework.
        key, content = (self.topic, fields["order"]), (status, fields | {"id": None, "ts": None})
        if self._digests.has(key, content):
            yield Result(fields.get("id"), "duplicate", "order: nothing has changed", "orders")
            return
        if status == "cancelled" and job is None:  # an ERP lists its closed orders for long
            yield Result(fields.get("id"), "duplicate", "order: it is not open", "orders")
            return
        statuses = []
        for change in order_events(self._feed, status, fields, job):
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
