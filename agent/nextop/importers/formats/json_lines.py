"""Reads orders from JSON Lines, or a JSON array, of `created` events. `ts` is the arrival."""

import json
import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from nextop.errors import FileError, as_file_error, quoted
from nextop.importers.reader_types import OrderFile, ReadOptions
from nextop.shop.events import Created, kind_of
from nextop.shop.order_changes import order_from
from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid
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
    repeats = without_ts = part_done = 0
    for entry in entries:
        if entry.id is not None:
            if str(entry.id) in ids:
                repeats += 1
                continue
            ids.add(str(entry.id))
        without_ts += entry.ts is None
        arrival = arrival if entry.ts is None else entry.ts
        event = _created(reader, entry, arrival)
        part_done += bool(event.done or event.progress)
        order = _work_left(event)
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
    if part_done:
        notes.append(
            f"{part_done} order(s) are part done or finished. Only the work that is left is read,"
            " and its steps count from 1."
        )
    return OrderFile([order for _, order in orders.values() if order.operations], notes)


def _created(reader: EventReader, entry: _Entry, arrival: float) -> Created:
    place = entry.place
    with as_file_error(f"{place}: "):
        event = reader.order_event({"event": "created"} | entry.fields, arrival)
    if not isinstance(event, Created):
        raise FileError(f"{place}: event: a file holds only created events, not {kind_of(event)}")
    return event


def _work_left(event: Created) -> Order:
    route = []
    for step, operation in enumerate(event.operations[event.done :], event.done + 1):
        if (progress := event.progress.get(step)) is None:
            route.append(operation)
        elif not progress.is_finished:
            left = {m: on_grid(t * progress.share_left) for m, t in operation.machines.items()}
            route.append(replace(operation, machines=left))
    return replace(order_from(event), operations=tuple(route))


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
