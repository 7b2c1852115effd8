"""Answers the requests of `nextop import`: checks their orders, and imports each."""

import msgspec
from msgspec.structs import replace

from nextop.daemon.intake.events import EventIntake
from nextop.daemon.intake.reconcile_imports import OrderImport
from nextop.daemon.intake.reconcile_orders import REUSE_SECONDS
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.mqtt.connection import Message
from nextop.shop import events
from nextop.shop.orders import StepProgress
from nextop.shop.progress import share_left_after
from nextop.shop.state import Shop
from nextop.wire.events import IncomingEvent, Origin
from nextop.wire.fields import convert, parse_json, read_name
from nextop.wire.imports import Change, ImportReply, ImportRequest, ListedOrder, ListedStep


class ImportIntake:
    """Answers the requests on the `imports` topic."""

    def __init__(self, shop: Shop, intake: EventIntake, historian: Historian, limit: int) -> None:
        """`limit` is the size of the largest payload."""
        self._shop, self._intake, self._historian, self._limit = shop, intake, historian, limit

    def handle_message(self, message: Message) -> ImportReply:
        try:
            request = convert(parse_json(message.payload, self._limit), ImportRequest)
        except MessageError as error:
            return ImportReply(_id_in(message.payload), error=str(error))
        if not request.orders:
            open_orders = self._historian.imported_orders.still_open(request.source)
            return ImportReply(request.id, open_orders=open_orders)
        decoded, invalid = [], []
        for listed in request.orders:
            try:
                decoded.append((listed, self._decode(listed)))
            except MessageError as error:
                invalid.append(Change(listed.order, "invalid", str(error)))
        return ImportReply(request.id, invalid or self._apply(request, decoded, message.received))

    def _apply(
        self,
        request: ImportRequest,
        decoded: list[tuple[ListedOrder, events.Created | None]],
        received: float,
    ) -> list[Change]:
        def submit(event: events.Event | events.Request) -> str | None:
            if request.dry_run:
                return None
            origin = Origin("imports", received, msgspec.to_builtins(event))
            result = self._intake.submit(IncomingEvent(event, origin))
            if result.status != "accepted":
                raise MessageError(result.reason)
            return result.reason

        records, changes = self._historian.imported_orders, []
        for listed, created in decoded:
            order = OrderImport(self._shop, self._historian, submit, listed, request.source)
            record = order.withdraw() if created is None else order.bring_into_line(created)
            changes += order.changes
            if record not in (None, order.known) and not request.dry_run:
                records.save(listed.order, record)
        if not request.dry_run:
            records.forget_closed(self._shop.now - REUSE_SECONDS)
        return changes

    def _decode(self, listed: ListedOrder) -> events.Created | None:
        """The order as it would be created, or None if it is over."""
        name, now = read_name(listed.order, "order"), self._shop.now
        if listed.state not in ("open", "held"):
            return None
        fields = listed.details | {"event": "created", "order": name}
        created = self._intake.reader.order_event(fields, now)
        assert isinstance(created, events.Created)
        count = len(created.operations)
        steps = [*listed.steps, *[ListedStep()] * count][:count]
        if (done := next((n for n, s in enumerate(steps) if s.state != "finished"), None)) is None:
            raise MessageError("steps: all are finished, so the order is not open")
        progress = {}
        for number, step in enumerate(steps[done:], done + 1):
            machine, duration = next(iter(created.operations[number - 1].machines.items()))
            station = self._shop.facilities.station(machine)
            share = share_left_after(step.share_left, step.since, now, duration, station)
            if step.state == "finished":
                progress[number] = StepProgress(is_finished=True)
            elif share != 1:
                progress[number] = StepProgress(share, worked=None)
        running = done + 1 if steps[done].state == "running" else None
        return replace(created, done=done, progress=progress, running=running)


def _id_in(payload: bytes) -> str:
    """So that the sender of a request that is too large, or of a later version, gets the error."""

    class Identified(msgspec.Struct):
        id: str

    try:
        return read_name(msgspec.json.decode(payload, type=Identified).id, "id")
    except (msgspec.DecodeError, MessageError, RecursionError, UnicodeError):
        return ""
