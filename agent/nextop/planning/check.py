"""Checks a plan that was made elsewhere, by carrying it out on the shop's own model."""

from collections import deque
from collections.abc import Iterable
from heapq import heappush
from itertools import count

from nextop.errors import NextopError, quoted
from nextop.planning.dispatch import is_possible
from nextop.planning.replay import finish_until
from nextop.planning.slots import Slot, slot_of
from nextop.shop.claims import Assignment, Claims
from nextop.shop.orders import Order
from nextop.shop.resources import Allocation
from nextop.shop.state import Shop


def check_plan(start: Shop, orders: Iterable[Order], slots: Iterable[Slot]) -> None:
    """Raise `NextopError` unless each slot can start at its time, and then ends as it says.

    `start` has no running work, and `orders` are those to come. `slots` are in order of start.
    """
    floor = _Floor(start.copy(), orders)
    for slot in slots:
        if floor.claim(slot):
            continue
        floor.start_claimed()
        floor.run_until(slot.start)
        if not floor.claim(slot):
            raise NextopError(f"{_name_of(slot)} cannot start when planned")
    floor.start_claimed()


class _Floor:
    """Starts the slots of one instant together, since only then is the end of a load known."""

    def __init__(self, shop: Shop, orders: Iterable[Order]) -> None:
        self._shop = shop
        self._coming = deque(sorted(orders, key=lambda order: order.arrival))
        self._running: list[tuple[float, int, Allocation]] = []
        self._numbers = count()
        self._claims = Claims()
        self._claimed: list[tuple[Slot, Assignment]] = []
        shop.expect_orders(self._coming)

    def claim(self, slot: Slot) -> bool:
        """False if it cannot start now, beside what is claimed."""
        shop = self._shop
        operation = shop.find_operation(slot.order, slot.step)
        machine = shop.machines.get(slot.machine)
        if slot.start != shop.now or operation is None or machine is None:
            return False
        assignment = Assignment(operation, machine, slot.crew)
        if not is_possible(shop, assignment, self._claims):
            return False
        self._claims.add(assignment)
        self._claimed.append((slot, assignment))
        return True

    def start_claimed(self) -> None:
        shop = self._shop
        started = [shop.start(a.operation, a.machine, shop.now, a.crew) for _, a in self._claimed]
        for (slot, assignment), allocation in zip(self._claimed, started, strict=True):
            if slot != slot_of(allocation, assignment.machine):
                raise NextopError(f"{_name_of(slot)} does not end as planned")
            heappush(self._running, (allocation.end, next(self._numbers), allocation))
        self._claims, self._claimed = Claims(), []

    def run_until(self, time: float) -> None:
        while self._coming and self._coming[0].arrival <= time:
            order = self._coming.popleft()
            self._advance(order.arrival)
            self._shop.admit(order)
        self._advance(time)

    def _advance(self, time: float) -> None:
        finish_until(self._shop, self._running, time)
        self._shop.advance(max(time, self._shop.now))


def _name_of(slot: Slot) -> str:
    return f"step {slot.step} of order {quoted(slot.order)} on {quoted(slot.machine)}"
