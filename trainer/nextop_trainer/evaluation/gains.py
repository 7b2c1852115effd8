"""The paired comparison of two rules."""

import numpy as np
from msgspec import Struct
from scipy.special import stdtrit

from nextop_trainer.evaluation.judge import Costs

CONFIDENCE = 0.95


class Gain(Struct, frozen=True):
    """The share of a baseline's cost that a rule saves, and its interval. A loss is negative."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return (
            f"{self.mean:+z.1%} ({CONFIDENCE:.0%} interval {self.low:+z.1%} to {self.high:+z.1%})"
        )


def share_saved(cost: float, baseline: float) -> float:
    """Against a baseline that costs nothing, any cost counts as a loss of 100%."""
    return 1 - cost / baseline if baseline > 0 else -float(cost > 0)


def paired_gain(costs: Costs, baseline: Costs) -> Gain:
    """Student's t interval for a ratio of means, from two or more streams that both rules ran."""
    gain = share_saved(float(costs.mean()), float(baseline.mean()))
    if baseline.mean() <= 0:
        return Gain(gain, gain, gain)
    count = len(costs)
    error = np.std(costs - (1 - gain) * baseline, ddof=1) / np.sqrt(count) / baseline.mean()
    reach = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)
    return Gain(gain, gain - reach, gain + reach)
