"""Runs a shop with operators, tools, capacities, batches or assemblies, by non-delay dispatch.

Any event may free what another machine waits for, so every machine is looked at every time.
"""

from math import inf

from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel import assemblies, operators, resources, state
from nextop_trainer.evaluation.kernel.compiler import (
    compiled,
    compiled_out_of_line,
    compiled_with_caller,
    variable,
)
from nextop_trainer.evaluation.kernel.dispatch import dispatch, obstacle, part_loads
from nextop_trainer.evaluation.kernel.layout import (
    NONE,
    Availability,
    Record,
    Records,
    SharedArrays,
    ShopArrays,
    Workspace,
)
from nextop_trainer.evaluation.kernel.non_delay import wake_of
from nextop_trainer.evaluation.kernel.rules import Code
from nextop_trainer.evaluation.kernel.state import Obstacle


@compiled_with_caller
def run_non_delay(
    shop: ShopArrays, shared: SharedArrays, space: Workspace, now: float, open_limit: int
) -> None:
    """Run the shop forward in time, until nothing is left or the run `is_over`."""
    jobs, machines, totals, admitted = shop.tables.jobs, shop.machines, shop.totals[0], variable(0)
    uses_work_ahead = False
    for row in range(len(space.program)):
        uses_work_ahead |= space.program[row].code == Code.WINQ
    assemblies.expect_orders(jobs, shop.job_states)
    for number in range(len(machines)):
        machines[number].wake = wake_of(shop, machines[number], now)
    while now < inf and not state.is_over(shop, open_limit):
        state.advance(shop, now)
        while admitted < len(jobs) and jobs[admitted].known_at <= now:
            state.admit(shop, admitted)
            assemblies.admit(shop, admitted)
            admitted += 1
        for number in range(len(machines)):
            if machines[number].wake <= now:
                _wake_machine(shop, shared, machines[number], now)
        count = _ready_machines(shop, shared, space.choosing, now)
        if count:
            for number in range(len(machines) if uses_work_ahead else 0):
                machines[number].work_ahead = _work_ahead(shop, shared, machines[number], now)
            _start(shop, shared, space.best_bidders, dispatch(shop, shared, space, count, now), now)
        instant = min(totals.next_release, jobs[admitted].known_at if admitted < len(jobs) else inf)
        for number in range(len(machines)):
            chance = _next_chance(shop, shared, space.best_bidders, machines[number], now)
            instant = min(instant, machines[number].wake, chance)
        now = instant


@compiled
def _ready_machines(shop: ShopArrays, shared: SharedArrays, ready: Records, now: float) -> int:
    count = 0
    for number in range(len(shop.machines)):
        machine = shop.machines[number]
        if machine.queue_length and obstacle(shop, shared.staff, machine, now) == Obstacle.NONE:
            ready[count] = number
            count += 1
    return count


@compiled
def _next_chance(
    shop: ShopArrays, shared: SharedArrays, best_bidders: Records, machine: Record, now: float
) -> float:
    """When time alone may next let a machine start from its queue."""
    if not machine.queue_length:
        return inf
    found = obstacle(shop, shared.staff, machine, now)
    if found == Obstacle.CLOSED:
        return resources.next_open(shop.tables.closed, machine, now)
    if found == Obstacle.NO_OPERATOR:
        return operators.next_on_duty(shared.staff, machine, now)
    if found == Obstacle.NONE and machine.batch_max_wait:
        return part_loads(shop, shared.part_loads, best_bidders, machine, now)
    return inf


@compiled
def _crew_row(jobs: Records, work: Record) -> int:
    """Of an allocation or an assignment."""
    return int(jobs[work.job].progress_offset + work.operation)


@compiled
def _work_ahead(shop: ShopArrays, shared: SharedArrays, machine: Record, now: float) -> float:
    """The seconds of work before an operation that came now, shared over its places."""
    in_hand = 0.0
    if not resources.has_room(machine):
        first = shop.allocations[machine.number, 0]
        for place in range(1, machine.allocation_count):
            if shop.allocations[machine.number, place].end < first.end:
                first = shop.allocations[machine.number, place]
        hours = shared.crews[_crew_row(shop.tables.jobs, first)][: first.shift_count]
        since = now if machine.down_since == inf else machine.down_since
        in_hand = operators.work_between(shared.staff, hours, machine, since, first.end)
    elif machine.capacity == 1:
        in_hand = resources.work_in_hand(shop.tables.closed, machine, now)
    return float(machine.queued_micros / MICROS / machine.places + in_hand)


