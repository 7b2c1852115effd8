"""The gateways' connections and their log of faults, which both outlive a rollback.

The state that a rollback rebuilds is in `nextop.gateways.manager`.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC
from uuid import uuid4

import structlog
from msgspec.structs import replace

from nextop.config.connection import Mqtt
from nextop.config.schema import Config
from nextop.errors import MessageError, NextopError
from nextop.gateways.formats.decoder import Decoder
from nextop.gateways.offer_writer import GatewayWrite
from nextop.gateways.outputs import Unreadable
from nextop.gateways.readings import GatewayReport, Report
from nextop.gateways.settings import Gateway
from nextop.health import Health
from nextop.mqtt.connection import Identity, Message
from nextop.mqtt.link import Link
from nextop.mqtt.site_link import SiteLink
from nextop.wire.fields import parse_json
from nextop.wire.messages import encode

log = structlog.get_logger()

LOG_EVERY_SECONDS = 60.0


class GatewayConnections:
    """Polls the Sparkplug connections for reports, and publishes every gateway's writes."""

    def __init__(self, config: Config) -> None:
        self._sparkplugs = {
            index: SparkplugLink(config.mqtt, gateway, gateway.host_id)
            for index, gateway in enumerate(config.gateways)
            if gateway.format == "sparkplug"
        }
        self._has_connected = False
        self.links = [each.link for each in self._sparkplugs.values()]  # to wait on, and to close
        self.encoders = {index: each.host.write for index, each in self._sparkplugs.items()}

    def on_reconnect(self) -> None:
        """While the agent's own link was down, reports may have been dropped: ask for births."""
        if self._has_connected:
            for sparkplug in self._sparkplugs.values():
                sparkplug.host.request_rebirths()
        self._has_connected = True

    def poll(self) -> list[GatewayReport]:
        """Does not wait. A session cannot be rolled back, so it is its reports that are held."""
        reports = []
        for index, sparkplug in self._sparkplugs.items():
            for report in sparkplug.poll():
                used = [each for each in report.readings if any(sparkplug.decoder.uses_of(each))]
                if used or report.lost or report.found or report.faults:
                    trimmed = replace(report, readings=used)
                    reports.append(GatewayReport(index, trimmed, time.time()))
        return reports

    def publish(self, writes: Iterable[GatewayWrite], main: SiteLink) -> None:
        """`main` is the agent's own connection."""
        for gateway, topic, payload in writes:
            own = self._sparkplugs.get(gateway)
            (main if own is None else own.link).publish(topic, payload, qos=0)


class SparkplugLink:
    """A Sparkplug host's connection: a clean session, as the specification asks."""

    def __init__(self, mqtt: Mqtt, gateway: Gateway, host_id: str | None) -> None:
        try:
            from nextop.gateways.formats.sparkplug import NAMESPACE, Host
        except ImportError:
            raise NextopError(
                "format: sparkplug needs protobuf; install nextop with its sparkplug extra"
            ) from None
        self.host = Host(gateway, time.monotonic())
        self.decoder = Decoder(gateway, UTC)
        self._state_topic = None if host_id is None else f"{NAMESPACE}/STATE/{host_id}"
        topics = self.host.topics + ([self._state_topic] if self._state_topic else [])
        client_id = (
            f"nextop-host-{uuid4().hex[:11]}"  # so that it never takes over another's session
        )
        self.link = Link(mqtt, Identity(client_id, topics, persistent=False))
        self._session = 0  # the timestamp that STATE's birth and will share
        self._renew_will()

    def poll(self) -> list[Report]:
        link, host, now = self.link, self.host, time.monotonic()
        was_up, traffic = link.is_up, link.poll(0)
        if was_up and not link.is_up:
            host.reset(now)
            self._renew_will()
        if traffic.just_subscribed:
            host.reset(now)
            self._publish_online()
        reports = []
        for message in traffic.messages:
            link.acknowledge(message)
            if message.topic == self._state_topic:
                self._correct_state(message)
            elif not message.retained:  # against the specification, and of unknown age
                reports += host.handle_message(message.topic, message.payload, now)
        reports += host.on_tick(now)
        if link.is_up:
            for request in host.rebirth_requests(now, time.time()):
                link.publish(*request, qos=0)
        return reports

    def _renew_will(self) -> None:
        if self._state_topic is not None:
            self._session = int(time.time() * 1000)
            will = encode({"online": False, "timestamp": self._session})
            self.link.identity = self.link.identity._replace(will=(self._state_topic, will))

    def _publish_online(self) -> None:
        if self._state_topic is not None:
            state = encode({"online": True, "timestamp": self._session})
            self.link.publish(self._state_topic, state, retain=True)

    def _correct_state(self, message: Message) -> None:
        """The will of an earlier connection may come late."""
        with suppress(MessageError):
            state = parse_json(message.payload)
            if not message.retained and isinstance(state, dict) and state.get("online") is False:
                self._publish_online()


class UnreadableLog:
    """Counts what cannot be read, and logs it once a minute: a gateway repeats its fault."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._logged_at: dict[str, float] = {}

    def add(self, unreadable: Unreadable) -> None:
        source, reason = unreadable
        self._health.counts["unreadable"] += 1
        now, last = time.monotonic(), self._logged_at.get(source)
        if last is None or now - last >= LOG_EVERY_SECONDS:
            self._logged_at[source] = now
            reason = reason[:300] if reason.isprintable() else ascii(reason[:300])[1:-1]
            so_far = self._health.counts["unreadable"]
            log.warning("unreadable", source=source, reason=reason, so_far=so_far)
            self._health.report(f"reading {source}", reason, 2 * LOG_EVERY_SECONDS)
