"""A whole schedule as one file, for `nextop plan --gantt`."""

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
from nextop.shop.resources import Machine
from nextop.web.gantt import Bar, Gantt, Lane
from nextop.web.line_charts import round_number
from nextop.web.templating import make_templates, static_text
from nextop.web.words import LAST_TIME, Clock, duration, natural_order, shortened
from nextop.wording import count_text

COLOURS = 10
NARROWEST, WIDEST = 1200, 16_000
PIXELS_AN_OPERATION = 45
PIXELS_A_TICK = 100
FIRST_DATE = 365 * DAY  # earlier times are not dates, as in a job-shop instance


def draw_schedule(
    slots: list[Slot], source: OrderFile, rule: Rule, zone: tzinfo, as_html: bool
) -> str:
    """An SVG image, or an HTML page around it."""
    orders, start = source.orders, source.orders[0].arrival
    end = max(max((slot.end for slot in slots), default=start), start + 1)
    lanes = _lanes(slots, orders, source.facilities, start, end)
    busiest = max((len(lane.bars) for lane in lanes), default=0)
    width = min(max(PIXELS_AN_OPERATION * busiest, NARROWEST), WIDEST)
    if start > FIRST_DATE and end < LAST_TIME:
        clock = Clock(zone, start)
        ticks, write = clock.ticks(start, end, width // PIXELS_A_TICK), clock.in_full
        axis = f"From {clock.in_full(start)} to {clock.in_full(end)}, {zone}"
        outcome = _outcome(slots, orders, duration)
    else:

        def write(time: float) -> str:
            return f"{round(time - start, 3):,.12g}"

        step = round_number((end - start) * PIXELS_A_TICK / width)
        times = [start + count * step for count in range(ceil((end - start) / step))]
        ticks, axis = [(time, write(time)) for time in times], "Seconds from the first arrival"
        outcome = _outcome(slots, orders, lambda seconds: f"{write(start + seconds)} s")
    label = shortened(" ".join(rule.label.split()), 80)
    heading = [f"{count_text(len(orders), 'order')} by the rule {label}", outcome, axis]
    chart = Gantt(lanes, start, end, ticks, write, width, 34)
    template = make_templates().get_template("schedule.html" if as_html else "schedule.svg")
    return template.render(chart=chart, heading=heading, style=static_text("gantt.css"))


def _outcome(slots: list[Slot], orders: list[Order], write: Callable[[float], str]) -> str:
    total = measure(orders, completions_of(slots, orders), orders[0].arrival)
    text = (
        f"Makespan {write(total.makespan)}, mean flow time {write(total.flow_time / len(orders))}"
    )
    if any(order.due is not None for order in orders):
        text += f", mean tardiness {write(total.tardiness / len(orders))}"
    return f"{text}."


def _lanes(
    slots: list[Slot], orders: list[Order], facilities: Facilities, start: float, end: float
) -> list[Lane]:
    completions = completions_of(slots, orders)
    kinds = {}
    for index, order in enumerate(orders):
        is_late = order.due is not None and completions.get(order.name, order.due) > order.due
        kinds[order.name] = f"hue{index % COLOURS}{' tardy' * is_late}"
    lanes: dict[str, Lane] = {}
    for slot in slots:
        calendar = facilities.station(slot.machine).calendar
        if slot.machine not in lanes:
            closed = calendar.closed_between(start, end) if calendar else []
            lanes[slot.machine] = Lane(slot.machine, [], closed, [])
        setup_ends = Machine(slot.machine, calendar).add_work(slot.start, slot.setup)
        bar = Bar(slot.start, slot.end, kinds[slot.order], slot.order, slot.step, setup_ends)
        lanes[slot.machine].bars.append(bar)
    return [lanes[name] for name in sorted(lanes, key=natural_order)]
