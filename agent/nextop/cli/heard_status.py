"""What the broker has retained of the daemons' status, heard on a session that leaves no trace."""

import time
import uuid
from contextlib import closing, suppress
from typing import NamedTuple

from structlog.testing import capture_logs

from nextop.config.schema import Config
from nextop.errors import MessageError, NextopError
from nextop.mqtt.connection import Identity
from nextop.mqtt.link import PROBE_SECONDS, Link
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Status
from nextop.wire.topics import Topics

PATIENCE_SECONDS = 2 * PROBE_SECONDS + 3  # lets a broker that ignores MQTT 5 be tried with 3.1.1
# MQTT has no word for "nothing is retained", so silence this long must stand for it.
FIRST_STATUS_SECONDS, NEXT_STATUS_SECONDS = 1.0, 0.25


class Heard(NamedTuple):
    failure: str | None  # why the broker was not reached
    agent: Status | None = None
    trainer: Status | None = None


def hear_status(config: Config) -> Heard:
    topics = Topics(config.site)
    wanted = [topics.agent_status, topics.trainer_status]
    identity = Identity(f"nextop-status-{uuid.uuid4().hex[:9]}", wanted, persistent=False)
    try:
        # The link logs as a daemon would, and here its failure is part of the report.
        with capture_logs(), closing(Link(config.mqtt, identity)) as link:
            payloads = _listen(link, len(wanted))
            if not (link.is_up or payloads):
                return Heard(link.failure or "it does not answer")
    except NextopError as error:  # such as a password file that this user may not read
        return Heard(str(error))
    return Heard(None, *(_status(payloads.get(topic, b"")) for topic in wanted))


def _listen(link: Link, expected: int) -> dict[str, bytes]:
    payloads: dict[str, bytes] = {}
    deadline = time.monotonic() + PATIENCE_SECONDS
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


def _status(payload: bytes) -> Status | None:
    with suppress(MessageError):
        return convert(parse_json(payload), Status)
    return None
