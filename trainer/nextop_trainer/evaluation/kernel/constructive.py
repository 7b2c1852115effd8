"""Active and serial plans, built one operation at a time and again whenever orders become known.

Each plan is built on a draft of the shop. The shop itself gets only what starts before the next
plan is due. The time of both stands at infinity, so that no operation is delayed and no machine is
closed: a booking allows for those itself.
"""

from math import inf

from nextop_trainer.evaluation.kernel import assemblies, state
from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_with_caller, variable
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Availability,
    Builder,
    Record,
    Records,
    ShopArrays,
    Workspace,
)
from nextop_trainer.evaluation.kernel.resources import add_work, expected_up, next_open, setup_for
from nextop_trainer.evaluation.kernel.rules import best, choose


@compiled_with_caller
def plan_at_each_arrival(
    shop: ShopArrays,
    draft: ShopArrays,
    space: Workspace,
    builder: int,
    begin: float,
    open_limit: int,
) -> None:
    """Run the shop from `begin`, until nothing is left or the run `is_over`."""
    jobs, now, admitted = shop.tables.jobs, begin, variable(0)
    state.advance(shop, inf)
    if shop.tables.has_assemblies:
        assemblies.expect_orders(jobs, shop.job_states)
    while now < inf and not state.is_over(shop, open_limit):
        while admitted < len(jobs) and jobs[admitted].known_at <= now:
            state.admit(shop, admitted)
            if shop.tables.has_assemblies:
                assemblies.admit(shop, admitted)
            admitted += 1
        if now == begin:
            _book_running_work(shop, now)
        next_point = jobs[admitted].known_at if admitted < len(jobs) else inf
        _copy_open_work(shop, draft)
        if shop.tables.has_assemblies:
            assemblies.copy(jobs, shop.job_states, draft.job_states)
        for number in range(len(shop.machines)):
            space.bids[number].is_outdated = True
        while _can_start_before(draft, next_point):
            number, job, operation = _next_booking(draft, space, builder, now)
            if _book(draft, job, operation, draft.machines[number], now) < next_point:
                _book(shop, job, operation, shop.machines[number], now)
        now = next_point


@compiled
def _book_running_work(shop: ShopArrays, now: float) -> None:
    """A machine that is not expected up stays unavailable, and gets no work."""
    for number in range(len(shop.machines)):
        machine = shop.machines[number]
        back = expected_up(machine, now)
        if back < inf and machine.availability == Availability.DOWN:
            state.bring_up(shop, machine, back)
        while back < inf and machine.allocation_count:
            _finish(shop, machine, max(shop.allocations[number, 0].end, now))


@compiled
def _book(shop: ShopArrays, job: int, operation: int, machine: Record, now: float) -> float:
    """Append an operation to a machine's booked time, and return its start."""
    at = _earliest_start(shop, state.waiting_since(shop, job, operation), machine, now)
    allocation = state.start(shop, job, operation, machine, at)
    state.record_slot(shop, machine, allocation)
    _finish(shop, machine, allocation.actual_end)
    return at


@compiled
def _finish(shop: ShopArrays, machine: Record, at: float) -> None:
    job = shop.allocations[machine.number, 0].job
    if state.finish(shop, machine, variable(0), at) and shop.tables.has_assemblies:
        assemblies.remove(shop, variable(job), at)


@compiled
def _copy_open_work(shop: ShopArrays, draft: ShopArrays) -> None:
    """Only queued operations need their progress: a later one's is written before it is read."""
    draft.totals[0] = shop.totals[0]
    for number in range(len(shop.machines)):
        draft.machines[number] = shop.machines[number]
        for place in range(shop.machines[number].queue_length):
            entry = shop.queues[number, place]
            state.copy_entry(entry, draft.queues[number, place])
            source = state.progress_of(shop, entry.job, entry.operation)
            target = state.progress_of(draft, entry.job, entry.operation)
            target.state, target.ready_at = source.state, source.ready_at


@compiled
def _can_book(shop: ShopArrays, machine: Record) -> bool:
    return bool(machine.queue_length > 0 and state.obstacle(shop, machine) == state.Obstacle.NONE)


@compiled
def _can_start_before(shop: ShopArrays, time: float) -> bool:
    for number in range(len(shop.machines)):
        machine = shop.machines[number]
        if machine.busy_until < time and _can_book(shop, machine):
            for place in range(machine.queue_length):
                if shop.queues[number, place].waiting_since < time:
                    return True
    return False


