"""Order, machine, operator and clock payloads, read into the shop's events."""

import sys
from collections.abc import Callable
from datetime import tzinfo
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import UNSET, Meta, Struct, UnsetType

from nextop.errors import MessageError, quoted
from nextop.shop import events
from nextop.shop.orders import NO_PROGRESS, Operation, StepProgress
from nextop.shop.routings import AS_NAMED, Correction, Routings
from nextop.shop.timegrid import on_grid
from nextop.wire import limits
from nextop.wire.fields import (
    END_OF_DAY,
    Time,
    convert,
    parse_json,
    read_due,
    read_label,
    read_name,
    read_time,
    read_topic_level,
)

MAX_EVENTS = 20_000  # in one payload
MAX_QUANTITY = 10**12

EventId = str | int
Name = str | int
Duration = Annotated[float, Meta(ge=0, le=limits.MAX_DURATION)]
Step = Annotated[int, Meta(ge=1, le=limits.MAX_ROUTE_LENGTH)]
Pieces = Annotated[float, Meta(ge=0, le=MAX_QUANTITY)]
Quantity = Annotated[float, Meta(gt=0, le=MAX_QUANTITY)]
Size = Annotated[float, Meta(ge=limits.SIZES[0], le=limits.SIZES[1])]
Names = Annotated[list[Name], Meta(max_length=limits.MAX_LISTED_NAMES)]
Reason = Annotated[str, Meta(max_length=limits.MAX_NAME_LENGTH)]
Label = Any  # text to show. Senders had their own uses for these names, so any value will do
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
    number: Name | None = None
    status: Literal["finished", "running"] | None = None
    remaining: Duration | None = None
    needs: Names | None = None
    size: Size | None = None


Route = Annotated[list[OperationPayload], Meta(min_length=1, max_length=limits.MAX_ROUTE_LENGTH)]


class OrderPayload(Struct):
    """What every event about an order has."""

    order: Name


class OrderDetailsPayload(OrderPayload):
    """The fields of `created`, `updated` and `rework`."""

    operations: Route | None = None
    product: Name | None = None
    quantity: Quantity | None = None
    expedite: bool | None = None
    due: Time | UnsetType | None = UNSET
    weight: Weight | None = None
    release: Time | UnsetType | None = UNSET
    after: Names | UnsetType | None = UNSET
    part: Label = UNSET
    customer: Label = UNSET


class StepPayload(OrderPayload):
    """The fields of `started`, which every report about a step has."""

    step: Step | None = None
    operation: Name | None = None
    operator: Name | None = None


class PiecesPayload(StepPayload):
    """The fields of `progress` and `finished`."""

    quantity: Pieces | None = None
    scrap: Pieces | None = None


class PausePayload(PiecesPayload):
    """The fields of `paused`."""

    reason: Reason | None = None


class DeclinePayload(StepPayload):
    """The fields of `declined`."""

    until: Time | None = None
    reason: Reason | None = None


class ReopenPayload(OrderPayload):
    """The fields of `reopened`."""

    step: Step | None = None


class PinPayload(ReopenPayload):
    """The fields of `pinned` and `unpinned`."""

    machine: Name | None = None


class DownPayload(Struct):
    """The fields of `down`."""

    until: Time | None = None
    restart: bool | None = None
    reason: Label = None


class AttendancePayload(Struct):
    """The fields of `absent` and `present`."""

    until: Time | None = None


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
    actor: str | None = None  # who did it on the page


class IncomingEvent(NamedTuple):
    """A decoded event that is still to be checked and applied. Intake sets its `at`."""

    event: events.Event | events.Request
    origin: Origin
    is_assumed: bool = False  # a start whose order is only the offer's, as no tag names it


class Refusal(NamedTuple):
    """An event or a message that cannot be decoded. It is stored, and gets a result."""

    error: MessageError
    origin: Origin


