"""How long a batch machine waits for a fuller load."""

from math import inf

from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_out_of_line
from nextop_trainer.evaluation.kernel.layout import Record, Records
from nextop_trainer.evaluation.kernel.non_delay import PAIRED
from nextop_trainer.evaluation.kernel.resources import on_grid


@compiled_out_of_line
def part_loads(
    machine: Record,
    queue: Records,
    operations: Records,
    demands: Records,
    job_states: Records,
    best_bidders: Records,
    now: float,
    loads: Records,
) -> float:
    """Work out the `loads` of the unclaimed work in a queue. Returns when the first wait ends."""
    for place in range(machine.queue_length):
        load = loads[max(operations[queue[place].operation].family, 0)]
        load.size, load.end = 0.0, inf
    for place in range(machine.queue_length):
        entry = queue[place]
        if best_bidders[entry.job] != PAIRED:
            operation = operations[entry.operation]
            load = loads[max(operation.family, 0)]
            is_urgent = job_states[entry.job].expedite or operation.is_pinned
            end = now if is_urgent else on_grid(entry.waiting_since + machine.batch_max_wait)
            load.size, load.end = load.size + demands[entry.operation].size, min(load.end, end)
    first = inf
    for place in range(machine.queue_length):
        family = operations[queue[place].operation].family
        if is_part_load(machine, loads, family, now):
            first = min(first, loads[max(family, 0)].end)
    return first


@compiled
def is_part_load(machine: Record, loads: Records, family: int, now: float) -> bool:
    """Whether a family waits for more work, by what `part_loads` has last worked out."""
    if not machine.batch_max_wait:
        return False
    load = loads[max(family, 0)]
    return bool(load.end > now and load.size < machine.batch_min_size)
