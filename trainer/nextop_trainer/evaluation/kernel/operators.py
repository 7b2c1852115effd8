"""Who is free to run a machine, who takes over, and the hours in which a crew's work goes on.

A crew is an array of operator numbers. Where it stands for hours, an empty one means that only the
machine's own count. A crew's work is never estimated, however many years it spans.
"""

from math import inf

from nextop_trainer.evaluation.kernel import resources
from nextop_trainer.evaluation.kernel.compiler import compiled, compiled_out_of_line
from nextop_trainer.evaluation.kernel.layout import NONE, Record, Records, Staff
from nextop_trainer.evaluation.kernel.resources import first_ending_after, next_open, on_grid


@compiled
def is_free_for(staff: Staff, number: int, machine: Record, now: float) -> bool:
    """Whether an operator could start work on it now. An unattended one takes none of the time."""
    operator = staff.operators[number]
    if not staff.skills[machine.number, number].can_run or operator.busy_count:
        return False
    is_taken = operator.is_claimed and not machine.is_unattended
    return not is_taken and _on_duty_from(staff.closed, operator, now) == now


@compiled
def next_on_duty(staff: Staff, machine: Record, now: float) -> float:
    """When the first of its operators who are not busy comes on duty."""
    first = inf
    for number in range(len(staff.operators)):
        operator = staff.operators[number]
        if staff.skills[machine.number, number].shares_hours and not operator.busy_count:
            first = min(first, _on_duty_from(staff.closed, operator, now))
    return first


@compiled
def _on_duty_from(closed: Records, operator: Record, now: float) -> float:
    back: float = max(now, operator.absent_until)
    if back == inf:
        return back
    return next_open(closed, operator, back)


@compiled_out_of_line
def with_relief(staff: Staff, crew: Records, machine: Record, start: float, work: float) -> int:
    """Add to `crew[0]` those off duty who bring the end forward the most, and return how many."""
    size = 1
    end = add_work(staff, crew[: hours_of(staff, crew[:1], machine, start)], machine, start, work)
    earliest = resources.add_work(staff.closed, machine, start, work)
    while end > earliest:
        best, is_best_alike = NONE, True
        for number in range(len(staff.operators)):
            operator = staff.operators[number]
            is_idle = not (operator.busy_count or operator.is_claimed)
            # Who is in the crew already brings the end no further forward.
            if (
                staff.skills[machine.number, number].can_run
                and is_idle
                and operator.absent_until <= start < _on_duty_from(staff.closed, operator, start)
            ):
                crew[size] = number
                hours = crew[: hours_of(staff, crew[: size + 1], machine, start)]
                sooner = add_work(staff, hours, machine, start, work)
                is_alike = operator.skill_set == staff.operators[crew[0]].skill_set
                if sooner < end or (sooner == end and is_alike and not is_best_alike):
                    best, end, is_best_alike = number, sooner, is_alike
        if best == NONE:
            break
        crew[size] = best
        size += 1
    return size


@compiled
def hours_of(staff: Staff, crew: Records, machine: Record, start: float) -> int:
    """How many of the crew's shifts count: all, or none, as when work starts as overtime."""
    all_have_shifts, any_shares_hours = not machine.is_unattended, False
    for place in range(len(crew)):
        all_have_shifts &= staff.operators[crew[place]].has_calendar
        any_shares_hours |= staff.skills[machine.number, crew[place]].shares_hours
    counts = all_have_shifts and any_shares_hours
    counts = counts and next_open(staff.closed, staff.operators[crew[0]], start) == start
    return len(crew) if counts else 0


@compiled_out_of_line
def add_work(staff: Staff, hours: Records, machine: Record, start: float, work: float) -> float:
    if not len(hours):
        return resources.add_work(staff.closed, machine, start, work)
    work = on_grid(work)
    closes, opens = _next_closed(staff, hours, machine, start)
    while on_grid(start + work) > closes and work != 0:
        work = on_grid(work - max(closes - start, 0.0))
        start = opens
        closes, opens = _next_closed(staff, hours, machine, start)
    return on_grid(start + work)


@compiled_out_of_line
def work_between(staff: Staff, hours: Records, machine: Record, start: float, end: float) -> float:
    if not len(hours):
        return resources.work_between(staff.closed, machine, start, end)
    work = 0.0
    while start < end:
        closes, opens = _next_closed(staff, hours, machine, start)
        work = on_grid(work + max(min(closes, end) - start, 0.0))
        start = opens
    return work


@compiled_out_of_line
def _next_closed(staff: Staff, crew: Records, machine: Record, time: float) -> tuple[float, float]:
    """Where a shift ends, the span is empty, as another may begin there."""
    last_leaves, first_comes = -inf, inf
    for place in range(len(crew)):
        operator = staff.operators[crew[place]]
        leaves, comes = _span_after(staff.closed, operator.first_closed, operator.end_closed, time)
        last_leaves, first_comes = max(last_leaves, leaves), min(first_comes, comes)
    unstaffed = (last_leaves, first_comes if last_leaves <= time else last_leaves)
    own = _span_after(staff.closed, machine.first_pause, machine.end_pause, time)
    return unstaffed if unstaffed < own else own


@compiled
def _span_after(closed: Records, first: int, end: int, time: float) -> tuple[float, float]:
    index = first_ending_after(closed, first, end, time)
    return (closed[index].start, closed[index].end) if index < end else (inf, inf)
