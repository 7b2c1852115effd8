"""One MQTT connection, from connect to loss, driven by its owner's thread.

Each has a paho client of its own. A reused client would send stale offers from its queue after a
reconnect, and could acknowledge a message by an id from the connection before.
"""

import select
import socket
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
from nextop.mqtt.buffered_client import BufferedClient
from nextop.mqtt.credentials import secure, why_closed, why_refused

MAX_BATCH = 300
MAX_BATCH_BYTES = 1_000_000
_NEVER_EXPIRES = 0xFFFFFFFF
_MOST_IN_FLIGHT = 65535
_HEADER_BYTES = 10
_numbers = count(1)


class Identity(NamedTuple):
    client_id: str
    subscriptions: list[str]
    will: tuple[str, bytes] | None = None  # a retained topic and its payload
    persistent: bool = True  # whether the broker keeps the session, and its messages, meanwhile
    requires_all_subscriptions: bool = True  # whether a refused subscription fails the connection
    largest_packet: int | None = None  # under MQTT 5, the broker drops larger ones unsent


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    mid: int = 0
    qos: int = 0
    redelivered: bool = False
    received: float = 0.0  # Unix time
    connection: int = 0  # its `mid` means nothing on any other


@dataclass(slots=True)
class Progress:
    """Counts of publishes."""

    given: int = 0
    sent: int = 0
    confirmed: int = 0
    refusal: str | None = None  # the latest, until someone takes it


class Connection:
    def __init__(self, settings: Mqtt, identity: Identity, version: MQTTProtocolVersion) -> None:
        self.accepted = False
        self.subscribed = False
        self.failure: str | None = None
        self.number = next(_numbers)
        self.version = version
        self.progress = Progress()
        self._settings = settings
        self._identity = identity
        self._inbox_bytes = 0
        self._inbox: list[Message] = []
        self._outbox: deque[Message] = deque()  # with a mid: to acknowledge; without: to publish
        self._unconfirmed: dict[int, str] = {}
        self._window = _MOST_IN_FLIGHT
        self._largest_packet = inf
        self._client = self._make_client(version)
        secure(self._client, settings)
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

    def _make_client(self, version: MQTTProtocolVersion) -> BufferedClient:
        client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            self._identity.client_id,
            clean_session=None if version == paho.MQTTv5 else not self._identity.persistent,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 0  # `_flush` keeps the window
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
        return self._client.has_unsent

    @property
    def has_unread(self) -> bool:
        return self._client.has_unread

    @property
    def is_drained(self) -> bool:
        is_confirmed = self.progress.confirmed == self.progress.sent
        return is_confirmed and not self._outbox and not self._client.has_unsent

    def poll(self, timeout: float) -> list[Message]:
        """Wait up to `timeout` for traffic, then take what has already come."""
        client = self._client
        while (sock := client.socket()) is not None and self._has_room():
            if client.has_unsent:
                client.write_unsent()
            if not client.has_unread:
                writers = [sock] if client.has_unsent else []
                if client.socket() is None or not select.select([sock], writers, [], timeout)[0]:
                    break
            self._read()
            timeout = 0
        self._flush()
        client.loop_misc()
        if client.socket() is None:
            cause = "the connection was closed" if self.accepted else why_closed(self._settings)
            self.failure = self.failure or cause
        messages, self._inbox, self._inbox_bytes = self._inbox, [], 0
        return messages

    def send(self, *messages: Message) -> None:
        """Publish messages, or acknowledge those that were received, strictly in turn."""
        self._outbox += messages
        self.progress.given += sum([not message.mid for message in messages])
        self._flush()

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def close(self) -> None:
        self._client.disconnect()
        self.abandon()

    def abandon(self) -> None:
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
        if len(self._outbox) > 1:
            with self._client.gathering():
                self._send_in_turn()
        else:
            self._send_in_turn()

    def _send_in_turn(self) -> None:
        outbox, progress = self._outbox, self.progress
        while outbox and (outbox[0].mid or progress.sent - progress.confirmed < self._window):
            message = outbox.popleft()
            if message.mid:
                self._client.ack(message.mid, message.qos)
            else:
                self._publish(message)

    def _publish(self, message: Message) -> None:
        topic, payload, retain = message[:3]
        self.progress.sent += 1
        if len(payload) + len(topic.encode()) + _HEADER_BYTES > self._largest_packet:
            self.progress.confirmed += 1  # the broker would hang up, each time anew
            limit = f"the broker's limit of {self._largest_packet} bytes"
            self.progress.refusal = f"a message on {quoted(topic)} is over {limit}"
            return
        sent = self._client.publish(topic, payload, message.qos, retain)
        if message.qos:
            self._unconfirmed[sent.mid] = topic

    def _on_connect(
        self, client: paho.Client, _: Any, flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self.failure = why_refused(self._settings, str(reason))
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
        refused = [topic for topic, reason in answers if reason.is_failure]
        if refused and self._identity.requires_all_subscriptions:
            self.failure = f"the broker refused the subscription to {', '.join(refused)}"
        else:
            self.subscribed = True

    def _on_message(self, client: paho.Client, _: Any, message: paho.MQTTMessage) -> None:
        payload, flags = bytes(message.payload), (message.qos, bool(message.dup))
        self._inbox_bytes += len(payload)
        delivery = (message.mid, *flags, time.time(), self.number)
        self._inbox.append(Message(message.topic, payload, bool(message.retain), *delivery))

    def _on_publish(self, _: Any, __: Any, mid: int, reason: ReasonCode, properties: Any) -> None:
        self.progress.confirmed += 1
        topic = self._unconfirmed.pop(mid, None)
        if reason.is_failure:  # only MQTT 5 tells
            self.progress.refusal = f"the broker refuses messages on {quoted(topic)}: {reason}"


def _send_without_delay(client: paho.Client, _: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a round trip takes 40 ms
