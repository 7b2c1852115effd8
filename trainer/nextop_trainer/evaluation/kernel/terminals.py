"""The value of a terminal for one waiting operation."""

from math import inf

from nextop.rules.terminals import DISCOUNT_PER_STEP, NO_DUE_DATE
from nextop.shop.timegrid import MICROS
from nextop_trainer.evaluation.kernel.calendars import work_in_hand
from nextop_trainer.evaluation.kernel.codes import Code
from nextop_trainer.evaluation.kernel.layout import NONE, Floor, Record, Records, compiled
from nextop_trainer.evaluation.kernel.moves import setup_for


@compiled
def fill_terminal(
    code: int, floor: Floor, machine: Record, entries: Records, now: float, out: Records
) -> None:
    """Write a terminal's value for each of the first `len(out)` entries."""
    if code == Code.XWKR:
        mean = _mean_waiting_micros(floor)
        for place in range(len(out)):
            out[place] = _excess_congested_work(floor, entries[place], mean) if mean else 0.0
    else:
        for place in range(len(out)):
            out[place] = _terminal(code, floor, machine, entries[place], now)


@compiled
def _terminal(code: int, floor: Floor, machine: Record, entry: Record, now: float) -> float:
    if code <= Code.OWT:
        return _of_operation(code, floor, entry, now)
    if code <= Code.W:
        return _of_order(code, floor, entry, now)
    return _of_shop(code, floor, machine, entry, now)


@compiled
def _of_operation(code: int, floor: Floor, entry: Record, now: float) -> float:
    if code == Code.PT:
        return float(entry.duration)
    if code == Code.NPT:
        return float(floor.fixtures.steps[entry.step].next_duration)
    if code == Code.NOR:
        return float(floor.jobs[entry.job].end_step - entry.step)
    if code == Code.WKR:
        return float(floor.fixtures.steps[entry.step].work_left)
    if code == Code.TWK:
        return float(floor.jobs[entry.job].total_work)
    if code == Code.IT:
        return max(float(entry.since - now), 0.0)
    return max(float(now - entry.since), 0.0)


@compiled
def _of_order(code: int, floor: Floor, entry: Record, now: float) -> float:
    job = floor.jobs[entry.job]
    if code == Code.TIS:
        return float(now - job.arrival)
    if code == Code.W:
        return float(job.weight)
    to_due = NO_DUE_DATE if job.due == inf else float(job.due - now)
    return to_due if code == Code.DD else float(to_due - floor.fixtures.steps[entry.step].work_left)


@compiled
def _of_shop(code: int, floor: Floor, machine: Record, entry: Record, now: float) -> float:
    if code == Code.SETUP:
        return setup_for(floor, machine, floor.fixtures.steps[entry.step])
    if code == Code.NIQ:
        return float(machine.queue_length)
    if code == Code.WIQ:
        return float(machine.waiting_micros / MICROS)
    if code == Code.MWR:
        return float(machine.unstarted_micros / MICROS)
    if code == Code.CWKR:
        return _congested_work_remaining(floor, entry)
    if code == Code.ROUTEQ:
        return _work_queued_on_route(floor, entry)
    return _of_next_machine(code, floor, floor.fixtures.steps[entry.step].next_machine, now)


@compiled
def _of_next_machine(code: int, floor: Floor, number: int, now: float) -> float:
    if number == NONE:
        return 0.0
    machine = floor.machines[number]
    if code == Code.WINQ:
        return float(
            machine.waiting_micros / MICROS + work_in_hand(floor.fixtures.closed, machine, now)
        )
    if code == Code.NINQ:
        return float(machine.queue_length)
    return float(machine.unstarted_micros / MICROS)


@compiled
def _congested_work_remaining(floor: Floor, entry: Record) -> float:
    weighted, total = 0.0, floor.tally[0].waiting_micros
    for place in range(entry.step, floor.jobs[entry.job].end_step):
        step = floor.fixtures.steps[place]
        weighted += step.duration * floor.machines[step.machine].waiting_micros
    return float(weighted / total) if total else 0.0


@compiled
def _mean_waiting_micros(floor: Floor) -> float:
    loaded = 0
    for number in range(len(floor.machines)):
        loaded += floor.machines[number].unstarted_micros > 0
    return float(floor.tally[0].waiting_micros / max(loaded, 1))


@compiled
def _excess_congested_work(floor: Floor, entry: Record, mean: float) -> float:
    excess, discount = 0.0, 1.0
    for place in range(entry.step, floor.jobs[entry.job].end_step):
        step = floor.fixtures.steps[place]
        excess += discount * step.duration * (floor.machines[step.machine].waiting_micros - mean)
        discount *= DISCOUNT_PER_STEP
    return excess / mean


@compiled
def _work_queued_on_route(floor: Floor, entry: Record) -> float:
    micros = 0.0
    for place in range(entry.step + 1, floor.jobs[entry.job].end_step):
        micros += floor.machines[floor.fixtures.steps[place].machine].waiting_micros
    return micros / MICROS
