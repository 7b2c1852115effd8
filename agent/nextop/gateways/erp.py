"""Turns an ERP's own JSON into order events, by a feed's field paths.

An ERP sends each order as it now is, and often its whole list. Only what has changed is passed on.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from hashlib import blake2s
from typing import Any, NamedTuple

from msgspec.structs import replace

from nextop.errors import MessageError, quoted
from nextop.gateways.field_paths import objects_at, pick
from nextop.gateways.outputs import Outputs
from nextop.gateways.settings import OperationPaths, OrderFeed
from nextop.gateways.values import as_text, as_word, meanings_of
from nextop.shop.calendars import DAY
from nextop.shop.events import Created, Reopen
from nextop.shop.state import Shop
from nextop.wire.events import (
    MAX_QUANTITY,
    EventReader,
    IncomingEvent,
    Origin,
    Refusal,
    read_id,
    read_ts,
)
from nextop.wire.fields import parse_json, read_name
from nextop.wire.limits import LATEST_TIME
from nextop.wire.messages import Result

PAGE_SIZE = 100  # there are 256 pages
_KEY = "order gists "  # as it is stored
_MORE = " more"  # after an order's key in a page
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
_ABSENT = object()
_WITHDRAWN = ("cancelled", "closed")
_LISTING_SECONDS = 7 * DAY  # so that an unchanged order is seldom written again
_GIST_KEYS = ("machine", "duration", "family")
_LABELS = frozenset(("part", "customer"))
_CLOSED_ORDER = re.compile(r"order: .* (already exists \(.*\)|is already finished)")
_PACKED_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_ODATA_TIME = re.compile(r"/Date\((\d{1,15})\)/", re.ASCII)


class Listing(NamedTuple):
    """What an ERP said of an order, as digests. Older formats stored only the gist."""

    gist: str  # without labels, the operations' numbers and progress, or the quantity beside them
    whole: str | None
    time: float | None  # the shop's


class OrderDigests:
    """The last listing of each order, in small pages that are stored apart."""

    def __init__(self, stored: dict[str, str]) -> None:
        self._pages: dict[str, dict[str, str]] = {
            key: json.loads(page) for key, page in stored.items() if key.startswith(_KEY)
        }
        self._changed: set[str] = set()

    def find(self, subject: object) -> Listing | None:
        name = _digest(subject)
        if name not in (page := self._pages.get(_KEY + name[:2], {})):
            return None
        whole, _, time = page.get(name + _MORE, "").partition(" ")
        return Listing(page[name], whole or None, float(time) if time else None)

    def add(self, subject: object, listing: Listing) -> None:
        """A full page forgets what was added longest ago."""
        name = _digest(subject)
        page = self._pages.setdefault(key := _KEY + name[:2], {})
        page.pop(name, None)
        page[name], page[name + _MORE] = listing.gist, f"{listing.whole} {listing.time:.0f}"
        if len(names := [each for each in page if not each.endswith(_MORE)]) > PAGE_SIZE:
            del page[names[0]]
            page.pop(names[0] + _MORE, None)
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
                yield from self._handle_order(status, fields, self._due_day(item), received)

    def _handle_order(
        self, status: str, fields: dict[str, Any], due_day: str | None, received: float
    ) -> Outputs:
        key, job = (self.topic, fields["order"]), self._shop.jobs.get(fields["order"])
        known, listing = self._digests.find(key), self._listing(status, fields)
        is_open = job is not None and not job.is_cancelled
        is_gist_known = known is not None and known.gist == listing.gist
        has_more = any(len(each) > len(_GIST_KEYS) for each in fields.get("operations", ()))
        has_more = has_more or not _LABELS.isdisjoint(fields)
        if known is not None and known.whole is None:
            is_unchanged = is_gist_known and not (has_more and is_open)
        else:
            is_unchanged = known is not None and known.whole == listing.whole
        if known is not None and is_unchanged:
            is_stale = known.time is None or abs(self._shop.now - known.time) > _LISTING_SECONDS
            if is_stale and status not in _WITHDRAWN:
                self._digests.add(key, listing)
            yield Result(fields.get("id"), "duplicate", "order: nothing has changed", "orders")
        elif status in _WITHDRAWN:
            yield from self._withdraw(status, fields, is_open, received)
        elif status != "ignored":
            results: list[Result] = []
            change = fields | ({"due": due_day} if due_day else {})
            yield from self._create_or_update(change, known, is_open, received, results)
            # A change that cannot be made must not keep an open order from being held, and the
            # ERP's progress alone must not undo a planner's hold.
            if not is_gist_known and results[-1].status != "duplicate":
                yield from self._follow_hold(status, fields, received, results)
            if all(_is_settled(each, is_open) for each in results):
                self._digests.add(key, listing._replace(time=self._shop.now))

    def _listing(self, status: str, fields: dict[str, Any]) -> Listing:
        return Listing(
            _order_digest(status, _gist(fields)), _order_digest(status, fields), self._shop.now
        )

    def _create_or_update(
        self,
        fields: dict[str, Any],
        known: Listing | None,
        is_open: bool,
        received: float,
        results: list[Result],
    ) -> Outputs:
        withdrawals = [_order_digest(each, _identity(fields)) for each in _WITHDRAWN]
        was_withdrawn = known is not None and known.gist in withdrawals
        if was_withdrawn and not (is_open or "operations" in fields or "product" in fields):
            reopening = {"event": "reopened"} | _about(fields)
            yield from self._submit(self._decode(reopening, received), results)
            if not (is_open := results[0].status == "accepted"):
                return
        is_release = was_withdrawn or (known is None and self._feed.status is not None)
        listed = None if known is None or was_withdrawn else known.time
        change = {"event": "updated" if is_open else "created"} | fields
        yield from self._submit(self._decode(change, received, is_release, listed), results)

    def _withdraw(
        self, status: str, fields: dict[str, Any], is_open: bool, received: float
    ) -> Outputs:
        """An ERP lists its closed orders for long, and most of them never were open here."""
        key, results = (self.topic, fields["order"]), list[Result]()
        is_known = self._digests.find(key) is not None
        if is_open or (is_known and fields["order"] not in self._shop.jobs):
            change = {"event": status if is_open else "closed"}  # so a presumed finish is sure
            yield from self._submit(self._decode(change | fields, received), results)
        else:
            yield Result(fields.get("id"), "duplicate", "order: it is not open", "orders")
        if results[0].status != "rejected" if is_open else is_known:
            self._digests.add(key, self._listing(status, fields))

    def _follow_hold(
        self, status: str, fields: dict[str, Any], received: float, results: list[Result]
    ) -> Outputs:
        job, statuses = self._shop.jobs.get(fields["order"]), self._feed.statuses
        if job is None or job.is_cancelled or not (statuses and statuses.held):
            return
        if job.is_held != (status == "held"):
            change = {"event": "resumed" if job.is_held else "held"} | _about(fields)
            yield from self._submit(self._decode(change, received), results)

    def _submit(self, incoming: IncomingEvent | Refusal, results: list[Result]) -> Outputs:
        result = yield incoming
        assert result is not None
        results.append(result)

    def _decode(
        self,
        change: dict[str, Any],
        received: float,
        is_release: bool = False,
        listed: float | None = None,
    ) -> IncomingEvent | Refusal:
        """The ERP's values are still as it sent them, and get the checks of a native order."""
        origin = Origin("orders", received, change, change.get("id"))
        try:
            origin = origin._replace(ts=read_ts(change, self._reader.zone))
            event = self._reader.order_event(change, received)
        except MessageError as error:
            return Refusal(error, origin)
        if isinstance(event, Created):
            event = replace(event, reopens=is_release, listed=listed)
        elif isinstance(event, Reopen):
            event = replace(event, if_cancelled=True)
        return IncomingEvent(event, origin)

    def _due_day(self, item: dict[str, Any]) -> str | None:
        """OData has no dates, and sends one as its midnight in UTC."""
        odata = _ODATA_TIME.fullmatch(str(pick(item, self._feed.due)).strip())
        seconds = int(odata[1]) / 1000 if odata else 0
        if seconds % DAY or not 0 < seconds < LATEST_TIME or not self._reader.due_time:
            return None
        return datetime.fromtimestamp(seconds, UTC).date().isoformat()


