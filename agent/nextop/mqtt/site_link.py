"""Connects the agent to its site's topics, through a publisher and a subscriber.

The subscriber has the persistent session, and receives the events. The publisher sends everything
else. On one connection, the broker's PUBACKs would queue behind a burst of events, and offers would
wait for them. After every loss of either, the start goes in this order:

1. The publisher connects, and notes which machines have a retained offer.
2. It runs the roll call, to make sure that no other agent serves the site.
3. The subscriber connects, and sends itself a marker, which the broker queues behind the backlog.
4. The marker arrives, and the link is up. Earlier offers would have come from a state that the
   backlog was about to change.
"""

import time
import uuid
from collections import deque
from copy import copy

from nextop.config.schema import Config
from nextop.health import Health
from nextop.mqtt.connection import MAX_BATCH, Identity, Message
from nextop.mqtt.link import Link, Traffic
from nextop.mqtt.single_agent_guard import SingleAgentGuard
from nextop.wire.messages import Status, encode
from nextop.wire.topics import Topics

REFUSABLE_BYTES = 20_000_000  # a message must be read to be refused, and must fit in memory
MOST_UNSENT = 100  # beyond that, further events stay with the broker
MOST_POSTPONED_POLLS = 3  # in a row, so that the publisher is served under steady traffic too
REFUSAL_SHOWN_SECONDS = 600.0
STALL_SECONDS = 0.3
# Both are only for a broker that does not pass the marker on, as under an ACL that forbids it.
QUIET_SECONDS = 1.0
LONGEST_BACKLOG_SECONDS = 60.0


class _Backlog:
    """Finds the end of the messages that the broker queued while the subscriber was away."""

    def __init__(self) -> None:
        self.marker = uuid.uuid4().hex.encode()
        self.is_finished = self.has_stalled = False
        self._began = self._last_received = time.monotonic()

    def update(self, messages: list[Message]) -> None:
        now = time.monotonic()
        if messages:
            self._last_received = now
        self.has_stalled |= now > self._last_received + STALL_SECONDS
        deadline = min(self._last_received + QUIET_SECONDS, self._began + LONGEST_BACKLOG_SECONDS)
        self.is_finished = now > deadline or any(m.payload == self.marker for m in messages)


