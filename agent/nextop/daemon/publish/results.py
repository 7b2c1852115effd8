"""Releases the results and acknowledgements of what is on disk.

Those of a backlog wait for its end, so that results follow the offers. Acknowledgements go sooner
only where the broker would not get to that end without them.
"""

from collections import deque
from collections.abc import Iterator

from nextop.daemon.interface import Acknowledge, LinkStatus, Publish, Reply
from nextop.health import Health
from nextop.mqtt.connection import MAX_BATCH, Message
from nextop.wire.actions import ActionResult
from nextop.wire.messages import Result, encode
from nextop.wire.topics import Topics

MOST_KEPT_BACK = 1000


class ResultSender:
    """A queue of committed results and unacknowledged messages."""

    def __init__(self, topics: Topics, health: Health) -> None:
        self._topic = topics.results
        self._health = health
        self._results: deque[Result | Publish] = deque()
        self._for_page: list[ActionResult] = []  # these need no broker
        self._messages: deque[Message] = deque()

    def add(self, results: list[Reply], messages: list[Message], link: LinkStatus) -> None:
        for reply in results:
            if isinstance(reply, ActionResult):
                self._for_page.append(reply)
            else:
                self._results.append(reply)
        # Those of a backlog may wait for long, and their payloads are no longer needed.
        self._messages += messages if link.is_up else [m._replace(payload=b"") for m in messages]

    def due(self, link: LinkStatus) -> Iterator[Publish | Acknowledge | ActionResult]:
        answers, self._for_page = self._for_page, []
        yield from answers
        results, messages = self._results, self._messages
        while len(results) > (0 if link.is_up else MOST_KEPT_BACK):
            if isinstance(reply := results.popleft(), Result):
                self._health.counts[reply.status] += 1
                reply = Publish(self._topic, encode(reply))
            yield reply
        kept_back = 0
        if not (link.is_up or link.is_stalled):
            kept_back = min(MOST_KEPT_BACK, link.most_unacknowledged // 2)
        while (count := min(len(messages) - kept_back, MAX_BATCH)) > 0:
            yield Acknowledge([messages.popleft() for _ in range(count)])
