"""Keeps a client connected to the broker: it chooses the MQTT version, and retries for ever."""

import select
import time
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from socket import socket
from typing import NamedTuple

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTProtocolVersion

from nextop.config.connection import Mqtt
from nextop.mqtt.connection import Connection, Identity, Message, PublishCounts

log = structlog.get_logger()

FIRST_RETRY_SECONDS = 0.1
LONGEST_RETRY_SECONDS = 5.0
HANDSHAKE_SECONDS = 10.0
PROBE_SECONDS = 3.0  # some brokers never answer a protocol that they do not speak
DRAIN_SECONDS = 2.0
STEADY_SECONDS = 10.0  # only a connection that lasts so long makes the next retry quick again
FLAPS = 3  # so many short connections in a row suggest another client with the same id
_VERSIONS = {"auto": [paho.MQTTv5, paho.MQTTv311], "5": [paho.MQTTv5], "3.1.1": [paho.MQTTv311]}


class Traffic(NamedTuple):
    """The result of one poll."""

    messages: list[Message]
    just_subscribed: bool = False  # the broker may have lost retained messages: publish them again


@dataclass(slots=True)
class Negotiation:
    """Which MQTT version to try next. Each refusal moves on to the next one, round and round."""

    versions: list[MQTTProtocolVersion]  # the preferred one first
    refusals: int = 0
    has_retried_preferred: bool = False

    @property
    def version(self) -> MQTTProtocolVersion:
        return self.versions[self.refusals % len(self.versions)]

    @property
    def is_fallback(self) -> bool:
        return self.version != self.versions[0]


