"""Makes sure that only one agent serves a site.

Two would take the persistent session from each other in turn, and each get half of the events. So
before every connect the agent publishes "hello" on the roll-call topic, and a serving agent answers
"here". Of two, the one that has served longer stays, and the other publishes "leaving".
"""

import socket
import time
import uuid
from collections.abc import Callable
from math import inf
from typing import Literal, TypeVar

from msgspec import Struct

from nextop.errors import MessageError, SecondAgentError, quoted
from nextop.health import Health
from nextop.mqtt.connection import Message
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Status, encode
from nextop.wire.topics import Topics
from nextop.wording import duration_text

T = TypeVar("T")
Kind = Literal["hello", "here", "leaving"]

ANSWER_SECONDS = 3.0
TAKEOVER_SECONDS = 0.3  # an agent that has just taken the session may have no status yet
PROBLEM_SHOWN_SECONDS = 3600.0


class RollCallMessage(Struct, frozen=True):
    """The payload on the roll-call topic."""

    says: Kind
    instance: str
    host: str = ""
    served: float = 0.0  # seconds


class SingleAgentGuard:
    """Runs the roll call. The agent may use the persistent session while `is_passed` is true."""

    def __init__(self, site: str, health: Health, publish: Callable[[bytes], None]) -> None:
        self.instance = uuid.uuid4().hex[:12]
        self.is_passed = False
        self._site = site
        self._status_topic = Topics(site).agent_status
        self._health = health
        self._publish = publish
        self._first_passed: float | None = None
        self._other_is_up = False
        self._began, self._timeout = inf, ANSWER_SECONDS

    def begin(self) -> None:
        """Ask whether another agent is serving."""
        self.is_passed = self._other_is_up = False
        self._began, self._timeout = time.monotonic(), ANSWER_SECONDS
        self._send("hello")

    def reset(self) -> None:
        """After a lost connection, during which another agent may have started."""
        self.is_passed = False

    def handle_message(self, message: Message) -> None:
        """Raises `SecondAgentError` if this agent must stop."""
        if message.topic == self._status_topic:
            status = None if self.is_passed else _decode(message, Status)
            if status is not None and status.status == "up":
                self._other_is_up = status.instance != self.instance
        elif (call := _decode(message, RollCallMessage)) is None or message.retained:
            return
        elif self.is_passed:
            self._answer(call)
        elif call.instance == self.instance:
            if not self._other_is_up:  # any retained status has come before this echo
                self._timeout = 0.0 if self._first_passed is None else TAKEOVER_SECONDS
        elif call.says == "here":
            self._leave_if_newer(call)

    def on_tick(self) -> None:
        """Pass the roll call once nobody has objected in time."""
        if not self.is_passed and (now := time.monotonic()) >= self._began + self._timeout:
            self.is_passed, self._first_passed = True, self._first_passed or now

    def _answer(self, call: RollCallMessage) -> None:
        if call.instance != self.instance and call.says == "hello":
            self._send("here")
        elif call.says == "leaving":
            detail = f"a second agent for this site was turned away, on {quoted(call.host)}"
            if call.served:
                detail += (
                    f", after serving for {duration_text(call.served)}."
                    " What it accepted is only in its own historian: send that again"
                )
            self._health.report("second_agent", detail, PROBLEM_SHOWN_SECONDS)

    def _leave_if_newer(self, other: RollCallMessage) -> None:
        if other.served >= self._served():
            self._send("leaving")
            raise SecondAgentError(
                f"another agent, on the host {quoted(other.host)}, is already serving the site"
                f" {quoted(self._site)}; stop it, or give this one a site of its own"
            )
        self._timeout = 0.0

    def _send(self, kind: Kind) -> None:
        self._publish(
            encode(RollCallMessage(kind, self.instance, socket.gethostname(), self._served()))
        )

    def _served(self) -> float:
        return 0.0 if self._first_passed is None else time.monotonic() - self._first_passed


def _decode(message: Message, shape: type[T]) -> T | None:
    try:
        return convert(parse_json(message.payload), shape)
    except MessageError:
        return None
