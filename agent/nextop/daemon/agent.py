"""The agent's loop.

Each turn takes the messages that have come, commits their effects to disk, and only then
publishes offers, then results, then acknowledgements. Killed at any point, the agent gets every
unacknowledged message again.
"""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from nextop import __version__
from nextop.config.schema import Config
from nextop.daemon.connection import Identity, Message
from nextop.daemon.gateway_desk import GatewayDesk
from nextop.daemon.intake import Intake
from nextop.daemon.link import Link
from nextop.daemon.offer_board import OfferBoard
from nextop.daemon.plan_publisher import PlanPublisher
from nextop.daemon.resume import resume_scheduler
from nextop.daemon.snapshot_sync import SnapshotSync
from nextop.daemon.web_feed import WebFeed
from nextop.errors import MessageError
from nextop.health import Health
from nextop.historian.retention import Retention
from nextop.historian.store import Historian, open_historian
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Result, Status, encode, rule_message
from nextop.wire.topics import Topics

log = structlog.get_logger()

# Periods, drift, holds and releases are noticed by looking at the clock this often. Unlike timers
# set ahead, that needs no care when the clock jumps.
TICK_SECONDS = 0.2


class Agent:
    def __init__(self, config: Config, historian: Historian) -> None:
        topics = self._topics = Topics(config.site)
        self._event_topics = [topics.orders, topics.events("+")]
        if config.clock == "events":
            self._event_topics.append(topics.clock)
        self._health = health = Health()
        self._gateways = GatewayDesk(config, health)
        self._web = None if config.web is None else WebFeed(config, health)
        own = [topics.rule, *self._event_topics, topics.snapshot_acks, topics.trainer_status]
        identity = Identity(
            f"nextop-agent-{config.site}",
            own + self._gateways.subscriptions,
            will=(topics.agent_status, encode(Status("down"))),
        )
        self._config = config
        self._historian = historian
        self._link = Link(config.mqtt, identity)
        self._resume()

    def _resume(self) -> None:
        config, historian, link, topics = self._config, self._historian, self._link, self._topics
        self._scheduler = scheduler = resume_scheduler(config, historian)
        self._intake = Intake(config, scheduler, historian)
        self._offers = OfferBoard(link, topics, scheduler)
        self._plans = PlanPublisher(link, topics, scheduler)
        self._snapshots = SnapshotSync(config, link, scheduler, historian)
        self._retention = Retention(historian.sql, config.retention, self._health)
        self._gateways.resume(self._intake, scheduler, historian)
        self._announced: Status | None = None
        self._decided_after = historian.events.last_seq
        self._next_look = 0.0

    def run(self, stop: threading.Event, pulse: Callable[[], None]) -> None:
        try:
            while not stop.is_set():
                self._turn()
                pulse()
        finally:
            for link in (*self._gateways.links, self._link):
                link.close()
            if self._web is not None:
                self._web.close()

    def _turn(self) -> None:
        health = self._health
        rest = min(TICK_SECONDS, self._plans.seconds_until_work())
        health.quiet.set()
        Link.wait(
            [self._link, *self._gateways.links],
            min(rest, self._web.seconds_until_work() if self._web else rest),
        )
        health.quiet.clear()
        traffic = self._link.poll(0)
        health.note_turn()
        health.is_connected = self._link.is_up
        results = self._take_all(traffic.messages + self._gateways.poll(traffic))
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + TICK_SECONDS
            self._intake.keep_time()
            results += self._gateways.look()
            self._decide()
        health.counts.update(result.status for result in results)
        self._historian.decisions.save_followed_plan(self._scheduler)
        self._historian.commit()

        if traffic.just_subscribed:
            self._plans.forget()
            self._snapshots.start_over()
            self._announced = None
        # The broker sends its backlog before it confirms the subscription, and that backlog may
        # outdate the stored offers.
        if self._link.is_up or results:
            self._offers.publish()
        if self._link.is_up:
            self._gateways.write(self._link)
        if not self._link.is_up:
            self._offers.forget()
        self._announce()
        for result in results:
            self._link.publish(self._topics.results, encode(result))
        for message in traffic.messages:
            self._link.acknowledge(message)

        self._snapshots.take_if_due()
        self._historian.events.checkpoint_if_due(self._scheduler.shop)
        self._retention.work(self._scheduler.shop.now)
        self._historian.commit()
        self._snapshots.send()
        self._plans.work()
        if self._web is not None:
            self._web.work(self._scheduler, self._plans.latest)

    def _take_all(self, messages: list[Message]) -> list[Result]:
        """A message that trips a fault in the agent is set aside.

        Unacknowledged, it would come back and end every restart the same way.
        """
        faults: dict[int, MessageError] = {}
        while True:
            results = []
            for index, message in enumerate(messages):
                if index in faults:
                    results.append(
                        self._intake.refuse(message, None, faults[index], message.payload)
                    )
                    continue
                try:
                    results += self._take(message)
                except sqlite3.Error:
                    raise
                except Exception as error:
                    log.exception("fault in the agent; going back to the last commit")
                    faults[index] = MessageError(
                        f"payload: the agent failed on it ({error!r:.200})"
                    )
                    self._historian.roll_back()
                    self._resume()
                    break
            else:
                return results

    def _take(self, message: Message) -> list[Result]:
        topics, topic = self._topics, message.topic
        self._intake.keep_time()
        results = []
        if not topic.startswith(topics.root):
            results = self._gateways.take(message)
        elif topic in self._event_topics or topics.reporting_machine(topic) is not None:
            results = self._intake.take_events(message)
        elif topic == topics.rule:
            results = self._intake.take_rule(message)
        elif topic == topics.snapshot_acks:
            self._snapshots.take_ack(message.payload)
        elif topic == topics.trainer_status:
            self._snapshots.notice_trainer(message.payload)
            with suppress(MessageError):
                self._health.trainer = convert(parse_json(message.payload), Status)
        self._decide()
        return results

    def _decide(self) -> None:
        if self._link.is_up:  # until then, the missing report may be in the broker's backlog
            self._intake.give_up_on_overdue()
        decision = self._scheduler.decide()
        last_event = self._historian.events.last_seq
        self._historian.decisions.add_decision(decision, last_event)
        self._offers.note(decision.changed)
        if decision.trigger or decision.changed or last_event != self._decided_after:
            self._plans.mark_stale()
        self._decided_after = last_event
        if decision.trigger is not None:
            log.debug("rescheduled", trigger=decision.trigger, offers=len(decision.changed))

    def _announce(self) -> None:
        status = Status(
            "up",
            rule_message(self._scheduler.rule),
            __version__,
            problems=list(self._health.problems.values()),
            silent=sorted(self._scheduler.silent),
        )
        if self._link.is_up and status != self._announced:
            self._announced = status
            self._link.publish(self._topics.agent_status, encode(status), retain=True)


def run_agent(
    config: Config, stop: threading.Event, pulse: Callable[[], None] = lambda: None
) -> None:
    """`pulse` is called after every turn of the loop."""
    with open_historian(config.historian_path) as historian:
        Agent(config, historian).run(stop, pulse)
    log.info("stopped")