def _is_settled(result: Result, is_open: bool) -> bool:
    """Whether the same order is not to be tried again. A closed one would be made twice in time."""
    if result.status == "accepted" or is_open:
        return result.status != "rejected"
    return bool(_CLOSED_ORDER.fullmatch(result.reason or ""))


def _digest(value: object) -> str:
    return blake2s(ascii(value).encode(), digest_size=8).hexdigest()


def _order_digest(status: str, fields: dict[str, Any]) -> str:
    """These digests are stored, so the same order must give the same one in every version."""
    return _digest((status, fields | {"id": None, "ts": None}))


def _gist(fields: dict[str, Any]) -> dict[str, Any]:
    fields = {name: value for name, value in fields.items() if name not in _LABELS}
    if "operations" not in fields:
        return fields
    route = [{key: each[key] for key in _GIST_KEYS} for each in fields["operations"]]
    return {name: value for name, value in fields.items() if name != "quantity"} | {
        "operations": route
    }


def _identity(fields: dict[str, Any]) -> dict[str, Any]:
    """All that is read of a withdrawn order."""
    return {name: fields[name] for name in ("order", "id", "ts") if name in fields}


def _about(fields: dict[str, Any]) -> dict[str, Any]:
    """For a further event about the order, which cannot have the same id."""
    return {name: fields[name] for name in ("order", "ts") if name in fields}