_PLAIN_ORDER_EVENTS: dict[str, Callable[[float, str], events.OrderEvent]] = {
    "held": events.Held,
    "resumed": events.Resumed,
    "cancelled": events.Cancelled,
    "closed": events.Closed,
}
STEP_PAYLOADS: dict[str, type[StepPayload]] = {
    "started": StepPayload,
    "progress": PiecesPayload,
    "paused": PausePayload,
    "finished": PiecesPayload,
    "declined": DeclinePayload,
}
_STEP_EDITS = ("reopened", "pinned", "unpinned")
ORDER_EVENTS = ("created", "updated", "expedited", "rework", *_PLAIN_ORDER_EVENTS, *_STEP_EDITS)
MACHINE_EVENTS = ("started", "finished", "down", "up", "paused", "progress", "declined")
OPERATOR_EVENTS = ("absent", "present")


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
        due_time: float = END_OF_DAY,
    ) -> None:
        self.zone = ZoneInfo(timezone)
        self.due_time = due_time
        self._routings = routings
        self._correction = correction

    def order_event(self, fields: dict[str, Any], at: float) -> events.OrderEvent | events.Request:
        kind = _kind(fields, ORDER_EVENTS)
        order = read_name(convert(fields, OrderPayload).order, "order")
        if kind in _PLAIN_ORDER_EVENTS:
            return _PLAIN_ORDER_EVENTS[kind](at, order)
        if kind == "expedited":
            return events.Updated(at, order, expedite=True)
        if kind in _STEP_EDITS:
            return self._step_edit(kind, order, convert(_with_whole_step(fields), PinPayload), at)
        details = convert(fields, OrderDetailsPayload)
        given = self._details(details)
        work_done = _work_done(details.operations or [], is_new=kind == "created")
        if kind == "updated":
            return events.Updated(at, order, **given, **work_done)
        if "operations" not in given and "quantity" in given:
            raise MessageError("product: missing, and quantity means nothing without it")
        if "operations" not in given:
            raise MessageError("operations: missing; give them, or a product and quantity")
        if kind == "rework":
            return events.Rework(at, order, given["operations"])
        return events.Created(at, order, **given, **work_done)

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
            return events.Down(at, machine, until, bool(down.restart), read_label(down.reason))
        return self._step_event(kind, machine, _with_whole_step(fields), at)

    def operator_event(self, name: str, fields: dict[str, Any], at: float) -> events.OperatorEvent:
        self._routings.check_operator(name)
        kind = _kind(fields, OPERATOR_EVENTS)
        until = _time_or_none(convert(fields, AttendancePayload).until, "until", self.zone)
        return (events.Absent if kind == "absent" else events.Present)(at, name, until)

    def _step_event(
        self, kind: str, machine: str, fields: dict[str, Any], at: float
    ) -> events.StepReport | events.Declined:
        report = convert(fields, STEP_PAYLOADS[kind])
        order, number = (
            read_name(report.order, "order"),
            _name_or_none(report.operation, "operation"),
        )
        about = (at, machine, order, report.step, number, False)
        if isinstance(report, DeclinePayload):
            return events.Declined(
                *about, _time_or_none(report.until, "until", self.zone), report.reason
            )
        who = _name_or_none(report.operator, "operator")
        who = who and self._routings.configured_operator(who)
        if isinstance(report, PausePayload):
            return events.Paused(*about, report.quantity, report.scrap, report.reason, operator=who)
        if not isinstance(report, PiecesPayload):
            return events.Started(*about, operator=who)
        if kind == "finished":
            return events.Finished(*about, report.quantity, report.scrap, operator=who)
        if report.quantity is None and report.scrap is None and who is None:
            raise MessageError("quantity: missing; give it, or scrap")
        return events.Progressed(*about, report.quantity, report.scrap, operator=who)

    def _step_edit(
        self, kind: str, order: str, given: PinPayload, at: float
    ) -> events.Reopen | events.Pinned | events.Unpinned:
        if kind == "reopened":
            return events.Reopen(at, order, given.step)
        machine = None if given.machine is None else _machine_name(str(given.machine), "machine")
        if kind == "unpinned":
            return events.Unpinned(at, order, machine, given.step)
        if machine is None:
            raise MessageError("machine: missing")
        self._routings.check_machine(machine, "machine")
        return events.Pinned(at, order, machine, given.step)

    def _details(self, details: OrderDetailsPayload) -> dict[str, Any]:
        """The order's fields that the payload gives."""
        given = self._route(details)
        if (due := details.due) is not UNSET:
            given["due"] = None if due is None else read_due(due, "due", self.zone, self.due_time)
        if details.release is not UNSET:
            given["release"] = _time_or_none(details.release, "release", self.zone)
        if details.after is not UNSET:
            given["after"] = tuple(dict.fromkeys(_names(details.after, "after")))
        part = details.part
        if part is UNSET and details.operations and details.product is not None:
            part = details.product  # beside its own routing, that is only a name
        labels = {"part": part, "customer": details.customer}
        given |= {name: read_label(text) for name, text in labels.items() if text is not UNSET}
        plain = {"weight": details.weight, "expedite": details.expedite}
        return given | {name: value for name, value in plain.items() if value is not None}

    def _route(self, details: OrderDetailsPayload) -> dict[str, Any]:
        counted = {} if details.quantity is None else {"quantity": details.quantity}
        if details.operations is not None:
            steps = enumerate(details.operations)
            route = tuple(self._operation(step, f"operations[{index}]") for index, step in steps)
            _check_numbers_differ(route)
            return {"operations": route, "product": None} | counted
        if details.product is None:
            return counted
        product, quantity = read_name(details.product, "product"), details.quantity
        route = self._routings.route(product, quantity or 1.0, self._correction)
        if quantity is None:
            raise MessageError("quantity: missing")
        return {"operations": route, "product": product, "quantity": quantity}

    def _operation(self, given: OperationPayload, field: str) -> Operation:
        place, family = field, _name_or_none(given.family, f"{field}.family")
        number = _name_or_none(given.number, f"{field}.number")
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
        machines = self._routings.on_machines(named, field)
        tools = f"{place}.needs"
        needs = (
            self._routings.checked_tools(_names(given.needs, tools), tools) if given.needs else ()
        )
        return Operation(machines, family, transfer, False, number, needs, given.size or 1.0)


