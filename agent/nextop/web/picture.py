"""A copy of the live state, taken by the agent's loop when the page asks for one.

This is all that the loop does for the page. The copy shares only what never changes: orders,
routes and the plan's slots.
"""

import threading
from typing import NamedTuple

from nextop.planning.plan import Plan
from nextop.planning.scheduler import Offer, Scheduler, VersionedRule
from nextop.planning.slots import Slot
from nextop.shop.state import Shop

STILL_SECONDS = 60  # while nothing happens, the page changes when its clock's minute does


class Picture(NamedTuple):
    stamp: object  # equal for two pictures that show the same
    shop: Shop
    offers: dict[str, Offer]
    slots: list[Slot]
    rule: VersionedRule


class Camera:
    """One thread asks, and the loop shoots."""

    def __init__(self) -> None:
        self.is_wanted = False
        self._known: object = None
        self._picture: Picture | None = None
        self._taken = threading.Event()
        self._is_closed = False

    def ask(self, known: object, seconds: float) -> Picture | None:
        """None if the picture with the stamp `known` still holds. Raises `TimeoutError`."""
        self._taken.clear()
        self._known, self.is_wanted = known, True
        if self._is_closed or not self._taken.wait(seconds) or self._is_closed:
            self.is_wanted = False
            raise TimeoutError
        picture, self._picture = self._picture, None
        return picture

    def close(self) -> None:
        self._is_closed = True
        self._taken.set()

    def shoot(self, scheduler: Scheduler, plan: Plan | None) -> None:
        self.is_wanted = False
        live, offers, rule = scheduler.shop, dict(scheduler.offers), scheduler.rule
        planned = plan and (id(plan), plan.made_at)
        work = [machine.busy_until for machine in live.machines.values()]
        stamp = (live.now // STILL_SECONDS, planned, work, offers, rule, live.silent_machines)
        picture = None
        if stamp != self._known:
            picture = Picture(stamp, live.copy(), offers, plan.slots if plan else [], rule)
        self._picture = picture
        self._taken.set()
