"""Tests a broker for `nextop check`: the login, the round-trip time and the right to publish.

Each test uses a clean session of its own, so a running daemon notices nothing.
"""

import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import Literal, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTProtocolVersion

from nextop.config.connection import Mqtt
from nextop.errors import NextopError
from nextop.mqtt.connection import Connection, Identity, Message

Version = Literal["5", "3.1.1"]

ANSWER_SECONDS = 3.0
ECHO_SECONDS = 3.0
ROUNDS = 9
ALL_ROUNDS_SECONDS = 2.0  # a slow link gets fewer rounds
NAGLE_SECONDS = 0.025  # a delayed TCP acknowledgement takes 40 ms or more

_PUBLISH, _PUBREC, _QOS_2 = 0x30, 0x50, 0x04
_FIRST_FAILURE, _NOT_AUTHORIZED = 0x80, 0x87
_FIRST_ID = 60000  # far above the packet ids that paho has used on this connection


class BrokerError(NextopError):
    """The broker cannot be used as configured."""


class Echo(NamedTuple):
    """The timing of a message that the broker sends back to its publisher."""

    seconds: float  # until the first of the broker's two replies, the echo and the PUBACK
    gap: float  # from there to the second

    @property
    def is_held_back(self) -> bool:
        """A slow link delays both replies alike. Nagle's algorithm delays only the second."""
        return self.gap > NAGLE_SECONDS


@contextmanager
def connect(settings: Mqtt, subscriptions: list[str]) -> Iterator[tuple[Connection, Version]]:
    """A subscribed connection, and the MQTT version that it speaks."""
    versions: dict[Version, MQTTProtocolVersion] = {"5": paho.MQTTv5, "3.1.1": paho.MQTTv311}
    failure = None
    for name in versions if settings.protocol == "auto" else [settings.protocol]:
        connection = _try_version(settings, subscriptions, versions[name])
        try:
            if connection.subscribed:
                yield connection, name
                return
            failure = connection.failure
        finally:
            connection.close()
    raise BrokerError(failure or f"the broker does not answer within {ANSWER_SECONDS:g} s")


def _try_version(
    settings: Mqtt, subscriptions: list[str], version: MQTTProtocolVersion
) -> Connection:
    identity = Identity(f"nextop-check-{secrets.token_hex(5)}", subscriptions, persistent=False)
    try:
        connection = Connection(settings, identity, version)
    except (OSError, UnicodeError) as error:
        raise BrokerError(getattr(error, "strerror", None) or str(error)) from None
    connection.wait_until_subscribed(ANSWER_SECONDS)
    return connection


def time_echoes(connection: Connection, topic: str) -> Echo:
    """The medians of a few round trips on a topic that the connection has subscribed to."""
    echoes: list[Echo] = []
    deadline = time.monotonic() + ALL_ROUNDS_SECONDS
    while len(echoes) < ROUNDS and (len(echoes) < 3 or time.monotonic() < deadline):
        echoes.append(_time_echo(connection, topic))
    return Echo(*map(median, zip(*echoes, strict=True)))


def _time_echo(connection: Connection, topic: str) -> Echo:
    payload = _unique_payload()
    received: list[Message] = []
    start = time.monotonic()
    echoed = confirmed = None
    connection.send(Message(topic, payload, qos=1))
    while echoed is None or confirmed is None:
        if connection.failure or time.monotonic() > start + ECHO_SECONDS:
            why = connection.failure or "the broker drops it silently"
            raise BrokerError(
                f"a message on {topic} did not come back ({why});"
                " its ACL must let this login read and write that topic"
            )
        received += connection.poll(0.05)
        elapsed = time.monotonic() - start
        if echoed is None and any(message.payload == payload for message in received):
            echoed = elapsed
        if confirmed is None and connection.is_drained:
            confirmed = elapsed
    for message in received:  # only now: any packet from here would release a held reply
        if message.qos:
            connection.send(message)
    return Echo(min(echoed, confirmed), abs(echoed - confirmed))


def denied_topics(connection: Connection, check_topic: str, topics: list[str]) -> list[str] | None:
    """Which of `topics` the login may not publish on, or None if the broker cannot be asked.

    An MQTT 5 broker answers a QoS 2 message with its ACL's decision. Mosquitto then holds the
    message until the sender releases it, which is never done here, so nothing is delivered. A
    broker may also deliver at once: that is tried first on `check_topic`, to which the connection
    must be subscribed. paho always releases, so these packets are written here.
    """
    sock = connection.socket
    try:
        sock.settimeout(ANSWER_SECONDS)
        if not _holds_until_released(sock, check_topic):
            return None
        codes = {
            topic: _publish_unreleased(sock, topic, b"", _FIRST_ID + number)[0]
            for number, topic in enumerate(topics, 1)
        }
    except OSError:
        return None
    if any(code >= _FIRST_FAILURE and code != _NOT_AUTHORIZED for code in codes.values()):
        return None
    return [topic for topic, code in codes.items() if code == _NOT_AUTHORIZED]


def _holds_until_released(sock: socket.socket, topic: str) -> bool:
    held, marker = _unique_payload(), _unique_payload()
    code, received = _publish_unreleased(sock, topic, held, _FIRST_ID)
    sock.sendall(_packet(_PUBLISH, topic, b"\0" + marker))
    while not any(body.endswith(marker) for body in received):
        received.append(_read_packet(sock)[1])
    return code < _FIRST_FAILURE and not any(body.endswith(held) for body in received)


def _publish_unreleased(
    sock: socket.socket, topic: str, payload: bytes, number: int
) -> tuple[int, list[bytes]]:
    """The reason code of the answer, and the packets that came before it."""
    packet_id = number.to_bytes(2)
    sock.sendall(_packet(_PUBLISH | _QOS_2, topic, packet_id + b"\0" + payload))  # no properties
    received: list[bytes] = []
    while True:
        kind, body = _read_packet(sock)
        if kind == _PUBREC and body.startswith(packet_id):
            return int.from_bytes(body[2:3]), received
        received.append(body)


def _packet(kind: int, topic: str, rest: bytes) -> bytes:
    name = topic.encode()
    body = len(name).to_bytes(2) + name + rest
    header, length = [kind], len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body


def _read_packet(sock: socket.socket) -> tuple[int, bytes]:
    kind, length = _read(sock, 1)[0], 0
    for bits in range(0, 28, 7):
        byte = _read(sock, 1)[0]
        length |= (byte & 0x7F) << bits
        if byte < 0x80:
            break
    return kind, _read(sock, length)


def _read(sock: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := sock.recv(count - len(data))):
            raise ConnectionError("the broker closed the connection")
        data += more
    return data


def _unique_payload() -> bytes:
    return f'{{"check":"{secrets.token_hex(8)}"}}'.encode()