def _work_done(route: list[OperationPayload], is_new: bool) -> dict[str, Any]:
    """The fields that say how far the sender knows an order to have got.

    An ERP often confirms only some steps, so all before the first running one count as done, or
    else all before the last finished one.
    """
    statuses = [each.status for each in route]
    running = statuses.index("running") + 1 if "running" in statuses else None
    finished = [step for step, status in enumerate(statuses, 1) if status == "finished"]
    done = max(finished, default=0) if running is None else running - 1
    progress = {}
    for step, each in enumerate(route[done:], done + 1):
        durations = each.machines.values() if each.machines else [each.duration or 0.0]
        if each.status == "finished":
            progress[step] = StepProgress(is_finished=True)
        elif each.remaining is not None and (planned := min(durations)):
            if each.remaining / planned * max(durations) > 2 * limits.MAX_DURATION:
                raise MessageError(f"operations[{step - 1}].remaining: is far over the duration")
            if each.remaining != planned:
                progress[step] = StepProgress(each.remaining / planned, worked=None)
            elif not is_new:  # it takes back an earlier `remaining`
                progress[step] = NO_PROGRESS
    return {"done": done, "progress": progress, "running": running}


def _check_numbers_differ(route: tuple[Operation, ...]) -> None:
    places: dict[str, int] = {}
    for index, operation in enumerate(route):
        if (number := operation.number) and places.setdefault(number, index) != index:
            earlier = f"operations[{places[number]}]"
            raise MessageError(f"operations[{index}].number: {earlier} is {quoted(number)} too")


def _with_whole_step(fields: dict[str, Any]) -> dict[str, Any]:
    """A PLC may hold the step as a REAL."""
    step = fields.get("step")
    return fields | {"step": int(step)} if isinstance(step, float) and step.is_integer() else fields


def _names(values: list[Name] | None, field: str) -> list[str]:
    return [read_name(value, f"{field}[{index}]") for index, value in enumerate(values or ())]


def _name_or_none(value: Name | None, field: str) -> str | None:
    return None if value is None or value == "" else read_name(value, field)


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
