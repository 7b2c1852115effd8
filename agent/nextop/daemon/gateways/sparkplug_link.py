"""A Sparkplug host's own connection: a clean session, as the specification asks."""

import time
from contextlib import suppress
from uuid import uuid4

from nextop.config.connection import Mqtt
from nextop.errors import MessageError, NextopError
from nextop.gateways.readings import Report
from nextop.gateways.settings import Gateway
from nextop.mqtt.connection import Identity, Message
from nextop.mqtt.link import Link
from nextop.wire.fields import parse_json
from nextop.wire.messages import encode


class SparkplugLink:
    def __init__(self, mqtt: Mqtt, gateway: Gateway, host_id: str | None) -> None:
        try:
            from nextop.gateways.sparkplug.host import NAMESPACE, Host
        except ImportError:
            raise NextopError(
                "format: sparkplug needs protobuf; install nextop with its sparkplug extra"
            ) from None
        self.host = Host(gateway, time.monotonic())
        self._state_topic = None if host_id is None else f"{NAMESPACE}/STATE/{host_id}"
        topics = self.host.topics + ([self._state_topic] if self._state_topic else [])
        client_id = f"nextop-host-{uuid4().hex[:11]}"  # so that it never ousts another's session
        self.link = Link(mqtt, Identity(client_id, topics, persistent=False))
        self._session = 0  # the timestamp that STATE's birth and will share
        self._renew_will()

    def poll(self) -> list[Report]:
        link, host, now = self.link, self.host, time.monotonic()
        was_up, traffic = link.is_up, link.poll(0)
        if was_up and not link.is_up:
            host.start_over(now)
            self._renew_will()
        if traffic.just_subscribed:
            host.start_over(now)
            self._announce()
        reports = []
        for message in traffic.messages:
            link.acknowledge(message)
            if message.topic == self._state_topic:
                self._correct_state(message)
            elif not message.retained:  # against the specification, and of unknown age
                reports += host.take(message.topic, message.payload, now)
        reports += host.look(now)
        if link.is_up:
            for request in host.rebirth_requests(now, time.time()):
                link.publish(*request, qos=0)
        return reports

    def _renew_will(self) -> None:
        if self._state_topic is not None:
            self._session = int(time.time() * 1000)
            will = encode({"online": False, "timestamp": self._session})
            self.link.identity = self.link.identity._replace(will=(self._state_topic, will))

    def _announce(self) -> None:
        if self._state_topic is not None:
            state = encode({"online": True, "timestamp": self._session})
            self.link.publish(self._state_topic, state, retain=True)

    def _correct_state(self, message: Message) -> None:
        """The will of an earlier connection may come late."""
        with suppress(MessageError):
            state = parse_json(message.payload)
            if not message.retained and isinstance(state, dict) and state.get("online") is False:
                self._announce()
