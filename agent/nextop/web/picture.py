"""A copy of the live state, taken by the agent's loop when the page asks for one.

This is all that the loop does for the page. The copy shares only what never changes: orders,
routes and the plan's slots.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from nextop.planning.machine_states import MachineState, machine_state
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Offer, Scheduler, VersionedRule
from nextop.planning.slots import Slot
from nextop.shop.state import Shop

MACHINES_A_SLICE = 64
JOBS_A_SLICE = 400
STILL_SECONDS = 60  # while nothing happens, the page changes when its clock's minute does


class Picture(NamedTuple):
    stamp: object  # equal for two pictures that show the same
    shop: Shop  # its machines have no queues and no calendars
    states: dict[str, MachineState]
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

    def shoot(self, scheduler: Scheduler, plan: Plan | None) -> Iterator[None]:
        """Yields after each slice of about 0.1 ms."""
        self.is_wanted = False
        live, offers, rule = scheduler.shop, dict(scheduler.offers), scheduler.rule
        planned = plan and (id(plan), plan.made_at)
        work = [machine.busy_until for machine in live.machines.values()]
        stamp = (live.now // STILL_SECONDS, planned, work, offers, rule, set(scheduler.silent))
        picture = None
        if stamp != self._known:
            picture = Picture(stamp, Shop(live.now), {}, offers, plan.slots if plan else [], rule)
            yield from _copy(scheduler, picture)
        self._picture = picture
        self._taken.set()


def _copy(scheduler: Scheduler, picture: Picture) -> Iterator[None]:
    live, twin = scheduler.shop, picture.shop
    for count, machine in enumerate(list(live.machines.values()), 1):
        name, running = machine.name, machine.running and replace(machine.running)
        twin.machines[name] = replace(machine, queue=[], running=running, calendar=None)
        picture.states[name] = machine_state(machine, twin.now, name in scheduler.silent)
        if count % MACHINES_A_SLICE == 0:
            yield
    jobs = list(live.jobs.values())
    for first in range(0, len(jobs), JOBS_A_SLICE):
        for job in jobs[first : first + JOBS_A_SLICE]:
            if job.done < len(job.route):  # it may have finished between two slices
                twin.jobs[job.order.name] = replace(job)
        yield