@compiled
def _wake_machine(shop: ShopArrays, shared: SharedArrays, machine: Record, now: float) -> None:
    """Bring up a machine whose time has come, and finish the work that has ended on it."""
    if machine.availability == Availability.DOWN:
        _bring_up(shop, shared, machine, now)
    place = variable(0)
    while place < machine.allocation_count:
        allocation = shop.allocations[machine.number, place]
        if allocation.actual_end > now:
            place += 1
            continue
        job, demand = variable(allocation.job), shop.tables.demands[allocation.operation]
        for number in shared.crews[_crew_row(shop.tables.jobs, allocation)][
            : allocation.held_count
        ]:
            shared.staff.operators[number].busy_count -= 1
        for index in range(demand.first_need, demand.end_need):
            shared.tools[shared.needs[index]].used_count -= 1
        if state.finish(shop, machine, place, now):
            assemblies.remove(shop, job, now)
    machine.wake = wake_of(shop, machine, now)


@compiled_out_of_line
def _bring_up(shop: ShopArrays, shared: SharedArrays, machine: Record, at: float) -> None:
    """End a breakdown. Interrupted work goes on where it stopped, and its crew is busy again."""
    staff, closed = shared.staff, shop.tables.closed
    booked = resources.work_in_hand(closed, machine, at)
    machine.busy_until = resources.add_work(closed, machine, at, booked)
    for place in range(machine.allocation_count):
        allocation = shop.allocations[machine.number, place]
        crew = shared.crews[_crew_row(shop.tables.jobs, allocation)]
        hours = crew[: allocation.shift_count]
        left = operators.work_between(staff, hours, machine, machine.down_since, allocation.end)
        allocation.end = allocation.actual_end = operators.add_work(staff, hours, machine, at, left)
        for number in crew[: allocation.held_count]:
            staff.operators[number].busy_count += 1
    machine.availability, machine.down_since, machine.down_until = Availability.UP, inf, inf


@compiled
def _start(
    shop: ShopArrays, shared: SharedArrays, best_bidders: Records, count: int, at: float
) -> None:
    """Start the assignments, load by load. A load takes as long as its longest operation."""
    tables, staff, index = shop.tables, shared.staff, 0
    while index < count:
        first = shared.assignments[index]
        machine, crew = shop.machines[first.machine], shared.crews[_crew_row(tables.jobs, first)]
        size = machine.claimed_count if machine.batch_size else 1
        crew[first.crew_size] = NONE
        planned = actual = 0.0
        for each in shared.assignments[index : index + size]:
            best_bidders[each.job] = NONE
            duration = state.allocate(shop, each.job, each.operation, machine, at)
            ratio = 1.0
            if len(tables.scatter):
                ratio = state.scatter(tables, each.job, each.operation, machine)
            planned, actual = max(planned, duration), max(actual, ratio * duration)
        load = shop.allocations[machine.number][machine.allocation_count - size :][:size]
        hours = crew[: operators.hours_of(staff, crew[: first.crew_size], machine, at)]
        setup = load[0].setup
        end = actual_end = operators.add_work(staff, hours, machine, at, setup + planned)
        if actual != planned:
            actual_end = operators.add_work(staff, hours, machine, at, setup + actual)
        held = 0 if machine.is_unattended else first.crew_size
        for allocation in load:
            allocation.setup, allocation.end, allocation.actual_end = setup, end, actual_end
            allocation.held_count, allocation.shift_count = held, len(hours)
            for place in range(first.crew_size + 1):
                shared.crews[_crew_row(tables.jobs, allocation)][place] = crew[place]
            state.record_slot(shop, machine, allocation)
        for number in crew[:held]:
            staff.operators[number].busy_count += size
            staff.operators[number].is_claimed = False
        machine.wake, machine.claimed_count = min(machine.wake, actual_end), 0
        index += size
