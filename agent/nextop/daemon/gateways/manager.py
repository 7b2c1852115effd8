"""Where the gateways meet the agent's loop."""

import json
import time
from collections.abc import Callable
from zoneinfo import ZoneInfo

import msgspec
import structlog
from msgspec.structs import replace

from nextop.config.schema import Config
from nextop.daemon.gateways.feed_intake import FeedIntake
from nextop.daemon.gateways.offer_writer import OfferWriter, Target
from nextop.daemon.gateways.sparkplug_link import SparkplugLink
from nextop.daemon.gateways.tag_intake import TagIntake
from nextop.daemon.intake import Intake
from nextop.errors import MessageError
from nextop.gateways.codecs.siemens import Siemens
from nextop.gateways.filters import covers, widest
from nextop.gateways.readings import Report
from nextop.gateways.source import Source
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.historian.tables.gateway_state import GatewayState
from nextop.mqtt.connection import Message
from nextop.mqtt.link import Link, Traffic
from nextop.planning.scheduler import Scheduler
from nextop.wire.messages import Result

log = structlog.get_logger()

COMPLAIN_EVERY_SECONDS = 60.0
_DECODED = "+sparkplug/"  # no broker delivers a topic with a +


class GatewayManager:
    def __init__(self, config: Config, health: Health) -> None:
        self._config = config
        self._health = health
        self._sources = [Source(gateway, ZoneInfo(config.timezone)) for gateway in config.gateways]
        self._sparkplugs = {
            index: SparkplugLink(config.mqtt, gateway, gateway.host_id)
            for index, gateway in enumerate(config.gateways)
            if gateway.format == "sparkplug"
        }
        self._targets = self._write_targets()
        self._writer = OfferWriter(self._targets, health)
        self._complained_at: dict[str, float] = {}
        self._has_been_up = False
        topics = [topic for source in self._sources for topic in source.topics]
        # On the agent's own, persistent session.
        self.subscriptions = widest(topics + [feed.topic for feed in config.order_feeds])
        # Further connections, which the loop waits on and closes.
        self.links = [sparkplug.link for sparkplug in self._sparkplugs.values()]

    def resume(
        self,
        intake: Intake,
        scheduler: Scheduler,
        historian: Historian,
        decide: Callable[[], object],
    ) -> None:
        """At the start, and after every rollback: go back to what the historian holds.

        `decide` brings the offers up to date in the middle of a message.
        """
        self._scheduler = scheduler
        self._state = state = GatewayState(historian.sql)
        self._tags = TagIntake(
            self._config, intake, scheduler, state, self._writer, self._complain, decide
        )
        self._feeds = FeedIntake(intake, scheduler.shop, state)
        stored = state.load()
        for source in self._sources:
            # The broker's backlog comes before the retained metadata that explains it.
            if isinstance(source.codec, Siemens):
                source.codec.tag_names = json.loads(stored.get(_names_key(source), "{}"))

    def poll(self, main: Traffic) -> list[Message]:
        """What has come on `links`, without waiting. `main` is this turn's on the agent's own."""
        if main.just_subscribed:
            self._tags.note_reconnect()
            # The loop may have had no room for messages, and no broker keeps Sparkplug's.
            for sparkplug in self._sparkplugs.values() if self._has_been_up else ():
                sparkplug.host.ask_for_births()
            self._has_been_up = True
            for machine in self._targets:
                self._writer.forget(machine)
        # A Sparkplug session cannot be rolled back, so it is its outcome that is passed on.
        messages = []
        for index, sparkplug in self._sparkplugs.items():
            for report in sparkplug.poll():
                used = [each for each in report.readings if any(self._sources[index].uses_of(each))]
                if used or report.lost or report.found or report.faults:
                    payload = msgspec.msgpack.encode(replace(report, readings=used))
                    messages.append(Message(f"{_DECODED}{index}", payload, received=time.time()))
        return messages

    def take(self, message: Message) -> list[Result]:
        """A message on a topic that is not nextop's own. It may come again after a rollback."""
        if message.topic.startswith(_DECODED):
            report = msgspec.msgpack.decode(message.payload, type=Report)
            for fault in report.faults:
                self._complain("sparkplug", fault)
            source = self._sources[int(message.topic.removeprefix(_DECODED))]
            return self._tags.take(report, source, message.received)
        results = []
        for feed in self._config.order_feeds:
            if covers(feed.topic, message.topic):
                results += self._feeds.take(feed, message)
        for source in self._sources:
            if source.hears(message.topic):
                results += self._tags.take(self._read(source, message), source, message.received)
        return results

    def look(self) -> list[Result]:
        """Timers. Called at least five times a second, inside the transaction."""
        return self._tags.look()

    def write(self, main: Link) -> None:
        """Write back the scheduler's offers. Called in each turn in which they are current."""
        if self._targets:
            self._writer.write(self._scheduler.offers, main)

    def _read(self, source: Source, message: Message) -> Report:
        codec = source.codec
        known = codec.tag_names if isinstance(codec, Siemens) else None
        try:
            report = source.read(message.topic, message.payload, message.retained)
        except MessageError as error:
            self._complain(source.gateway.format, f"{message.topic}: {error}")
            return Report()
        if isinstance(codec, Siemens) and codec.tag_names != known:
            self._state.save(_names_key(source), json.dumps(codec.tag_names))
            for machine in source.gateway.machines:
                self._writer.forget(machine)
        return report

    def _complain(self, about: str, fault: str) -> None:
        """`about` is a format or a machine. A gateway repeats its fault on every poll."""
        self._health.counts["unreadable"] += 1
        now, last = time.monotonic(), self._complained_at.get(about)
        if last is None or now - last >= COMPLAIN_EVERY_SECONDS:
            self._complained_at[about] = now
            fault = ascii(fault[:300])[1:-1] if not fault.isprintable() else fault[:300]
            so_far = self._health.counts["unreadable"]
            log.warning("unreadable", source=about, reason=fault, so_far=so_far)
            self._health.report(f"reading {about}", fault, 2 * COMPLAIN_EVERY_SECONDS)

    def _write_targets(self) -> dict[str, Target]:
        targets = {}
        for index, source in enumerate(self._sources):
            own = self._sparkplugs.get(index)
            encode, link = (own.host.write, own.link) if own else (source.codec.write, None)
            for name, tags in source.gateway.machines.items():
                if tags.next_order is not None:
                    targets[name] = Target(tags, encode, link, source.gateway.rewrite_every)
        return targets


def _names_key(source: Source) -> str:
    return f"tag names {source.gateway.metadata_topic}"
