"""The trainer's loop: stores snapshots, trains, and publishes rules, forecasts and status.

It shares nothing with the agent but the broker.
"""

import sqlite3
import threading
import time
import zlib
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from typing import NamedTuple

import structlog

from nextop import __version__
from nextop.config.schema import Config
from nextop.errors import MessageError
from nextop.mqtt.connection import Identity, Message
from nextop.mqtt.link import Link
from nextop.wire import forecasts
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import RuleMessage, Status, encode, parse_rule, read_rule_message
from nextop.wire.signing import sign, verified
from nextop.wire.snapshots import Ack, read_chunk
from nextop.wire.topics import Topics
from nextop_trainer.service.forecast_store import ForecastStore
from nextop_trainer.service.forecaster import Forecaster, ForecastQueue
from nextop_trainer.service.retention import apply_retention
from nextop_trainer.service.rules_base import RulesBase
from nextop_trainer.service.scheduling import TrainingQueue, TrainingScheduler
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import open_trainer_file
from nextop_trainer.service.turns import Turns

log = structlog.get_logger()

TICK_SECONDS = 0.25
BUSY_TICK_SECONDS = 0.03  # while someone may be waiting for a quote
RETENTION_SECONDS = 5.0  # between checks, once there is nothing left to delete
RETAINED_GRACE_SECONDS = 1.0  # for the broker to deliver the rule that it holds
REPUBLISH_SECONDS = 30.0
REPAIR_SECONDS = 1.0  # before republishing, once the broker has shown that it accepts our rules


class Queues(NamedTuple):
    """The background work that all sites share."""

    trainings: TrainingQueue
    forecasts: ForecastQueue


