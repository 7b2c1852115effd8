"""The agent's state on one historian, and what messages and the passing of time do to it.

Nothing here publishes or commits, so a shift can be thrown away and done again.
"""

import time
from contextlib import suppress

import structlog

from nextop.config.schema import Config
from nextop.daemon.gateways import UnreadableLog
from nextop.daemon.intake import Intake
from nextop.daemon.resume import resume_scheduler
from nextop.daemon.snapshot_sync import SnapshotSync
from nextop.errors import MessageError
from nextop.gateways.manager import GatewayManager
from nextop.gateways.offer_writer import OfferWriter
from nextop.gateways.outputs import (
    IncomingEvent,
    OfferNeeded,
    Output,
    Outputs,
    Refusal,
    SilenceChanged,
    Unreadable,
)
from nextop.gateways.readings import GatewayReport
from nextop.health import Health
from nextop.historian.retention.policy import Retention
from nextop.historian.store import Historian
from nextop.historian.tables.gateway_state import GatewayState
from nextop.mqtt.connection import Message
from nextop.mqtt.link import Link
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Result, Status
from nextop.wire.topics import Topics

log = structlog.get_logger()


class Shift:
    def __init__(
        self,
        config: Config,
        historian: Historian,
        link: Link,
        offer_writer: OfferWriter,
        unreadable: UnreadableLog,
        health: Health,
    ) -> None:
        self.historian = historian
        self.scheduler = scheduler = resume_scheduler(config, historian, health)
        self.intake = Intake(config, scheduler, historian, health)
        self.snapshots = SnapshotSync(config, link, scheduler, historian)
        self.changed_offers: set[str] = set()  # machines; whoever publishes them empties it
        self.is_plan_stale = False
        self.is_suspended = False
        self._retention = Retention(historian.sql, config.retention, health)
        self._topics = Topics(config.site)
        self._hears_clock = config.clock == "events"
        self._is_debugging = config.log_level == "debug"
        self._link = link
        self._unreadable = unreadable
        self._health = health
        self._decided_after = historian.events.last_seq
        store = GatewayState(historian.sql)
        self.gateways = GatewayManager(config, scheduler, self.intake.reader, store, offer_writer)
        self._apply_outputs(self.gateways.on_start())

    def take(self, message: Message) -> list[Result]:
        self.intake.keep_time(message.received)
        topics, topic, results = self._topics, message.topic, []
        if (
            topic == topics.orders
            or topics.reporting_machine(topic) is not None
            or (topic == topics.clock and self._hears_clock)
        ):
            was_taken = self._was_taken(message)
            results = self.intake.take_events(message, was_taken)
            if not was_taken and any(r.id is None or r.status == "rejected" for r in results):
                self._remember(message)
        elif topic == topics.rule:
            results = self.intake.take_rule(message)
        elif topic == topics.snapshot_acks:
            self.snapshots.take_ack(message.payload)
        elif topic == topics.trainer_status:
            self._hear_trainer(message.payload)
        elif not topic.startswith(topics.root) and not self._was_taken(message):
            results = self._apply_outputs(self.gateways.handle_message(message))
            self._remember(message)
        self._decide()
        return results

    def handle_report(self, report: GatewayReport) -> list[Result]:
        self.intake.keep_time(report.received)
        results = self._apply_outputs(self.gateways.handle_report(report))
        self._decide()
        return results

    def look(self) -> list[Result]:
        if self.is_suspended:
            return []
        now = time.time()
        self.intake.keep_time(now)
        results = self._apply_outputs(self.gateways.on_tick(now))
        if self._link.is_up:  # until then, the missing report may be in the broker's backlog
            self.intake.give_up_on_overdue()
        self._decide()
        return results

    def suspend(self) -> None:
        """Withdraw every offer, because the floor can no longer be followed."""
        self.is_suspended = True
        self.changed_offers.update(self.scheduler.offers)
        self.scheduler.offers = {}

    def tidy(self) -> bool:
        """Snapshots, checkpoints and retention. Returns whether there is more to do."""
        self.snapshots.take_if_due()
        self.historian.events.checkpoint_if_due(self.scheduler.shop)
        return self._retention.work(self.scheduler.shop.now)

    def _apply_outputs(self, outputs: Outputs) -> list[Result]:
        """Each is applied before the gateways work out the next."""
        results: list[Result] = []
        result = None
        while True:
            try:
                output = outputs.send(result)
            except StopIteration:
                return results
            if (result := self._apply_output(output)) is not None:
                results.append(result)

    def _apply_output(self, output: Output) -> Result | None:
        match output:
            case IncomingEvent() | Refusal():
                return self.intake.submit(output)
            case Result():
                return output
            case SilenceChanged(machine, is_silent):
                self.scheduler.set_silent(machine, is_silent)
            case OfferNeeded():
                self._decide()
            case Unreadable():
                self._unreadable.add(output)
        return None

    def _was_taken(self, message: Message) -> bool:
        deliveries = self.historian.deliveries
        return message.redelivered and deliveries.has(message.mid, message.topic, message.payload)

    def _remember(self, message: Message) -> None:
        if message.qos:
            self.historian.deliveries.add(message.mid, message.topic, message.payload)

    def _hear_trainer(self, payload: bytes) -> None:
        status = None
        with suppress(MessageError):
            status = convert(parse_json(payload), Status)
        self._health.trainer = status
        self.snapshots.notice_trainer(status is not None and status.status == "up")

    def _decide(self) -> None:
        decision = self.scheduler.decide()
        last_event = self.historian.events.last_seq
        if decision.changed:
            self.historian.decisions.add_decision(decision, last_event)
            self.changed_offers.update([offer.machine for offer in decision.changed])
        if decision.trigger or decision.changed or last_event != self._decided_after:
            self.is_plan_stale = True
        self._decided_after = last_event
        if self._is_debugging and decision.trigger is not None:
            log.debug("rescheduled", trigger=decision.trigger, offers=len(decision.changed))
