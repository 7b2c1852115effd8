"""How a floor has really strayed from its plans."""

from msgspec import Struct


class Timing(Struct, frozen=True, array_like=True):
    """An operation's working seconds, without closed time, breakdowns or its changeover."""

    machine: str
    planned: float
    actual: float


class Breakdown(Struct, frozen=True, array_like=True):
    machine: str
    start: float
    end: float


class Disturbances(Struct, frozen=True):
    timings: list[Timing] = []
    breakdowns: list[Breakdown] = []


CALM = Disturbances()