class SiteLink:
    """The agent's two links, used as one."""

    def __init__(self, config: Config, subscriptions: list[str], health: Health) -> None:
        topics = self._topics = Topics(config.site)
        self.machines_on_broker: set[str] = set()  # those with a retained offer
        self._health = health
        self._guard = SingleAgentGuard(
            config.site, health, lambda payload: self.publish(topics.roll_call, payload)
        )
        own_topics = (topics.agent_status, topics.roll_call, topics.offer("+"))
        publisher = Identity(
            f"nextop-{self.instance}",
            list(own_topics),
            persistent=False,
            optional_subscriptions=own_topics,
        )
        newer_topics = (topics.imports, *topics.about_forecasts)  # an older ACL may refuse them
        subscriber = Identity(
            f"nextop-agent-{config.site}",
            [*subscriptions, *newer_topics, topics.roll_call],
            optional_subscriptions=newer_topics,
            will=(topics.agent_status, encode(Status("down"))),
            largest_packet=config.limits.payload_bytes + REFUSABLE_BYTES,
        )
        self._publisher = Link(config.mqtt, publisher, log_up=False)
        self._subscriber = Link(config.mqtt, subscriber)
        # Each batch waits until the broker has confirmed that many publishes.
        self._unacknowledged: deque[tuple[int, tuple[Message, ...]]] = deque()
        self._backlog: _Backlog | None = None  # None until the subscriber is up
        self._was_batch_full = False
        self._postponed_polls = 0

    @property
    def instance(self) -> str:
        """An id of this run of the agent."""
        return self._guard.instance

    @property
    def is_up(self) -> bool:
        return self._backlog is not None and self._backlog.is_finished

    @property
    def is_stalled(self) -> bool:
        """Whether the backlog has paused: the broker may be waiting for acknowledgements."""
        return self._backlog is not None and self._backlog.has_stalled

    @property
    def is_keeping_up(self) -> bool:
        return self.is_up and not self._was_batch_full and self._may_receive()

    @property
    def most_unacknowledged(self) -> int:
        return self._publisher.most_unacknowledged

    @property
    def parts(self) -> list[Link]:
        """The links to pass to `Link.wait`."""
        return [self._publisher, self._subscriber] if self._may_receive() else [self._publisher]

    def poll(self, timeout: float) -> Traffic:
        was_up = self.is_up
        if self._should_postpone_publisher():
            self._postponed_polls += 1
        else:
            self._postponed_polls = 0
            self._poll_publisher(timeout)
        messages = self._poll_subscriber() if self._may_receive() else []
        self._send_acknowledgements()
        return Traffic(messages, self.is_up and not was_up)

    def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> None:
        self._publisher.publish(topic, payload, retain, qos)

    def acknowledge(self, *messages: Message) -> None:
        """Acknowledge them once the broker has all earlier publishes, such as their results."""
        self._unacknowledged.append((self._publisher.publishes.queued, messages))
        self._send_acknowledgements()

    def close(self) -> None:
        """Disconnect. A later poll reconnects, and gets what is unacknowledged again."""
        self._publisher.drain()
        self._send_acknowledgements()
        self._subscriber.close()
        self._publisher.close()
        self._reset()

    def _may_receive(self) -> bool:
        publishes = self._publisher.publishes
        return self._guard.is_passed and publishes.queued - publishes.sent <= MOST_UNSENT

    def _should_postpone_publisher(self) -> bool:
        """A waiting event goes before the broker's PUBACKs, which would only delay its offer."""
        return (
            self.is_keeping_up
            and self._postponed_polls < MOST_POSTPONED_POLLS
            and Link.wait([self._subscriber], 0)
        )

    def _poll_publisher(self, timeout: float) -> None:
        publisher = self._publisher
        messages, just_subscribed = publisher.poll(timeout)
        if just_subscribed:
            self._subscriber.negotiation = copy(publisher.negotiation)  # it is the same broker
            self.machines_on_broker.clear()
            # Only the retained offers are wanted, and those are on their way.
            publisher.unsubscribe(self._topics.offer("+"))
            self._guard.begin()
        for message in messages:
            publisher.acknowledge(message)
            if (machine := self._topics.offered_machine(message.topic)) is None:
                self._guard.handle_message(message)
            elif message.payload:
                self.machines_on_broker.add(machine)
        if (publishes := publisher.publishes).refusal is not None:
            self._health.report("publish_refused", publishes.refusal, REFUSAL_SHOWN_SECONDS)
            publishes.refusal = None
        if publisher.is_up:
            self._guard.on_tick()
        elif self._guard.is_passed:
            self._subscriber.abandon()
            self._reset()

    def _poll_subscriber(self) -> list[Message]:
        subscriber, was_subscribed = self._subscriber, self._subscriber.is_up
        messages, just_subscribed = subscriber.poll(0)
        self._was_batch_full = len(messages) >= MAX_BATCH
        if was_subscribed and not subscriber.is_up:
            self._publisher.abandon()  # with the offers that it has yet to send
            self._reset()
        elif just_subscribed:
            self._backlog = _Backlog()
            subscriber.publish(self._topics.roll_call, self._backlog.marker)
        elif self._backlog is not None and not self._backlog.is_finished:
            self._backlog.update(messages)
        return messages

    def _send_acknowledgements(self) -> None:
        waiting = self._unacknowledged
        while waiting and waiting[0][0] <= self._publisher.publishes.confirmed:
            self._subscriber.acknowledge(*waiting.popleft()[1])

    def _reset(self) -> None:
        self._backlog = None
        self._guard.reset()
        self._unacknowledged.clear()
