"""The agent's loop.

Each turn takes the messages that have come and publishes the offers. It then commits, and only
then sends results and acknowledgements. Killed at any point, the agent gets every unacknowledged
message again.
"""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial

import structlog

from nextop import __version__
from nextop.config.schema import Config
from nextop.daemon.answers import Answers
from nextop.daemon.clock_watch import ClockWatch
from nextop.daemon.gateways import GatewayConnections, UnreadableLog
from nextop.daemon.keeper import Input, Keeper
from nextop.daemon.offer_board import OfferBoard
from nextop.daemon.plan_publisher import PlanPublisher
from nextop.daemon.shift import Shift
from nextop.daemon.storage import Storage
from nextop.daemon.web_feed import WebFeed
from nextop.gateways.manager import subscriptions
from nextop.gateways.offer_writer import OfferWriter
from nextop.health import Health
from nextop.historian.database import sole_owner
from nextop.historian.store import Historian
from nextop.mqtt.link import Link
from nextop.mqtt.site_link import SiteLink
from nextop.wire.messages import Status, encode, rule_message
from nextop.wire.topics import Topics

log = structlog.get_logger()

# Periods, drift, holds and releases are noticed by looking at the clock this often. Unlike timers
# set ahead, that needs no care when the clock jumps.
TICK_SECONDS = 0.2


class Agent:
    def __init__(self, config: Config, resources: ExitStack, pulse: Callable[[], None]) -> None:
        topics = self._topics = Topics(config.site)
        health = self._health = Health()
        self._config = config
        resources.enter_context(sole_owner(config.historian_path))
        storage = resources.enter_context(closing(Storage(config.historian_path, health, pulse)))
        self._gateways = GatewayConnections(config)
        self._offer_writer = OfferWriter(config.gateways, health, self._gateways.encoders)
        self._unreadable = UnreadableLog(health)
        heard = [topics.rule, topics.orders, topics.events("+")]
        heard += [topics.clock] if config.clock == "events" else []
        heard += [topics.snapshot_acks, topics.trainer_status, *subscriptions(config)]
        self._link = SiteLink(config, heard, health)
        for link in (self._link, *self._gateways.links):
            resources.callback(link.close)
        self._offers = OfferBoard(self._link, topics, health)
        self._keeper = Keeper(storage, self._begin_shift, health)
        resources.callback(self._keeper.close)
        shift = self._keeper.shift
        self._clock = ClockWatch(health, shift.historian.events.last_received())
        self._web: WebFeed | None = None
        if config.web is not None:
            self._web = resources.enter_context(closing(WebFeed(config, health)))
        self._answers = Answers(self._link, topics, health)
        self._announced: tuple[object, ...] = ()
        self._next_look = 0.0
        self._is_untidy = False
        log.info(
            "agent started",
            site=config.site,
            historian=str(config.historian_path),
            open_orders=len(shift.scheduler.shop.jobs),
            rule_version=shift.scheduler.rule.version,
            rule=shift.scheduler.rule.rule.text,
        )

    def turn(self) -> None:
        link, keeper = self._link, self._keeper
        self._wait()
        began = time.monotonic()
        traffic = link.poll(0)
        if traffic.just_subscribed:
            self._gateways.on_reconnect()
            self._offer_writer.on_reconnect()
            keeper.shift.gateways.on_reconnect()
        messages: list[Input] = [*traffic.messages, *self._gateways.poll()]
        if messages:
            keeper.take(messages, link.most_unacknowledged)
        if traffic.just_subscribed:
            self._start_publishing()
        if traffic.just_subscribed or began >= self._next_look:
            self._next_look = began + TICK_SECONDS
            self._clock.look()
            keeper.look()
        self._publish_offers()
        if messages:
            self._health.note_answer(time.monotonic() - began)
        self._answers.add(keeper.commit())
        self._publish_offers()  # a failed commit makes a new shift
        self._health.note_turn(link.is_up)
        self._announce()
        self._answers.send()
        if keeper.has_room_again:
            link.close()
            keeper.carry_on()
        self._is_untidy = keeper.tidy()
        self._work_ahead()

    def _begin_shift(self, historian: Historian) -> Shift:
        shift = Shift(
            self._config, historian, self._link, self._offer_writer, self._unreadable, self._health
        )
        self._offers.doubt_all()
        self._plans = PlanPublisher(self._link, self._topics, shift.scheduler, self._health)
        return shift

    def _links(self) -> list[Link]:
        return self._link.parts + self._gateways.links

    def _wait(self) -> None:
        rest = 0.0 if self._is_untidy else self._next_look - time.monotonic()
        if self._may_plan():
            rest = min(rest, self._plans.seconds_until_work())
        if self._web is not None:
            rest = min(rest, self._web.seconds_until_work())
        self._health.quiet.set()
        Link.wait(self._links(), rest)
        self._health.quiet.clear()

    def _start_publishing(self) -> None:
        """The broker may have lost what was retained."""
        self._offers.start_over(self._link.machines_on_broker)
        self._plans.forget()
        self._keeper.shift.snapshots.start_over()
        self._announced = ()

    def _publish_offers(self) -> None:
        if self._link.is_up:
            shift = self._keeper.shift
            self._offers.publish(shift.scheduler, shift.changed_offers)
            shift.changed_offers.clear()
            writes = self._offer_writer.due_writes(shift.scheduler.offers, time.time())
            self._gateways.publish(writes, self._link)

    def _announce(self) -> None:
        scheduler, problems = self._keeper.shift.scheduler, self._health.problems
        facts = scheduler.rule.version, scheduler.rule.rule.text, problems, scheduler.silent
        if self._link.is_up and facts != self._announced:
            self._announced = facts
            status = Status(
                "up",
                rule_message(scheduler.rule),
                __version__,
                problems=list(problems.values()),
                silent=sorted(scheduler.silent),
                instance=self._link.instance,
            )
            self._link.publish(self._topics.agent_status, encode(status), retain=True)

    def _may_plan(self) -> bool:
        return self._link.is_keeping_up and not self._keeper.shift.is_suspended

    def _work_ahead(self) -> None:
        shift = self._keeper.shift
        if shift.is_plan_stale:
            shift.is_plan_stale = False
            self._plans.mark_stale()
        if self._may_plan():
            self._plans.work(partial(Link.wait, self._links(), 0))
        if self._web is not None:
            self._web.work(shift.scheduler, self._plans.latest)


def run_agent(
    config: Config, stop: threading.Event, pulse: Callable[[], None] = lambda: None
) -> None:
    """`pulse` is called before every turn of the loop."""
    with ExitStack() as resources:
        agent = Agent(config, resources, pulse)
        while not stop.is_set():
            pulse()
            agent.turn()
    log.info("stopped")
