"""The readings, reports and writes that every format's messages are reduced to."""

from typing import Any, NamedTuple

from msgspec import Struct


class Reading(NamedTuple):
    """One value of one tag."""

    tag: str
    value: Any
    at: float | None = None  # by the sender's clock
    good: bool = True
    sources: tuple[str, ...] = ()  # the names that a machine's `node` may know the sender by


class Report(Struct, frozen=True):
    """One message from a gateway."""

    readings: list[Reading] = []
    is_snapshot: bool = False  # how things stand, not what has just happened: retained, or a birth
    lost: list[str] = []  # machines that have gone silent
    found: list[str] = []  # machines whose gateway has just connected, and needs their offers
    faults: list[str] = []


class GatewayReport(NamedTuple):
    """A report as an input of the agent's loop. It may be handled again after a rollback."""

    gateway: int  # its place in the configuration
    report: Report
    received: float  # Unix time


class Write(NamedTuple):
    """A message that sets tags."""

    topic: str
    payload: bytes
