"""The supervisor's pages: one order with its route and history, and the search for orders."""

from collections.abc import Iterator
from datetime import tzinfo
from itertools import chain, islice
from typing import NamedTuple

from msgspec import UNSET

from nextop.historian.queries.recent import FoundOrder, LoggedReport, RecentHistory
from nextop.historian.tables.order_tables import StepRecord
from nextop.planning.reasons import progress_notes, urgency_notes, whereabouts, why_unavailable
from nextop.planning.slots import Slot
from nextop.planning.waits import why_no_tool
from nextop.shop import events
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.orders import Operation, Order
from nextop.shop.resources import Allocation
from nextop.web.throttle import Throttle
from nextop.web.views.doubts import Doubt, doubts_about, has_live_doubt
from nextop.web.views.shop import ShopView
from nextop.wording import TimeFormatter

MAX_FOUND = 100
MAX_DOUBTED_ORDERS = 30
MAX_DOUBT_EVENTS = 2000
MAX_HISTORY_ROWS = 200
MAX_HISTORY_EVENTS = 200_000  # no index finds an order's events, so only so many are searched
MAX_WAITED_MACHINES = 5

_KIND_TEXTS = {
    "declined": "Skipped",
    "progress": "Counted",
    "presumed": "Presumed finished",
    "revived": "Started",
    "late": "Late report",
    "undone": "Took a report back",
}


class StepRow(NamedTuple):
    """One step of an order's route."""

    number: int
    planned: Operation
    record: StepRecord
    live: JobOperation | None  # None if the order is closed
    runs: list[Allocation]
    slot: Slot | None


class HistoryRow(NamedTuple):
    """One event about an order."""

    at: float
    text: str
    who: str
    anomaly: str | None
    is_undone: bool


class OrderView(NamedTuple):
    """An order, open or closed."""

    order: Order
    status: str
    job: Job | None
    completion: float | None  # by the plan
    waits: list[str]
    steps: list[StepRow]
    doubts: list[Doubt]
    history: list[HistoryRow]  # the newest first


class OrdersView(NamedTuple):
    """The orders that a search has found, and what needs a supervisor."""

    found: list[FoundOrder]
    has_more: bool
    doubts: list[Doubt]


def order_view(
    shop: ShopView, slots: list[Slot], recent: RecentHistory, name: str, times: TimeFormatter
) -> OrderView | None:
    if (found := recent.orders.find(name)) is None:
        return None
    (order, status), job = found, shop.live.jobs.get(name)
    planned = {slot.step: slot for slot in slots if slot.order == name} if job else {}
    runs = shop.live.allocations_of(job) if job else []
    route = zip(order.operations, recent.orders.steps_of(name), strict=False)
    steps = [
        StepRow(
            number,
            operation,
            record,
            shop.live.find_operation(name, number),
            [run for run in runs if run.operation.number == number],
            None if record.is_over else planned.get(number),
        )
        for number, (operation, record) in enumerate(route, 1)
    ]
    ahead = [each.slot for each in steps if not each.record.is_over]
    event_range = recent.since(order.arrival, MAX_HISTORY_EVENTS)
    return OrderView(
        order,
        status,
        job,
        max(slot.end for slot in ahead if slot) if ahead and all(ahead) else None,
        list(_waits(shop, job, recent, times.zone)) if job else [],
        steps,
        doubts_about(shop.live, recent, name),
        [_history_row(each, times) for each in recent.reports(name, event_range, MAX_HISTORY_ROWS)],
    )


def _waits(shop: ShopView, job: Job, recent: RecentHistory, zone: tzinfo) -> Iterator[str]:
    live, step, name = shop.live, job.current, job.order.name
    yield whereabouts(live, job, zone)
    offer = next((each for each in shop.offered if each.operation is step), None)
    if offer is not None:
        yield f"It is on offer to {offer.machine.name}."
    elif step.is_queued:
        for machine in islice(step.durations, MAX_WAITED_MACHINES):
            view = shop.machines[machine]
            queue = [row.operation for row in view.queue]
            place = f"number {queue.index(step) + 1}" if step in queue else "near the end"
            yield f"It is {place} of {view.queue_length} in the queue of {machine}."
            if not view.offered:
                yield why_unavailable(live, view.machine, shop.offered, zone) or ""
        if live.missing_tools(step):
            yield why_no_tool(live, step, shop.offered)
    yield from progress_notes(job, zone, recent.stated_reasons([name] if job.progress else []))
    yield from urgency_notes(live, job, zone)


def _history_row(report: LoggedReport, times: TimeFormatter) -> HistoryRow:
    event, kind = report.event, events.kind_of(report.event)
    is_confirmation = isinstance(event, events.Late) and event.keeps_end
    words = ["Confirmed" if is_confirmation else _KIND_TEXTS.get(kind, kind.capitalize())]
    if isinstance(event, events.Reopened):
        words.append(f"from step {event.done + 1}")
    elif step := getattr(event, "step", None):
        words.append(f"step {step}")
    if machine := getattr(event, "machine", None):
        words.append(f"on {machine}")
    details = ", ".join(_details(event, times))
    who = report.actor or {"": "nextop", "imports": "import", "orders": "ERP"}.get(report.topic)
    text = " ".join(words) + (f": {details}" if details else "")
    return HistoryRow(event.at, text, who or machine or "", report.anomaly, report.is_undone)


def _details(event: events.Event, times: TimeFormatter) -> Iterator[str]:
    if isinstance(event, events.Updated):
        for name in (each for each in events.ORDER_DETAILS if getattr(event, each) is not UNSET):
            if name == "due":
                yield f"due {times.due(event.due)}" if event.due else "no due date"
            elif name == "expedite":
                yield "expedited" if event.expedite else "not expedited"
            elif name != "product":
                yield {"after": "parts"}.get(name, name)
    elif not isinstance(event, events.Created):
        for name, label in (("quantity", "good"), ("scrap", "scrap")):
            if (count := getattr(event, name, None)) is not None:
                yield f"{count:,.10g} {label}"
        if reason := getattr(event, "reason", None):
            yield f"“{reason}”"


def orders_view(
    shop: ShopView, recent: RecentHistory, query: str, throttle: Throttle
) -> OrdersView:
    found = recent.search(query.strip(), MAX_FOUND + 1)
    doubts: list[Doubt] = []
    if not query:
        live = shop.live
        unreported = [name for name, each in live.machines.items() if not each.reports]
        names = chain(
            (name for name, job in throttle(live.jobs.items()) if has_live_doubt(live, job)),
            recent.with_doubtful_ends(unreported, MAX_DOUBT_EVENTS, MAX_DOUBTED_ORDERS),
        )
        for name in throttle(islice(dict.fromkeys(names), MAX_DOUBTED_ORDERS)):
            doubts += doubts_about(live, recent, name)
    return OrdersView(found[:MAX_FOUND], len(found) > MAX_FOUND, doubts)
