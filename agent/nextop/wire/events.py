"""Order, machine and clock payloads, read into the shop's events."""

import sys
from datetime import tzinfo
from functools import lru_cache
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import UNSET, Meta, Struct, UnsetType

from nextop.errors import MessageError, quoted
from nextop.shop import events
from nextop.shop.orders import Operation
from nextop.shop.routings import AS_NAMED, Correction, Routings
from nextop.shop.timegrid import on_grid
from nextop.wire import limits
from nextop.wire.fields import Time, convert, parse_json, read_name, read_time, read_topic_level

MAX_EVENTS = 20_000  # in one payload

EventId = str | int
Name = str | int
Duration = Annotated[float, Meta(ge=0, le=limits.MAX_DURATION)]
Weight = Annotated[float, Meta(gt=0, le=limits.MAX_WEIGHT)]


class OperationPayload(Struct):
    """One step of a route, as a sender writes it."""

    machine: Name | None = None
    duration: Duration | None = None
    machines: (
        Annotated[dict[str, Duration], Meta(min_length=1, max_length=limits.MAX_ALTERNATIVES)]
        | None
    ) = None
    family: Name | None = None
    transfer: Duration | None = None


Route = Annotated[list[OperationPayload], Meta(min_length=1, max_length=limits.MAX_ROUTE_LENGTH)]


class OrderPayload(Struct):
    """What every event about an order has."""

    order: Name


class OrderDetailsPayload(OrderPayload):
    """The fields of `created`, `updated` and `rework`."""

    operations: Route | None = None
    product: Name | None = None
    quantity: Annotated[float, Meta(gt=0, le=10**12)] | None = None
    expedite: bool | None = None
    due: Time | UnsetType | None = UNSET
    weight: Weight | None = None
    release: Time | UnsetType | None = UNSET


class StepPayload(OrderPayload):
    """The fields of `started` and `finished`."""

    step: Annotated[int, Meta(ge=1, le=limits.MAX_ROUTE_LENGTH)] | None = None


class DownPayload(Struct):
    """The fields of `down`."""

    until: Time | None = None
    restart: bool | None = None


class _Stamped(Struct):
    ts: Time | None = None


class Origin(NamedTuple):
    """Where an event came from, for its result and its row in the historian."""

    topic: str  # without the site's prefix; for a gateway's event, that of a native one like it
    received: float  # this host's time
    item: Any = None  # the event as JSON, which is stored if it is refused
    id: EventId | None = None
    ts: float | None = None  # the sender's time
    payload: bytes | None = None  # stored in place of `item`, if it was all of a message
    is_retained: bool = False


class IncomingEvent(NamedTuple):
    """A decoded event that is still to be checked and applied. Intake sets its `at`."""

    event: events.Event | events.Rework
    origin: Origin
    is_assumed: bool = False  # a start whose order is only the offer's, as no tag names it


class Refusal(NamedTuple):
    """An event or a message that cannot be decoded. It is stored, and gets a result."""

    error: MessageError
    origin: Origin


_PLAIN_ORDER_EVENTS: dict[str, type[events.Held | events.Resumed | events.Cancelled]] = {
    "held": events.Held,
    "resumed": events.Resumed,
    "cancelled": events.Cancelled,
}
ORDER_EVENTS = ("created", "updated", "expedited", "rework", *_PLAIN_ORDER_EVENTS)
MACHINE_EVENTS = ("started", "finished", "down", "up")


def split_payload(payload: bytes, limit: int = limits.MAX_PAYLOAD_BYTES) -> list[object]:
    value = parse_json(payload, limit)
    if isinstance(value, list) and len(value) > MAX_EVENTS:
        raise MessageError(f"payload: {len(value)} events are over the limit of {MAX_EVENTS}")
    if value == []:
        raise MessageError("payload: the array holds no events")
    return value if isinstance(value, list) else [value]


def read_id(item: object) -> EventId | None:
    if not isinstance(item, dict):
        raise MessageError("payload: an event must be a JSON object")
    value = item.get("id")
    if value is None or value == "":
        return None
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise MessageError("id: expected text or a whole number")
    if isinstance(value, str) or abs(value) > limits.MAX_INTEGER:
        read_name(value, "id")
    return value


def read_ts(fields: dict[str, Any], zone: tzinfo) -> float | None:
    return _time_or_none(convert(fields, _Stamped).ts, "ts", zone) if "ts" in fields else None


