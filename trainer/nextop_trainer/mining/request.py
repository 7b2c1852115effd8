"""The input and output of one training run, and the budget that limits it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from nextop.config.schema import PaperSettings, Preset
from nextop.errors import NextopError
from nextop.planning.objectives import Objective
from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.expression import Expression
from nextop.rules.rule import Rule
from nextop.shop.disturbances import Disturbances
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.evidence import Evidence, PaperEvidence
from nextop_trainer.evaluation.scenarios import OperatingConditions
from nextop_trainer.mining.learning_curve import CurvePoint

GENERATIONS_PER_TUNING = 8

OnProgress = Callable[[float, int], None]  # the share of the budget used, and the generation


class CancelledError(NextopError):
    """Raised by a progress callback to end a search."""


@dataclass(frozen=True)
class Budget:
    """How long a search may run.

    With `generations`, time is ignored, and the same seed always gives the same rule.
    """

    seconds: float = 60.0
    generations: int | None = None


class BudgetTracker:
    """Tracks one search's use of its budget, and reports its progress."""

    def __init__(self, budget: Budget, on_progress: OnProgress | None) -> None:
        self._budget = budget
        self._on_progress = on_progress
        self._began = time.monotonic()
        self.best_rules: list[Expression] = []  # each generation's best

    @property
    def generation(self) -> int:
        return len(self.best_rules)

    def may_evolve(self, share_of_time: float) -> bool:
        generations = self._budget.generations
        return self._share < (share_of_time if generations is None else 1)

    def may_tune(self, tuned: int, share_of_time: float) -> bool:
        generations = self._budget.generations
        if generations is None:
            return self._share < share_of_time
        return tuned < generations / GENERATIONS_PER_TUNING

    def count_generation(self, best_rule: Expression) -> None:
        self.best_rules.append(best_rule)
        self.report()

    def report(self) -> None:
        if self._on_progress is not None:
            self._on_progress(min(self._share, 1.0), self.generation)

    @property
    def _share(self) -> float:
        if self._budget.generations is not None:
            return self.generation / self._budget.generations
        return (time.monotonic() - self._began) / self._budget.seconds


@dataclass(frozen=True)
class TrainingRequest:
    """Everything that a training run needs: the history, the current rule and the settings."""

    orders: Sequence[Order]
    objective: Objective
    current: Rule | None = None  # without one: the best hand rule, or SPT for the paper preset
    policy: Policy = ON_EVENT
    shops: Sequence[Shop] = ()  # at the latest periodic points; simulated if there are none
    budget: Budget = field(default_factory=Budget)
    margin: float = 0.01
    seed: int = 0
    preset: Preset = "default"
    paper: PaperSettings = field(default_factory=PaperSettings)
    facilities: Facilities = field(default_factory=Facilities)
    disturbances: Disturbances = field(default_factory=Disturbances)
    with_curve: bool = False  # it takes some more simulation, and changes nothing else

    @property
    def conditions(self) -> OperatingConditions:
        return OperatingConditions(self.policy, self.facilities, self.disturbances)


@dataclass(frozen=True)
class TrainingResult:
    """What a training run found, and whether its challenger replaces the current rule."""

    current: Rule
    reason: str
    promoted: bool = False
    challenger: Rule | None = None
    evidence: Evidence | PaperEvidence | None = None
    generations: int = 0
    curve: Sequence[CurvePoint] = ()

    @property
    def rule_to_run(self) -> Rule:
        return self.challenger if self.promoted and self.challenger else self.current
