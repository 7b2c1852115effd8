"""One day's dispatch lists, a sheet for each machine."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from nextop.planning.plan import is_running, is_to_come
from nextop.planning.slots import Slot
from nextop.shop.jobs import JobOperation
from nextop.web.throttle import Throttle
from nextop.web.views.shop import ShopView
from nextop.wording import MAX_TIME, TimeFormatter


class DispatchRow(NamedTuple):
    """A step that is planned to be worked on that day."""

    operation: JobOperation
    slot: Slot


class DispatchView(NamedTuple):
    """The lists of the machines that have work."""

    day: date
    rows: dict[str, list[DispatchRow]]
    times: TimeFormatter  # for a reader on that day

    def days_on(self, count: int) -> date:
        return self.day + timedelta(count)


def dispatch_view(
    shop: ShopView, slots: list[Slot], day: date | None, times: TimeFormatter, throttle: Throttle
) -> DispatchView:
    """Without a `day`, it is the first on which a step is planned to start, from today on."""
    live, zone = shop.live, times.zone
    ahead = [slot for slot in throttle(slots) if is_to_come(live, slot) or is_running(live, slot)]
    if day is None:
        starts = (max(slot.start, shop.now) for slot in ahead if is_to_come(live, slot))
        day = datetime.fromtimestamp(min(min(starts, default=shop.now), MAX_TIME), zone).date()
    start, end = (datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1))
    rows: dict[str, list[DispatchRow]] = {name: [] for name in shop.machines}
    for slot in throttle(ahead):
        is_on_day = slot.start < end and (slot.start >= start or max(slot.end, shop.now) > start)
        if is_on_day and slot.machine in rows:
            step = live.jobs[slot.order].operation(slot.step)
            rows[slot.machine].append(DispatchRow(step, slot))
    on_day = TimeFormatter(zone, start, times.due_time)
    return DispatchView(day, {name: each for name, each in rows.items() if each}, on_day)
