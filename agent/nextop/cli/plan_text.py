"""What `nextop plan` prints for people: open work in dates, and any other schedule in seconds."""

from collections.abc import Iterator

from nextop.cli import options
from nextop.cli.terminal import format_table, paragraph
from nextop.importers.schedules import Schedule
from nextop.planning.objectives import Objective, objective_text
from nextop.planning.slots import Slot
from nextop.rules.catalogue import with_name
from nextop.shop.facilities import UNLIMITED
from nextop.shop.timegrid import on_grid
from nextop.wording import HOUR, TimeFormatter, count_text, duration_text, names_text

_SHOWN_OPERATIONS = 40
_SHOWN_MACHINES = 5
_SIDE_EFFECTS: tuple[Objective, ...] = ("tardiness", "flow_time", "makespan")


def schedule_lines(schedule: Schedule, in_dates: bool, show_all: bool) -> Iterator[str]:
    shown = schedule.slots if show_all else schedule.slots[:_SHOWN_OPERATIONS]
    yield _operations_table(schedule, shown, in_dates)
    if more := len(schedule.slots) - len(shown):
        yield f"... and {more} more operations (--all lists them)"
    yield f"\n{heading(schedule)}"
    if in_dates:
        yield from (paragraph(line, " " * 7) for line in summary(schedule))
    else:
        yield from _totals(schedule)
    yield from map(paragraph, exceptions(schedule))
    yield from (f"\n{paragraph(text)}" for text in gain(schedule))
    if in_dates:
        yield from _busiest_machines(schedule)
    by_rule = schedule.search.by_rule if schedule.search else schedule.measures
    mean = by_rule.flow_time / max(len(schedule.ends), 1)
    actual = schedule.work.source.actual_flow_time
    yield from options.actual_flow_time_note(actual, mean, schedule.rule.label)


def heading(schedule: Schedule) -> str:
    orders = count_text(len(schedule.orders), "order")
    return f"{orders} {schedule.method} {with_name(schedule.rule.text)}"


def gain(schedule: Schedule) -> Iterator[str]:
    """What a search gained on the rule, and what it gave up for that."""
    if (search := schedule.search) is None:
        return
    objective, before, after = search.objective, search.by_rule, schedule.measures
    effort = f"A search of {search.seconds:.1f} s tried {count_text(search.plans_tried, 'plan')}"
    if schedule.is_optimised:
        shown = dict.fromkeys((objective, *_SIDE_EFFECTS))
        changes = " ".join(
            _change_text(each, before.of(each), after.of(each))
            for each in shown
            if before.of(each) != after.of(each)
        )
        yield f"{effort}. {changes} This holds if the work takes its planned times."
    elif not search.note:
        yield f"{effort}, and none had less {objective_text(objective)} than the rule's."
    if search.note:
        yield search.note


def _change_text(objective: Objective, before: float, after: float) -> str:
    name = "Makespan" if objective == "makespan" else f"Total {objective_text(objective)}"
    share = f" ({abs(after / before - 1):.1%})" if before else ""
    way = "fell" if after < before else "rose"
    return f"{name} {way} by {duration_text(abs(after - before))}{share}."


def summary(schedule: Schedule) -> Iterator[str]:
    start, times = schedule.work.start, _times(schedule)
    yield f"Start  {times.full(start)}, {schedule.zone}"
    yield f"End    {times.full(start + schedule.measures.makespan)}"
    away = [slot for slot in schedule.slots if _capacity(schedule, slot.machine) == UNLIMITED]
    hours = _hours(schedule, schedule.slots) - _hours(schedule, away)
    work = f"{hours:,.1f} h in {count_text(len(schedule.slots) - len(away), 'operation')}"
    vendors = f", and {count_text(len(away), 'operation')} at vendors" if away else ""
    yield f"Work   {work}{vendors}"
    if schedule.has_due_dates:
        yield f"Late   {_late_text(schedule)}"


def exceptions(schedule: Schedule) -> Iterator[str]:
    """The orders that the totals could hide."""
    if beyond := schedule.beyond_horizon:
        limit = f"{duration_text(schedule.work.source.facilities.horizon)} from arrival"
        yield f"Beyond the horizon ({limit}), but in the totals: {names_text(beyond)}"
    if unplanned := schedule.unplanned:
        yield f"Cannot be planned, so not in the totals: {names_text(unplanned)}"
    if held := [order.name for order in schedule.work.held]:
        yield f"On hold, or in need of a part that is, so not planned: {names_text(held)}"


