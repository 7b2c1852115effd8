"""Draws breakdowns and duration scatter like those that a shop has had."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nextop.shop.disturbances import Disturbances, is_plausible
from nextop.shop.orders import Order
from nextop_trainer.evaluation.encoding import on_grid
from nextop_trainer.evaluation.kernel.batch import NO_SCATTER
from nextop_trainer.evaluation.kernel.layout import Records

SCATTER_DRAWS = 251
FEWEST_TIMINGS = 10  # a machine with fewer is taken to keep to its planned times


class Draw(NamedTuple):
    """The disturbances of one scenario."""

    breakdowns: dict[int, Records]  # the spans in which machines are down, by their numbers
    scatter: Records  # a row of actual-to-planned ratios per machine, or no rows


UNDISTURBED = Draw({}, NO_SCATTER)


class DisturbanceSampler:
    """Draws from what was `seen` of these machines in `observed` seconds."""

    def __init__(self, seen: Disturbances, machines: Sequence[str], observed: float) -> None:
        ratios: dict[str, list[float]] = {name: [] for name in machines}
        lengths: dict[str, list[float]] = {name: [] for name in machines}
        for timing in seen.timings:
            # Older agents send implausible timings too, and older files hold them.
            is_usable = timing.planned > 0 and is_plausible(timing.planned, timing.actual)
            if is_usable and timing.machine in ratios:
                ratios[timing.machine].append(timing.actual / timing.planned)
        for down in seen.breakdowns:
            if down.machine in lengths and down.start < down.end:
                lengths[down.machine].append(down.end - down.start)
        self.ratios = [np.array(r if len(r) >= FEWEST_TIMINGS else [1.0]) for r in ratios.values()]
        self.repair_times = [np.array(each) for each in lengths.values()]
        self.has_scatter = any((each != 1).any() for each in self.ratios)
        self._observed = max(observed, *map(sum, lengths.values()), 0.0)

    def draw(self, random: np.random.Generator, begin: float, end: float) -> Draw:
        return Draw(self.breakdowns(random, begin, end), self.scatter(random))

    def scatter(self, random: np.random.Generator) -> Records:
        if not self.has_scatter:
            return NO_SCATTER
        return np.array([random.choice(ratios, SCATTER_DRAWS) for ratios in self.ratios])

    def breakdowns(
        self, random: np.random.Generator, begin: float, end: float
    ) -> dict[int, Records]:
        result = {}
        for number, lengths in enumerate(self.repair_times):
            if len(lengths):
                count = random.poisson(len(lengths) * (end - begin) / self._observed)
                starts = random.uniform(begin, end, count)
                downs = np.column_stack([starts, starts + random.choice(lengths, count)])
                result[number] = on_grid(downs)
        return result


def span_of(disturbances: Disturbances, orders: Sequence[Order]) -> float:
    """The seconds in which the breakdowns were seen, as far as can be told."""
    times = [time for down in disturbances.breakdowns for time in (down.start, down.end)]
    times += [order.arrival for order in (*orders[:1], *orders[-1:])]
    return max(times, default=0.0) - min(times, default=0.0)
