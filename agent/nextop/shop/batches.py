"""What goes into one load of a batch machine, and how long the machine waits for a fuller one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf

from nextop.shop.facilities import Batch
from nextop.shop.jobs import JobOperation
from nextop.shop.timegrid import on_grid, to_micros


def fits(batch: Batch, load: Sequence[JobOperation], operation: JobOperation) -> bool:
    """Whether it can join a load. One that is larger than the machine can only go first, alone."""
    size = sum(to_micros(each.size) for each in (*load, operation))
    return operation.family == load[0].family and size <= to_micros(batch.size)


def part_loads(batch: Batch, queue: Iterable[JobOperation], now: float) -> dict[str | None, float]:
    """The families that wait for more work, each with the time at which it stops waiting."""
    if not batch.max_wait:
        return {}
    sizes: Counter[str | None] = Counter()
    ends: dict[str | None, float] = {}
    for each in queue:
        is_urgent = each.urgency.expedite or each.progress.pinned is not None
        end = now if is_urgent else on_grid(each.waiting_since + batch.max_wait)
        ends[each.family] = min(ends.get(each.family, inf), end)
        sizes[each.family] += to_micros(each.size)
    enough = to_micros(batch.min_size or batch.size)
    return {family: end for family, end in ends.items() if end > now and sizes[family] < enough}
