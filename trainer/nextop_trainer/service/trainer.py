"""The trainer's loop. It shares nothing with the agent but the broker."""

import sqlite3
import threading
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing

import structlog

from nextop import __version__
from nextop.config.schema import Config
from nextop.daemon.connection import Identity, Message
from nextop.daemon.link import Link
from nextop.errors import MessageError
from nextop.historian.database import open_database, sole_owner
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Status, encode, parse_rule, read_rule_message
from nextop.wire.snapshots import Ack, read_chunk
from nextop.wire.topics import Topics
from nextop_trainer.service.coach import Coach
from nextop_trainer.service.gym import Gym
from nextop_trainer.service.rules_base import RulesBase
from nextop_trainer.service.schema import migrations
from nextop_trainer.service.snapshot_store import SnapshotStore

log = structlog.get_logger()

TICK_SECONDS = 0.25
RETAINED_GRACE_SECONDS = 1.0  # for the broker to deliver the rule that it holds
REPUBLISH_SECONDS = 30.0


class SiteTrainer:
    def __init__(self, config: Config, sql: sqlite3.Connection, gym: Gym) -> None:
        topics = self._topics = Topics(config.site)
        identity = Identity(
            f"nextop-trainer-{config.site}",
            [topics.agent_status, topics.rule, topics.snapshots],
            will=(topics.trainer_status, encode(Status("down"))),
        )
        self._link = Link(config.mqtt, identity)
        self._sql = sql
        self._snapshots = SnapshotStore(sql)
        self._rules = RulesBase(sql)
        self._coach = Coach(config, self._snapshots, self._rules, gym)
        self._announced: Status | None = None
        self._version_on_broker = 0
        self._last_sent = (0, 0.0)  # a rule's version, and when it may be sent again
        self._subscribed_at = 0.0

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self._turn()
        finally:
            self._link.close()

    def _turn(self) -> None:
        traffic = self._link.poll(TICK_SECONDS)
        if traffic.just_subscribed:
            self._announced, self._version_on_broker, self._last_sent = None, 0, (0, 0.0)
            self._subscribed_at = time.monotonic()
        acks = [self._take(message) for message in traffic.messages]
        self._sql.commit()
        for ack in filter(None, acks):
            self._link.publish(self._topics.snapshot_acks, encode(ack))
        for message in traffic.messages:
            self._link.acknowledge(message)
        self._coach.step()
        if self._link.is_up:
            self._publish_rule()
            self._announce()

    def _take(self, message: Message) -> Ack | None:
        if not message.payload:
            return None
        try:
            if message.topic == self._topics.snapshots:
                return self._take_chunk(message.payload)
            if message.topic == self._topics.rule:
                rule = read_rule_message(message.payload)
                self._version_on_broker = max(self._version_on_broker, rule.version)
                self._rules.learn(rule, overrule=False)
            elif running := convert(parse_json(message.payload), Status).rule:
                self._rules.learn(parse_rule(running), overrule=True)
        except MessageError as error:
            log.warning("rejected", topic=self._topics.local(message.topic), reason=str(error))
            self._snapshots.refuse(message.payload, str(error), time.time())
        return None

    def _take_chunk(self, payload: bytes) -> Ack:
        chunk = read_chunk(payload)
        self._rules.learn(parse_rule(chunk.snapshot.site.rule), overrule=False)
        self._snapshots.add(chunk, payload, time.time())
        self._coach.notice_snapshot()
        return Ack(chunk.snapshot.source, chunk.snapshot.number, chunk.part)

    def _publish_rule(self) -> None:
        """Until the broker echoes it, which covers a new rule and a broker that lost its state."""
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
            self._link.publish(self._topics.rule, encode(current.message), retain=True)
            log.info("rule published", version=version, expression=current.expression)

    def _announce(self) -> None:
        coach = self._coach
        status = Status("up", software=__version__, state=coach.state, detail=coach.detail)
        if status != self._announced:
            self._announced = status
            self._link.publish(self._topics.trainer_status, encode(status), retain=True)


def run_trainer(config: Config, stop: threading.Event) -> None:
    """Each site has its own thread, connection, last will and file. If one fails, all stop."""
    sites = config.per_site()
    with closing(Gym(config.training.cluster, stop)) as gym, ThreadPoolExecutor(len(sites)) as pool:
        runs = [pool.submit(_serve, each, gym, stop) for each in sites.values()]
        # Waiting in short turns lets this thread hear a signal that the system gave to another.
        while not wait(runs, TICK_SECONDS, FIRST_COMPLETED).done:
            pass
        stop.set()
        for run in runs:
            run.result()
    log.info("stopped")


def _serve(config: Config, gym: Gym, stop: threading.Event) -> None:
    structlog.contextvars.bind_contextvars(site=config.site)
    path = config.trainer_path
    with sole_owner(path), open_database(path, migrations) as db:
        log.info("trainer started", rules_base=str(path))
        SiteTrainer(config, db.conn, gym).run(stop)
