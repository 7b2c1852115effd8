"""Maps an ERP's order to the fields of nextop's order events, by the feed's field paths."""

import re
from typing import Any

from nextop.errors import MessageError, quoted
from nextop.gateways.field_paths import objects_at, pick
from nextop.gateways.settings import OperationPaths, OrderFeed
from nextop.gateways.values import as_text, as_word, meanings_of
from nextop.shop.jobs import Job
from nextop.wire.events import read_id
from nextop.wire.fields import read_name

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
_ABSENT = object()
_PACKED_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_ODATA_TIME = re.compile(r"/Date\((\d{1,15})\)/", re.ASCII)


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


def order_events(
    feed: OrderFeed, status: str, fields: dict[str, Any], job: Job | None
) -> list[dict[str, Any]]:
    """An ERP sends an order as it now is. These events bring the shop's `job` to that."""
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