@compiled
def _next_booking(
    shop: ShopArrays, space: Workspace, builder: int, now: float
) -> tuple[int, int, int]:
    """The machine, job and operation that go next: one round of `run_serial` or `run_active`."""
    least, winner = (inf, 0, 0), NONE
    # A rule sees the whole shop, and an assembly may join any queue.
    first_start, affects_all = inf, builder == Builder.SERIAL or shop.tables.has_assemblies
    if shop.tables.has_refusals and builder == Builder.SERIAL:
        first_start = _first_start_in_shop(shop, now)
    for number in range(len(shop.machines)):
        machine, bid = shop.machines[number], space.bids[number]
        if _can_book(shop, machine):
            bids_anew = bid.is_outdated or affects_all
            if bids_anew and not _bid(shop, space, builder, machine, now, first_start):
                continue
            key = (bid.value, bid.rank + 0, bid.preference + 0)
            if winner == NONE or key < least:
                least, winner = key, number
    job, operation = space.bids[winner].job, space.bids[winner].operation
    if builder == Builder.ACTIVE:
        rival = _best_rival(shop, space, shop.machines[winner], now)
        job, operation = rival.job, rival.operation
        for each in range(operation, min(operation + 2, shop.tables.jobs[job].end_operation)):
            for index in state.mode_indices(shop, each):  # the machines whose queues will change
                space.bids[shop.tables.modes[index].machine].is_outdated = True
    return winner, job, operation


@compiled
def _bid(
    shop: ShopArrays, space: Workspace, builder: int, machine: Record, now: float, first: float
) -> bool:
    """Work out a machine's claim to go next. It has none if all its work is declined at `first`."""
    bid, queue = space.bids[machine.number], shop.queues[machine.number]
    if builder == Builder.SERIAL:
        count, free = machine.queue_length + 0, max(now, machine.busy_until)
        if shop.tables.has_refusals:
            count = _list_not_declined(shop, queue, count, first, space.candidates)
            queue = space.candidates
        if not count:
            return False
        place, bid.value = best(shop, space, machine, queue, count, free)
    else:
        place, bid.value = _earliest_end(shop, machine, now)
    entry = queue[place]
    bid.job, bid.operation = entry.job, entry.operation
    bid.rank, bid.preference, bid.is_outdated = entry.rank, entry.preference, False
    return True


@compiled
def _best_rival(shop: ShopArrays, space: Workspace, machine: Record, now: float) -> Record:
    """The rule's choice among a machine's bid and the operations that can start before its end."""
    bid, rivals, count = space.bids[machine.number], space.candidates, 0
    for place in range(machine.queue_length):
        entry = shop.queues[machine.number, place]
        at = _earliest_start(shop, entry.waiting_since, machine, now)
        if entry.job == bid.job or at < bid.value:
            state.copy_entry(entry, rivals[count])
            count += 1
    if shop.tables.has_refusals:
        first = _first_start(shop, machine, rivals, count, now)
        count = _list_not_declined(shop, rivals, count, first, rivals)
    return rivals[choose(shop, space, machine, rivals, count, max(now, machine.busy_until))]


@compiled
def _list_not_declined(
    shop: ShopArrays, entries: Records, count: int, at: float, kept: Records
) -> int:
    length = 0
    for place in range(count):
        if shop.tables.operations[entries[place].operation].declined_until <= at:
            state.copy_entry(entries[place], kept[length])
            length += 1
    return length


@compiled
def _first_start_in_shop(shop: ShopArrays, now: float) -> float:
    first = inf
    for number in range(len(shop.machines)):
        machine, queue = shop.machines[number], shop.queues[number]
        if _can_book(shop, machine):
            first = min(first, _first_start(shop, machine, queue, machine.queue_length, now))
    return first


@compiled
def _first_start(
    shop: ShopArrays, machine: Record, entries: Records, count: int, now: float
) -> float:
    since = inf
    for place in range(count):
        since = min(since, entries[place].waiting_since)
    return _earliest_start(shop, since, machine, now)


@compiled
def _earliest_end(shop: ShopArrays, machine: Record, now: float) -> tuple[int, float]:
    """The place of the queue entry that could end first, and that end."""
    queue, first, least = shop.queues[machine.number], 0, inf
    for place in range(machine.queue_length):
        entry = queue[place]
        at = _earliest_start(shop, entry.waiting_since, machine, now)
        work = setup_for(shop.tables, machine, entry.operation) + entry.duration
        end = add_work(shop.tables.closed, machine, at, work)
        if end < least or (end == least and entry.rank < queue[first].rank):
            first, least = place, end
    return first, least


@compiled
def _earliest_start(shop: ShopArrays, since: float, machine: Record, now: float) -> float:
    return next_open(shop.tables.closed, machine, max(now, machine.busy_until, since))
