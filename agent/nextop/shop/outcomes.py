"""What applying an event did to the shop, for the scheduler and the historian's tables."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from nextop.errors import MessageError, quoted
from nextop.shop.disturbances import Breakdown
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import NO_PROGRESS, StepProgress
from nextop.shop.state import Shop


class UnknownOrderError(MessageError):
    """An event about an order that the shop does not have."""


class StepChange(NamedTuple):
    """A step's new state, as the `operations` table is to show it."""

    job: Job
    step: int
    state: Literal["unstarted", "running", "paused", "finished", "skipped"]
    machine: str | None
    at: float | None  # None where the floor never reported it
    worked: float | None = None  # a finished step's own working seconds, if both ends are known
    progress: StepProgress = NO_PROGRESS
    presumed_at: float | None = None  # when, if the agent only inferred this state
    operator: str | None = None


@dataclass(slots=True)
class Outcome:
    """What one event changed. An anomaly says how a report contradicted the shop's state."""

    edited: Job | None = None  # one whose order or status changed
    steps: list[StepChange] = field(default_factory=list)
    anomalies: list[str] = field(default_factory=list)
    breakdown: Breakdown | None = None  # one that has just ended
    counted: list[JobOperation] = field(default_factory=list)  # their progress changed, not state


def open_job(shop: Shop, name: str) -> Job:
    if name not in shop.jobs:
        raise UnknownOrderError(f"order: there is no open order {quoted(name)}")
    return shop.jobs[name]