class SiteTrainer:
    """The loop for one site, with its own broker connection and trainer file."""

    def __init__(self, config: Config, sql: sqlite3.Connection, queues: Queues) -> None:
        topics = self._topics = Topics(config.site)
        identity = Identity(
            f"nextop-trainer-{config.site}",
            [topics.agent_status, topics.rule, topics.snapshots, topics.forecast_state],
            will=(topics.trainer_status, encode(Status("down"))),
            optional_subscriptions=(topics.forecast_state,),  # an older ACL may refuse it
        )
        self._link = Link(config.mqtt, identity)
        self._key = config.signing_key()
        self._config = config
        self._sql = sql
        self._snapshots = SnapshotStore(sql)
        self._rules = RulesBase(sql)
        self._scheduler = TrainingScheduler(config, self._snapshots, self._rules, queues.trainings)
        self._record = ForecastStore(sql)
        self._forecaster = Forecaster(self._snapshots, self._record, queues.forecasts)
        self._published_status: Status | None = None
        self._version_on_broker = 0
        self._last_sent = (0, 0.0)  # a rule's version, and when it may be sent again
        self._subscribed_at = 0.0
        self._retention_due = 0.0

    def run(self, stop: threading.Event, heartbeat: threading.Event) -> None:
        try:
            while not stop.is_set():
                self._run_once()
                heartbeat.set()
        finally:
            self._link.close()

    def _run_once(self) -> None:
        traffic = self._link.poll(BUSY_TICK_SECONDS if self._forecaster.is_busy else TICK_SECONDS)
        if traffic.just_subscribed:
            self._published_status, self._version_on_broker, self._last_sent = None, 0, (0, 0.0)
            self._subscribed_at = time.monotonic()
        acks = [self._handle_message(message) for message in traffic.messages]
        answer = self._forecaster.on_tick()
        self._sql.commit()
        if isinstance(answer, forecasts.QuoteReply):
            self._publish_signed(self._topics.forecast_quotes, encode(answer), retain=False)
        elif answer is not None:
            self._publish_signed(self._topics.forecast, forecasts.forecast_payload(answer))
        for ack in filter(None, acks):
            self._link.publish(self._topics.snapshot_acks, encode(ack))
        self._link.acknowledge(*traffic.messages)
        if time.monotonic() >= self._retention_due and not apply_retention(self._sql, self._config):
            self._retention_due = time.monotonic() + RETENTION_SECONDS
        self._scheduler.on_tick()
        if self._link.is_up:
            self._publish_rule()
            self._publish_status()

    def _handle_message(self, message: Message) -> Ack | None:
        if not message.payload:
            return None
        try:
            if message.topic == self._topics.snapshots:
                return self._handle_chunk(message.payload)
            if message.topic == self._topics.rule:
                self._handle_rule(message.payload)
            elif message.topic == self._topics.forecast_state:
                self._forecaster.handle_state(message.payload)
            elif running := convert(parse_json(message.payload), Status).rule:
                self._handle_agent_status(running)
        except MessageError as error:
            log.warning("rejected", topic=self._topics.local(message.topic), reason=str(error))
            self._snapshots.record_refused(message.payload, str(error), time.time())
        return None

    def _handle_rule(self, payload: bytes) -> None:
        if self._key is not None:
            self._version_on_broker = 0  # a forged or replayed rule displaces the retained one
            payload = verified(payload, self._topics.rule, self._key)
        rule = read_rule_message(payload)
        self._version_on_broker = max(self._version_on_broker, rule.version)
        self._rules.record_site_rule(rule, overrule=False)
        if self._key is not None and rule.version == self._last_sent[0]:
            self._last_sent = (rule.version, time.monotonic() + REPAIR_SECONDS)

    def _handle_agent_status(self, running: RuleMessage) -> None:
        self._record_unsigned_rule(running, overrule=True)
        current = self._rules.current()
        if self._key is None or current is None:
            return
        if running.version < current.version:  # it has lost its rule, or lacked the key till now
            self._version_on_broker = 0
        elif running.version > current.version:
            log.warning("the agent names a rule that was not seen signed", version=running.version)

    def _record_unsigned_rule(self, message: RuleMessage, *, overrule: bool) -> None:
        """With a key, a status or snapshot says only where to start: it could be forged."""
        rule, current = parse_rule(message), self._rules.current()
        if self._key is None or current is None or rule.version == current.version == 0:
            self._rules.record_site_rule(rule, overrule=overrule)

    def _handle_chunk(self, payload: bytes) -> Ack:
        chunk = read_chunk(payload)
        self._record_unsigned_rule(chunk.snapshot.site.rule, overrule=False)
        self._snapshots.add(chunk, payload, time.time())
        self._record.note_outcomes(chunk)
        self._scheduler.on_snapshot()
        return Ack(chunk.snapshot.source, chunk.snapshot.number, chunk.part, zlib.crc32(payload))

    def _publish_rule(self) -> None:
        """Publish until the broker echoes it: it may be new, or the broker may have lost it."""
        now, current = time.monotonic(), self._rules.current()
        if current is None or current.origin == "site":
            return
        version = current.version
        is_missing = self._version_on_broker < version
        is_due = (
            now > self._subscribed_at + RETAINED_GRACE_SECONDS and (version, now) > self._last_sent
        )
        if is_missing and is_due:
            self._last_sent = (version, now + REPUBLISH_SECONDS)
            self._publish_signed(self._topics.rule, encode(current.message))
            log.info("rule published", version=version, expression=current.expression)

    def _publish_signed(self, topic: str, payload: bytes, retain: bool = True) -> None:
        signed = payload if self._key is None else sign(payload, topic, self._key)
        self._link.publish(topic, signed, retain)

    def _publish_status(self) -> None:
        state, detail = self._scheduler.state, self._scheduler.detail
        status = Status("up", None, __version__, state, detail, features=[forecasts.FEATURE])
        if status != self._published_status:
            self._published_status = status
            self._link.publish(self._topics.trainer_status, encode(status), retain=True)


def run_trainer(
    config: Config, stop: threading.Event, feed_watchdog: Callable[[], None] = lambda: None
) -> None:
    """Run every site until `stop` is set. If one fails, all stop.

    Each site has its own thread, connection, last will and file.
    `feed_watchdog` is called whenever every site's loop has run once since the last call.
    """
    sites = config.per_site()
    heartbeats = {name: threading.Event() for name in sites}
    turns = Turns()
    queues = Queues(TrainingQueue(config.training.cluster, stop, turns), ForecastQueue(turns))
    with (
        closing(queues.trainings),
        closing(queues.forecasts),
        ThreadPoolExecutor(len(sites)) as pool,
    ):
        runs = [
            pool.submit(_serve, each, queues, stop, heartbeats[name])
            for name, each in sites.items()
        ]
        # Short waits let this thread handle a signal that the system gave to another.
        while not wait(runs, TICK_SECONDS, FIRST_COMPLETED).done:
            if all(event.is_set() for event in heartbeats.values()):
                for event in heartbeats.values():
                    event.clear()
                feed_watchdog()
        stop.set()
        for run in runs:
            run.result()
    log.info("stopped")


def _serve(
    config: Config, queues: Queues, stop: threading.Event, heartbeat: threading.Event
) -> None:
    structlog.contextvars.bind_contextvars(site=config.site)
    path = config.trainer_path
    with open_trainer_file(path) as db:
        log.info("trainer started", rules_base=str(path))
        trainer = SiteTrainer(config, db.conn, queues)
        heartbeat.set()  # ready, without waiting for the broker
        trainer.run(stop, heartbeat)
