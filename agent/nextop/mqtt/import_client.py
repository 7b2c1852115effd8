"""Sends the requests of `nextop import` through the broker, and waits for the agent's replies."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from nextop.config.schema import Config
from nextop.mqtt.agent_client import AgentClient, agent_client
from nextop.mqtt.connection import Message
from nextop.mqtt.probe import BrokerError
from nextop.wire.imports import FEATURE, Change, ImportReply, ImportRequest, ListedOrder
from nextop.wire.limits import MAX_PAYLOAD_BYTES
from nextop.wire.messages import encode
from nextop.wire.topics import Topics

STARTING_SECONDS = 10.0  # for an agent that was started just now
_ENVELOPE_BYTES = 900  # of a request without its orders


class ImportClient:
    """One import's conversation with the agent. Any request can be repeated without harm."""

    def __init__(self, agent: AgentClient, config: Config, source: str, timeout: float) -> None:
        self._agent, self._source, self._timeout = agent, source, timeout
        self._room = min(config.limits.payload_bytes, MAX_PAYLOAD_BYTES) - _ENVELOPE_BYTES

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

        def own_reply(message: Message) -> ImportReply | None:
            reply = msgspec.json.decode(message.payload, type=ImportReply)
            return reply if reply.id == request.id else None

        topics = self._agent.topics
        message = Message(topics.imports, encode(request))
        reply = self._agent.ask(message, topics.import_replies, own_reply, self._timeout)
        if reply.error is not None:
            raise BrokerError(f"the agent refuses the request: {reply.error}")
        return reply


@contextmanager
def import_client(config: Config, source: str, timeout: float) -> Iterator[ImportClient]:
    """A client whose agent is up. `timeout` is for each reply."""
    with agent_client(config, [Topics(config.site).import_replies]) as agent:
        if FEATURE not in agent.wait_for_agent(min(STARTING_SECONDS, timeout)).features:
            raise BrokerError("the running agent is too old to take imports; upgrade it")
        yield ImportClient(agent, config, source, timeout)
