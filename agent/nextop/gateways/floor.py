"""What a machine's tracker asks of the shop, and tells it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from nextop.gateways.moments import Stamp
from nextop.gateways.settings import MOST_DIGITS
from nextop.planning.scheduler import Scheduler


class Work(NamedTuple):
    order: str
    step: int | None  # None: the shop does not expect this order here


Tell = Callable[[str, dict[str, Any], Stamp, bool], None]  # machine, event, when, is assumed


class Floor:
    def __init__(
        self, machine: str, scheduler: Scheduler, tell: Tell, decide: Callable[[], object]
    ) -> None:
        self._machine = machine
        self._scheduler = scheduler
        self._tell = tell
        self._decide = decide
        self._withdrawn: Work | None = None

    def set_silent(self, is_silent: bool) -> None:
        """A machine that cannot be heard may still start what it was last offered."""
        if is_silent and self._machine not in self._scheduler.silent:
            self._withdrawn = self.offer()
        elif not is_silent:
            self._withdrawn = None
        self._scheduler.set_silent(self._machine, is_silent)

    def offer(self) -> Work | None:
        offer = self._scheduler.offers.get(self._machine)
        work = Work(offer.order, offer.step) if offer and offer.order else self._withdrawn
        # Within one message, the offers are still those from before it.
        return work if work and work == self.waiting(work.order) else None

    def next_offer(self) -> Work | None:
        """One message may hold several runs, each of which needs an offer of its own."""
        if self.offer() is None:
            self._decide()
        return self.offer()

    def waiting(self, order: str) -> Work | None:
        """The order's present step, if it waits for this machine."""
        job = self._scheduler.shop.jobs.get(order := self._known_as(order))
        step = None if job is None else job.step_waiting_for(self._machine)
        return None if step is None else Work(order, step)

    def next_visit(self, order: str) -> Work:
        """It may lie ahead, as the machines before this one need not be connected."""
        job = self._scheduler.shop.jobs.get(order := self._known_as(order))
        return Work(order, None if job is None else job.next_step_on(self._machine))

    def is_running(self, order: str) -> bool:
        job = self._scheduler.shop.jobs.get(self._known_as(order))
        return job is not None and job.is_running_on(self._machine)

    def report(self, event: str, when: Stamp, is_assumed: bool = False, **fields: Any) -> None:
        self._tell(self._machine, {"event": event, **fields}, when, is_assumed)

    def _known_as(self, order: str) -> str:
        """An ERP and a PLC each pad a number to a width of their own."""
        jobs = self._scheduler.shop.jobs
        if order in jobs or not order.isdigit():
            return order
        padded = map(order.lstrip("0").zfill, range(MOST_DIGITS + 1))
        return next((name for name in padded if name in jobs), order)
