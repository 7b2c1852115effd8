"""The agent's state on one historian, and what each input does to it.

Nothing here publishes or commits, so the state can be thrown away and built again.
"""

import time
import weakref
from collections.abc import Sequence
from contextlib import suppress

import msgspec
import structlog

from nextop.config.schema import Config
from nextop.daemon.gateways import UnreadableLog
from nextop.daemon.intake.actions import ActionIntake
from nextop.daemon.intake.clocks import SenderClocks
from nextop.daemon.intake.events import EventIntake, origin_of
from nextop.daemon.intake.imports import ImportIntake
from nextop.daemon.intake.machine_names import RemovedMachines, RemovedTools, follow_aliases
from nextop.daemon.intake.recorder import EventRecorder
from nextop.daemon.intake.rules import RuleIntake, starting_rule
from nextop.daemon.interface import Publish, Received, Reply
from nextop.daemon.publish.plans import PlanPublisher
from nextop.daemon.publish.snapshots import SnapshotPublisher
from nextop.errors import MessageError
from nextop.gateways.manager import GatewayManager
from nextop.gateways.offer_writer import OfferWriter
from nextop.gateways.outputs import (
    PIECE_PROBLEM_SECONDS,
    GatewayOutput,
    OfferNeeded,
    Outputs,
    PieceProblem,
    SilenceChanged,
    Unreadable,
)
from nextop.health import Health
from nextop.historian.damage import DamageError
from nextop.historian.retention import Retention
from nextop.historian.store import Historian
from nextop.mqtt.connection import Message
from nextop.planning.scheduler import Scheduler, new_scheduler
from nextop.wire.actions import ActionResult, PageAction
from nextop.wire.events import IncomingEvent, Origin, Refusal
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Result, Status, encode, rule_message
from nextop.wire.topics import Topics

log = structlog.get_logger()