class Link:
    """A client's way to publish and receive, across any number of reconnects.

    What is published while offline is dropped. Callers publish again on `just_subscribed`.
    """

    def __init__(
        self, settings: Mqtt, identity: Identity, *, log_up: bool = True, log_down: bool = True
    ) -> None:
        self.identity = identity  # read at each connect
        self.failure: str | None = None  # why it is not up, once an attempt has failed
        self.negotiation = Negotiation(_VERSIONS[settings.protocol])
        self._settings = settings
        self._log_up, self._log_down = log_up, log_down
        self._connection: Connection | None = None
        self._up_since = inf
        self._flaps = 0
        self._retry_after = FIRST_RETRY_SECONDS
        self._deadline = 0.0  # for the next attempt, or for the answer to this one
        self._logged_failures: set[str] = set()
        self._broker = f"{settings.host}:{settings.port}"

    @property
    def publishes(self) -> PublishCounts:
        return PublishCounts() if self._connection is None else self._connection.publishes

    @property
    def is_up(self) -> bool:
        return self._connection is not None and self._connection.subscribed

    @property
    def most_unacknowledged(self) -> int:
        """How many messages the broker can be counted on to deliver without an acknowledgement."""
        is_old = self._connection is not None and self._connection.version != paho.MQTTv5
        return 20 if is_old else 65535

    @staticmethod
    def wait(links: Sequence["Link"], timeout: float, others: Sequence[socket] = ()) -> bool:
        """Wait until any link or other socket has traffic, and return whether one has."""
        readers, writers = list(others), []
        for link in links:
            connection, deadline = link._connection, link._deadline  # noqa: SLF001 (its own class)
            if connection is None:
                timeout = min(timeout, deadline - time.monotonic())
            elif (sock := connection.socket) is None or connection.has_unread:
                return True
            else:
                readers.append(sock)
                if connection.wants_to_write:
                    writers.append(sock)
        return any(select.select(readers, writers, [], max(timeout, 0)))

    def poll(self, timeout: float) -> Traffic:
        """Connect if needed, and receive. What is not acknowledged comes again on a reconnect."""
        connection = self._connection or self._connect(timeout)
        if connection is None:
            return Traffic([])
        was_up = connection.subscribed
        messages = connection.poll(timeout)
        if not connection.subscribed and time.monotonic() > self._deadline:
            connection.failure = connection.failure or "the broker does not answer"
        if connection.failure is not None:
            self._handle_failure(connection, connection.failure)
        elif connection.subscribed and not was_up:
            negotiation = self.negotiation
            if negotiation.is_fallback and not negotiation.has_retried_preferred:
                # The broker may only have been stalled, and under 3.1.1 a burst can lose events.
                negotiation.has_retried_preferred, negotiation.refusals = True, 0
                self.abandon()
                return Traffic([])
            self.failure, self._up_since = None, time.monotonic()
            self._log_connected(connection)
            return Traffic(messages, just_subscribed=True)
        return Traffic(messages)

    def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> None:
        if self._connection is not None and self._connection.accepted:
            self._connection.send(Message(topic, payload, retain, qos=qos))

    def acknowledge(self, *messages: Message) -> None:
        if (connection := self._connection) is not None:
            connection.send(*[m for m in messages if m.qos and m.connection == connection.number])

    def unsubscribe(self, topic: str) -> None:
        """Until the next connect."""
        if self._connection is not None:
            self._connection.unsubscribe(topic)

    def close(self) -> None:
        """Disconnect cleanly. The broker then sends no will, so it is published here."""
        if self.identity.will is not None:
            self.publish(*self.identity.will, retain=True)
        self.drain()
        if self._connection is not None and self._connection.is_drained:
            self._connection.close()
        self.abandon()

    def drain(self) -> None:
        """Wait a short time for the broker to confirm all that was published."""
        deadline = time.monotonic() + DRAIN_SECONDS
        while (connection := self._connection) and time.monotonic() < deadline:
            if connection.is_drained or connection.failure:
                return
            connection.poll(0.05)  # what arrives now stays unacknowledged, and comes again

    def abandon(self) -> None:
        """Drop the connection with all that it has not sent. The next poll reconnects."""
        if self._connection is not None:
            self._connection.abandon()
        if time.monotonic() - self._up_since > STEADY_SECONDS:
            self._retry_after = FIRST_RETRY_SECONDS
            self._flaps, self.negotiation.has_retried_preferred = 0, False
            self._logged_failures.clear()
        self._up_since = inf
        self._connection, self._deadline = None, 0.0

    def _log_connected(self, connection: Connection) -> None:
        protocol = "5" if connection.version == paho.MQTTv5 else "3.1.1"
        if self._log_up and self._flaps <= FLAPS:
            log.info("connected", broker=self._broker, protocol=protocol)

    def _connect(self, timeout: float) -> Connection | None:
        if (wait := self._deadline - time.monotonic()) > 0:
            time.sleep(min(wait, timeout))
            return None
        version = self.negotiation.version
        seconds = HANDSHAKE_SECONDS if version == self.negotiation.versions[-1] else PROBE_SECONDS
        try:
            self._connection = Connection(self._settings, self.identity, version)
            self._deadline = time.monotonic() + seconds
        except (OSError, UnicodeError) as error:
            self._retry_later(str(error))
        return self._connection

    def _handle_failure(self, connection: Connection, failure: str) -> None:
        self._flaps += connection.subscribed
        self.abandon()
        if connection.subscribed and self._flaps >= FLAPS:
            failure = (
                f"{failure} again and again; another client may have the id"
                f" {self.identity.client_id}, or a message may be too large for the broker"
            )
        self.negotiation.refusals = 0 if connection.accepted else self.negotiation.refusals + 1
        if not self.negotiation.is_fallback:  # the older version is tried at once
            self._retry_later(failure)

    def _retry_later(self, failure: str) -> None:
        self.failure = failure
        if self._log_down and failure not in self._logged_failures:
            self._logged_failures.add(failure)
            log.warning("no broker; retrying", broker=self._broker, reason=failure)
        self._deadline = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, LONGEST_RETRY_SECONDS)
