"""How long a search may go on."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from nextop.errors import NextopError
from nextop.rules.expression import Expression

GENERATIONS_PER_TUNING = 8


class CancelledError(NextopError):
    """Raised by a progress callback to end a search."""


@dataclass(frozen=True)
class Budget:
    """With `generations`, time is ignored, and the same seed always gives the same rule."""

    seconds: float = 60.0
    generations: int | None = None


class Progress(NamedTuple):
    share: float
    generation: int


OnProgress = Callable[[Progress], None]


class Meter:
    def __init__(self, budget: Budget, on_progress: OnProgress | None) -> None:
        self._budget = budget
        self._on_progress = on_progress
        self._began = time.monotonic()
        self.champions: list[Expression] = []  # each generation's best

    @property
    def generation(self) -> int:
        return len(self.champions)

    def may_evolve(self, share_of_time: float) -> bool:
        generations = self._budget.generations
        return self._share < (share_of_time if generations is None else 1)

    def may_tune(self, tuned: int, share_of_time: float) -> bool:
        generations = self._budget.generations
        if generations is None:
            return self._share < share_of_time
        return tuned < generations / GENERATIONS_PER_TUNING

    def count_generation(self, champion: Expression) -> None:
        self.champions.append(champion)
        self.report()

    def report(self) -> None:
        if self._on_progress is not None:
            self._on_progress(Progress(min(self._share, 1.0), self.generation))

    @property
    def _share(self) -> float:
        if self._budget.generations is not None:
            return self.generation / self._budget.generations
        return (time.monotonic() - self._began) / self._budget.seconds
