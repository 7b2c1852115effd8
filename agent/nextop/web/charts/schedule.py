"""Draws a whole schedule as a Gantt chart in one file, for `nextop plan --gantt`."""

from collections.abc import Callable
from datetime import tzinfo
from math import ceil

from nextop.importers.reader_types import OrderFile
from nextop.planning.objectives import measure
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.calendars import DAY
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop.web.charts.gantt import Gantt, Lane, slot_bar
from nextop.web.charts.rows import Bar, in_rows
from nextop.web.charts.trends import round_number
from nextop.web.templating import make_templates, static_text
from nextop.wording import (
    MAX_TIME,
    TimeFormatter,
    count_text,
    names_text,
    natural_sort_key,
    rounded_duration,
    shortened,
)

COLOURS = 10
MIN_WIDTH, MAX_WIDTH = 1200, 16_000
PIXELS_PER_OPERATION = 45
PIXELS_PER_TICK = 100
MOST_SHADED_SECONDS = 4 * 365 * DAY  # over more, closed time is too fine to see
FIRST_DATE = 365 * DAY  # earlier times are not dates, as in a job-shop instance


def draw_schedule(
    slots: list[Slot], source: OrderFile, rule: Rule, zone: tzinfo, as_html: bool
) -> str:
    """An SVG image, or an HTML page around it."""
    orders, start = source.orders, source.orders[0].arrival
    horizons = {order.name: order.arrival + source.facilities.horizon for order in orders}
    ends = [slot.end for slot in slots if slot.end <= horizons[slot.order]]
    beyond = {slot.order for slot in slots if slot.end > horizons[slot.order]}
    end = max(max(ends, default=start + DAY if beyond else start), start + 1)
    lanes = _lanes(slots, orders, source.facilities, start, end)
    busiest = max((len(lane.bars) for lane in lanes), default=0)
    width = min(max(PIXELS_PER_OPERATION * busiest, MIN_WIDTH), MAX_WIDTH)
    if start > FIRST_DATE and end < MAX_TIME:
        times = TimeFormatter(zone, start)
        ticks, format_time = times.ticks(start, end, width // PIXELS_PER_TICK), times.full
        axis = f"From {times.full(start)} to {times.full(end)}, {zone}"
        summary = _summary(slots, orders, rounded_duration)
    else:

        def format_time(time: float) -> str:
            return f"{round(time - start, 3):,.12g}"

        step = round_number((end - start) * PIXELS_PER_TICK / width)
        marks = [start + count * step for count in range(ceil((end - start) / step))]
        ticks = [(time, format_time(time)) for time in marks]
        axis = "Seconds from the first arrival"
        summary = _summary(slots, orders, lambda seconds: f"{format_time(start + seconds)} s")
    if beyond:
        summary += f" Cut off, as it ends beyond the horizon: {names_text(sorted(beyond), 3)}."
    label = shortened(" ".join(rule.label.split()), 80)
    heading = [f"{count_text(len(orders), 'order')} by the rule {label}", summary, axis]
    chart = Gantt(lanes, start, end, ticks, format_time, width, 34)
    template = make_templates().get_template("schedule.html" if as_html else "schedule.svg")
    return template.render(chart=chart, heading=heading, style=static_text("gantt.css"))


def _summary(slots: list[Slot], orders: list[Order], format_seconds: Callable[[float], str]) -> str:
    ends = completions_of(slots, orders)
    total, count = measure(orders, ends, orders[0].arrival), max(len(ends), 1)
    makespan, flow_time = total.makespan, total.flow_time / count
    text = f"Makespan {format_seconds(makespan)}, mean flow time {format_seconds(flow_time)}"
    if any(order.due is not None for order in orders):
        text += f", mean tardiness {format_seconds(total.tardiness / count)}"
    return f"{text}."


def _lanes(
    slots: list[Slot], orders: list[Order], facilities: Facilities, start: float, end: float
) -> list[Lane]:
    completions = completions_of(slots, orders)
    kinds = {}
    for index, order in enumerate(orders):
        is_late = order.due is not None and completions.get(order.name, order.due) > order.due
        kinds[order.name] = f"hue{index % COLOURS}{' tardy' * is_late}"
    shop, lanes = Shop(start, facilities), []
    bars: dict[str, list[Bar]] = {}
    for slot in slots:
        bar = slot_bar(slot, shop.machine(slot.machine), kinds[slot.order])
        bars.setdefault(slot.machine, []).append(bar)
    for name in sorted(bars, key=natural_sort_key):
        machine = shop.machine(name)
        calendar = machine.calendar if end - start <= MOST_SHADED_SECONDS else None
        closed = calendar.closed_between(start, end) if calendar else []
        shown = in_rows((bar for bar in bars[name] if bar.start < end), machine)
        lanes.append(Lane(name, shown, closed, [], is_unattended=machine.is_unattended))
    return lanes
