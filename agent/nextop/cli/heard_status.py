"""Reads the daemons' retained status messages from the broker, on a clean session."""

import time
import uuid
from contextlib import closing, suppress
from typing import NamedTuple

from nextop.config.schema import Config
from nextop.errors import MessageError, NextopError
from nextop.mqtt.connection import Identity
from nextop.mqtt.link import PROBE_SECONDS, Link
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Status
from nextop.wire.topics import Topics

CONNECT_SECONDS = 2 * PROBE_SECONDS + 3  # lets a broker that ignores MQTT 5 be tried with 3.1.1
# MQTT has no word for "nothing is retained", so silence this long must stand for it.
FIRST_STATUS_SECONDS, NEXT_STATUS_SECONDS = 1.0, 0.25


class RetainedStatus(NamedTuple):
    """What the broker holds of each daemon's status."""

    failure: str | None  # why the broker was not reached
    agent: Status | None = None
    trainer: Status | None = None


def hear_status(config: Config) -> RetainedStatus:
    topics = Topics(config.site)
    wanted = [topics.agent_status, topics.trainer_status]
    identity = Identity(f"nextop-status-{uuid.uuid4().hex[:9]}", wanted, persistent=False)
    try:
        with closing(Link(config.mqtt, identity, log_up=False, log_down=False)) as link:
            payloads = _receive(link, len(wanted))
            if not (link.is_up or payloads):
                return RetainedStatus(link.failure or "it does not answer")
    except NextopError as error:  # such as a password file that this user may not read
        return RetainedStatus(str(error))
    return RetainedStatus(None, *(_decode(payloads.get(topic, b"")) for topic in wanted))


def _receive(link: Link, expected: int) -> dict[str, bytes]:
    payloads: dict[str, bytes] = {}
    deadline = time.monotonic() + CONNECT_SECONDS
    while len(payloads) < expected and link.failure is None and time.monotonic() < deadline:
        traffic = link.poll(0.02)
        if traffic.just_subscribed:
            deadline = time.monotonic() + FIRST_STATUS_SECONDS
        for message in traffic.messages:
            if message.topic not in payloads:
                deadline = time.monotonic() + NEXT_STATUS_SECONDS
            payloads[message.topic] = message.payload
            link.acknowledge(message)
    return payloads


def _decode(payload: bytes) -> Status | None:
    with suppress(MessageError):
        return convert(parse_json(payload), Status)
    return None
