"""Takes in events and rules: read, check, apply, record, and say what became of each."""

import json
import time
from contextlib import suppress
from typing import Any

import structlog
from msgspec.structs import replace

from nextop.config.schema import Config
from nextop.daemon.ledger import Ledger
from nextop.daemon.room import check_room
from nextop.daemon.rule_intake import RuleIntake
from nextop.errors import MessageError, RepeatError, quoted
from nextop.gateways.outputs import IncomingEvent, Origin, Refusal
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import Provenance
from nextop.mqtt.connection import Message
from nextop.planning.scheduler import Scheduler
from nextop.shop.events import Event, Rework, Started, Tick
from nextop.shop.timegrid import on_grid
from nextop.wire.events import EventId, EventReader, read_id, read_ts, split_payload
from nextop.wire.messages import Result, Verdict
from nextop.wire.topics import Topics
from nextop.wording import DAY, duration_text

log = structlog.get_logger()

YEAR = 365 * DAY
WILD_CLOCK_SHOWN_SECONDS = 3600.0


class Intake:
    def __init__(
        self, config: Config, scheduler: Scheduler, historian: Historian, health: Health
    ) -> None:
        self._topics = Topics(config.site)
        self._wall_clock = config.clock == "wall"
        correction = historian.actuals.correction if config.correct_durations else None
        self.reader = EventReader(config.routings(), config.timezone, correction)
        self._ledger = Ledger(scheduler, historian)
        self._rules = RuleIntake(config, scheduler, historian)
        self._give_up_after = config.dispatch.give_up_after
        self._limits = config.limits
        self._health = health
        self._scheduler = scheduler
        self._shop = scheduler.shop
        self._historian = historian

    def keep_time(self, received: float = 0.0) -> None:
        """A message counts from when it was received, however much later it is taken."""
        if self._wall_clock:
            self._ledger.keep_time(on_grid(received or time.time()))

    def give_up_on_overdue(self) -> None:
        jumped_to = self._health.clock_jumped_to if self._wall_clock else 0.0
        self._ledger.give_up_on_overdue(self._give_up_after, jumped_to)

    def take_events(self, message: Message, was_taken: bool = False) -> list[Result]:
        if message.retained and not message.payload:
            return []
        try:
            items = split_payload(message.payload, self._limits.payload_bytes)
        except MessageError as error:
            return [self.refuse_message(message, error)]
        if was_taken:
            return [self._answer_again(self._topics.local(message.topic), item) for item in items]
        return [self.submit(self._decode(message, item, alone=len(items) == 1)) for item in items]

    def take_rule(self, message: Message) -> list[Result]:
        try:
            self._rules.take(message)
        except MessageError as error:
            return [self.refuse_message(message, error)]
        if self._scheduler.rule.version:
            self._health.clear("rule_damaged")
        return []

    def submit(self, incoming: IncomingEvent | Refusal) -> Result:
        """Checks, applies and records one event, whether a message, a gateway or an ERP gave it."""
        origin = incoming.origin
        try:
            if (earlier := self._earlier_result(origin)) is not None:
                return earlier
            if isinstance(incoming, Refusal):
                return self._refuse(incoming.error, origin)
            return Result(origin.id, "accepted", self._apply(incoming), origin.topic)
        except MessageError as error:
            return self._refuse(error, origin)

    def refuse_message(self, message: Message, error: MessageError) -> Result:
        topic, received = self._topics.local(message.topic), message.received or time.time()
        return self._refuse(error, Origin(topic, received, payload=message.payload))

    def _decode(self, message: Message, item: Any, alone: bool) -> IncomingEvent | Refusal:
        event: Event | Rework | MessageError
        event_id = ts = None
        try:
            event_id = read_id(item)
            if message.retained and event_id is None:
                raise MessageError("id: a retained event needs one")
            ts = read_ts(item, self.reader.zone)
            event = self._read(message.topic, item, ts)
        except MessageError as error:
            event = error
        topic, received = self._topics.local(message.topic), message.received or time.time()
        payload = message.payload if alone else None
        origin = Origin(topic, received, item, event_id, ts, payload, message.retained)
        if isinstance(event, MessageError):
            return Refusal(event, origin)
        return IncomingEvent(event, origin)

    def _earlier_result(self, origin: Origin) -> Result | None:
        topic, event_id = origin.topic, origin.id
        if self._is_repeat(topic, event_id, origin.item):
            return Result(event_id, "duplicate", "id: already accepted", topic)
        refusal = self._historian.refusal_of(topic, event_id)
        if refusal is not None and refusal.status == "duplicate":  # by now it might not be
            return refusal
        # A retained event comes again on every connect, when it may no longer fit.
        if refusal is not None and origin.is_retained:
            return Result(event_id, "rejected", "id: retained, and refused before", topic)
        return None

    def _answer_again(self, topic: str, item: object) -> Result:
        """Nothing is applied: what was refused then might fit now, and undo what came after it."""
        event_id = refusal = None
        with suppress(MessageError):
            event_id = read_id(item)
            if not self._is_repeat(topic, event_id, item):
                refusal = self._historian.refusal_of(topic, event_id)
        return refusal or Result(event_id, "duplicate", "payload: delivered again", topic)

    def _is_repeat(self, topic: str, event_id: EventId | None, item: Any) -> bool:
        earlier = (
            None if event_id is None else self._historian.events.subject_of(topic, str(event_id))
        )
        if earlier is not None and earlier[0] not in (None, str(item.get("order"))):
            raise RepeatError(f"id: already used for an event of order {quoted(earlier[0])}")
        return earlier is not None

    def _apply(self, incoming: IncomingEvent) -> str | None:
        origin, offered = incoming.origin, None
        at, remarks = self._time_of(origin.topic, origin.ts)
        event = replace(incoming.event, at=at)
        check_room(self._shop, event, self._limits)
        if isinstance(event, Started) and not incoming.is_assumed:
            offered = self._scheduler.offer_for(event.machine).order
        event_id = None if origin.id is None else str(origin.id)
        source = Provenance(origin.topic, event_id, origin.ts, origin.received, offered)
        return self._ledger.enter(event, source, *remarks)

    def _time_of(self, topic: str, ts: float | None) -> tuple[float, list[str]]:
        """When an event counts as having happened, and any remark on its sender's clock."""
        now = self._shop.now
        if ts is None:
            return now, []
        if self._wall_clock:  # a device whose clock runs ahead cannot report the future
            at, is_wild = min(ts, now), not now - YEAR < ts < now + DAY
        else:  # time never goes back, so one wild stamp would move it for good
            at, is_wild = ts, ts > now + YEAR and bool(self._shop.jobs) and topic != "clock"
        if not is_wild:
            return at, []
        error = f"{duration_text(abs(ts - now))} {'ahead' if ts > now else 'behind'}"
        detail = f"times on {quoted(topic)} are {error}; the time of receipt is used"
        self._health.report("device_clock", detail, WILD_CLOCK_SHOWN_SECONDS)
        return now, [f"its time is {error}, so it counts as now"]

    def _read(self, topic: str, fields: dict[str, Any], ts: float | None) -> Event | Rework:
        at = self._shop.now  # until `_apply` has checked the sender's time
        if topic == self._topics.orders:
            job = self._shop.jobs.get(str(fields.get("order")))
            # So that a new quantity needs no product beside it.
            given = {"product": job.order.product} if job and "quantity" in fields else {}
            return self.reader.order_event(given | fields, at)
        if (machine := self._topics.reporting_machine(topic)) is not None:
            # One that has left the configuration may still report the work that it was given.
            known = self._shop.machines.get(machine)
            has_work = known is not None and known.has_work
            return self.reader.machine_event(machine, fields, at, has_work)
        if ts is None:
            raise MessageError("ts: missing")
        return Tick(at)

    def _refuse(self, error: MessageError, origin: Origin) -> Result:
        verdict: Verdict = "duplicate" if isinstance(error, RepeatError) else "rejected"
        result = Result(origin.id, verdict, str(error), origin.topic)
        payload = json.dumps(origin.item).encode() if origin.payload is None else origin.payload
        self._historian.refuse(result, payload, origin.received)
        log.warning(verdict, topic=result.topic, id=origin.id, reason=result.reason)
        return result
