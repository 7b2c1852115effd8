"""Sends and receives MQTT messages on one connection, from its connect to its loss.

Each has a paho client of its own. A reused client would send stale offers from its queue after a
reconnect, and could acknowledge a message by an id from the connection before.
"""

import select
import socket
import ssl
import time
from collections import deque
from dataclasses import dataclass
from itertools import count
from math import inf
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from nextop.config.connection import Mqtt
from nextop.errors import quoted
from nextop.mqtt.credentials import explain_close, explain_refusal, set_credentials

MAX_BATCH = 300
MAX_BATCH_BYTES = 1_000_000
_NEVER_EXPIRES = 0xFFFFFFFF
_MOST_IN_FLIGHT = 65535
_HEADER_BYTES = 10
_numbers = count(1)


class Identity(NamedTuple):
    """What a client tells the broker when it connects, and what it subscribes to."""

    client_id: str
    subscriptions: list[str]
    will: tuple[str, bytes] | None = None  # a retained topic and its payload
    persistent: bool = True  # whether the broker keeps the session, and its messages, meanwhile
    optional_subscriptions: tuple[str, ...] = ()  # the broker may refuse these of them
    largest_packet: int | None = None  # under MQTT 5, the broker drops larger ones unsent


class Message(NamedTuple):
    """A message that was received, or one to publish."""

    topic: str
    payload: bytes
    retained: bool = False
    mid: int = 0  # the packet id of a received message
    qos: int = 0
    redelivered: bool = False
    received: float = 0.0  # Unix time
    connection: int = 0  # the number of the connection on which `mid` is valid


@dataclass(slots=True)
class PublishCounts:
    """How many publishes of a connection have reached each stage."""

    queued: int = 0
    sent: int = 0
    confirmed: int = 0
    refusal: str | None = None  # the latest, until a caller clears it


