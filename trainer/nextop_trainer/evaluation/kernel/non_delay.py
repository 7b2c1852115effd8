"""Non-delay dispatch in a plain shop: a free machine takes the best of its queue at once."""

from math import inf

from nextop_trainer.evaluation.kernel import state
from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_with_caller, variable
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Availability,
    Record,
    Records,
    ShopArrays,
    Workspace,
)
from nextop_trainer.evaluation.kernel.resources import expected_up, has_room, next_open, setup_for
from nextop_trainer.evaluation.kernel.rules import choose

PAIRED = -2  # in place of a best bidder: the job was won in an earlier round of this instant


@compiled_with_caller
def run_non_delay(shop: ShopArrays, space: Workspace, now: float, open_limit: int) -> None:
    """Run the shop forward in time, until nothing is left or the run `is_over`."""
    jobs, machines, totals, admitted = shop.tables.jobs, shop.machines, shop.totals[0], variable(0)
    for number in range(len(machines)):
        machines[number].wake = wake_of(shop, machines[number], now)
    while now < inf and not state.is_over(shop, open_limit):
        state.advance(shop, now)
        while admitted < len(jobs) and jobs[admitted].known_at <= now:
            state.admit(shop, admitted)
            admitted += 1
        _wake_machines(shop, space.choosing, now)
        for place in range(_dispatch(shop, space, now)):
            machine, bid = machines[space.choosing[place]], space.bids[space.choosing[place]]
            space.best_bidders[bid.job] = NONE
            allocation = state.start(shop, bid.job, bid.operation, machine, now)
            machine.wake = min(machine.wake, allocation.actual_end)
            state.record_slot(shop, machine, allocation)
        now = min(totals.next_release, jobs[admitted].known_at if admitted < len(jobs) else inf)
        for number in range(len(machines)):
            now = min(now, machines[number].wake)


@compiled
def wake_of(shop: ShopArrays, machine: Record, now: float) -> float:
    """When a machine comes up, or else next finishes. Overdue work is expected now."""
    if machine.availability != Availability.UP:
        return expected_up(machine, now)
    wake = inf
    for place in range(machine.allocation_count):
        wake = min(wake, max(shop.allocations[machine.number, place].actual_end, now))
    return wake


@compiled
def _wake_machines(shop: ShopArrays, waking: Records, now: float) -> None:
    """Bring up the machines whose time has come, and finish the work that has ended on them."""
    count = 0
    for number in range(len(shop.machines)):  # listed without a branch, which would mispredict
        waking[count] = number
        count += shop.machines[number].wake <= now
    for index in range(count):
        machine = shop.machines[waking[index]]
        if machine.availability == Availability.DOWN:
            state.bring_up(shop, machine, now)
        place = variable(0)
        while place < machine.allocation_count:
            if shop.allocations[machine.number, place].actual_end <= now:
                state.finish(shop, machine, place, now)
            else:
                place += 1
        machine.wake = wake_of(shop, machine, now)


@compiled_with_caller
def _dispatch(shop: ShopArrays, space: Workspace, now: float) -> int:
    """Pair the machines that may start with queued operations, and return how many pairs.

    Those machines are the first of `space.choosing`, and their operations are in `space.bids`.
    All choose on the same view of the shop. Where several want one operation, the fastest,
    changeover included, gets it and the others choose again.
    """
    paired, count = variable(0), _ready_machines(shop, space.choosing, now)
    while paired < count:
        count = _collect_bids(shop, space, paired, count, now)
        paired = _pair_best_bidders(space, paired, count)
    return count


@compiled
def _ready_machines(shop: ShopArrays, ready: Records, now: float) -> int:
    """List and count those that have a queue and may start from it. Closed ones wake when open."""
    listed = 0
    for number in range(len(shop.machines)):  # most are full: drop those without a branch
        ready[listed] = number
        listed += (shop.machines[number].queue_length > 0) & has_room(shop.machines[number])
    count = 0
    for place in range(listed):
        machine = shop.machines[ready[place]]
        found = state.obstacle(shop, machine)
        if found == state.Obstacle.NONE:
            ready[count] = ready[place]
            count += 1
        elif found == state.Obstacle.CLOSED and machine.wake == inf:
            machine.wake = next_open(shop.tables.closed, machine, now)
    return count


@compiled
def _collect_bids(shop: ShopArrays, space: Workspace, paired: int, count: int, now: float) -> int:
    """Let each unpaired machine bid for its best operation. Those with none left drop out."""
    kept = paired
    for place in range(paired, count):
        number = space.choosing[place]
        machine = shop.machines[number]
        entries, length = shop.queues[number], machine.queue_length + 0
        if paired:
            entries, length = space.candidates, _list_unpaired(shop, space, machine)
        if length:
            first = choose(shop, space, machine, entries, length, now)
            place_bid(shop, space, machine, entries[first])
            space.choosing[kept] = number
            kept += 1
    return kept


@compiled
def place_bid(shop: ShopArrays, space: Workspace, machine: Record, entry: Record) -> None:
    """Where several machines want one operation, the fastest leads, changeover included."""
    bid, rival = space.bids[machine.number], space.best_bidders[entry.job]
    bid.job, bid.operation, bid.preference = entry.job, entry.operation, entry.preference
    bid.value = setup_for(shop.tables, machine, entry.operation) + entry.duration
    if rival != NONE:
        other = space.bids[rival]
        if (other.value, other.preference) < (bid.value, bid.preference):
            return
    space.best_bidders[entry.job] = machine.number


@compiled
def _list_unpaired(shop: ShopArrays, space: Workspace, machine: Record) -> int:
    length = 0
    for place in range(machine.queue_length):
        entry = shop.queues[machine.number, place]
        if space.best_bidders[entry.job] != PAIRED:
            state.copy_entry(entry, space.candidates[length])
            length += 1
    return length


@compiled
def _pair_best_bidders(space: Workspace, paired: int, count: int) -> int:
    """Move the machines whose bid won to the front."""
    choosing = space.choosing
    for place in range(paired, count):
        number = choosing[place]
        if space.best_bidders[space.bids[number].job] == number:
            space.best_bidders[space.bids[number].job] = PAIRED
            choosing[place], choosing[paired] = choosing[paired], number
            paired += 1
    return paired
