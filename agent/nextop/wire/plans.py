"""The `plan` and `queue` payloads. Both are cut to a bounded size."""

from typing import Any

from nextop.planning.objectives import measure, tardiness_of
from nextop.planning.plan import Plan, is_running, is_to_come
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.shop.state import Shop
from nextop.wire.messages import encode

MAX_PLAN_BYTES = 250_000
MAX_PLAN_ROWS = 2000
MAX_QUEUE_ROWS = 50


def plan_payload(plan: Plan, shop: Shop) -> bytes:
    """The objectives cover every planned order, even where the lists are cut to the earliest."""
    slots = [slot for slot in plan.slots if is_to_come(shop, slot) or is_running(shop, slot)]
    slots.sort(key=lambda slot: slot.start)
    orders = {name: job.order for name, job in shop.jobs.items() if not job.cancelled}
    completions = completions_of(slots, orders.values())
    rows = [
        {
            "order": name,
            "completion": end,
            "due": orders[name].due,
            "tardiness": tardiness_of(orders[name], end),
        }
        for name, end in sorted(completions.items(), key=lambda item: item[1])
    ]
    unplanned = [name for name in orders if name not in completions]
    summary = {
        "ts": plan.made_at,
        "rule": plan.rule_version,
        **measure(orders.values(), completions, plan.made_at)._asdict(),
        "open_orders": len(orders),
    }
    lists: dict[str, list[Any]] = {"operations": slots, "orders": rows, "unplanned": unplanned}
    limit = MAX_PLAN_ROWS
    while True:
        truncated = any(len(items) > limit for items in lists.values())
        cut = {key: items[:limit] for key, items in lists.items()}
        payload = encode(summary | cut | {"truncated": truncated})
        if len(payload) <= MAX_PLAN_BYTES:
            return payload
        limit = limit * 2 // 3


def queue_payloads(plan: Plan, shop: Shop) -> dict[str, bytes]:
    coming: dict[str, list[Slot]] = {name: [] for name in shop.machines}
    for slot in plan.slots:
        if is_to_come(shop, slot):
            coming[slot.machine].append(slot)
    return {
        name: encode({"machine": name, "total": len(slots), "operations": slots[:MAX_QUEUE_ROWS]})
        for name, slots in coming.items()
    }
