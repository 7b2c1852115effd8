"""The agent's loop.

Each turn takes the messages that have come, commits their effects to disk, and only then
publishes offers, then results, then acknowledgements. Killed at any point, the agent gets every
unacknowledged message again.
"""

import sqlite3
import threading
import time

import structlog

from nextop import __version__
from nextop.config.schema import Config
from nextop.daemon.connection import Identity, Message
from nextop.daemon.intake import Intake
from nextop.daemon.link import Link
from nextop.daemon.offer_board import OfferBoard
from nextop.daemon.plan_publisher import PlanPublisher
from nextop.daemon.resume import resume_scheduler
from nextop.daemon.snapshot_sync import SnapshotSync
from nextop.errors import MessageError
from nextop.historian.store import Historian, open_historian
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
        identity = Identity(
            f"nextop-agent-{config.site}",
            [topics.rule, *self._event_topics, topics.snapshot_acks, topics.trainer_status],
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
        self._announced_version: int | None = None
        self._decided_after = historian.events.last_seq
        self._next_look = 0.0

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self._turn()
        finally:
            self._link.close()

    def _turn(self) -> None:
        traffic = self._link.poll(min(TICK_SECONDS, self._plans.seconds_until_work()))
        results = self._take_all(traffic.messages)
        if not traffic.messages and time.monotonic() >= self._next_look:
            self._intake.keep_time()
            self._decide()
        self._historian.decisions.save_followed_plan(self._scheduler)
        self._historian.commit()

        if traffic.just_subscribed:
            self._plans.forget()
            self._snapshots.start_over()
            self._announced_version = None
        # The broker sends its backlog before it confirms the subscription, and that backlog may
        # outdate the stored offers.
        if self._link.is_up or results:
            self._offers.publish()
        if not self._link.is_up:
            self._offers.forget()
        self._announce()
        for result in results:
            self._link.publish(self._topics.results, encode(result))
        for message in traffic.messages:
            self._link.acknowledge(message)

        self._snapshots.take_if_due()
        self._historian.events.checkpoint_if_due(self._scheduler.shop)
        self._historian.commit()
        self._snapshots.send()
        self._plans.work()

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
        if topic in self._event_topics or topics.reporting_machine(topic) is not None:
            results = self._intake.take_events(message)
        elif topic == topics.rule:
            results = self._intake.take_rule(message)
        elif topic == topics.snapshot_acks:
            self._snapshots.take_ack(message.payload)
        elif topic == topics.trainer_status:
            self._snapshots.notice_trainer(message.payload)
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
        self._next_look = time.monotonic() + TICK_SECONDS
        if decision.trigger is not None:
            log.debug("rescheduled", trigger=decision.trigger, offers=len(decision.changed))

    def _announce(self) -> None:
        rule = self._scheduler.rule
        if self._link.is_up and self._announced_version != rule.version:
            self._announced_version = rule.version
            status = Status("up", rule_message(rule), __version__)
            self._link.publish(self._topics.agent_status, encode(status), retain=True)


def run_agent(config: Config, stop: threading.Event) -> None:
    with open_historian(config.historian_path) as historian:
        if config.web is not None:
            log.warning("this release serves no web page; the web section is ignored")
        Agent(config, historian).run(stop)
    log.info("stopped")
