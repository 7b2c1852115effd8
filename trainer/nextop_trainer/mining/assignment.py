"""What a training run is given, and what it concludes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from nextop.config.schema import PaperSettings, Preset
from nextop.planning.objectives import Objective
from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.rule import Rule
from nextop.shop.disturbances import Disturbances
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.wire.evidence import Evidence, PaperEvidence
from nextop_trainer.evaluation.conditions import Conditions
from nextop_trainer.mining.budget import Budget
from nextop_trainer.mining.learning_curve import Point


@dataclass(frozen=True)
class Assignment:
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
    def conditions(self) -> Conditions:
        return Conditions(self.policy, self.facilities, self.disturbances)


@dataclass(frozen=True)
class Verdict:
    current: Rule
    reason: str
    promoted: bool = False
    challenger: Rule | None = None
    evidence: Evidence | PaperEvidence | None = None
    generations: int = 0
    curve: Sequence[Point] = ()

    @property
    def rule_to_run(self) -> Rule:
        return self.challenger if self.promoted and self.challenger else self.current
