"""Tries the broker with a daemon's login, on a clean session that no daemon notices."""

import secrets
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

PATIENCE_SECONDS = 3.0
ECHO_SECONDS = 3.0
ROUNDS = 9
ENOUGH_SECONDS = 2.0  # of rounds, on a slow link
NAGLE_SECONDS = 0.025  # a delayed TCP acknowledgement takes 40 ms or more


class BrokerError(NextopError):
    """The broker cannot be used as configured."""


class Echo(NamedTuple):
    seconds: float  # until the first of the broker's two replies, the echo and the PUBACK
    gap: float  # from there to the second

    @property
    def is_held_back(self) -> bool:
        """A slow link delays both replies alike. Nagle's algorithm delays only the second."""
        return self.gap > NAGLE_SECONDS


@contextmanager
def visit(settings: Mqtt, subscriptions: list[str]) -> Iterator[tuple[Connection, Version]]:
    """A subscribed connection, and the MQTT version that it speaks."""
    versions: dict[Version, MQTTProtocolVersion] = {"5": paho.MQTTv5, "3.1.1": paho.MQTTv311}
    failure = None
    for name in versions if settings.protocol == "auto" else [settings.protocol]:
        connection = _connect(settings, subscriptions, versions[name])
        try:
            if connection.subscribed:
                yield connection, name
                return
            failure = connection.failure
        finally:
            connection.close()
    raise BrokerError(failure or f"the broker does not answer within {PATIENCE_SECONDS:g} s")


def _connect(settings: Mqtt, subscriptions: list[str], version: MQTTProtocolVersion) -> Connection:
    identity = Identity(f"nextop-check-{secrets.token_hex(5)}", subscriptions, persistent=False)
    try:
        connection = Connection(settings, identity, version)
    except (OSError, UnicodeError) as error:
        raise BrokerError(getattr(error, "strerror", None) or str(error)) from None
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (connection.subscribed or connection.failure) and time.monotonic() < deadline:
        connection.poll(0.05)
    return connection


def time_echoes(connection: Connection, topic: str) -> Echo:
    """The medians of a few round trips on a topic that the connection has subscribed to."""
    echoes: list[Echo] = []
    enough = time.monotonic() + ENOUGH_SECONDS
    while len(echoes) < ROUNDS and (len(echoes) < 3 or time.monotonic() < enough):
        echoes.append(_time_echo(connection, topic))
    return Echo(*map(median, zip(*echoes, strict=True)))


def _time_echo(connection: Connection, topic: str) -> Echo:
    payload = f'{{"check":"{secrets.token_hex(8)}"}}'.encode()
    heard: list[Message] = []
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
        heard += connection.poll(0.05)
        elapsed = time.monotonic() - start
        if echoed is None and any(message.payload == payload for message in heard):
            echoed = elapsed
        if confirmed is None and connection.is_drained:
            confirmed = elapsed
    for message in heard:  # only now: any packet from here would release a held reply
        if message.qos:
            connection.send(message)
    return Echo(min(echoed, confirmed), abs(echoed - confirmed))