def assumptions(schedule: Schedule, are_machines_listed: bool) -> Iterator[str]:
    """What an export does not say of a shop, and what therefore makes its dates wrong."""
    facilities = schedule.work.source.facilities
    stations = map(facilities.station, schedule.by_machine())
    own = [each for each in stations if each.capacity < UNLIMITED]
    guesses = []
    if own and not are_machines_listed and all(each.capacity == 1 for each in own):
        guesses.append(
            "Each machine does one operation at a time. If a work centre is a team, give it a"
            " `capacity` in the config."
        )
    has_shifts = any(each.calendar for each in facilities.operators.values())
    if own and not (has_shifts or any(each.calendar for each in own)):
        guesses.append("Work goes on day and night, as no `calendar` is configured.")
    if guesses:
        advice = [] if are_machines_listed else ["`nextop init FILE` drafts such a config."]
        yield " ".join(guesses + advice)


def _late_text(schedule: Schedule) -> str:
    late, start = schedule.late, schedule.work.start
    if not late:
        return "no order"
    worst = max(late, key=late.__getitem__)
    text = f"{len(late):,} of {count_text(len(schedule.ends), 'order')}"
    if overdue := sum((schedule.orders[name].due or 0.0) <= start for name in late):
        text += f" ({overdue:,} already overdue at the start)"
    return f"{text}; the worst is {worst}, by {duration_text(late[worst])}"


def _busiest_machines(schedule: Schedule) -> Iterator[str]:
    """By the hours for each of their places, which leaves the vendors out."""
    slots, times = schedule.by_machine(), _times(schedule)
    capacities = {name: _capacity(schedule, name) for name in slots}
    hours = {name: _hours(schedule, slots[name]) for name in slots if capacities[name] < UNLIMITED}
    rows = [("busiest machines", "work (h)", "operations", "capacity", "last end")]
    for name in sorted(hours, key=lambda name: -hours[name] / capacities[name])[:_SHOWN_MACHINES]:
        counts = f"{hours[name]:,.1f}", f"{len(slots[name]):,}", f"{capacities[name]:g}"
        rows.append((name, *counts, times.full(max(slot.end for slot in slots[name]))))
    if hours:
        yield f"\n{format_table(rows, '<>>><')}"


def _totals(schedule: Schedule) -> Iterator[str]:
    measures, count = schedule.measures, max(len(schedule.ends), 1)
    yield f"Makespan         {_seconds_text(measures.makespan)} s"
    totals = {"flow time": measures.flow_time}
    if schedule.has_due_dates:
        totals["tardiness"] = measures.tardiness
    for name, total in totals.items():
        yield f"Total {name}  {_seconds_text(total)} s ({total / count:.1f} an order)"


def _operations_table(schedule: Schedule, slots: list[Slot], in_dates: bool) -> str:
    times, unit = _times(schedule), "" if in_dates else " (s)"

    def time_text(time: float) -> str:
        return times.full(time) if in_dates else _seconds_text(on_grid(time - schedule.work.start))

    columns = [
        (f"start{unit}", "<" if in_dates else ">", [time_text(slot.start) for slot in slots]),
        (f"end{unit}", "<" if in_dates else ">", [time_text(slot.end) for slot in slots]),
        ("machine", "<", [slot.machine for slot in slots]),
        ("order", "<", [slot.order for slot in slots]),
        ("step", ">", [str(schedule.work.whole_route_step(slot)) for slot in slots]),
    ]
    if in_dates and any(numbers := [schedule.operation(slot).number for slot in slots]):
        columns.append(("operation", "<", [number or "-" for number in numbers]))
    if any(slot.crew for slot in slots):
        columns.append(("operator", "<", [", then ".join(slot.crew) or "-" for slot in slots]))
    if in_dates and any(map(schedule.is_running, slots)):
        columns.append(("status", "<", ["running" * schedule.is_running(slot) for slot in slots]))
    rows = zip(*([name, *cells] for name, _, cells in columns), strict=True)
    return format_table(list(rows), "".join(side for _, side, _ in columns))


def _times(schedule: Schedule) -> TimeFormatter:
    return TimeFormatter(schedule.zone, schedule.work.start)


def _hours(schedule: Schedule, slots: list[Slot]) -> float:
    return sum(map(schedule.work_seconds, slots)) / HOUR


def _capacity(schedule: Schedule, machine: str) -> float:
    station = schedule.work.source.facilities.station(machine)
    return station.batch.size if station.batch else station.capacity


def _seconds_text(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")
