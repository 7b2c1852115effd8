"""Non-delay dispatch for one instant, where a start takes more than a free machine.

`nextop.planning.dispatch` explains the rounds of bids. Claims are kept in the records themselves:
`claimed_count`, `is_claimed`, `used_count`, and PAIRED as a job's best bidder.
"""

from nextop.shop.facilities import UNLIMITED
from nextop_trainer.evaluation.kernel import batches, operators, state
from nextop_trainer.evaluation.kernel.compiler import (
    compiled,
    compiled_out_of_line,
    compiled_with_caller,
    variable,
)
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Record,
    Records,
    SharedArrays,
    ShopArrays,
    Staff,
    Tables,
    Workspace,
)
from nextop_trainer.evaluation.kernel.non_delay import PAIRED, place_bid
from nextop_trainer.evaluation.kernel.resources import setup_for
from nextop_trainer.evaluation.kernel.rules import priorities
from nextop_trainer.evaluation.kernel.state import Obstacle

_RULED_OUT = 99  # a tier after all others


@compiled
def obstacle(shop: ShopArrays, staff: Staff, machine: Record, now: float) -> Obstacle:
    """What keeps a machine from starting more work now, beside what is claimed."""
    found = state.obstacle(shop, machine)
    if found != Obstacle.NONE:
        return found
    if machine.allocation_count + machine.claimed_count >= machine.capacity:
        return Obstacle.RUNNING
    if machine.has_operators and not _has_free_operator(staff, machine, now):
        return Obstacle.NO_OPERATOR
    return Obstacle.NONE


@compiled
def _has_free_operator(staff: Staff, machine: Record, now: float) -> bool:
    number = variable(0)
    while number < len(staff.operators) and not operators.is_free_for(staff, number, machine, now):
        number += 1
    return number < len(staff.operators)


@compiled
def part_loads(
    shop: ShopArrays, loads: Records, best_bidders: Records, machine: Record, now: float
) -> float:
    queue, tables, states = shop.queues[machine.number], shop.tables, shop.job_states
    return batches.part_loads(
        machine, queue, tables.operations, tables.demands, states, best_bidders, now, loads
    )


@compiled_with_caller
def dispatch(
    shop: ShopArrays, shared: SharedArrays, space: Workspace, count: int, now: float
) -> int:
    """List what the first `count` of `space.choosing` should start now. Returns how many that is.

    The assignments of one load follow each other, and the first has the crew.
    """
    made, choosing = variable(0), space.choosing
    for place in range(count):
        machine = shop.machines[choosing[place]]
        if machine.capacity == UNLIMITED and not machine.has_operators:
            made = _take_uncontested(shop, shared, space.best_bidders, machine, made)
    while count:
        count = _collect_bids(shop, shared, space, count, now)
        winners = _sort_winners(
            choosing, count, space.bids, space.best_bidders, shared.bid_priorities
        )
        made = _share_out(shop, shared, space, winners, made, now)
        listed, count = count, 0
        for place in range(listed):
            if obstacle(shop, shared.staff, shop.machines[choosing[place]], now) == Obstacle.NONE:
                choosing[count] = choosing[place]
                count += 1
    return made


@compiled_out_of_line
def _take_uncontested(
    shop: ShopArrays, shared: SharedArrays, best_bidders: Records, machine: Record, made: int
) -> int:
    """A vendor takes all that only it can do, by rank, which decides the changeovers."""
    queue = shop.queues[machine.number]
    while True:
        first = NONE
        for place in range(machine.queue_length):
            entry = queue[place]
            operation = shop.tables.operations[entry.operation]
            demand = shop.tables.demands[entry.operation]
            if (
                best_bidders[entry.job] != PAIRED
                and operation.end_mode - operation.first_mode == 1
                and demand.first_need == demand.end_need
                and (first == NONE or entry.rank < queue[first].rank)
            ):
                first = place
        if first == NONE:
            return made
        entry = queue[first]
        _assign(shop.tables.demands, shared, best_bidders, entry, machine, made)
        made += 1


@compiled_with_caller
def _collect_bids(
    shop: ShopArrays, shared: SharedArrays, space: Workspace, count: int, now: float
) -> int:
    """Let each machine bid for its best startable operation. Those with none drop out."""
    kept = 0
    for place in range(count):
        machine, length = shop.machines[space.choosing[place]], variable(0)
        if machine.batch_max_wait:
            part_loads(shop, shared.part_loads, space.best_bidders, machine, now)
        for index in range(machine.queue_length):
            entry = shop.queues[machine.number, index]
            if _is_startable(shop.tables, shared, space.best_bidders, entry, machine, now):
                state.copy_entry(entry, space.candidates[length])
                length += 1
        if length:
            priorities(shop, space, machine, length, now, shared.priorities)
            first = _first(shared.priorities, length)
            place_bid(shop, space, machine, space.candidates[first])
            own, best = shared.bid_priorities[machine.number], shared.priorities[first]
            own.tier, own.value, own.rank = best.tier, best.value, best.rank
            space.choosing[kept] = machine.number
            kept += 1
    return kept


@compiled
def _is_startable(
    tables: Tables,
    shared: SharedArrays,
    best_bidders: Records,
    wanted: Record,  # a bid or a queue entry
    machine: Record,
    now: float,
) -> bool:
    family, demand = tables.operations[wanted.operation].family, tables.demands[wanted.operation]
    return not (
        best_bidders[wanted.job] == PAIRED
        or batches.is_part_load(machine, shared.part_loads, family, now)
        or _misses_tools(shared.tools, shared.needs, demand)
    )


