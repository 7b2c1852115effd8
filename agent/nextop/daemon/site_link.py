"""The agent's link. Two steps come between each connect and being up.

First a roll call, on a session of its own: two agents of one site would take the persistent
session from each other in turn, and each get half of the events. Then the backlog: the offers of a
state that the broker's waiting events are about to change would be stale.
"""

import socket
import time
import uuid
from typing import Literal, TypeVar

from msgspec import Struct

from nextop.config.schema import Config
from nextop.daemon.connection import Identity, Message
from nextop.daemon.link import Link, Traffic
from nextop.errors import MessageError, SecondAgentError, quoted
from nextop.health import Health
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Status, encode
from nextop.wire.topics import Topics

T = TypeVar("T")

ANSWER_SECONDS = 3.0
TAKEOVER_SECONDS = 0.3  # an agent that has just taken the session may have no status yet
REFUSABLE_BYTES = 20_000_000  # a message must be read to be refused, and must fit in memory
# Both are only for a broker that does not pass the marker on, as under an ACL that forbids it.
QUIET_SECONDS = 1.0
LONGEST_BACKLOG_SECONDS = 60.0
SHOWN_SECONDS = 3600.0


class Call(Struct, frozen=True):
    says: Literal["hello", "here", "leaving", "marker"]
    instance: str
    host: str = ""
    served: float = 0.0  # seconds since it was first up; of two agents, the longer-serving stays
    number: int = 0


class SiteLink(Link):
    def __init__(self, config: Config, subscriptions: list[str], health: Health) -> None:
        self.instance = uuid.uuid4().hex[:12]
        site = config.site
        topics = self._topics = Topics(site)
        will = topics.agent_status, encode(Status("down"))
        self._serving = Identity(
            f"nextop-agent-{site}",
            [*subscriptions, topics.roll_call],
            will,
            largest_packet=config.limits.payload_bytes + REFUSABLE_BYTES,
        )
        heard = [topics.agent_status, topics.roll_call]
        self._calling = Identity(f"nextop-{self.instance}", heard, persistent=False)
        super().__init__(config.mqtt, self._calling)
        self._site = site
        self._health = health
        self._first_up: float | None = None
        self._is_through = False
        self._other_is_up = False
        self._number = 0
        self._patience = ANSWER_SECONDS
        self._waiting_since = self._last_heard = 0.0

    @property
    def is_up(self) -> bool:
        return self._is_through and super().is_up

    def poll(self, timeout: float) -> Traffic:
        if not self.is_connected:
            self._is_through = self._other_is_up = False
        traffic, now = super().poll(timeout), time.monotonic()
        if traffic.just_subscribed:
            self._waiting_since = self._last_heard = now
            self._number, self._patience = self._number + 1, ANSWER_SECONDS
            self._say("hello" if self.identity is self._calling else "marker")
        if self.identity is self._calling:
            self._call_roll(traffic.messages, now)
            return Traffic([])
        was_through, messages = self._is_through, traffic.messages
        for message in messages:
            if message.topic == self._topics.roll_call:
                self._hear_call(message)
        if not was_through and super().is_up:
            self._last_heard = now if messages else self._last_heard
            self._is_through |= now > min(
                self._last_heard + QUIET_SECONDS, self._waiting_since + LONGEST_BACKLOG_SECONDS
            )
        if not self.is_connected:
            self.identity = self._calling
        return Traffic(messages, self.is_up and not was_through)

    def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> None:
        if self.identity is self._serving:
            super().publish(topic, payload, retain, qos)

    def rejoin(self) -> None:
        """Connect again, so that the broker delivers once more what is unacknowledged."""
        self.switch_to(self._calling)

    def _note_up(self) -> None:
        if self.identity is self._serving:
            super()._note_up()

    def _call_roll(self, messages: list[Message], now: float) -> None:
        for message in messages:
            self.acknowledge(message)
            if message.topic == self._topics.agent_status:
                status = _read(message, Status)
                self._other_is_up = bool(
                    status and status.status == "up" and status.instance != self.instance
                )
            elif (call := _read(message, Call)) is None:
                continue
            elif call.instance == self.instance:
                if not self._other_is_up:  # any retained status has come before this
                    self._patience = 0.0 if self._first_up is None else TAKEOVER_SECONDS
            elif call.says == "here":
                self._yield_if_junior(call)
                self._patience = 0.0
        if super().is_up and now >= self._waiting_since + self._patience:
            self._first_up = self._first_up or now
            self.switch_to(self._serving)

    def _yield_if_junior(self, other: Call) -> None:
        if other.served >= self._served():
            self._say("leaving")
            raise SecondAgentError(
                f"another agent, on the host {quoted(other.host)}, is already serving the site"
                f" {quoted(self._site)}; stop it, or give this one a site of its own"
            )

    def _hear_call(self, message: Message) -> None:
        call = _read(message, Call)
        if call is None:
            return
        if call.instance == self.instance:
            self._is_through |= call.says == "marker" and call.number == self._number
        elif call.says == "hello":
            self._say("here")
        elif call.says == "leaving":
            detail = f"a second agent for this site was turned away, on {quoted(call.host)}"
            self._health.report("second_agent", detail, SHOWN_SECONDS)

    def _say(self, word: Literal["hello", "here", "leaving", "marker"]) -> None:
        call = Call(word, self.instance, socket.gethostname(), self._served(), self._number)
        # Only the marker must queue behind the backlog. A call must not wait for a later agent.
        super().publish(self._topics.roll_call, encode(call), qos=int(word == "marker"))

    def _served(self) -> float:
        return 0.0 if self._first_up is None else time.monotonic() - self._first_up


def _read(message: Message, shape: type[T]) -> T | None:
    try:
        return convert(parse_json(message.payload), shape)
    except MessageError:
        return None
