"""JSON Schemas of the native payloads, generated from the types that read and write them."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import msgspec
from msgspec import Struct

from nextop.planning.offers import Offer
from nextop.wire import events, limits
from nextop.wire.fields import Time
from nextop.wire.forecasts import ForecastMessage, ForecastRequest, QuoteReply, QuoteRequest
from nextop.wire.imports import ImportReply, ImportRequest
from nextop.wire.messages import Result, RuleMessage, Status
from nextop.wire.plans import PlanMessage, QueueMessage
from nextop.wire.snapshots import Ack, Chunk

Schema = dict[str, Any]

_NAMES = ("order", "machine", "product")
_ORDER_FIELDS = {
    "created": events.OrderDetailsPayload,
    "updated": events.OrderDetailsPayload,
    "rework": events.OrderDetailsPayload,
    "reopened": events.ReopenPayload,
    "pinned": events.PinPayload,
    "unpinned": events.PinPayload,
}
_MACHINE_FIELDS = {**events.STEP_PAYLOADS, "down": events.DownPayload}


def _given(*names: str) -> Schema:
    """A null counts as left out."""
    return {"required": list(names), "properties": {n: {"not": {"type": "null"}} for n in names}}


# What `EventReader` demands beyond the types.
_HAS_ROUTE = {"anyOf": [_given("operations"), _given("product", "quantity")]}
_FURTHER_RULES: dict[str, Schema] = {
    "created": _HAS_ROUTE,
    "rework": _HAS_ROUTE,
    "pinned": _given("machine"),
    "progress": {"anyOf": [_given("quantity"), _given("scrap"), _given("operator")]},
    "OperationPayload": {
        "if": _given("machines"),
        "then": {"not": {"anyOf": [_given("machine"), _given("duration")]}},
        "else": _given("machine", "duration"),
    },
}


def _of_type(shape: Any) -> Schema:
    return _without_descriptions(msgspec.json.schema(shape))


def _without_descriptions(schema: Schema) -> Schema:
    """The types' docstrings are written for programmers of nextop."""
    for definition in schema["$defs"].values():
        definition.pop("description", None)
    return schema


def _of_events(kinds: tuple[str, ...], fields: dict[str, Any], usual: type[Struct]) -> Schema:
    """One event, or an array of them."""
    shapes = [_event_type(kind, fields.get(kind, usual)) for kind in kinds]
    references, definitions = msgspec.json.schema_components(shapes)
    for name, definition in definitions.items():
        definition |= _FURTHER_RULES.get(name, {})
        for key, field in definition["properties"].items():
            if key in (*_NAMES, "id", "family"):
                field |= {"minLength": int(key in _NAMES), "maxLength": limits.MAX_NAME_LENGTH}
    event = {"$ref": "#/$defs/event"}
    definitions["event"] = {"oneOf": list(references)}
    array = {"type": "array", "items": event, "minItems": 1}
    return _without_descriptions({"anyOf": [event, array], "$defs": definitions})


def _event_type(kind: str, payload: type[Struct]) -> type[Struct]:
    envelope: list[Any] = [
        ("event", Literal[kind]),
        ("id", events.EventId | None, None),
        ("ts", Time | None, None),
    ]
    return msgspec.defstruct(kind, envelope, bases=(payload,), kw_only=True)


PAYLOADS: dict[str, Callable[[], Schema]] = {
    "order-event": partial(_of_events, events.ORDER_EVENTS, _ORDER_FIELDS, events.OrderPayload),
    "machine-event": partial(_of_events, events.MACHINE_EVENTS, _MACHINE_FIELDS, Struct),
    "operator-event": partial(_of_events, events.OPERATOR_EVENTS, {}, events.AttendancePayload),
    "result": partial(_of_type, Result),
    "offer": partial(_of_type, Offer),
    "queue": partial(_of_type, QueueMessage),
    "plan": partial(_of_type, PlanMessage),
    "rule": partial(_of_type, RuleMessage),
    "status": partial(_of_type, Status),
    "import": partial(_of_type, ImportRequest),
    "import-reply": partial(_of_type, ImportReply),
    "forecast": partial(_of_type, ForecastMessage),
    "forecast-request": partial(_of_type, ForecastRequest),
    "quote": partial(_of_type, QuoteRequest),
    "quote-reply": partial(_of_type, QuoteReply),
    "snapshot": partial(_of_type, Chunk),
    "ack": partial(_of_type, Ack),
}
