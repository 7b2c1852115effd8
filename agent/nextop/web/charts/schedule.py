"""Draws a whole schedule as a Gantt chart in one file, for `nextop plan --gantt`."""

from collections.abc import Callable
from math import ceil

from msgspec.structs import replace

from nextop.importers.schedules import Schedule, has_dates
from nextop.shop.calendars import DAY
from nextop.shop.facilities import UNLIMITED
from nextop.shop.state import Shop
from nextop.web.charts.gantt import Gantt, Lane, idle_spans, slot_bar
from nextop.web.charts.rows import in_rows
from nextop.web.charts.time_axis import TimeAxis
from nextop.web.charts.trends import round_number
from nextop.web.templating import make_templates, static_text
from nextop.web.views.closed_time import closed_spans, shop_hours
from nextop.wording import (
    MAX_TIME,
    TimeFormatter,
    count_text,
    names_text,
    rounded_duration,
    shortened,
)

COLOURS = 10
MIN_WIDTH, MAX_WIDTH = 1200, 16_000
PIXELS_PER_OPERATION = 45
PIXELS_PER_TICK = 100
MOST_SHADED_SECONDS = 4 * 365 * DAY  # over more, closed time is too fine to see


def draw_schedule(schedule: Schedule, as_html: bool) -> str:
    """An SVG image, or an HTML page around it."""
    source, start, slots = schedule.work.source, schedule.work.start, schedule.slots
    orders, zone = source.orders, schedule.zone
    horizons = {order.name: order.arrival + source.facilities.horizon for order in orders}
    ends = [slot.end for slot in slots if slot.end <= horizons[slot.order]]
    beyond = {slot.order for slot in slots if slot.end > horizons[slot.order]}
    end = max(max(ends, default=start + DAY if beyond else start), start + 1)
    lanes = _lanes(schedule, start, end)
    busiest = max((len(lane.bars) for lane in lanes), default=0)
    width = min(max(PIXELS_PER_OPERATION * busiest, MIN_WIDTH), MAX_WIDTH)
    if has_dates(schedule.work) and end < MAX_TIME:
        times = TimeFormatter(zone, start)
        hours = shop_hours(source.facilities, (lane.machine for lane in lanes))
        closed = closed_spans(hours, start, end) if end - start <= MOST_SHADED_SECONDS else []
        axis = TimeAxis(start, end, width, idle_spans(closed, lanes))
        (ticks, days), format_time = axis.labels(times), times.full
        extent = f"From {times.full(start)} to {times.full(end)}, {zone}"
        summary = _summary(schedule, rounded_duration)
    else:

        def format_time(time: float) -> str:
            return f"{round(time - start, 3):,.12g}"

        step = round_number((end - start) * PIXELS_PER_TICK / width)
        marks = [start + count * step for count in range(ceil((end - start) / step))]
        axis, days = TimeAxis(start, end, width), []
        ticks = [(time, format_time(time)) for time in marks]
        extent = "Seconds from the first arrival"
        summary = _summary(schedule, lambda seconds: f"{format_time(start + seconds)} s")
    if beyond:
        summary += f" Cut off, as it ends beyond the horizon: {names_text(sorted(beyond), 3)}."
    label = shortened(" ".join(schedule.rule.label.split()), 80)
    heading = [f"{count_text(len(orders), 'order')} {schedule.method} {label}", summary, extent]
    chart = Gantt(lanes, axis, ticks, days, format_time, 34)
    template = make_templates().get_template("schedule.html" if as_html else "schedule.svg")
    return template.render(chart=chart, heading=heading, style=static_text("gantt.css"))


def _summary(schedule: Schedule, format_seconds: Callable[[float], str]) -> str:
    total, count = schedule.measures, max(len(schedule.ends), 1)
    makespan, flow_time = total.makespan, total.flow_time / count
    text = f"Makespan {format_seconds(makespan)}, mean flow time {format_seconds(flow_time)}"
    if schedule.has_due_dates:
        text += f", mean tardiness {format_seconds(total.tardiness / count)}"
    return f"{text}."


def _lanes(schedule: Schedule, start: float, end: float) -> list[Lane]:
    kinds = {
        name: f"hue{index % COLOURS}{' tardy' * (name in schedule.late)}"
        for index, name in enumerate(schedule.orders)
    }
    shop, lanes = Shop(start, schedule.work.source.facilities), []
    for name, slots in schedule.by_machine().items():
        machine = shop.machine(name)
        calendar = machine.calendar if end - start <= MOST_SHADED_SECONDS else None
        closed = calendar.closed_between(start, end) if calendar else []
        shown = (replace(s, step=schedule.work.whole_route_step(s)) for s in slots if s.start < end)
        bars = in_rows((slot_bar(slot, machine, kinds[slot.order]) for slot in shown), machine)
        is_vendor = machine.capacity == UNLIMITED
        lanes.append(Lane(name, bars, closed, [], False, machine.is_unattended, is_vendor))
    return lanes
