"""Finds where a shop's product mix or load last changed, so that training can start there.

A stream resampled from both sides of a change would be like neither: two bottlenecks in turn
would look like a balanced shop.
"""

from collections.abc import Sequence

import numpy as np

from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order

BLOCK = 20  # orders are averaged in blocks, because neighbours are often alike
FEWEST_BLOCKS = 8  # on each side of a change
THRESHOLD = 6.0  # standard errors; high, because every cut and every machine is tried


def since_last_change_point(
    orders: Sequence[Order], facilities: Facilities = PLAIN
) -> Sequence[Order]:
    """The newest of `orders`, which are sorted by arrival, back to the last clear change."""
    while (cut := _clearest_change_point(orders, facilities)) is not None:
        orders = orders[cut:]
    return orders


def _clearest_change_point(orders: Sequence[Order], facilities: Facilities) -> int | None:
    blocks = len(orders) // BLOCK
    if blocks < 2 * FEWEST_BLOCKS:
        return None
    skipped = len(orders) - blocks * BLOCK
    features = _features(orders, facilities)[skipped:].reshape(blocks, BLOCK, -1).mean(axis=1)
    least_error = 1e-6 * np.abs(features).mean(axis=0) + 1e-12  # for a feature that never varies
    scores = {}
    for cut in range(FEWEST_BLOCKS, blocks - FEWEST_BLOCKS + 1):
        before, after = features[:cut], features[cut:]
        variance = (cut * before.var(axis=0) + (blocks - cut) * after.var(axis=0)) / (blocks - 2)
        error = np.sqrt(variance * (1 / cut + 1 / (blocks - cut))) + least_error
        scores[cut] = float((np.abs(after.mean(axis=0) - before.mean(axis=0)) / error).max())
    clearest = max(scores, key=scores.__getitem__)
    return skipped + clearest * BLOCK if scores[clearest] > THRESHOLD else None


def _features(orders: Sequence[Order], facilities: Facilities) -> np.ndarray:
    """Per order: the gap before it, its allowance, and its work on each of the busier machines."""
    names = sorted(
        {name for order in orders for step in order.operations for name in step.machines}
    )
    columns = {name: column for column, name in enumerate(names)}
    work = np.zeros((len(orders), len(names)))
    for row, order in enumerate(orders):
        for step in order.operations:
            for name, duration in step.machines.items():
                work[row, columns[name]] += duration / len(step.machines)
    stations = map(facilities.station, names)  # the days at a vendor must not hide the bottleneck
    work /= [each.batch.size if each.batch else each.capacity for each in stations]
    totals = work.sum(axis=0)
    gaps = np.diff([order.arrival for order in orders], prepend=orders[0].arrival)
    allowances = [0.0 if order.due is None else order.due - order.arrival for order in orders]
    return np.column_stack([gaps, allowances, work[:, totals >= 0.25 * totals.max()]])
