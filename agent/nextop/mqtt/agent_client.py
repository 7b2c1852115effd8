"""Lets a command ask the running agent through the broker, and wait for the reply."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

import msgspec

from nextop.config.schema import Config
from nextop.errors import quoted
from nextop.mqtt.connection import Connection, Message
from nextop.mqtt.probe import BrokerError, connect
from nextop.wire.messages import Status
from nextop.wire.topics import Topics

T = TypeVar("T")

_POLL_SECONDS = 0.1


class AgentClient:
    """A connection that follows the agent's status, and keeps what else it receives."""

    def __init__(self, connection: Connection, site: str) -> None:
        self.topics = Topics(site)
        self.status: Status | None = None
        self._connection = connection
        self._site = site
        self._received: list[Message] = []

    def wait_for_agent(self, seconds: float) -> Status:
        deadline = time.monotonic() + seconds
        while self.status is None or self.status.status != "up":
            if time.monotonic() > deadline and self.status is None:
                raise BrokerError(
                    f"no agent of the site {quoted(self._site)} is known at this broker; start it,"
                    f" or let this login read {self.topics.agent_status}"
                )
            if time.monotonic() > deadline:
                raise BrokerError(f"the agent of the site {quoted(self._site)} is not running")
            self._poll()
        return self.status

    def ask(
        self,
        request: Message,
        reply_topic: str,
        read_reply: Callable[[Message], T | None],
        timeout: float,
    ) -> T:
        """`read_reply` gives None for a reply to someone else."""
        self._connection.send(request._replace(qos=1))
        if (reply := self.receive(reply_topic, read_reply, timeout)) is None:
            hint = self._hint(request.topic, reply_topic)
            raise BrokerError(f"the agent did not reply in {timeout:g} s; {hint}")
        return reply

    def receive(self, topic: str, read: Callable[[Message], T | None], timeout: float) -> T | None:
        """The first message on a topic of which `read` makes something."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            for message in [each for each in self._received if each.topic == topic]:
                self._received.remove(message)
                with suppress(msgspec.DecodeError):  # not nextop's
                    if (found := read(message)) is not None:
                        return found
            self._poll()
        return None

    def _hint(self, request_topic: str, reply_topic: str) -> str:
        assert self.status is not None
        if self.status.status != "up":
            return "it has stopped"
        if problems := self.status.problems:
            return f"it reports: {problems[0].detail}"
        return (
            f"the broker's ACL must allow {request_topic} and {reply_topic}"
            " to this login and the agent's, and a slow agent needs a longer --timeout"
        )

    def _poll(self) -> None:
        connection = self._connection
        for message in connection.poll(_POLL_SECONDS):
            if message.qos:
                connection.send(message)
            if message.topic != self.topics.agent_status:
                self._received.append(message)
                continue
            with suppress(msgspec.DecodeError):  # not an agent's
                self.status = msgspec.json.decode(message.payload, type=Status)
        if failure := connection.failure or connection.publishes.refusal:
            raise BrokerError(failure)


@contextmanager
def agent_client(config: Config, reply_topics: list[str]) -> Iterator[AgentClient]:
    mqtt = config.mqtt
    with ExitStack() as stack:
        try:
            subscriptions = [Topics(config.site).agent_status, *reply_topics]
            connection, _ = stack.enter_context(connect(mqtt, subscriptions))
        except BrokerError as error:
            address = f"{mqtt.host}:{mqtt.port}"
            raise BrokerError(f"cannot use the broker at {address}: {error}") from None
        yield AgentClient(connection, config.site)
