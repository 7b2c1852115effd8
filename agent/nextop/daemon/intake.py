"""Takes in events and rules: read, check, apply, record, and say what became of each."""

import json
import time
from typing import Any

import structlog

from nextop.config.schema import Config
from nextop.daemon.connection import Message
from nextop.daemon.ledger import Ledger
from nextop.daemon.rule_intake import RuleIntake
from nextop.errors import MessageError, RepeatError, quoted
from nextop.historian.event_log import Provenance
from nextop.historian.store import Historian
from nextop.planning.scheduler import Scheduler
from nextop.shop.events import Event, Rework, Started, Tick
from nextop.shop.timegrid import on_grid
from nextop.wire.events import Envelope, EventId, EventReader, read_envelope, read_id, split_payload
from nextop.wire.messages import Result, Verdict
from nextop.wire.topics import Topics

log = structlog.get_logger()


class Intake:
    def __init__(self, config: Config, scheduler: Scheduler, historian: Historian) -> None:
        self._topics = Topics(config.site)
        self._wall_clock = config.clock == "wall"
        correction = historian.actuals.correction if config.correct_durations else None
        self._reader = EventReader(config.routings(), config.timezone, correction)
        self._ledger = Ledger(scheduler, historian)
        self._rules = RuleIntake(config, scheduler, historian)
        self._give_up_after = config.dispatch.give_up_after
        self._scheduler = scheduler
        self._shop = scheduler.shop
        self._historian = historian

    def keep_time(self) -> None:
        if self._wall_clock:
            self._scheduler.advance(on_grid(time.time()))

    def give_up_on_overdue(self) -> None:
        self._ledger.give_up_on_overdue(self._give_up_after)

    def take_events(self, message: Message) -> list[Result]:
        if message.retained and not message.payload:
            return []
        try:
            items = split_payload(message.payload)
        except MessageError as error:
            return [self.refuse(message, None, error, message.payload)]
        return [self._take_event(message, item, alone=len(items) == 1) for item in items]

    def take_rule(self, message: Message) -> list[Result]:
        try:
            self._rules.take(message)
        except MessageError as error:
            return [self.refuse(message, None, error, message.payload)]
        return []

    def take_translated(
        self, origin: Message, fields: dict[str, Any], machine: str | None, assumed: bool = False
    ) -> Result:
        """An event in nextop's own shape, made from a gateway's or an ERP's message.

        Without a `machine` it is an order event. `assumed` says that its order is only the offer's.
        """
        topic = self._topics.orders if machine is None else self._topics.events(machine)
        return self._take_event(origin._replace(topic=topic), fields, False, assumed)

    def _take_event(
        self, message: Message, item: object, alone: bool, assumed: bool = False
    ) -> Result:
        topic = self._topics.local(message.topic)
        event_id = None
        try:
            event_id = read_id(item)
            if self._is_repeat(topic, event_id, item):
                return Result(event_id, "duplicate", "id: already accepted", topic)
            if message.retained:  # it comes again on every connect, when it may no longer fit
                if event_id is None:
                    raise MessageError("id: a retained event needs one")
                if self._historian.has_refused(topic, str(event_id)):
                    return Result(event_id, "rejected", "id: retained, and refused before", topic)
            anomaly = self._apply(message.topic, read_envelope(item, self._reader.zone), assumed)
        except MessageError as error:
            payload = message.payload if alone else json.dumps(item).encode()
            return self.refuse(message, event_id, error, payload)
        return Result(event_id, "accepted", anomaly, topic)

    def _is_repeat(self, topic: str, event_id: EventId | None, item: Any) -> bool:
        earlier = (
            None if event_id is None else self._historian.events.subject_of(topic, str(event_id))
        )
        if earlier is not None and earlier[0] not in (None, str(item.get("order"))):
            raise RepeatError(f"id: already used for an event of order {quoted(earlier[0])}")
        return earlier is not None

    def _apply(self, topic: str, envelope: Envelope, assumed: bool) -> str | None:
        now = self._shop.now
        at = now if envelope.ts is None else envelope.ts
        if self._wall_clock:
            at = min(at, now)  # a device whose clock runs ahead cannot report the future
        event_id = None if envelope.id is None else str(envelope.id)
        event, offered = self._read(topic, envelope, at), None
        if isinstance(event, Started) and not assumed:
            offered = self._scheduler.offer_for(event.machine).order
        source = Provenance(self._topics.local(topic), event_id, envelope.ts, time.time(), offered)
        return self._ledger.enter(event, source)

    def _read(self, topic: str, envelope: Envelope, at: float) -> Event | Rework:
        if topic == self._topics.orders:
            job = self._shop.jobs.get(str(envelope.fields.get("order")))
            # So that a new quantity needs no product beside it.
            given = {"product": job.order.product} if job and "quantity" in envelope.fields else {}
            return self._reader.order_event(given | envelope.fields, at)
        if (machine := self._topics.reporting_machine(topic)) is not None:
            # One that has left the configuration may still report the work that it was given.
            known = self._shop.machines.get(machine)
            has_work = known is not None and bool(known.running or known.queue)
            return self._reader.machine_event(machine, envelope.fields, at, has_work)
        if envelope.ts is None:
            raise MessageError("ts: missing")
        return Tick(at)

    def refuse(
        self, message: Message, event_id: EventId | None, error: MessageError, payload: bytes
    ) -> Result:
        verdict: Verdict = "duplicate" if isinstance(error, RepeatError) else "rejected"
        result = Result(event_id, verdict, str(error), self._topics.local(message.topic))
        self._historian.refuse(result, payload, time.time())
        log.warning(verdict, topic=result.topic, id=event_id, reason=result.reason)
        return result
