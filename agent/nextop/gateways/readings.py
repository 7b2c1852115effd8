"""What every format's messages come down to."""

from typing import Any, NamedTuple

from msgspec import Struct


class Reading(NamedTuple):
    tag: str
    value: Any
    at: float | None = None  # by the sender's clock
    good: bool = True
    sources: tuple[str, ...] = ()  # the names that a machine's `node` may know the sender by


class Report(Struct, frozen=True):
    """One message from a gateway."""

    readings: list[Reading] = []
    is_snapshot: bool = False  # how things stand, not what has just happened: retained, or a birth
    lost: list[str] = []  # machines that can no longer be heard
    found: list[str] = []  # machines whose gateway has just come, and knows no offer
    faults: list[str] = []


class GatewayReport(NamedTuple):
    """A report as an input of the agent's loop. It may be handled again after a rollback."""

    gateway: int  # its place in the configuration
    report: Report
    received: float  # Unix time


class Write(NamedTuple):
    topic: str
    payload: bytes
