"""The `plan` and `queue` payloads. Both are cut to a bounded size.

They are made by generators that pause often, so that the agent can answer a machine in between.
"""

from collections.abc import Generator, Iterator, Sequence
from math import fsum
from operator import attrgetter
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from nextop.planning.objectives import measure, tardiness_of
from nextop.planning.plan import Plan, is_running, is_to_come
from nextop.planning.slots import Slot
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid
from nextop.wire.messages import encode

T = TypeVar("T")

MAX_PLAN_BYTES = 250_000
MAX_PLAN_ROWS = 2000
MAX_QUEUE_ROWS = 50
_ROWS_BETWEEN_PAUSES = 50


class Completion(Struct, frozen=True, gc=False):
    """An order's planned end."""

    order: str
    completion: float
    due: float | None
    tardiness: float


class PlanMessage(Struct, frozen=True):
    """The published plan. Its objectives cover every planned order, even if its lists are cut."""

    ts: float
    rule: int
    makespan: float
    flow_time: float
    tardiness: float
    weighted_flow_time: float
    weighted_tardiness: float
    open_orders: int
    operations: list[Slot]
    orders: list[Completion]
    unplanned: list[str]
    truncated: bool = False
    beyond_horizon: list[str] = []  # those of `unplanned` whose work would end too far ahead


class QueueMessage(Struct, frozen=True):
    """The head of one machine's planned work."""

    machine: str
    total: int
    operations: list[Slot]


def plan_payload(plan: Plan, shop: Shop) -> Generator[None, None, bytes]:
    slots: list[Slot] = []
    latest: dict[str, float] = {}  # where steps overlap, the last need not end last
    completed: list[str] = []
    horizon, beyond = plan.made_at + shop.facilities.horizon, dict[str, None]()
    for piece in _pieces(plan.slots):
        for slot in piece:
            if not (is_to_come(shop, slot) or is_running(shop, slot)):
                continue
            if slot.end > horizon:
                beyond[slot.order] = None
                continue
            slots.append(slot)
            latest[slot.order] = max(slot.end, latest.get(slot.order, slot.end))
            if shop.jobs[slot.order].operation(slot.step).following is None:
                completed.append(slot.order)
        yield
    ends = {name: latest[name] for name in completed if name not in beyond}
    orders = [job.order for job in shop.jobs.values() if not job.is_cancelled]
    rows: list[Completion] = []
    unplanned: list[str] = []
    parts = [measure((), ends, plan.made_at)]
    for some in _pieces(orders):
        parts.append(measure(some, ends, plan.made_at))
        for order in some:
            if (end := ends.get(order.name)) is None:
                unplanned.append(order.name)
            else:
                rows.append(Completion(order.name, end, order.due, tardiness_of(order, end)))
        yield
    slots.sort(key=attrgetter("start"))
    yield
    rows.sort(key=attrgetter("completion"))
    makespans, *totals = zip(*parts, strict=True)
    flow, late, weighted_flow, weighted_late = (on_grid(fsum(each)) for each in totals)
    objectives = max(makespans), flow, late, weighted_flow, weighted_late
    whole = PlanMessage(
        plan.made_at, plan.rule_version, *objectives, len(orders), slots, rows, unplanned
    )
    whole = replace(whole, beyond_horizon=[name for name in unplanned if name in beyond])
    return (yield from _cut_to_size(whole))


def _cut_to_size(whole: PlanMessage) -> Generator[None, None, bytes]:
    lists = {
        key: getattr(whole, key) for key in ("operations", "orders", "unplanned", "beyond_horizon")
    }
    limit = MAX_PLAN_ROWS
    while True:
        yield
        truncated = any(len(items) > limit for items in lists.values())
        cut = {key: items[:limit] for key, items in lists.items()}
        payload = encode(replace(whole, **cut, truncated=truncated))
        if len(payload) <= MAX_PLAN_BYTES:
            return payload
        limit = limit * 2 // 3


def queue_payloads(plan: Plan, shop: Shop) -> Generator[None, None, dict[str, bytes]]:
    coming: dict[str, list[Slot]] = {name: [] for name in shop.machines}
    for piece in _pieces(plan.slots):
        for slot in piece:
            if slot.end <= plan.made_at + shop.facilities.horizon and is_to_come(shop, slot):
                coming[slot.machine].append(slot)
        yield
    payloads = {}
    for name, slots in coming.items():
        payloads[name] = encode(QueueMessage(name, len(slots), slots[:MAX_QUEUE_ROWS]))
        yield
    return payloads


def _pieces(items: Sequence[T]) -> Iterator[Sequence[T]]:
    starts = range(0, len(items), _ROWS_BETWEEN_PAUSES)
    return (items[start : start + _ROWS_BETWEEN_PAUSES] for start in starts)