@compiled
def _misses_tools(tools: Records, needs: Records, demand: Record) -> bool:
    for index in range(demand.first_need, demand.end_need):
        if tools[needs[index]].used_count >= tools[needs[index]].capacity:
            return True
    return False


@compiled
def _goes_before(one: Record, other: Record) -> bool:
    if one.tier != other.tier:
        return bool(one.tier < other.tier)
    return bool(one.value < other.value or (one.value == other.value and one.rank < other.rank))


@compiled
def _first(places: Records, count: int) -> int:
    first = 0
    for place in range(1, count):
        first = place if _goes_before(places[place], places[first]) else first
    return first


@compiled
def _sort_winners(
    choosing: Records, count: int, bids: Records, best_bidders: Records, places: Records
) -> int:
    """Move the machines whose bid won to the front, best first, and return how many they are."""
    winners = 0
    for index in range(count):
        number = choosing[index]
        if best_bidders[bids[number].job] == number:
            best_bidders[bids[number].job] = NONE
            choosing[index], place = choosing[winners], winners
            while place and _goes_before(places[number], places[choosing[place - 1]]):
                choosing[place] = choosing[place - 1]
                place -= 1
            choosing[place] = number
            winners += 1
    return winners


@compiled_with_caller
def _share_out(
    shop: ShopArrays, shared: SharedArrays, space: Workspace, winners: int, made: int, now: float
) -> int:
    """A bid lapses if a better one has taken what it needs."""
    demands = shop.tables.demands
    for place in range(winners):
        machine, bid = shop.machines[space.choosing[place]], space.bids[space.choosing[place]]
        if machine.batch_max_wait:
            part_loads(shop, shared.part_loads, space.best_bidders, machine, now)
        if not _is_startable(shop.tables, shared, space.best_bidders, bid, machine, now):
            continue
        if machine.has_operators and not _has_free_operator(shared.staff, machine, now):
            continue
        first = made
        _assign(demands, shared, space.best_bidders, bid, machine, made)
        made += 1
        if machine.batch_size:
            made = _fill_load(shop, shared, space, machine, made, now)
        if machine.has_operators:
            work = 0.0
            for index in range(first, made):
                work = max(work, _duration_on(shop, shared.assignments[index].operation, machine))
            work += setup_for(shop.tables, machine, bid.operation)
            crew = shared.crews[shop.tables.jobs[bid.job].progress_offset + bid.operation]
            others = space.choosing[place + 1 : winners]
            size = _staff(shared.staff, shop.machines, machine, others, crew, now, work)
            shared.assignments[first].crew_size = size
    return made


@compiled
def _duration_on(shop: ShopArrays, operation: int, machine: Record) -> float:
    duration = 0.0
    for index in state.mode_indices(shop, operation):
        mode = shop.tables.modes[index]
        duration = mode.duration if mode.machine == machine.number else duration
    return duration


@compiled_out_of_line
def _fill_load(
    shop: ShopArrays, shared: SharedArrays, space: Workspace, machine: Record, made: int, now: float
) -> int:
    """Add to the last assignment what fits of its family, in the rule's order."""
    operations, demands = shop.tables.operations, shop.tables.demands
    first, places, count = shared.assignments[made - 1].operation, shared.priorities, variable(0)
    room = machine.batch_size - demands[first].size
    for place in range(machine.queue_length):
        entry = shop.queues[machine.number, place]
        if operations[entry.operation].family == operations[first].family:
            state.copy_entry(entry, space.candidates[count])
            count += 1
    priorities(shop, space, machine, count, now, places)
    while True:
        for place in range(count):
            entry = space.candidates[place]
            demand = demands[entry.operation]
            is_out = space.best_bidders[entry.job] == PAIRED or demand.size > room
            if is_out or _misses_tools(shared.tools, shared.needs, demand):
                places[place].tier = _RULED_OUT
        best = _first(places, count)
        if places[best].tier == _RULED_OUT:
            return made
        _assign(demands, shared, space.best_bidders, space.candidates[best], machine, made)
        room -= demands[space.candidates[best].operation].size
        made += 1


@compiled_out_of_line
def _staff(
    staff: Staff,
    machines: Records,
    machine: Record,
    still_bidding: Records,
    crew: Records,
    now: float,
    work: float,
) -> int:
    """Take the free operator whom the fewest other machines could use. Returns the crew's size."""
    fewest = len(machines)
    for number in range(len(staff.operators)):
        if operators.is_free_for(staff, number, machine, now):
            uses = 0
            for other in still_bidding:
                uses += staff.skills[other, number].can_run and not machines[other].is_unattended
            if uses < fewest:
                crew[0], fewest = number, uses
    size = operators.with_relief(staff, crew, machine, now, work)
    for place in range(0 if machine.is_unattended else size):
        staff.operators[crew[place]].is_claimed = True
    return size


@compiled
def _assign(
    demands: Records,
    shared: SharedArrays,
    best_bidders: Records,
    chosen: Record,  # a bid or a queue entry
    machine: Record,
    place: int,
) -> None:
    assignment, demand = shared.assignments[place], demands[chosen.operation]
    assignment.job, assignment.operation = chosen.job, chosen.operation
    assignment.machine, assignment.crew_size = machine.number, 0
    best_bidders[chosen.job] = PAIRED
    machine.claimed_count += 1
    for index in range(demand.first_need, demand.end_need):
        shared.tools[shared.needs[index]].used_count += 1
