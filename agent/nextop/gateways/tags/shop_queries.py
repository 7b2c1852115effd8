"""The questions that a machine's tracker asks of the shop and the offers."""

from typing import NamedTuple

from nextop.gateways.settings import MOST_DIGITS
from nextop.planning.scheduler import Scheduler


class Work(NamedTuple):
    """One step of an order."""

    order: str
    step: int | None  # None: the shop does not expect this order here


class ShopQueries:
    """Answers one machine's questions about its offer and its orders."""

    def __init__(self, machine: str, scheduler: Scheduler) -> None:
        self.machine = machine
        self._scheduler = scheduler
        self._withdrawn: Work | None = None

    def update_silence(self, is_silent: bool) -> bool:
        """Whether that has changed. A silent machine may still start what it was last offered."""
        was_silent = self._scheduler.shop.machine(self.machine).availability == "silent"
        has_changed = is_silent != was_silent
        if has_changed or not is_silent:
            self._withdrawn = self.offer() if is_silent else None
        return has_changed

    def offer(self) -> Work | None:
        offer = self._scheduler.offers.get(self.machine)
        work = Work(offer.order, offer.step) if offer and offer.order else self._withdrawn
        # Within one message, the offers are still those from before it.
        return work if work and work == self.waiting(work.order) else None

    def waiting(self, order: str) -> Work | None:
        """The order's present step, if it waits for this machine."""
        job = self._scheduler.shop.jobs.get(order := self._known_as(order))
        step = None if job is None else job.step_waiting_for(self.machine)
        return None if step is None else Work(order, step)

    def next_visit(self, order: str) -> Work:
        """It may lie ahead, as the machines before this one need not be connected."""
        job = self._scheduler.shop.jobs.get(order := self._known_as(order))
        return Work(order, None if job is None else job.next_step_on(self.machine))

    def is_running(self, order: str) -> bool:
        job = self._scheduler.shop.jobs.get(self._known_as(order))
        return job is not None and job.is_running_on(self.machine)

    def _known_as(self, order: str) -> str:
        """An ERP and a PLC each pad a number to a width of their own."""
        jobs = self._scheduler.shop.jobs
        if order in jobs or not order.isdigit():
            return order
        padded = map(order.lstrip("0").zfill, range(MOST_DIGITS + 1))
        return next((name for name in padded if name in jobs), order)