def status_meanings(paths: OrderFeed | OperationPaths) -> dict[str, str]:
    return {} if paths.statuses is None else meanings_of(paths.statuses, "statuses")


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


def _details(feed: OrderFeed, item: dict[str, Any]) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for name, path in (("due", feed.due), ("release", feed.release)):
        if (value := pick(item, path, _ABSENT)) is not _ABSENT:
            details[name] = _time(value)
    for name, path in (("part", feed.part), ("customer", feed.customer)):
        if (value := pick(item, path, _ABSENT)) is not _ABSENT:
            details[name] = value
    if feed.after and pick(item, feed.after, _ABSENT) is not _ABSENT:
        details["after"] = _names(item, feed.after)
    if feed.weight and pick(item, feed.weight) not in (None, ""):
        details["weight"] = _number(item, feed.weight)
    if feed.product and feed.quantity and pick(item, feed.product) is not None:
        details |= {"product": _text(item, feed.product), "quantity": _number(item, feed.quantity)}
    if feed.operations and pick(item, feed.operations.items) is not None:
        pieces = _number(item, feed.quantity) if feed.quantity and feed.operations.per_piece else 1
        details["operations"] = _route(feed.operations, item, pieces)
        with suppress(MessageError):  # an order can do without it
            if feed.quantity and 0 < (quantity := _number(item, feed.quantity)) <= MAX_QUANTITY:
                details["quantity"] = quantity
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
        meanings = status_meanings(paths)
        return [_operation(paths, step, pieces, meanings) for step in steps]
    except MessageError as error:
        raise MessageError(f"{paths.items}: {error}") from None


def _operation(
    paths: OperationPaths, step: dict[str, Any], pieces: float, meanings: dict[str, str]
) -> dict[str, Any]:
    operation = {
        "machine": _text(step, paths.machine),
        "duration": _number(step, paths.duration) * _SECONDS[paths.unit] * pieces,
        "family": pick(step, paths.family),
    }
    if paths.number and pick(step, paths.number) not in (None, ""):
        operation["number"] = _text(step, paths.number)
    if paths.remaining and pick(step, paths.remaining) not in (None, ""):
        operation["remaining"] = _number(step, paths.remaining) * _SECONDS[paths.unit]
    if paths.needs:
        operation["needs"] = _names(step, paths.needs)
    if paths.size and pick(step, paths.size) not in (None, ""):
        operation["size"] = _number(step, paths.size)
    if status := meanings.get(as_word(pick(step, paths.status))):
        operation["status"] = status
    return operation


def _text(item: dict[str, Any], path: str) -> str:
    value = pick(item, path)
    if isinstance(value, dict | list) or not (text := as_text(value)):
        raise MessageError(f"{path}: missing, or not a single value")
    return text


def _names(item: dict[str, Any], path: str) -> list[Any]:
    """A list, or a single name."""
    value = pick(item, path)
    return [
        each for each in (value if isinstance(value, list) else [value]) if each not in (None, "")
    ]


def _number(item: dict[str, Any], path: str) -> float:
    """Many ERPs send their decimals as text."""
    text = _text(item, path)
    try:
        return float(text)
    except ValueError:
        raise MessageError(f"{path}: {quoted(text)} is not a number") from None
