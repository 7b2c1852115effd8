"""The `evidence` of a rule message: what the rule saved in the trainer's test.

The trainer publishes and stores it, and the agent's page shows it. Field names and their order are
part of the format. A field that the page does not show has a default, because a rule may also come
from a publisher that gives less.
"""

from math import nan
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from nextop.planning.objectives import Objective

CONFIDENCE = 0.95

Count = Annotated[int, Meta(ge=0, le=10**9)]


class Gain(Struct, frozen=True):
    """The share of a baseline's cost that a rule saves, and its interval. A loss is negative."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return (
            f"{self.mean:+z.1%} ({CONFIDENCE:.0%} interval {self.low:+z.1%} to {self.high:+z.1%})"
        )


class Spread(Struct, frozen=True):
    """The mean, 95th-percentile and worst order of one replay, in seconds and unweighted.

    They are of tardiness if that is the objective, and otherwise of flow time.
    """

    mean: float
    p95: float
    worst: float


class DataRange(Struct, frozen=True):
    """The part of the order history that a rule was trained or tested on."""

    orders: Count
    first_arrival: float = nan
    last_arrival: float = nan


class Comparison(Struct, frozen=True, kw_only=True):
    """How the challenger did against one baseline rule."""

    rule: str  # the baseline
    cost: float = nan  # the baseline's, in seconds an order (for makespan, a stream)
    gain: Gain  # on streams resampled from the held-out orders
    replay_gain: float  # on the historical replay of those orders
    spread: Spread | None = None  # the baseline's, in the same replay
    streams_as_bad: float = 0.0  # the share of streams that saved no more than the replay did


class Evidence(Struct, frozen=True):
    """The result of the default preset's test, on orders that the search never saw."""

    objective: Objective
    trained_on: DataRange
    tested_on: DataRange
    streams: Count
    over_current: Comparison
    over_best_hand_rule: Comparison
    spread: Spread | None = None  # the challenger's, in the replay of the held-out orders


class PaperEvidence(Struct, frozen=True, kw_only=True):
    """The result of the paper preset's test: a comparison on a few instances, with no interval."""

    objective: Objective | None = None
    training_instances: Count = 0
    test_instances: Count
    first_point: float = nan  # the times of the periodic points that gave the instances
    last_point: float = nan
    gain: float


def read_evidence(value: object) -> Evidence | PaperEvidence:
    """Convert decoded JSON. Raises `msgspec.ValidationError` if it has neither form."""
    if isinstance(value, dict) and "over_current" in value:
        return msgspec.convert(value, Evidence)
    return msgspec.convert(value, PaperEvidence)
