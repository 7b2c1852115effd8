"""What the gateways return to the agent's loop.

The loop applies each output before it asks for the next, because what a tag means next depends on
the shop and the offers as they then are.
"""

from collections.abc import Generator
from typing import NamedTuple

from nextop.wire.events import IncomingEvent, Refusal
from nextop.wire.messages import Result

PIECE_PROBLEM_SECONDS = 8 * 3600.0  # a shift, as lots may come hours apart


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


class PieceProblem(NamedTuple):
    """A machine's pieces cannot be followed as it is configured. It is shown in the status."""

    kind: str
    detail: str


# A `Result` is that of an ERP's order for which there is nothing to apply.
GatewayOutput = (
    IncomingEvent | Refusal | Result | SilenceChanged | OfferNeeded | Unreadable | PieceProblem
)
# The loop sends back the result of each event and refusal, and None for the rest.
Outputs = Generator[GatewayOutput, Result | None, None]
