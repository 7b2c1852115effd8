"""The paired comparison of two rules."""

import numpy as np
from scipy.special import stdtrit

from nextop.wire.evidence import CONFIDENCE, Gain
from nextop_trainer.evaluation.evaluator import Costs

GROUPS, SHUFFLES = 16, 6


def share_saved(cost: float, baseline: float) -> float:
    """Against a baseline that costs nothing, any cost counts as a loss of 100%."""
    return 1 - cost / baseline if baseline > 0 else -float(cost > 0)


def paired_gain(costs: Costs, baseline: Costs) -> Gain:
    """Student's t interval for a ratio of means, from independent streams that both rules ran."""
    gain, residuals = _gain_and_residuals(costs, baseline)
    return _interval(gain, residuals.var(ddof=1) / len(residuals), len(residuals))


def resampled_gain(costs: Costs, baseline: Costs) -> Gain:
    """The same, from `GROUPS` times `SHUFFLES` streams that were resampled from one set of orders.

    More streams cannot make up for few orders. Groups differ from each other as the set differs
    from the shop's orders at large, so that part of the variance is not divided by their number.
    """
    gain, residuals = _gain_and_residuals(costs, baseline)
    groups = residuals.reshape(GROUPS, SHUFFLES)
    between = groups.mean(axis=1).var(ddof=1)
    from_the_orders = max(between - groups.var(axis=1, ddof=1).mean() / SHUFFLES, 0.0)
    return _interval(gain, from_the_orders + between / GROUPS, GROUPS)


def _gain_and_residuals(costs: Costs, baseline: Costs) -> tuple[float, Costs]:
    scale = float(baseline.mean())
    gain = share_saved(float(costs.mean()), scale)
    return gain, (costs - (1 - gain) * baseline) / (scale if scale > 0 else np.inf)


def _interval(gain: float, variance: float, samples: int) -> Gain:
    reach = float(stdtrit(samples - 1, (1 + CONFIDENCE) / 2) * np.sqrt(variance))
    return Gain(gain, gain - reach, min(gain + reach, 1.0))
