"""The limits on the shop's size, which keep the agent within its memory."""

from nextop.config.schema import Limits
from nextop.errors import MessageError
from nextop.shop.events import Created, Event, Rework
from nextop.shop.state import Shop


def check_room(shop: Shop, event: Event | Rework, limits: Limits) -> None:
    machine = getattr(event, "machine", None)
    if machine in shop.machines:
        return
    is_new_order = isinstance(event, Created) and event.order not in shop.jobs
    if is_new_order and len(shop.jobs) >= limits.open_orders:
        raise MessageError(f"order: {len(shop.jobs)} are open already (limits.open_orders)")
    if machine is not None:
        names = {machine}
    else:
        names = {name for step in getattr(event, "operations", ()) or () for name in step.machines}
    new = sum(name not in shop.machines for name in names)
    if new and len(shop.machines) + new > limits.machines:
        raise MessageError(
            f"machine: the shop would have over {limits.machines} machines (limits.machines)"
        )
