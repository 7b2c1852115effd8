"""The agent's loop: typed inputs go in, and typed outputs come out. It has no sockets.

A turn applies its inputs and yields the offers. It then commits, and only then yields results and
acknowledgements. Killed at any point, the agent gets every unacknowledged message again.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial

from nextop import __version__
from nextop.config.schema import Config
from nextop.daemon.forecasts import ForecastExchange
from nextop.daemon.gateways import UnreadableLog
from nextop.daemon.intake.clocks import ClockJumpDetector
from nextop.daemon.interface import (
    ClockTick,
    Connected,
    Input,
    LinkStatus,
    Output,
    Publish,
    Received,
    Reconnect,
)
from nextop.daemon.publish.offers import OfferPublisher
from nextop.daemon.publish.results import ResultSender
from nextop.daemon.state import AgentState
from nextop.daemon.storage import Storage
from nextop.daemon.transactions import TransactionRunner
from nextop.gateways.offer_writer import Encoder, OfferWriter
from nextop.health import Health
from nextop.historian.database import sole_owner
from nextop.mqtt.connection import Message
from nextop.wire import forecasts, imports
from nextop.wire.messages import Status, encode, rule_message
from nextop.wire.topics import Topics


class AgentLoop:
    """Owns the state and the historian, and knows what has been published."""

    def __init__(
        self,
        config: Config,
        health: Health,
        instance: str,
        encoders: Mapping[int, Encoder],
        feed_watchdog: Callable[[], None],
    ) -> None:
        """`instance` is the id of this run. `encoders` are those of the Sparkplug gateways."""
        self.has_maintenance = False  # so the next turn should not wait for an input
        self._health = health
        self._instance = instance
        self._topics = Topics(config.site)
        self._offers = OfferPublisher(self._topics, health)
        self._tag_writer = OfferWriter(config.gateways, health, encoders)
        self._results = ResultSender(self._topics, health)
        self._forecasts = ForecastExchange(config, health)
        self._published_status: tuple[object, ...] = ()
        new_state = partial(AgentState, config, health, self._tag_writer, UnreadableLog(health))
        with ExitStack() as stack:
            path = config.historian_path
            stack.enter_context(sole_owner(path))
            storage = stack.enter_context(closing(Storage(path, health, feed_watchdog)))
            self._runner = stack.enter_context(
                closing(TransactionRunner(storage, new_state, health))
            )
            self._clock = ClockJumpDetector(health, self.state.historian.events.last_received())
            self._resources = stack.pop_all()

    @property
    def state(self) -> AgentState:
        """A rollback replaces it, so ask again after every turn."""
        return self._runner.state

    def turn(self, inputs: Sequence[Input], link: LinkStatus) -> Iterator[Output]:
        """Send each output before asking for the next, so that offers precede the commit."""
        began, runner = time.monotonic(), self._runner
        for given in inputs:
            if isinstance(given, Connected):
                self._on_connected(given)
        if received := [self._to_store(given) for given in inputs if isinstance(given, Received)]:
            runner.handle(received, link.most_unacknowledged)
        for given in inputs:
            if isinstance(given, ClockTick):
                self._clock.check()
                runner.on_tick(given.now, link.is_up)
        yield from self._due_offers(link)
        if received:
            self._health.add_offer_latency(time.monotonic() - began)

        self._results.add(*runner.commit(), link)
        yield from self._due_offers(link)  # a failed commit makes a new state
        self._health.on_turn(link.is_up)
        yield from self._due_status(link)
        yield from self._results.due(link)
        yield from self._forecasts.turn(inputs, self.state, link.is_up)

        if runner.has_room_again:
            yield Reconnect()
            runner.resume()
        else:
            self.has_maintenance, chunks = runner.run_maintenance(link.is_up)
            yield from chunks

    def close(self) -> None:
        self._resources.close()

    def _to_store(self, given: Received) -> Received:
        """A message about forecasts only needs its acknowledgement, in its turn."""
        if isinstance(given, Message) and given.topic in self._forecasts.topics:
            return given._replace(payload=b"")
        return given

    def _on_connected(self, connected: Connected) -> None:
        self._offers.on_reconnect(connected.machines_on_broker)
        self._tag_writer.on_reconnect()
        self._forecasts.on_reconnect()
        self._published_status = ()
        self.state.on_reconnect()

    def _due_offers(self, link: LinkStatus) -> Iterator[Output]:
        if link.is_up:
            scheduler = self.state.scheduler
            yield from self._offers.due(scheduler, self.state.pop_changed_offers())
            yield from self._tag_writer.due_writes(scheduler.offers, time.time())

    def _due_status(self, link: LinkStatus) -> Iterator[Publish]:
        scheduler, problems = self.state.scheduler, self._health.problems
        rule, silent = rule_message(scheduler.rule), scheduler.shop.silent_machines
        can_forecast = self._forecasts.obstacle is None
        if link.is_up and (rule, problems, silent, can_forecast) != self._published_status:
            self._published_status = rule, problems, silent, can_forecast
            status = Status(
                "up",
                rule,
                __version__,
                problems=list(problems.values()),
                silent=sorted(silent),
                instance=self._instance,
                features=[imports.FEATURE, *[forecasts.FEATURE] * can_forecast],
            )
            yield Publish(self._topics.agent_status, encode(status), retain=True)
