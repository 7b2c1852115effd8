"""The agent's link: a voice to speak with, and an ear, which has the persistent session.

On one connection, the broker's receipts would queue behind a burst of events, and offers would wait
for those receipts. The link is up once the roll call is passed and the broker's backlog is
through: until then, offers would come from a state that the waiting events are about to change.
"""

import time
import uuid
from collections import deque

from nextop.config.schema import Config
from nextop.health import Health
from nextop.mqtt.connection import MAX_BATCH, Connection, Identity, Message
from nextop.mqtt.link import Link, Traffic
from nextop.mqtt.single_agent_guard import SingleAgentGuard
from nextop.wire.messages import Status, encode
from nextop.wire.topics import Topics

REFUSABLE_BYTES = 20_000_000  # a message must be read to be refused, and must fit in memory
MOST_UNSENT = 100  # beyond that, further events stay with the broker
REFUSAL_SHOWN_SECONDS = 600.0
PAUSE_SECONDS = 0.3
# Both are only for a broker that does not pass the marker on, as under an ACL that forbids it.
QUIET_SECONDS = 1.0
LONGEST_BACKLOG_SECONDS = 60.0


class SiteLink(Link):
    def __init__(self, config: Config, subscriptions: list[str], health: Health) -> None:
        topics = self._topics = Topics(config.site)
        self.roll_call = SingleAgentGuard(
            config.site, health, lambda call: self.publish(topics.roll_call, call)
        )
        name, heard = f"nextop-{self.roll_call.instance}", [topics.agent_status, topics.roll_call]
        heard.append(topics.offer("+"))
        super().__init__(
            config.mqtt, Identity(name, heard, persistent=False, requires_all_subscriptions=False)
        )
        self.machines_on_broker: set[str] = set()  # those with a retained offer
        session = Identity(
            f"nextop-agent-{config.site}",
            [*subscriptions, topics.roll_call],
            will=(topics.agent_status, encode(Status("down"))),
            largest_packet=config.limits.payload_bytes + REFUSABLE_BYTES,
        )
        self._ear = Link(config.mqtt, session)
        self._unacknowledged: deque[tuple[int, tuple[Message, ...]]] = deque()
        self._health = health
        self._marker = b""
        self._is_behind = False
        self._is_through = self._has_paused = False
        self._subscribed_at = self._last_heard = 0.0

    @property
    def instance(self) -> str:
        """Tells this run of the agent from any other."""
        return self.roll_call.instance

    @property
    def is_up(self) -> bool:
        return self._is_through

    @property
    def is_stalled(self) -> bool:
        """Whether the backlog has paused: the broker may be waiting for acknowledgements."""
        return self._ear.is_up and self._has_paused

    @property
    def is_keeping_up(self) -> bool:
        return self._is_through and not self._is_behind and self._may_listen()

    @property
    def parts(self) -> list[Link]:
        """What to wait on."""
        return [self, self._ear] if self._may_listen() else [self]

    def poll(self, timeout: float) -> Traffic:
        was_up = self._is_through
        self._poll_voice(timeout)
        messages = self._poll_ear() if self._may_listen() else []
        self._release_acknowledgements()
        return Traffic(messages, self._is_through and not was_up)

    def acknowledge(self, *messages: Message) -> None:
        """Only once the broker has all that was published before, such as the messages' results."""
        self._unacknowledged.append((self.progress.given, messages))
        self._release_acknowledgements()

    def close(self) -> None:
        """Polled again, it reconnects, and the broker delivers again what is unacknowledged."""
        self._drain()
        self._release_acknowledgements()
        self._ear.close()
        super().close()
        self._forget()

    def _note_up(self, connection: Connection) -> None:
        """Nothing yet: the link is connected when its ear is."""

    def _may_listen(self) -> bool:
        progress = self.progress
        return self.roll_call.is_passed and progress.given - progress.sent <= MOST_UNSENT

    def _poll_voice(self, timeout: float) -> None:
        traffic = super().poll(timeout)
        if traffic.just_subscribed:
            # The ear need not find out anew which protocol the broker speaks.
            self._ear._refusals, self._ear._has_tried_twice = self._refusals, self._has_tried_twice
            self.machines_on_broker.clear()
            assert self._connection is not None
            # Only the retained offers are wanted, and those are on their way.
            self._connection.unsubscribe(self._topics.offer("+"))
            self.roll_call.begin()
        for message in traffic.messages:
            super().acknowledge(message)
            if (machine := self._topics.offered_machine(message.topic)) is None:
                self.roll_call.hear(message)
            elif message.payload:
                self.machines_on_broker.add(machine)
        if (progress := self.progress).refusal is not None:
            self._health.report("publish_refused", progress.refusal, REFUSAL_SHOWN_SECONDS)
            progress.refusal = None
        if super().is_up:
            self.roll_call.look()
        elif self.roll_call.is_passed:
            self._ear._abandon()
            self._forget()

    def _poll_ear(self) -> list[Message]:
        ear, was_subscribed = self._ear, self._ear.is_up
        messages, just_subscribed = ear.poll(0)
        self._is_behind = len(messages) >= MAX_BATCH
        if was_subscribed and not ear.is_up:
            self._abandon()  # with the offers that it has yet to send
            self._forget()
        elif ear.is_up and not self._is_through:
            self._follow_backlog(messages, just_subscribed)
        return messages

    def _follow_backlog(self, messages: list[Message], has_just_begun: bool) -> None:
        now = time.monotonic()
        if has_just_begun:
            self._marker, self._subscribed_at = uuid.uuid4().hex.encode(), now
            self._ear.publish(self._topics.roll_call, self._marker)
        if messages or has_just_begun:
            self._last_heard = now
        self._has_paused |= now > self._last_heard + PAUSE_SECONDS
        deadline = min(
            self._last_heard + QUIET_SECONDS, self._subscribed_at + LONGEST_BACKLOG_SECONDS
        )
        self._is_through = now > deadline or any(m.payload == self._marker for m in messages)

    def _release_acknowledgements(self) -> None:
        waiting = self._unacknowledged
        while waiting and waiting[0][0] <= self.progress.confirmed:
            self._ear.acknowledge(*waiting.popleft()[1])

    def _forget(self) -> None:
        self._is_through = self._has_paused = self.roll_call.is_passed = False
        self._unacknowledged.clear()