class EventReader:
    """Turns an event's JSON fields into a shop event. Its errors name the field."""

    def __init__(
        self,
        routings: Routings = AS_NAMED,
        timezone: str = "UTC",
        correction: Correction | None = None,
    ) -> None:
        self.zone = ZoneInfo(timezone)
        self._routings = routings
        self._correction = correction

    def order_event(self, fields: dict[str, Any], at: float) -> events.OrderEvent | events.Rework:
        kind = _kind(fields, ORDER_EVENTS)
        order = read_name(convert(fields, OrderPayload).order, "order")
        if kind in _PLAIN_ORDER_EVENTS:
            return _PLAIN_ORDER_EVENTS[kind](at, order)
        if kind == "expedited":
            return events.Updated(at, order, expedite=True)
        given = self._details(convert(fields, OrderDetailsPayload))
        if kind == "updated":
            return events.Updated(at, order, **given)
        if "operations" not in given:
            raise MessageError("operations: missing; give them, or a product and quantity")
        if kind == "rework":
            return events.Rework(at, order, given["operations"])
        return events.Created(at, order, **given)

    def machine_event(
        self, machine: str, fields: dict[str, Any], at: float, is_known: bool = False
    ) -> events.MachineEvent:
        machine = _machine_name(machine, "machine")
        if not is_known:
            self._routings.check_machine(machine, "machine")
        kind = _kind(fields, MACHINE_EVENTS)
        if kind == "up":
            return events.Up(at, machine)
        if kind == "down":
            down = convert(fields, DownPayload)
            until = _time_or_none(down.until, "until", self.zone)
            return events.Down(at, machine, until, bool(down.restart))
        if isinstance(step := fields.get("step"), float) and step.is_integer():
            fields = fields | {"step": int(step)}  # a PLC may hold it as a REAL
        report = convert(fields, StepPayload)
        make = events.Started if kind == "started" else events.Finished
        return make(at, machine, read_name(report.order, "order"), report.step)

    def _details(self, details: OrderDetailsPayload) -> dict[str, Any]:
        """The order's fields that the payload gives."""
        given = self._route(details)
        for name, time in (("due", details.due), ("release", details.release)):
            if time is not UNSET:
                given[name] = _time_or_none(time, name, self.zone)
        plain = {"weight": details.weight, "expedite": details.expedite}
        return given | {name: value for name, value in plain.items() if value is not None}

    def _route(self, details: OrderDetailsPayload) -> dict[str, Any]:
        if details.operations is not None:
            steps = enumerate(details.operations)
            route = tuple(self._operation(step, f"operations[{index}]") for index, step in steps)
            return {"operations": route, "product": None, "quantity": None}
        if details.product is None:
            if details.quantity is not None:
                raise MessageError("product: missing, and quantity means nothing without it")
            return {}
        product, quantity = read_name(details.product, "product"), details.quantity
        route = self._routings.route(product, quantity or 1.0, self._correction)
        if quantity is None:
            raise MessageError("quantity: missing")
        return {"operations": route, "product": product, "quantity": quantity}

    def _operation(self, given: OperationPayload, field: str) -> Operation:
        family = None if given.family in (None, "") else read_name(given.family, f"{field}.family")
        if given.machines is not None:
            if given.machine is not None or given.duration is not None:
                raise MessageError(f"{field}: give machine and duration, or machines, not both")
            options, field = given.machines, f"{field}.machines"
        elif given.machine is None or given.duration is None:
            raise MessageError(
                f"{field}.{'machine' if given.machine is None else 'duration'}: missing"
            )
        else:
            options, field = {str(given.machine): given.duration}, f"{field}.machine"
        named = {_machine_name(name, field): on_grid(time) for name, time in options.items()}
        transfer = None if given.transfer is None else on_grid(given.transfer)
        return Operation(self._routings.on_machines(named, field), family, transfer)


@lru_cache(maxsize=1024)
def _machine_name(name: str, field: str) -> str:
    return sys.intern(read_topic_level(name, field))  # thousands of operations share a few names


def _kind(fields: dict[str, Any], kinds: tuple[str, ...]) -> str:
    kind = fields.get("event")
    if isinstance(kind, str) and kind in kinds:
        return kind
    problem = "missing" if kind is None else f"{quoted(kind)} is not known here"
    raise MessageError(f"event: {problem}; expected one of {', '.join(kinds)}")


def _time_or_none(value: Time | None, field: str, zone: tzinfo) -> float | None:
    return None if value is None else read_time(value, field, zone)
