"""What a floor really did over a stretch of time, as a historian or a production log tells it."""

from collections import defaultdict
from math import inf
from typing import Literal, NamedTuple

from msgspec import Struct, field

from nextop.rules.rule import Rule
from nextop.shop.calendars import Span, merged
from nextop.shop.disturbances import Breakdown
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Operation, Order
from nextop.shop.resources import Crew

# What a run's `worked` says of its length. It is `at_most` if the end was only presumed, and
# `at_least` if the run has not ended.
Certainty = Literal["measured", "at_most", "at_least", "unknown"]


class Run(Struct):
    """One stretch of work on a step. A step that was paused, split or done again has several."""

    step: int
    operation: Operation  # as it was planned then
    machine: str | None  # None if it was any one of the operation's machines
    start: float  # its end, if no start was reported
    end: float
    worked: float = 0.0  # with its changeover, and without closed time or breakdowns
    certainty: Certainty = "measured"
    share_left: float = 1.0  # of the step, when it began
    crew: Crew = ()


class WaitingStep(NamedTuple):
    """A step that was neither finished nor running when the history ends."""

    step: int
    operation: Operation
    share_left: float


class Terms(NamedTuple):
    """What could change about an order while it was open, from one moment on."""

    at: float
    due: float | None
    weight: float
    release: float | None
    expedite: bool
    is_stopped: bool = False  # held, cancelled, or with no known release

    @classmethod
    def of(cls, order: Order, at: float, is_stopped: bool = False) -> "Terms":
        is_stopped |= order.is_parked
        return cls(at, order.due, order.weight, order.release, order.expedite, is_stopped)


class OrderHistory(Struct):
    """One order, and what happened to it."""

    order: Order  # for its name, arrival and parts; the rest is in the other fields
    terms: list[Terms]  # the first is from when the shop learned of it
    done_before: tuple[Operation, ...] = ()  # steps that were over by then
    runs: list[Run] = field(default_factory=list)
    waiting: list[WaitingStep] = field(default_factory=list)


class Attendance(NamedTuple):
    """An operator's absence and overtime, from one moment on."""

    at: float
    operator: str
    absent_until: float
    present_until: float


class FloorHistory(NamedTuple):
    """The orders and the disturbances between two times."""

    start: float
    end: float
    facilities: Facilities
    orders: list[OrderHistory]  # in the order of their receipt
    breakdowns: tuple[Breakdown, ...] = ()
    attendance: tuple[Attendance, ...] = ()
    rules: tuple[tuple[float, Rule], ...] = ()  # that the agent ran, each from a time on
    unreported_steps: int = 0  # passed over or closed, with no sign of when or where they ran
    has_plans: bool = True  # if not, the planned times are only estimates

    def downtime(self, until: float = inf) -> dict[str, list[Span]]:
        """By machine, in order. A breakdown that goes on at `until` ends then."""
        spans: dict[str, list[Span]] = defaultdict(list)
        for each in self.breakdowns:
            spans[each.machine].append((each.start, min(each.end, until)))
        return {machine: merged(each) for machine, each in spans.items()}
