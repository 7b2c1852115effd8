"""Listens to the gateways as the agent would, beside it, and changes nothing."""

import time
from collections.abc import Iterator
from uuid import uuid4
from zoneinfo import ZoneInfo

from nextop.config.schema import Config
from nextop.daemon.gateways.sparkplug_link import SparkplugLink
from nextop.errors import MessageError, NextopError
from nextop.gateways.filters import covers, widest
from nextop.gateways.source import Source
from nextop.gateways.survey import Sighting, Survey
from nextop.mqtt.connection import Identity, Message
from nextop.mqtt.link import Link

_REST_SECONDS = 0.1


class Listener:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._sources = [Source(gateway, ZoneInfo(config.timezone)) for gateway in config.gateways]
        self.survey = Survey(self._sources, config.order_feeds)
        name = f"nextop-listen-{uuid4().hex[:8]}"
        topics = [topic for source in self._sources for topic in source.topics]
        topics = widest(topics + [feed.topic for feed in config.order_feeds])
        self._link = Link(config.mqtt, Identity(name, topics, persistent=False))
        self._sparkplugs = {  # with no host id: STATE is the agent's to publish
            source: SparkplugLink(config.mqtt, source.gateway, None)
            for source in self._sources
            if source.gateway.format == "sparkplug"
        }
        self._links = [self._link, *(each.link for each in self._sparkplugs.values())]

    def listen(self, seconds: float) -> Iterator[Sighting | str]:
        """News as it comes. The seconds count from when every link is up."""
        deadline = None
        while deadline is None or time.monotonic() < deadline:
            Link.wait(self._links, _REST_SECONDS)
            for message in self._link.poll(0).messages:
                self._link.acknowledge(message)
                yield from self._take(message)
            for source, sparkplug in self._sparkplugs.items():
                for report in sparkplug.poll():
                    yield from self.survey.take(report, source)
            if deadline is None and self._is_up():
                deadline = time.monotonic() + seconds
                yield "Listening. Ctrl-C ends it, and lists the tags that never came."

    def close(self) -> None:
        for link in self._links:
            link.close()

    def _is_up(self) -> bool:
        for link in self._links:
            if link.failure is not None:
                broker = f"{self._config.mqtt.host}:{self._config.mqtt.port}"
                raise NextopError(f"cannot listen at {broker}: {link.failure}")
        return all(link.is_up for link in self._links)

    def _take(self, message: Message) -> Iterator[Sighting | str]:
        topic, payload = message.topic, message.payload
        try:
            for feed in self._config.order_feeds:
                if payload and covers(feed.topic, topic):
                    yield from self.survey.take_orders(feed, topic, payload)
            for source in self._sources:
                if source.hears(topic):
                    report = source.read(topic, payload, message.retained)
                    yield from self.survey.take(report, source)
        except MessageError as error:
            yield from self.survey.take_fault(f"{topic}: {error}")
