"""Runs the agent: waits on the sockets, gives the loop its inputs, and sends its outputs."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

import structlog

from nextop.config.schema import Config
from nextop.daemon.gateways import GatewayConnections
from nextop.daemon.interface import (
    Acknowledge,
    ClockTick,
    Connected,
    Input,
    LinkStatus,
    Output,
    Publish,
    Reconnect,
)
from nextop.daemon.loop import AgentLoop
from nextop.gateways.manager import subscriptions
from nextop.gateways.offer_writer import GatewayWrite
from nextop.health import Health
from nextop.mqtt.link import Link
from nextop.mqtt.site_link import SiteLink
from nextop.web.page import WebPage
from nextop.wire.actions import ActionResult
from nextop.wire.forecasts import QuoteReply
from nextop.wire.topics import Topics

log = structlog.get_logger()

# Unlike timers set ahead, a steady tick needs no care when the clock jumps.
TICK_SECONDS = 0.2


class Agent:
    """The loop with its connections and its page. `resources` closes them all."""

    def __init__(
        self, config: Config, resources: ExitStack, feed_watchdog: Callable[[], None]
    ) -> None:
        health = self._health = Health()
        self._gateways = GatewayConnections(config)
        self._link = SiteLink(config, _subscriptions(config), health)
        instance, encoders = self._link.instance, self._gateways.encoders
        self._loop = AgentLoop(config, health, instance, encoders, feed_watchdog)
        resources.callback(self._loop.close)
        resources.callback(self._link.close)
        for link in self._gateways.links:
            resources.callback(link.close)
        self._web: WebPage | None = None
        if config.web is not None:
            self._web = resources.enter_context(closing(WebPage(config, health)))
        self._next_tick = 0.0
        scheduler = self._loop.state.scheduler
        log.info(
            "agent started",
            site=config.site,
            historian=str(config.historian_path),
            open_orders=len(scheduler.shop.jobs),
            rule_version=scheduler.rule.version,
            rule=scheduler.rule.rule.text,
        )

    def run_once(self) -> None:
        self._wait()
        inputs, link = self._poll(), self._link
        status = LinkStatus(link.is_up, link.is_stalled, link.most_unacknowledged)
        for output in self._loop.turn(inputs, status):
            self._send(output)
        self._plan_until_traffic()
        if self._web is not None:
            state = self._loop.state
            self._web.on_turn_end(
                state.scheduler, state.plans.latest, state.historian.events.last_seq
            )

    def _wait(self) -> None:
        timeout = 0.0 if self._loop.has_maintenance else self._next_tick - time.monotonic()
        if self._may_plan():
            timeout = min(timeout, self._loop.state.plans.seconds_until_due())
        self._health.is_loop_waiting.set()
        self._wait_for_traffic(timeout)
        self._health.is_loop_waiting.clear()

    def _poll(self) -> list[Input]:
        messages, has_just_connected = self._link.poll(0)
        inputs: list[Input] = []
        if has_just_connected:
            self._gateways.on_reconnect()
            inputs.append(Connected(self._link.machines_on_broker))
        inputs += messages
        inputs += self._gateways.poll()
        inputs += [] if self._web is None else self._web.actions.pop_all()
        if has_just_connected or time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + TICK_SECONDS
            inputs.append(ClockTick(time.time()))
        return inputs

    def _send(self, output: Output) -> None:
        match output:
            case Publish(topic, payload, retain):
                self._link.publish(topic, payload, retain)
            case Acknowledge(messages):
                self._link.acknowledge(*messages)
            case GatewayWrite():
                self._gateways.publish([output], self._link)
            case ActionResult() | QuoteReply() if self._web is not None:
                self._web.actions.answer(output)
            case Reconnect():
                self._link.close()

    def _plan_until_traffic(self) -> None:
        for output in self._loop.state.plans.work() if self._may_plan() else ():
            if output is not None:
                self._send(output)
            elif self._wait_for_traffic(0):
                return

    def _may_plan(self) -> bool:
        return self._link.is_keeping_up and not self._loop.state.is_suspended

    def _wait_for_traffic(self, timeout: float) -> bool:
        others = [] if self._web is None else [self._web.actions.socket]
        return Link.wait(self._link.parts + self._gateways.links, timeout, others)


def _subscriptions(config: Config) -> list[str]:
    topics = Topics(config.site)
    events = [topics.orders, topics.events("+"), *[topics.clock] * (config.clock == "events")]
    return [
        topics.rule,
        *events,
        *[topics.operator_events("+")] * bool(config.operators),  # an older ACL may refuse it
        topics.snapshot_acks,
        topics.trainer_status,
        *subscriptions(config),
    ]


def run_agent(
    config: Config, stop: threading.Event, feed_watchdog: Callable[[], None] = lambda: None
) -> None:
    """`feed_watchdog` is called before every turn of the loop."""
    with ExitStack() as resources:
        agent = Agent(config, resources, feed_watchdog)
        while not stop.is_set():
            feed_watchdog()
            agent.run_once()
    log.info("stopped")
