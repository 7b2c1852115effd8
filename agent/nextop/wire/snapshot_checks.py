"""The compiled simulator trusts its input, so nothing malformed in a snapshot may reach it.

The bounds are wide: an agent would send a refused chunk for ever, so none of its own may fail.
"""

from collections import Counter
from collections.abc import Iterable
from zoneinfo import ZoneInfo

from nextop.errors import MessageError, quoted
from nextop.shop.calendars import WEEK, Calendar
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Order
from nextop.shop.records import JobRecord, MachineRecord, ShopRecord
from nextop.wire import limits

_FURTHEST = 2 * limits.LATEST_TIME  # an expected end may lie beyond the last time that is accepted


def check_times(field: str, times: Iterable[float | None]) -> None:
    _check_range(field, times, -_FURTHEST, _FURTHEST)


def check_lengths(field: str, lengths: Iterable[float | None], most: float = _FURTHEST) -> None:
    _check_range(field, lengths, 0, most)


def _check_range(field: str, values: Iterable[float | None], low: float, high: float) -> None:
    for value in values:
        if value is not None and not low <= value <= high:
            raise MessageError(f"{field}: {value:g} is out of range")


def check_order(order: Order) -> None:
    field, route = f"orders: {quoted(order.name)}", order.operations
    if not (0 < len(route) <= limits.MAX_ROUTE_LENGTH and all(step.machines for step in route)):
        raise MessageError(f"{field}: the route is empty or too long, or a step has no machine")
    durations = [time for step in route for time in (*step.machines.values(), step.transfer)]
    check_lengths(field, durations, limits.MAX_DURATION)
    check_times(field, (order.arrival, order.due, order.release))
    if not 0 < order.weight <= limits.MAX_WEIGHT:
        raise MessageError(f"{field}: its weight is out of range")


def check_job(job: JobRecord) -> None:
    check_order(job.order)
    field = f"jobs: order {quoted(job.order.name)}"
    if not 0 <= job.done < len(job.order.operations):
        raise MessageError(f"{field} has no step {quoted(job.done + 1)}")
    check_times(field, (job.ready, job.started))
    check_lengths(field, [job.setup])


def check_machine(machine: MachineRecord) -> None:
    times = (machine.busy_until, machine.down_since, machine.down_until, machine.reported_up)
    check_times(f"machines: {quoted(machine.name)}", times)


def check_facilities(facilities: Facilities) -> None:
    check_lengths("facilities.transfer", [facilities.transfer], limits.MAX_DURATION)
    check_lengths("facilities.max_wait", [facilities.max_wait])
    for station in (facilities.default_station, *facilities.stations.values()):
        if station.calendar is not None:
            _check_calendar(station.calendar)
        if (table := station.changeovers) is not None:
            rows = (table.to, *table.between.values())
            times = [table.default, *(time for row in rows for time in row.values())]
            check_lengths("facilities.changeovers", times, limits.MAX_DURATION)


def _check_calendar(calendar: Calendar) -> None:
    field = "facilities.calendar"
    try:
        ZoneInfo(calendar.timezone)
    except (KeyError, ValueError, OSError):
        raise MessageError(f"{field}: {quoted(calendar.timezone)} is not a time zone") from None
    check_lengths(field, (edge for span in calendar.weekly or () for edge in span), 2 * WEEK)
    check_times(field, (edge for span in calendar.closed for edge in span))
    if calendar.open_share * WEEK < 1:
        raise MessageError(f"{field}: it is never open")


def check_shop(shop: ShopRecord) -> None:
    """What only all the chunks together can show."""
    orders = Counter(job.order.name for job in shop.jobs)
    machines = Counter(job.running_on for job in shop.jobs if job.running_on is not None)
    for counts, fault in ((orders, "is listed twice"), (machines, "runs two orders")):
        for name, count in counts.items():
            if count > 1:
                raise MessageError(f"jobs: {quoted(name)} {fault}")
