"""What the gateways return to the agent's loop.

The loop applies each output before it asks for the next, because what a tag means next depends on
the shop and the offers as they then are.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

from nextop.errors import MessageError
from nextop.shop.events import Event, Rework
from nextop.wire.events import EventId
from nextop.wire.messages import Result


class Origin(NamedTuple):
    """Where an event came from, for its result and its row in the historian."""

    topic: str  # without the site's prefix; for a gateway's event, that of a native one like it
    received: float  # this host's time
    item: Any = None  # the event as JSON, which is stored if it is refused
    id: EventId | None = None
    ts: float | None = None  # the sender's time
    payload: bytes | None = None  # stored in place of `item`, if it was all of a message
    is_retained: bool = False


class IncomingEvent(NamedTuple):
    """A decoded event that is still to be checked and applied. Intake sets its `at`."""

    event: Event | Rework
    origin: Origin
    is_assumed: bool = False  # a start whose order is only the offer's, as no tag names it


class Refusal(NamedTuple):
    """An event or a message that cannot be decoded. It is stored, and gets a result."""

    error: MessageError
    origin: Origin


class SilenceChanged(NamedTuple):
    """A machine has gone silent, or is no longer silent."""

    machine: str
    is_silent: bool


class OfferNeeded(NamedTuple):
    """The offers must be brought up to date now: a machine with no job tag has begun a run."""

    machine: str


class Unreadable(NamedTuple):
    """A payload or a tag's value that makes no sense. It is counted, and gets no result."""

    source: str  # a format or a machine
    reason: str


# A `Result` is that of an ERP's order for which there is nothing to apply.
Output = IncomingEvent | Refusal | Result | SilenceChanged | OfferNeeded | Unreadable
# The loop sends back the result of each event and refusal, and None for the rest.
Outputs = Generator[Output, Result | None, None]
