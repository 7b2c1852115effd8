"""Aggregates the study's results: means, headline figures and the analysis of variance."""

from collections.abc import Hashable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import fdtrc

from nextop.planning.objectives import Objective
from nextop.rules.catalogue import HAND_RULES
from nextop.wire.evidence import Gain
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.paper.methods import DEFAULT, PAPER, Cell
from nextop_trainer.paper.published import PAPER_OBJECTIVES, published_value
from nextop_trainer.paper.study import Results

Column = tuple[str, str]  # builder and method
PAPER_COLUMN: Column = ("serial", PAPER)
DEFAULT_COLUMN: Column = ("non_delay", DEFAULT)


class Effect(NamedTuple):
    """One factor's row in the ANOVA table of a balanced factorial design."""

    degrees: int
    sum_of_squares: float
    f: float
    p: float  # with interactions counted as error, as in a model of main effects alone
    p_within_cells: float  # with only the scatter between replicates counted as error


class Headline(Struct):
    """The summary for one objective, as `nextop reproduce --json` prints it."""

    cells: int
    default_under_igep: int  # cells
    default_over_igep: float  # mean ratio over the cells
    paper_preset_over_igep: float
    best_hand_rule: str  # under non-delay, over all instances
    default_gain_over_best_hand_rule: Gain
    paper_preset_gain_over_best_hand_rule: Gain
    anova: dict[str, dict[str, float]]


class StudyTables:
    """The study's results by builder, method, objective and cell."""

    def __init__(self, results: Results) -> None:
        self.instances = list(results)
        self.cells = list(dict.fromkeys(instance.cell for instance in results))
        self._values: dict[tuple[Column, Objective], list[float]] = {}
        for outcomes in results.values():
            for each in outcomes:
                key = (each.builder, each.method), each.objective
                self._values.setdefault(key, []).append(each.value)
        self.columns = list(dict.fromkeys(column for column, _ in self._values))

    def values(self, column: Column, objective: Objective) -> list[float]:
        """One per instance."""
        return self._values[column, objective]

    def mean(self, column: Column, objective: Objective, cell: Cell | None = None) -> float:
        pairs = zip(self.instances, self.values(column, objective), strict=True)
        return fmean(value for instance, value in pairs if cell in (None, instance.cell))

    def ratios_to_igep(self, column: Column, objective: Objective) -> list[float]:
        return [
            self.mean(column, objective, cell) / published_value("IGEP", objective, *cell)
            for cell in self.cells
        ]

    def anova(self, objective: Objective) -> dict[str, Effect]:
        levels = [instance.cell for instance in self.instances]
        effects = main_effects(levels, self.values(PAPER_COLUMN, objective))
        return dict(zip(Cell._fields, effects, strict=True))

    def headlines(self) -> dict[Objective, Headline]:
        return {objective: self._headline(objective) for objective in PAPER_OBJECTIVES}

    def _headline(self, objective: Objective) -> Headline:
        best = min(HAND_RULES, key=lambda name: self.mean(("non_delay", name), objective))
        hand = np.array(self.values(("non_delay", best), objective))
        ratios = self.ratios_to_igep(DEFAULT_COLUMN, objective)
        return Headline(
            len(self.cells),
            sum(ratio < 1 for ratio in ratios),
            fmean(ratios),
            fmean(self.ratios_to_igep(PAPER_COLUMN, objective)),
            best,
            paired_gain(np.array(self.values(DEFAULT_COLUMN, objective)), hand),
            paired_gain(np.array(self.values(PAPER_COLUMN, objective)), hand),
            {factor: effect._asdict() for factor, effect in self.anova(objective).items()},
        )


def main_effects(levels: Sequence[tuple[Hashable, ...]], values: Sequence[float]) -> list[Effect]:
    """An effect per factor. Each value has a tuple of its factors' levels."""
    total = _sum_of_squares([()] * len(values), values)
    factors = list(zip(*levels, strict=True))
    degrees = [len(set(factor)) - 1 for factor in factors]
    squares = [total - _sum_of_squares(factor, values) for factor in factors]
    residual = total - sum(squares), len(values) - 1 - sum(degrees)
    pure_error = _sum_of_squares(levels, values), len(values) - len(set(levels))

    def test(square: float, degree: int, error: float, error_degrees: int) -> tuple[float, float]:
        f = square / degree / (error / error_degrees)
        return f, float(fdtrc(degree, error_degrees, f))

    return [
        Effect(
            degree, square, *test(square, degree, *residual), test(square, degree, *pure_error)[1]
        )
        for square, degree in zip(squares, degrees, strict=True)
    ]


def _sum_of_squares(groups: Sequence[Hashable], values: Sequence[float]) -> float:
    """The sum of squares around each group's mean."""
    members: dict[Hashable, list[float]] = {}
    for group, value in zip(groups, values, strict=True):
        members.setdefault(group, []).append(value)
    means = {group: fmean(each) for group, each in members.items()}
    return sum((value - means[group]) ** 2 for group, value in zip(groups, values, strict=True))
