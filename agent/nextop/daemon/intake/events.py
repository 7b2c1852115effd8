"""Takes each event through decoding and its checks to the recorder, and gives its result."""

import json
from typing import Any

import structlog
from msgspec.structs import replace

from nextop.config.schema import Config, Limits
from nextop.daemon.intake.clocks import SenderClocks
from nextop.daemon.intake.recorder import EventRecorder
from nextop.daemon.intake.repeats import digest_of, earlier_refusal, was_accepted
from nextop.errors import MessageError, RepeatError
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import Provenance
from nextop.mqtt.connection import Message
from nextop.planning.scheduler import Scheduler
from nextop.shop.events import Created, Event, Finished, Request, Started, Tick
from nextop.shop.state import Shop
from nextop.wire.events import (
    EventReader,
    IncomingEvent,
    Origin,
    Refusal,
    read_id,
    read_ts,
    split_payload,
)
from nextop.wire.messages import Result, Verdict
from nextop.wire.topics import Topics

log = structlog.get_logger()


def origin_of(message: Message, topics: Topics) -> Origin:
    """The origin of a whole message, and not of one event in it."""
    return Origin(topics.local(message.topic), message.received, payload=message.payload)


class EventIntake:
    """The one way in for events, whether a message, a gateway or an ERP's feed gave them."""

    def __init__(
        self,
        config: Config,
        scheduler: Scheduler,
        recorder: EventRecorder,
        historian: Historian,
        clocks: SenderClocks,
    ) -> None:
        correction = historian.actuals.correction if config.correct_durations else None
        self._routings = config.routings()
        self.reader = EventReader(self._routings, config.timezone, correction, config.due_seconds())
        self._topics = Topics(config.site)
        self._is_wall_clock = config.clock == "wall"
        self._limits = config.limits
        self._scheduler = scheduler
        self._shop = scheduler.shop
        self._recorder = recorder
        self._historian = historian
        self._clocks = clocks
        tagged = (name for gateway in config.gateways for name in gateway.machines)
        self._tagged_batch_machines = {n for n in tagged if self._shop.facilities.station(n).batch}

    def is_event_topic(self, topic: str) -> bool:
        topics = self._topics
        if topic == topics.clock:
            return not self._is_wall_clock
        if topic == topics.orders or topics.reporting_machine(topic) is not None:
            return True
        return topics.reporting_operator(topic) is not None

    def handle_message(self, message: Message, is_redelivery: bool) -> list[Result]:
        """A result for each event of a message on an event topic."""
        if message.retained and not message.payload:
            return []
        try:
            items = split_payload(message.payload, self._limits.payload_bytes)
        except MessageError as error:
            return [self._refuse(error, origin_of(message, self._topics))]
        take = self._repeat_result if is_redelivery else self.submit
        results = []
        for item in items:
            incoming = self._decode(message, item, alone=len(items) == 1)
            results.append(take(incoming, None if incoming.origin.id is None else digest_of(item)))
        return results

    def submit(self, incoming: IncomingEvent | Refusal, digest: int | None = None) -> Result:
        """Check, apply and record one decoded event.

        An order feed gives no digest, as the events that it makes of a record depend on the shop.
        """
        origin = incoming.origin
        try:
            if (earlier := self._earlier_result(origin, digest)) is not None:
                return earlier
            if isinstance(incoming, Refusal):
                return self._refuse(incoming.error, origin)
            return Result(origin.id, "accepted", self._apply(incoming, digest), origin.topic)
        except MessageError as error:
            return self._refuse(error, origin)

    def _decode(self, message: Message, item: Any, alone: bool) -> IncomingEvent | Refusal:
        event: Event | Request | MessageError
        event_id = ts = None
        try:
            event_id = read_id(item)
            if message.retained and event_id is None:
                raise MessageError("id: a retained event needs one")
            ts = read_ts(item, self.reader.zone)
            event = self._read(message.topic, item, ts)
        except MessageError as error:
            event = error
        topic, received = self._topics.local(message.topic), message.received
        payload = message.payload if alone else None
        origin = Origin(topic, received, item, event_id, ts, payload, message.retained)
        if isinstance(event, MessageError):
            return Refusal(event, origin)
        return IncomingEvent(event, origin)

    def _read(self, topic: str, fields: dict[str, Any], ts: float | None) -> Event | Request:
        at = self._shop.now  # until `submit` has checked the sender's time
        if topic == self._topics.orders:
            job = self._shop.jobs.get(str(fields.get("order")))
            # So that a new quantity needs no product beside it.
            given = {"product": job.order.product} if job and "quantity" in fields else {}
            if isinstance(pinned := fields.get("machine"), str | int):
                fields = fields | {"machine": self._routings.aliases.get(str(pinned), pinned)}
            return self.reader.order_event(given | fields, at)
        if (machine := self._topics.reporting_machine(topic)) is not None:
            machine = self._routings.configured_name(machine)
            # One that has left the configuration may still report the work that it was given.
            known = self._shop.machines.get(machine)
            has_work = known is not None and known.has_work
            return self.reader.machine_event(machine, fields, at, has_work)
        if (operator := self._topics.reporting_operator(topic)) is not None:
            return self.reader.operator_event(operator, fields, at)
        if ts is None:
            raise MessageError("ts: missing")
        return Tick(at)

    def _earlier_result(self, origin: Origin, digest: int | None) -> Result | None:
        topic, event_id = origin.topic, origin.id
        if event_id is None:
            return None
        if self._was_accepted(origin, digest):
            return Result(event_id, "duplicate", "id: already accepted", topic)
        refusal = earlier_refusal(self._historian.refusals, origin, digest, self.reader.zone)
        if refusal is not None and refusal.status == "duplicate":  # by now it might not be
            return refusal
        # A retained event comes again on every connect, when it may no longer fit.
        if refusal is not None and origin.is_retained:
            return Result(event_id, "rejected", "id: retained, and refused before", topic)
        return None

    def _repeat_result(self, incoming: IncomingEvent | Refusal, digest: int | None) -> Result:
        """Nothing is applied: what was refused then might fit now, and undo what came after it."""
        origin, refusal = incoming.origin, None
        if origin.id is not None and not self._was_accepted(origin, digest):
            refusal = earlier_refusal(self._historian.refusals, origin, digest, self.reader.zone)
        return refusal or Result(origin.id, "duplicate", "payload: delivered again", origin.topic)

    def _was_accepted(self, origin: Origin, digest: int | None) -> bool:
        order, kind = str(origin.item.get("order")), str(origin.item.get("event", "tick"))
        return was_accepted(self._historian.events, _provenance(origin, digest), order, kind)

    def _apply(self, incoming: IncomingEvent, digest: int | None) -> str | None:
        origin, event, remarks = incoming.origin, incoming.event, []
        source = _provenance(origin, digest)
        _check_limits(self._shop, event, self._limits)
        if origin.id is not None and self._historian.events.has_id(source):
            remarks.append("its id was used before, for another event")
        when = self._clocks.time_of(event, origin)
        remarks += [when.remark] if when.remark else []
        event = replace(event, at=when.at)
        if isinstance(event, Started) and not incoming.is_assumed:
            offer = self._scheduler.offer_for(event.machine)
            is_listed = offer.batch and offer.find(event.order)
            source = source._replace(offered=event.order if is_listed else offer.order)
        if when.is_doubtful:
            source = source._replace(is_time_doubtful=True)
            event = replace(event, presumed=True) if isinstance(event, Started) else event
        anomaly = self._recorder.record(event, source, *remarks)
        if isinstance(event, Started | Finished) and event.machine in self._tagged_batch_machines:
            self._recorder.presume_rest_of_load(event)
        self._clocks.note_leap(when.leap)
        return anomaly

    def _refuse(self, error: MessageError, origin: Origin) -> Result:
        verdict: Verdict = "duplicate" if isinstance(error, RepeatError) else "rejected"
        result = Result(origin.id, verdict, str(error), origin.topic)
        payload = json.dumps(origin.item).encode() if origin.payload is None else origin.payload
        self._historian.refusals.add(result, payload, origin.received)
        log.warning(verdict, topic=result.topic, id=origin.id, reason=result.reason)
        return result


def _provenance(origin: Origin, digest: int | None) -> Provenance:
    event_id = None if origin.id is None else str(origin.id)
    return Provenance(
        origin.topic, event_id, origin.ts, origin.received, digest=digest, actor=origin.actor
    )


def _check_limits(shop: Shop, event: Event | Request, limits: Limits) -> None:
    """The limits on the shop's size keep the agent within its memory."""
    machine = getattr(event, "machine", None)
    if machine in shop.machines:
        return
    is_new_order = isinstance(event, Created) and event.order not in shop.jobs
    if is_new_order and len(shop.jobs) >= limits.open_orders:
        raise MessageError(f"order: {len(shop.jobs)} are open already (limits.open_orders)")
    if machine is not None:
        names = {machine}
    else:
        names = {name for step in getattr(event, "operations", ()) or () for name in step.machines}
    new = sum(name not in shop.machines for name in names)
    if new and len(shop.machines) + new > limits.machines:
        raise MessageError(
            f"machine: the shop would have over {limits.machines} machines (limits.machines)"
        )
