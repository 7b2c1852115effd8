"""Reads orders from JSON Lines, or a JSON array, of `created` events. `ts` is the arrival."""

import json
import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from nextop.errors import FileError, as_file_error, quoted
from nextop.importers.reader_types import NOT_BEGUN, OrderFile, OrderStatus, ReadOptions, StepStatus
from nextop.shop.events import Created, kind_of
from nextop.shop.order_changes import order_from
from nextop.shop.orders import Order
from nextop.wire.events import EventReader, read_id, read_ts
from nextop.wire.fields import check_nesting

_NON_SPACE = re.compile(r"\S")


class _Entry(NamedTuple):
    """One event of the file, with its id and time already read."""

    place: str
    fields: Any
    id: str | int | None
    ts: float | None


def is_json(text: str) -> bool:
    text = text.lstrip()
    return text.startswith("{") or text.lstrip("[ \t\n").startswith(("{", "]"))


def read_json_lines(text: str, options: ReadOptions, now: float) -> OrderFile:
    """The orders of the events. If no event has a `ts`, they all arrive at `now`."""
    entries = list(_entries(text, ZoneInfo(options.timezone)))
    timestamps = [entry.ts for entry in entries if entry.ts is not None]
    arrival = timestamps[0] if timestamps else now
    reader = EventReader(options.routings, options.timezone, due_time=options.due_time)
    orders: dict[str, tuple[str, Order]] = {}
    ids: set[str] = set()
    statuses: dict[str, OrderStatus] = {}
    repeats = without_ts = 0
    for entry in entries:
        if entry.id is not None:
            if str(entry.id) in ids:
                repeats += 1
                continue
            ids.add(str(entry.id))
        without_ts += entry.ts is None
        arrival = arrival if entry.ts is None else entry.ts
        event = _created(reader, entry, arrival)
        order = order_from(event)
        if event.done or event.progress or event.running:
            statuses[order.name] = _status(event)
        if order.name in orders:
            earlier = orders[order.name][0]
            raise FileError(f"{entry.place}: order {quoted(order.name)} is already on {earlier}")
        orders[order.name] = entry.place, order
    notes = []
    if repeats:
        notes.append(f"Set aside {repeats} event(s) with the id of an earlier one.")
    if without_ts:
        when = "with the order before them" if timestamps else "now"
        notes.append(f"{without_ts} order(s) have no ts, and are taken to arrive {when}.")
    return OrderFile(
        [order for _, order in orders.values()],
        notes,
        statuses=statuses or None,
        recorded_until=max((ts for ts in timestamps if ts <= now), default=None),
    )


def _created(reader: EventReader, entry: _Entry, arrival: float) -> Created:
    place = entry.place
    with as_file_error(f"{place}: "):
        event = reader.order_event({"event": "created"} | entry.fields, arrival)
    if not isinstance(event, Created):
        raise FileError(f"{place}: event: a file holds only created events, not {kind_of(event)}")
    return event


def _status(event: Created) -> OrderStatus:
    steps = dict.fromkeys(range(1, event.done + 1), StepStatus("finished"))
    for step, each in event.progress.items():
        steps[step] = StepStatus("finished" if each.is_finished else "waiting", each.share_left)
    if event.running:
        steps[event.running] = StepStatus("running", steps.get(event.running, NOT_BEGUN).share_left)
    return OrderStatus("finished" if event.done == len(event.operations) else "open", steps)


def _entries(text: str, zone: tzinfo) -> Iterator[_Entry]:
    for line, value in _values(text):
        items = value if isinstance(value, list) else [value]
        for number, item in enumerate(items, 1):
            place = f"line {line}, event {number}" if items is value else f"line {line}"
            with as_file_error(f"{place}: "):
                check_nesting(item)
                entry = _Entry(place, item, read_id(item), read_ts(item, zone))
            yield entry


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each top-level JSON value, with the line that it starts on."""
    decoder = json.JSONDecoder()
    line, counted, end = 1, 0, 0
    while content := _NON_SPACE.search(text, end):
        line += text.count("\n", counted, content.start())
        counted = content.start()
        try:
            value, end = decoder.raw_decode(text, counted)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise FileError(f"line {line}: not JSON ({error.msg} at {place})") from None
        except (RecursionError, ValueError):
            raise FileError(f"line {line}: nested too deeply, or a number is too long") from None
        yield line, value
