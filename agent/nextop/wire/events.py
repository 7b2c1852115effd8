"""Order, machine and clock payloads, read into the shop's events."""

import sys
from collections.abc import Collection
from typing import Annotated, Any, NamedTuple

from msgspec import UNSET, Meta, Struct, UnsetType

from nextop.errors import MessageError, quoted, suggestion
from nextop.shop import events
from nextop.shop.orders import Operation
from nextop.shop.timegrid import on_grid
from nextop.wire import limits
from nextop.wire.fields import Time, convert, parse_json, read_name, read_time, read_topic_level

EventId = str | int
Name = str | int
Duration = Annotated[float, Meta(ge=0, le=limits.MAX_DURATION)]
Weight = Annotated[float, Meta(gt=0, le=limits.MAX_WEIGHT)]


class OperationPayload(Struct):
    machine: Name | None = None
    duration: Duration | None = None
    machines: (
        Annotated[dict[str, Duration], Meta(min_length=1, max_length=limits.MAX_ALTERNATIVES)]
        | None
    ) = None
    family: Name | None = None


Route = Annotated[list[OperationPayload], Meta(min_length=1, max_length=limits.MAX_ROUTE_LENGTH)]


class OrderPayload(Struct):
    order: Name


class OrderDetailsPayload(OrderPayload):
    operations: Route | None = None
    product: Name | None = None
    due: Time | UnsetType | None = UNSET
    weight: Weight | None = None
    release: Time | UnsetType | None = UNSET


class StepPayload(OrderPayload):
    step: Annotated[int, Meta(ge=1, le=limits.MAX_ROUTE_LENGTH)] | None = None


class DownPayload(Struct):
    until: Time | None = None


class _Stamped(Struct):
    ts: Time | None = None


class Envelope(NamedTuple):
    """One event's fields, with the two that every event may have already read."""

    fields: dict[str, Any]
    id: EventId | None
    ts: float | None


_PLAIN_ORDER_EVENTS: dict[str, type[events.Held | events.Resumed | events.Cancelled]] = {
    "held": events.Held,
    "resumed": events.Resumed,
    "cancelled": events.Cancelled,
}
ORDER_EVENTS = ("created", "updated", *_PLAIN_ORDER_EVENTS)
MACHINE_EVENTS = ("started", "finished", "down", "up")


def split_payload(payload: bytes) -> list[object]:
    value = parse_json(payload)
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
    read_name(value, "id")
    return value


def read_envelope(item: object) -> Envelope:
    event_id = read_id(item)
    assert isinstance(item, dict)
    return Envelope(item, event_id, _time_or_none(convert(item, _Stamped).ts, "ts"))


class EventReader:
    """With `machines` given, any other machine name is refused."""

    def __init__(self, machines: Collection[str] | None = None) -> None:
        self._machines = machines

    def order_event(self, fields: dict[str, Any], at: float) -> events.OrderEvent:
        kind = _kind(fields, ORDER_EVENTS)
        if kind in _PLAIN_ORDER_EVENTS:
            order = read_name(convert(fields, OrderPayload).order, "order")
            return _PLAIN_ORDER_EVENTS[kind](at, order)
        details = convert(fields, OrderDetailsPayload)
        order = read_name(details.order, "order")
        route = self._route(details)
        due = UNSET if details.due is UNSET else _time_or_none(details.due, "due")
        release = UNSET if details.release is UNSET else _time_or_none(details.release, "release")
        if kind == "updated":
            return events.Updated(at, order, route or UNSET, due, details.weight or UNSET, release)
        if route is None:
            raise MessageError("operations: missing")
        return events.Created(
            at,
            order,
            route,
            None if due is UNSET else due,
            details.weight or 1.0,
            None if release is UNSET else release,
        )

    def machine_event(self, machine: str, fields: dict[str, Any], at: float) -> events.MachineEvent:
        machine = self._machine(machine, "machine")
        kind = _kind(fields, MACHINE_EVENTS)
        if kind == "up":
            return events.Up(at, machine)
        if kind == "down":
            until = _time_or_none(convert(fields, DownPayload).until, "until")
            return events.Down(at, machine, until)
        if isinstance(step := fields.get("step"), float) and step.is_integer():
            fields = fields | {"step": int(step)}  # a PLC may hold it as a REAL
        report = convert(fields, StepPayload)
        make = events.Started if kind == "started" else events.Finished
        return make(at, machine, read_name(report.order, "order"), report.step)

    def _route(self, details: OrderDetailsPayload) -> tuple[Operation, ...] | None:
        if details.operations is not None:
            return tuple(
                self._operation(operation, f"operations[{index}]")
                for index, operation in enumerate(details.operations)
            )
        if details.product is not None:
            raise MessageError(
                f"product: no routing is known for {quoted(details.product)}; give its operations"
            )
        return None

    def _operation(self, given: OperationPayload, field: str) -> Operation:
        family = None if given.family in (None, "") else read_name(given.family, f"{field}.family")
        if given.machines is not None:
            if given.machine is not None or given.duration is not None:
                raise MessageError(f"{field}: give machine and duration, or machines, not both")
            options = given.machines.items()
            durations = {self._machine(m, f"{field}.machines"): on_grid(d) for m, d in options}
            return Operation(durations, family)
        if given.machine is None:
            raise MessageError(f"{field}.machine: missing")
        if given.duration is None:
            raise MessageError(f"{field}.duration: missing")
        machine = self._machine(given.machine, f"{field}.machine")
        return Operation({machine: on_grid(given.duration)}, family)

    def _machine(self, value: Name, field: str) -> str:
        name = read_topic_level(value, field)
        if self._machines is not None and name not in self._machines:
            hint = suggestion(name, self._machines)
            raise MessageError(f"{field}: {quoted(name)} is not a configured machine{hint}")
        return sys.intern(name)  # thousands of operations share a few names


def _kind(fields: dict[str, Any], kinds: tuple[str, ...]) -> str:
    kind = fields.get("event")
    if isinstance(kind, str) and kind in kinds:
        return kind
    problem = "missing" if kind is None else f"{quoted(kind)} is not known here"
    raise MessageError(f"event: {problem}; expected one of {', '.join(kinds)}")


def _time_or_none(value: Time | None, field: str) -> float | None:
    return None if value is None else read_time(value, field)
