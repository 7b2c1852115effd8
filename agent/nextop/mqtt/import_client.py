"""Sends the requests of `nextop import` through the broker, and waits for the agent's replies."""

import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import msgspec

from nextop.config.schema import Config
from nextop.errors import quoted
from nextop.mqtt.connection import Connection, Message
from nextop.mqtt.probe import BrokerError, connect
from nextop.wire.imports import FEATURE, Change, ImportReply, ImportRequest, ListedOrder
from nextop.wire.limits import MAX_PAYLOAD_BYTES
from nextop.wire.messages import Status, encode
from nextop.wire.topics import Topics

STARTING_SECONDS = 10.0  # for an agent that was started just now
_ENVELOPE_BYTES = 900  # of a request without its orders
_POLL_SECONDS = 0.1


class ImportClient:
    """One import's conversation with the agent. Any request can be repeated without harm."""

    def __init__(self, connection: Connection, config: Config, source: str, timeout: float) -> None:
        self._connection, self._source, self._timeout = connection, source, timeout
        self._site, self._topics = config.site, Topics(config.site)
        self._room = min(config.limits.payload_bytes, MAX_PAYLOAD_BYTES) - _ENVELOPE_BYTES
        self._status: Status | None = None
        self._replies: dict[str, ImportReply | None] = {}

    def wait_for_agent(self) -> None:
        deadline = time.monotonic() + min(STARTING_SECONDS, self._timeout)
        while self._status is None or self._status.status != "up":
            if time.monotonic() > deadline and self._status is None:
                raise BrokerError(
                    f"no agent of the site {quoted(self._site)} is known at this broker; start it,"
                    f" or let this login read {self._topics.agent_status}"
                )
            if time.monotonic() > deadline:
                raise BrokerError(f"the agent of the site {quoted(self._site)} is not running")
            self._poll()
        if FEATURE not in self._status.features:
            raise BrokerError("the running agent is too old to take imports; upgrade it")

    def open_orders(self) -> list[str]:
        """Those that earlier imports of this source have left open."""
        return self._ask([], dry_run=True).open_orders

    def send(self, orders: list[ListedOrder], dry_run: bool) -> Iterator[Change]:
        """In as few requests as will fit, as the agent makes offers after each."""
        part: list[ListedOrder] = []
        size = 0
        for order in orders:
            length = len(encode(order)) + 1
            if part and size + length > self._room:
                yield from self._ask(part, dry_run).changes
                part, size = [], 0
            part.append(order)
            size += length
        if part:
            yield from self._ask(part, dry_run).changes

    def _ask(self, orders: list[ListedOrder], dry_run: bool) -> ImportReply:
        request = ImportRequest(secrets.token_hex(8), self._source, dry_run, orders)
        self._replies = {request.id: None}
        self._connection.send(Message(self._topics.imports, encode(request), qos=1))
        deadline = time.monotonic() + self._timeout
        while (reply := self._replies[request.id]) is None:
            if time.monotonic() > deadline:
                raise BrokerError(f"the agent did not reply in {self._timeout:g} s; {self._hint()}")
            self._poll()
        if reply.error is not None:
            raise BrokerError(f"the agent refuses the request: {reply.error}")
        return reply

    def _hint(self) -> str:
        assert self._status is not None
        if self._status.status != "up":
            return "it has stopped"
        if problems := self._status.problems:
            return f"it reports: {problems[0].detail}"
        return (
            f"the broker's ACL must allow {self._topics.imports} and {self._topics.import_replies}"
            " to this login and the agent's, and a slow agent needs a longer --timeout"
        )

    def _poll(self) -> None:
        connection = self._connection
        for message in connection.poll(_POLL_SECONDS):
            if message.qos:
                connection.send(message)
            with suppress(msgspec.DecodeError):  # not an agent's
                if message.topic == self._topics.agent_status:
                    self._status = msgspec.json.decode(message.payload, type=Status)
                else:
                    reply = msgspec.json.decode(message.payload, type=ImportReply)
                    if reply.id in self._replies:
                        self._replies[reply.id] = reply
        if failure := connection.failure or connection.publishes.refusal:
            raise BrokerError(failure)


@contextmanager
def import_client(config: Config, source: str, timeout: float) -> Iterator[ImportClient]:
    """A client whose agent is up. `timeout` is for each reply."""
    topics, mqtt = Topics(config.site), config.mqtt
    with ExitStack() as stack:
        try:
            subscriptions = [topics.agent_status, topics.import_replies]
            connection, _ = stack.enter_context(connect(mqtt, subscriptions))
        except BrokerError as error:
            address = f"{mqtt.host}:{mqtt.port}"
            raise BrokerError(f"cannot use the broker at {address}: {error}") from None
        client = ImportClient(connection, config, source, timeout)
        client.wait_for_agent()
        yield client