class Connection:
    """One paho client and its socket. It has no thread: the owner calls `poll`."""

    def __init__(self, settings: Mqtt, identity: Identity, version: MQTTProtocolVersion) -> None:
        self.accepted = False
        self.subscribed = False
        self.failure: str | None = None
        self.number = next(_numbers)
        self.version = version
        self.publishes = PublishCounts()
        self._settings = settings
        self._identity = identity
        self._inbox_bytes = 0
        self._inbox: list[Message] = []
        self._outbox: deque[Message] = deque()  # with a mid: to acknowledge; without: to publish
        self._unconfirmed: dict[int, str] = {}
        self._window = _MOST_IN_FLIGHT
        self._largest_packet = inf
        self._client = self._make_client(version)
        set_credentials(self._client, settings)
        host, port, keepalive = settings.host, settings.port, settings.keepalive
        if version == paho.MQTTv5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _NEVER_EXPIRES if identity.persistent else 0
            # Otherwise a burst waits in the broker's queue, which silently drops its overflow.
            properties.ReceiveMaximum = _MOST_IN_FLIGHT
            if identity.largest_packet is not None:
                properties.MaximumPacketSize = identity.largest_packet
            clean = not identity.persistent
            self._client.connect(host, port, keepalive, clean_start=clean, properties=properties)
        else:
            self._client.connect(host, port, keepalive)

    def _make_client(self, version: MQTTProtocolVersion) -> paho.Client:
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            self._identity.client_id,
            clean_session=None if version == paho.MQTTv5 else not self._identity.persistent,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 0  # `_flush` enforces the broker's limit
        if self._identity.will is not None:
            client.will_set(*self._identity.will, qos=1, retain=True)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        return client

    @property
    def socket(self) -> Any:
        return self._client.socket()

    @property
    def wants_to_write(self) -> bool:
        """Whether the socket took only a part of what was sent. `poll` writes the rest."""
        return self._client.want_write()

    @property
    def has_unread(self) -> bool:
        """Whether TLS holds decrypted bytes, which `select` cannot see."""
        sock = self._client.socket()
        return isinstance(sock, ssl.SSLSocket) and sock.pending() > 0

    @property
    def is_drained(self) -> bool:
        is_confirmed = self.publishes.confirmed == self.publishes.sent
        return is_confirmed and not self._outbox and not self.wants_to_write

    def wait_until_subscribed(self, seconds: float) -> None:
        """Or until it fails. Retained messages that come meanwhile are kept for `poll`."""
        deadline = time.monotonic() + seconds
        while not (self.subscribed or self.failure) and time.monotonic() < deadline:
            self._exchange(0.05)

    def poll(self, timeout: float) -> list[Message]:
        """Wait up to `timeout` for traffic, then return the messages that have arrived."""
        self._exchange(timeout)
        messages, self._inbox, self._inbox_bytes = self._inbox, [], 0
        return messages

    def _exchange(self, timeout: float) -> None:
        client = self._client
        while self._has_room():
            if client.want_write():
                client.loop_write()
            if (sock := client.socket()) is None:
                break
            writers = [sock] if client.want_write() else []
            if not (self.has_unread or select.select([sock], writers, [], timeout)[0]):
                break
            self._read()
            timeout = 0
        self._flush()
        client.loop_misc()
        if client.socket() is None:
            cause = "the connection was closed" if self.accepted else explain_close(self._settings)
            self.failure = self.failure or cause

    def send(self, *messages: Message) -> None:
        """Publish messages, or acknowledge those that were received, strictly in order."""
        self._outbox += messages
        self.publishes.queued += sum([not message.mid for message in messages])
        self._flush()

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def close(self) -> None:
        self._client.disconnect()
        self.abandon()

    def abandon(self) -> None:
        """Close the socket without a DISCONNECT, so that the broker publishes the will."""
        if (sock := self._client.socket()) is not None:
            sock.close()

    def _has_room(self) -> bool:
        return len(self._inbox) < MAX_BATCH and self._inbox_bytes < MAX_BATCH_BYTES

    def _read(self) -> None:
        try:
            self._client.loop_read()
        except (ValueError, KeyError, IndexError) as error:  # paho, on a packet it cannot parse
            self.failure = f"the broker's reply is not of this MQTT version ({error})"
            self._client.disconnect()

    def _flush(self) -> None:
        outbox, publishes = self._outbox, self.publishes
        while outbox and (outbox[0].mid or publishes.sent - publishes.confirmed < self._window):
            message = outbox.popleft()
            if message.mid:
                self._client.ack(message.mid, message.qos)
            else:
                self._publish(message)

    def _publish(self, message: Message) -> None:
        topic, payload, retain = message[:3]
        self.publishes.sent += 1
        if len(payload) + len(topic.encode()) + _HEADER_BYTES > self._largest_packet:
            self.publishes.confirmed += 1  # the broker would disconnect at every attempt
            limit = f"the broker's limit of {self._largest_packet} bytes"
            self.publishes.refusal = f"a message on {quoted(topic)} is over {limit}"
            return
        sent = self._client.publish(topic, payload, message.qos, retain)
        if message.qos:
            self._unconfirmed[sent.mid] = topic

    def _on_connect(
        self, client: paho.Client, _: Any, flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self.failure = explain_refusal(self._settings, str(reason))
            return
        self.accepted = True
        self._window = getattr(properties, "ReceiveMaximum", _MOST_IN_FLIGHT)
        self._largest_packet = getattr(properties, "MaximumPacketSize", inf)
        if not self._identity.subscriptions:
            self.subscribed = True
            return
        client.subscribe([(topic, 1) for topic in self._identity.subscriptions])

    def _on_subscribe(
        self, client: paho.Client, _: Any, mid: int, reasons: list[ReasonCode], properties: Any
    ) -> None:
        answers = zip(self._identity.subscriptions, reasons, strict=False)
        optional = self._identity.optional_subscriptions
        refused = [topic for topic, code in answers if code.is_failure and topic not in optional]
        if refused:
            self.failure = f"the broker refused the subscription to {', '.join(refused)}"
        else:
            self.subscribed = True

    def _on_message(self, client: paho.Client, _: Any, message: paho.MQTTMessage) -> None:
        payload, flags = bytes(message.payload), (message.qos, bool(message.dup))
        self._inbox_bytes += len(payload)
        delivery = (message.mid, *flags, time.time(), self.number)
        self._inbox.append(Message(message.topic, payload, bool(message.retain), *delivery))

    def _on_publish(self, _: Any, __: Any, mid: int, reason: ReasonCode, properties: Any) -> None:
        self.publishes.confirmed += 1
        topic = self._unconfirmed.pop(mid, None)
        if reason.is_failure:  # only MQTT 5 reports it
            self.publishes.refusal = f"the broker refuses messages on {quoted(topic)}: {reason}"


def _send_without_delay(client: paho.Client, _: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a round trip takes 40 ms
