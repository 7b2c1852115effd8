"""How many orders a resource serves at once, from when it worked on each."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

from nextop.shop.calendars import Span
from nextop.wire.limits import MAX_ALTERNATIVES

_REGULAR_SHARE = 0.1  # less overlap than this is late clocking-off, not a second machine
_FEWEST_ORDERS = 5


def capacity_of(spans_by_order: Collection[list[Span]]) -> int:
    """The most orders in work for a regular share of the busy time. Each list must be merged."""
    if len(spans_by_order) < _FEWEST_ORDERS:
        return 1
    spans = [span for each in spans_by_order for span in each]
    changes = sorted([(start, 1) for start, _ in spans] + [(end, -1) for _, end in spans])
    time_with: dict[int, float] = defaultdict(float)
    orders = 0
    for (time, change), (until, _) in pairwise(changes):
        orders += change
        if orders > 0:
            time_with[orders] += until - time
    regular, covered = _REGULAR_SHARE * sum(time_with.values()), 0.0
    for count in sorted(time_with, reverse=True):
        covered += time_with[count]
        if covered >= regular:
            return min(count, MAX_ALTERNATIVES)
    return 1


def machine_names(resource: str, capacity: int, taken: Collection[str]) -> list[str]:
    if capacity == 1:
        return [resource]
    names = (f"{resource} ({number})" for number in range(1, capacity + len(taken) + 1))
    return [name for name in names if name not in taken][:capacity]
