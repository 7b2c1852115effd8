"""What goes into the agent's loop, and what comes out of it."""

from typing import NamedTuple

from nextop.gateways.offer_writer import GatewayWrite
from nextop.gateways.readings import GatewayReport
from nextop.mqtt.connection import Message
from nextop.wire.actions import ActionResult, PageAction, PageQuote
from nextop.wire.forecasts import QuoteReply
from nextop.wire.messages import Result


class ClockTick(NamedTuple):
    """Time has passed. Periods, drift, holds and releases are checked against `now`."""

    now: float  # Unix time


class Connected(NamedTuple):
    """The link is up after a start or a loss, so the broker may lack what was retained."""

    machines_on_broker: set[str]  # those that still have a retained offer


class LinkStatus(NamedTuple):
    """How the link to the broker stands during one turn."""

    is_up: bool  # connected, and through the backlog
    is_stalled: bool  # the backlog has paused, perhaps for want of acknowledgements
    most_unacknowledged: int  # how many messages the broker will surely deliver without them


class Publish(NamedTuple):
    """A message for one of the site's topics, at QoS 1."""

    topic: str
    payload: bytes
    retain: bool = False


class Acknowledge(NamedTuple):
    """Messages that are on disk, and that the broker may forget."""

    messages: list[Message]


class Reconnect(NamedTuple):
    """Close the link, so that the broker delivers every unacknowledged message again."""


Reply = Result | Publish | ActionResult  # to an input; it is sent once that is on disk
Received = Message | GatewayReport | PageAction  # these are held until their commit
Input = Received | PageQuote | ClockTick | Connected
Output = Publish | GatewayWrite | Acknowledge | Reconnect | ActionResult | QuoteReply
