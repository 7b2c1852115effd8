"""How a floor has really strayed from its plans."""

from msgspec import Struct

LARGEST_PLAUSIBLE_RATIO = 10.0


def is_plausible(planned: float, actual: float) -> bool:
    """Whether a run may be learned from. If not, a report is likelier wrong than the routing."""
    most = LARGEST_PLAUSIBLE_RATIO
    return not planned or planned / most <= actual <= planned * most


class Timing(Struct, frozen=True, array_like=True):
    """An operation's working seconds, without closed time, breakdowns or its changeover."""

    machine: str
    planned: float
    actual: float


class Breakdown(Struct, frozen=True, array_like=True):
    """A past stretch of time in which a machine was down."""

    machine: str
    start: float
    end: float


class Disturbances(Struct, frozen=True):
    """The timings and breakdowns of a stretch of history."""

    timings: list[Timing] = []
    breakdowns: list[Breakdown] = []


CALM = Disturbances()