class AgentState:
    """The shop, its offers and the gateways, as of the historian's open transaction."""

    def __init__(
        self,
        config: Config,
        health: Health,
        tag_writer: OfferWriter,
        unreadable: UnreadableLog,
        historian: Historian,
    ) -> None:
        try:
            scheduler = _load_scheduler(config, historian, health)
            recorder = EventRecorder(scheduler, historian)
            follow_aliases(config, scheduler, recorder, historian)
            is_wall_clock = config.clock == "wall"
            clocks = SenderClocks(is_wall_clock, scheduler.shop, recorder, historian, health)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise DamageError(f"a stored value cannot be read ({error})") from error
        self.historian = historian
        self.scheduler = scheduler
        self.plans = PlanPublisher(Topics(config.site), scheduler, health)
        weakref.finalize(self, self.plans.abandon)  # after a rollback or a reload
        self.snapshots = SnapshotPublisher(config, scheduler, historian)
        self.is_suspended = False
        self._config = config
        self._health = health
        self._unreadable = unreadable
        self._topics = Topics(config.site)
        self._recorder = recorder
        self._clocks = clocks
        self._removed_machines = RemovedMachines(config, scheduler.shop, health)
        self._removed_tools = RemovedTools(scheduler.shop, health)
        self._events = EventIntake(config, scheduler, recorder, historian, clocks)
        self.reader = self._events.reader
        largest = config.limits.payload_bytes
        self._imports = ImportIntake(scheduler.shop, self._events, historian, largest)
        self._actions = ActionIntake(scheduler.shop, self._events, historian)
        self._rules = RuleIntake(config, scheduler, historian, health)
        self._retention = Retention(historian.sql, config.retention, health)
        self._decided_after = historian.events.last_seq
        store = historian.gateway_state
        self._gateways = GatewayManager(config, scheduler, self.reader, store, tag_writer)
        self._apply_outputs(self._gateways.on_start())

    def handle(self, given: Received) -> Sequence[Reply]:
        """An input counts from when it was received, however much later it is applied."""
        self._follow_clock(given.received)
        if isinstance(given, Message):
            results = self._handle_message(given)
        elif isinstance(given, PageAction):
            results = self._actions.handle(given)
        else:
            results = self._apply_outputs(self._gateways.handle_report(given))
        self._decide()
        return results

    def refuse(self, given: Received, error: MessageError) -> Reply:
        if isinstance(given, PageAction):
            return ActionResult(given.id, "rejected", "The agent failed on this; see its log.")
        if isinstance(given, Message):
            origin = origin_of(given, self._topics)
        else:
            payload = msgspec.json.encode(given.report)
            origin = Origin(f"gateways[{given.gateway}]", given.received, payload=payload)
        return self._events.submit(Refusal(error, origin))

    def on_tick(self, now: float, is_link_up: bool) -> list[Result]:
        if self.is_suspended:
            return []
        self._follow_clock(now)
        results = self._apply_outputs(self._gateways.on_tick(now))
        # Until the link is up, the missing report may be in the broker's backlog.
        if is_link_up and not self._clocks.is_time_in_doubt:
            jumped_to = self._health.clock_jumped_to if self._config.clock == "wall" else 0.0
            self._recorder.finish_overdue(self._config.dispatch.give_up_after, jumped_to)
            self._recorder.move_ignored_offers(self._config.dispatch.offer_timeout)
        self._decide()
        return results

    def on_reconnect(self) -> None:
        self._gateways.on_reconnect()
        self.plans.on_reconnect()
        self.snapshots.send_again()

    def pop_changed_offers(self) -> set[str]:
        """The machines whose offers have changed since this was last called."""
        changed, self._recorder.changed_offers = self._recorder.changed_offers, set()
        return changed

    def suspend(self) -> None:
        """Withdraw every offer, because the floor can no longer be followed."""
        self.is_suspended = True
        self._recorder.changed_offers.update(self.scheduler.offers)
        self.scheduler.offers = {}

    def run_maintenance(self) -> bool:
        """Snapshots, checkpoints and retention. Returns whether there is more to do."""
        self.snapshots.save_if_due()
        self.historian.events.checkpoint_if_due(self.scheduler.shop)
        return self._retention.work(self.scheduler.shop.now)

    def _follow_clock(self, now: float) -> None:
        if self._config.clock == "wall":
            self._recorder.follow_clock(now)

    def _handle_message(self, message: Message) -> Sequence[Reply]:
        topics, topic, results = self._topics, message.topic, []
        if self._events.is_event_topic(topic):
            is_redelivery = self._is_redelivery(message)
            results = self._events.handle_message(message, is_redelivery)
            is_known_by_ids = all(r.id is not None and r.status == "accepted" for r in results)
            if not (is_redelivery or is_known_by_ids):
                self._note_delivery(message)
        elif topic == topics.imports and not message.retained:  # which would be an old export
            return [Publish(topics.import_replies, encode(self._imports.handle_message(message)))]
        elif topic == topics.rule:
            try:
                self._rules.handle_message(message)
            except MessageError as error:
                return [self.refuse(message, error)]
        elif topic == topics.snapshot_acks:
            self.snapshots.handle_ack(message.payload)
        elif topic == topics.trainer_status:
            self._handle_trainer_status(message.payload)
        elif not topic.startswith(topics.root) and not self._is_redelivery(message):
            results = self._apply_outputs(self._gateways.handle_message(message))
            self._note_delivery(message)
        return results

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

    def _apply_output(self, output: GatewayOutput) -> Result | None:
        match output:
            case IncomingEvent() | Refusal():
                return self._events.submit(output)
            case Result():
                return output
            case SilenceChanged(machine, is_silent):
                self.scheduler.set_silent(machine, is_silent)
            case OfferNeeded():
                self._decide()
            case Unreadable():
                self._unreadable.add(output)
            case PieceProblem(kind, detail):
                self._health.report(kind, detail, PIECE_PROBLEM_SECONDS)
        return None

    def _is_redelivery(self, message: Message) -> bool:
        deliveries = self.historian.deliveries
        return message.redelivered and deliveries.has(message.mid, message.topic, message.payload)

    def _note_delivery(self, message: Message) -> None:
        if message.qos:
            self.historian.deliveries.add(message.mid, message.topic, message.payload)

    def _handle_trainer_status(self, payload: bytes) -> None:
        status = None
        with suppress(MessageError):
            status = convert(parse_json(payload), Status)
        self._health.trainer = status
        self.snapshots.on_trainer_status(status is not None and status.status == "up")

    def _decide(self) -> None:
        self._removed_machines.check()
        self._removed_tools.check()
        decision = self._recorder.decide()
        last_event = self.historian.events.last_seq
        if decision.trigger or decision.changed or last_event != self._decided_after:
            self.plans.mark_stale()
        self._decided_after = last_event
        if decision.trigger is not None and self._config.log_level == "debug":
            log.debug("rescheduled", trigger=decision.trigger, offers=len(decision.changed))


def _load_scheduler(config: Config, historian: Historian, health: Health) -> Scheduler:
    """A scheduler that carries on where the last one stopped, under today's configuration."""
    facilities = config.facilities()
    is_changed = facilities != historian.facilities()
    shop = historian.events.shop_after(historian.events.last_seq, facilities)
    for name in config.machine_names():
        shop.machine(name)
    cached = historian.decisions.last_rule()
    rule = starting_rule(cached, config, health)
    scheduler = new_scheduler(shop, rule, config.dispatch, config.reschedule)
    historian.decisions.resume(scheduler)
    if is_changed:
        historian.save_facilities(facilities)
        scheduler.pending.unexpected_change = bool(shop.jobs)
    if rule_message(rule) != cached:
        now = time.time() if config.clock == "wall" else shop.now
        historian.decisions.add_rule(rule, now, historian.events.last_seq)
        if cached is not None:
            scheduler.adopt(rule)
    historian.commit()
    return scheduler
