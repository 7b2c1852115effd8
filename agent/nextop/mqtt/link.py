"""An MQTT session that reconnects for ever."""

import select
import time
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import structlog
from paho.mqtt import client as paho

from nextop.config.connection import Mqtt
from nextop.mqtt.connection import Connection, Identity, Message, Progress

log = structlog.get_logger()

FIRST_RETRY_SECONDS = 0.1
LONGEST_RETRY_SECONDS = 5.0
HANDSHAKE_SECONDS = 10.0
PROBE_SECONDS = 3.0  # some brokers never answer a protocol that they do not speak
FAREWELL_SECONDS = 2.0
STEADY_SECONDS = 10.0  # only a connection that lasts so long makes the next retry quick again
FLAPS = 3
_VERSIONS = {"auto": [paho.MQTTv5, paho.MQTTv311], "5": [paho.MQTTv5], "3.1.1": [paho.MQTTv311]}


class Traffic(NamedTuple):
    messages: list[Message]
    just_subscribed: bool = False  # the broker may have lost what was retained: say it all again


class Link:
    """Nothing published while offline is kept. Callers publish again on `just_subscribed`."""

    def __init__(self, settings: Mqtt, identity: Identity) -> None:
        self.identity = identity  # read at each connect
        self.failure: str | None = None  # why it is not up, once an attempt has failed
        self._settings = settings
        self._connection: Connection | None = None
        self._versions = _VERSIONS[settings.protocol]
        self._refusals = 0
        self._has_tried_twice = False
        self._up_since = inf
        self._short_lives = 0
        self._retry_after = FIRST_RETRY_SECONDS
        self._deadline = 0.0  # for the next attempt, or for the answer to this one
        self._complaints: set[str] = set()
        self._broker = f"{settings.host}:{settings.port}"

    @property
    def progress(self) -> Progress:
        return Progress() if self._connection is None else self._connection.progress

    @property
    def is_up(self) -> bool:
        return self._connection is not None and self._connection.subscribed

    @property
    def most_unacknowledged(self) -> int:
        """How many messages the broker can be counted on to deliver without an acknowledgement."""
        is_old = self._connection is not None and self._connection.version != paho.MQTTv5
        return 20 if is_old else 65535

    @staticmethod
    def wait(links: Sequence["Link"], timeout: float) -> bool:
        """Until one of them has traffic, which it then says. Poll each, without waiting."""
        readers, writers = [], []
        for link in links:
            if (connection := link._connection) is None:
                timeout = min(timeout, link._deadline - time.monotonic())
            elif (sock := connection.socket) is None or connection.has_unread:
                return True
            else:
                readers.append(sock)
                if connection.wants_to_write:
                    writers.append(sock)
        return any(select.select(readers, writers, [], max(timeout, 0)))

    def poll(self, timeout: float) -> Traffic:
        """A message that is not acknowledged comes again after a reconnect."""
        connection = self._connection or self._connect(timeout)
        if connection is None:
            return Traffic([])
        was_up = connection.subscribed
        messages = connection.poll(timeout)
        if not connection.subscribed and time.monotonic() > self._deadline:
            connection.failure = connection.failure or "the broker does not answer"
        if connection.failure is not None:
            self._drop(connection, connection.failure)
        elif connection.subscribed and not was_up:
            if self._refusals % len(self._versions) and not self._has_tried_twice:
                # The broker may only have been stalled, and under 3.1.1 a burst can lose events.
                self._has_tried_twice, self._refusals = True, 0
                self._abandon()
                return Traffic([])
            self.failure, self._up_since = None, time.monotonic()
            self._note_up(connection)
            return Traffic(messages, just_subscribed=True)
        return Traffic(messages)

    def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> None:
        if self._connection is not None and self._connection.accepted:
            self._connection.send(Message(topic, payload, retain, qos=qos))

    def acknowledge(self, *messages: Message) -> None:
        if (connection := self._connection) is not None:
            connection.send(*[m for m in messages if m.qos and m.connection == connection.number])

    def close(self) -> None:
        """Leave cleanly. The broker then sends no will, so it is published here."""
        if self.identity.will is not None:
            self.publish(*self.identity.will, retain=True)
        self._drain()
        if self._connection is not None and self._connection.is_drained:
            self._connection.close()
        self._abandon()

    def _drain(self) -> None:
        deadline = time.monotonic() + FAREWELL_SECONDS
        while (connection := self._connection) and time.monotonic() < deadline:
            if connection.is_drained or connection.failure:
                return
            connection.poll(0.05)  # what arrives now stays unacknowledged, and comes again

    def _abandon(self) -> None:
        if self._connection is not None:
            self._connection.abandon()
        if time.monotonic() - self._up_since > STEADY_SECONDS:
            self._retry_after = FIRST_RETRY_SECONDS
            self._short_lives, self._has_tried_twice = 0, False
            self._complaints.clear()
        self._up_since = inf
        self._connection, self._deadline = None, 0.0

    def _note_up(self, connection: Connection) -> None:
        protocol = "5" if connection.version == paho.MQTTv5 else "3.1.1"
        if self._short_lives <= FLAPS:
            log.info("connected", broker=self._broker, protocol=protocol)

    def _connect(self, timeout: float) -> Connection | None:
        if (wait := self._deadline - time.monotonic()) > 0:
            time.sleep(min(wait, timeout))
            return None
        version = self._versions[self._refusals % len(self._versions)]
        patience = HANDSHAKE_SECONDS if version == self._versions[-1] else PROBE_SECONDS
        try:
            self._connection = Connection(self._settings, self.identity, version)
            self._deadline = time.monotonic() + patience
        except (OSError, UnicodeError) as error:
            self._retry_later(str(error))
        return self._connection

    def _drop(self, connection: Connection, failure: str) -> None:
        self._short_lives += connection.subscribed
        self._abandon()
        if connection.subscribed and self._short_lives >= FLAPS:
            failure = (
                f"{failure} again and again; another client may have the id"
                f" {self.identity.client_id}, or a message may be too large for the broker"
            )
        self._refusals = 0 if connection.accepted else self._refusals + 1
        if self._refusals % len(self._versions) == 0:  # or else try the older protocol at once
            self._retry_later(failure)

    def _retry_later(self, failure: str) -> None:
        self.failure = failure
        if failure not in self._complaints:
            self._complaints.add(failure)
            log.warning("no broker; retrying", broker=self._broker, reason=failure)
        self._deadline = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, LONGEST_RETRY_SECONDS)
