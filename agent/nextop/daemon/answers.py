"""Sends the results and acknowledgements of what is on disk.

Those of a backlog wait for its end, so that results follow the offers. Acknowledgements go sooner
only where the broker would not get to that end without them.
"""

from collections import deque

from nextop.daemon.keeper import Answer
from nextop.health import Health
from nextop.mqtt.connection import MAX_BATCH, Message
from nextop.mqtt.site_link import SiteLink
from nextop.wire.messages import Result, encode
from nextop.wire.topics import Topics

MOST_KEPT_BACK = 1000


class Answers:
    def __init__(self, link: SiteLink, topics: Topics, health: Health) -> None:
        self._link = link
        self._topic = topics.results
        self._health = health
        self._results: deque[Result] = deque()
        self._messages: deque[Message] = deque()

    def add(self, answers: list[Answer]) -> None:
        for message, results in answers:
            self._results += results
            if message is not None and message.qos:
                self._messages.append(
                    message if self._link.is_up else message._replace(payload=b"")
                )

    def send(self) -> None:
        link, results, messages = self._link, self._results, self._messages
        while len(results) > (0 if link.is_up else MOST_KEPT_BACK):
            result = results.popleft()
            self._health.counts[result.status] += 1
            link.publish(self._topic, encode(result))
        kept_back = 0
        if messages and not (link.is_up or link.is_stalled):
            kept_back = min(MOST_KEPT_BACK, link.most_unacknowledged // 2)
        while (count := min(len(messages) - kept_back, MAX_BATCH)) > 0:
            link.acknowledge(*[messages.popleft() for _ in range(count)])
