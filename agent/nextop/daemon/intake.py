"""Takes in events and rules: read, check, apply, record, and say what became of each."""

import json
import time
from contextlib import suppress
from typing import Any

import structlog

from nextop.config.schema import Config
from nextop.daemon.ledger import Ledger
from nextop.daemon.room import check_room
from nextop.daemon.rule_intake import RuleIntake
from nextop.errors import MessageError, RepeatError, quoted
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import Provenance
from nextop.mqtt.connection import Message
from nextop.planning.scheduler import Scheduler
from nextop.shop.events import Event, Rework, Started, Tick
from nextop.shop.timegrid import on_grid
from nextop.wire.events import Envelope, EventId, EventReader, read_id, read_ts, split_payload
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
        self._reader = EventReader(config.routings(), config.timezone, correction)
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
            return [self.refuse(message, None, error, message.payload)]
        if was_taken:
            return [self._answer_again(self._topics.local(message.topic), item) for item in items]
        return [self._take_event(message, item, alone=len(items) == 1) for item in items]

    def take_rule(self, message: Message) -> list[Result]:
        try:
            self._rules.take(message)
        except MessageError as error:
            return [self.refuse(message, None, error, message.payload)]
        if self._scheduler.rule.version:
            self._health.clear("rule_damaged")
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
            refusal = self._historian.refusal_of(topic, event_id)
            if refusal is not None and refusal.status == "duplicate":  # by now it might not be
                return refusal
            if message.retained:  # it comes again on every connect, when it may no longer fit
                if event_id is None:
                    raise MessageError("id: a retained event needs one")
                if refusal is not None:
                    return Result(event_id, "rejected", "id: retained, and refused before", topic)
            assert isinstance(item, dict)
            envelope = Envelope(item, event_id, read_ts(item, self._reader.zone))
            anomaly = self._apply(message, envelope, assumed)
        except MessageError as error:
            payload = message.payload if alone else json.dumps(item).encode()
            return self.refuse(message, event_id, error, payload)
        return Result(event_id, "accepted", anomaly, topic)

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

    def _apply(self, message: Message, envelope: Envelope, assumed: bool) -> str | None:
        topic, offered = self._topics.local(message.topic), None
        at, remarks = self._time_of(topic, envelope.ts)
        event = self._read(message.topic, envelope, at)
        check_room(self._shop, event, self._limits)
        if isinstance(event, Started) and not assumed:
            offered = self._scheduler.offer_for(event.machine).order
        event_id = None if envelope.id is None else str(envelope.id)
        source = Provenance(topic, event_id, envelope.ts, message.received or time.time(), offered)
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

    def _read(self, topic: str, envelope: Envelope, at: float) -> Event | Rework:
        if topic == self._topics.orders:
            job = self._shop.jobs.get(str(envelope.fields.get("order")))
            # So that a new quantity needs no product beside it.
            given = {"product": job.order.product} if job and "quantity" in envelope.fields else {}
            return self._reader.order_event(given | envelope.fields, at)
        if (machine := self._topics.reporting_machine(topic)) is not None:
            # One that has left the configuration may still report the work that it was given.
            known = self._shop.machines.get(machine)
            has_work = known is not None and known.has_work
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
