"""Analysis of variance for a balanced factorial design."""

from collections.abc import Hashable, Sequence
from statistics import fmean
from typing import NamedTuple

from scipy.special import fdtrc


class Effect(NamedTuple):
    degrees: int
    sum_of_squares: float
    f: float
    p: float  # with interactions counted as error, as in a model of main effects alone
    p_within_cells: float  # with only the scatter between replicates counted as error


def main_effects(levels: Sequence[tuple[Hashable, ...]], values: Sequence[float]) -> list[Effect]:
    """An effect per factor. Each value has a tuple of its factors' levels."""
    total = _within([()] * len(values), values)
    factors = list(zip(*levels, strict=True))
    degrees = [len(set(factor)) - 1 for factor in factors]
    squares = [total - _within(factor, values) for factor in factors]
    residual = total - sum(squares), len(values) - 1 - sum(degrees)
    pure_error = _within(levels, values), len(values) - len(set(levels))

    def test(square: float, degree: int, error: float, error_degrees: int) -> tuple[float, float]:
        f = square / degree / (error / error_degrees)
        return f, float(fdtrc(degree, error_degrees, f))

    return [
        Effect(
            degree, square, *test(square, degree, *residual), test(square, degree, *pure_error)[1]
        )
        for square, degree in zip(squares, degrees, strict=True)
    ]


def _within(groups: Sequence[Hashable], values: Sequence[float]) -> float:
    """The sum of squares around each group's mean."""
    members: dict[Hashable, list[float]] = {}
    for group, value in zip(groups, values, strict=True):
        members.setdefault(group, []).append(value)
    means = {group: fmean(each) for group, each in members.items()}
    return sum((value - means[group]) ** 2 for group, value in zip(groups, values, strict=True))
