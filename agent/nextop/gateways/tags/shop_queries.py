"""The questions that a machine's tracker asks of the shop and the offers."""

from typing import NamedTuple

from nextop.gateways.settings import MOST_DIGITS
from nextop.planning.scheduler import Scheduler


class Work(NamedTuple):
    """One step of an order."""

    order: str
    step: int | None  # None: the shop does not expect this order here


class StepFacts(NamedTuple):
    """What the shop knows of a step that is not finished."""

    planned: float  # the seconds that it has left on this machine, as of its last report
    ordered: float | None
    good: float | None
    is_last: bool
    is_followed_here: bool  # this machine can do the next step too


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
        job = self._scheduler.shop.jobs.get(order := self.known_as(order))
        step = None if job is None else job.step_waiting_for(self.machine)
        return None if step is None else Work(order, step)

    def next_visit(self, order: str) -> Work:
        """It may lie ahead, as the machines before this one need not be connected."""
        job = self._scheduler.shop.jobs.get(order := self.known_as(order))
        return Work(order, None if job is None else job.next_step_on(self.machine))

    def is_running(self, order: str) -> bool:
        job = self._scheduler.shop.jobs.get(self.known_as(order))
        return job is not None and job.is_running_on(self.machine)

    def is_paused(self, work: Work) -> bool:
        job = self._scheduler.shop.jobs.get(self.known_as(work.order))
        return job is not None and any(
            each.number == work.step and each.is_paused for each in job.operations
        )

    def step(self, work: Work) -> StepFacts | None:
        job = self._scheduler.shop.jobs.get(self.known_as(work.order))
        number = work.step or self.next_visit(work.order).step
        if job is None or number is None or not job.current.number <= number <= len(job.operations):
            return None
        operation, following = job.operation(number), job.operations[number : number + 1]
        return StepFacts(
            operation.duration_on(self.machine),
            job.order.quantity,
            operation.progress.good_on(self.machine),
            is_last=not following,
            is_followed_here=any(each.is_routed_to(self.machine) for each in following),
        )

    def has_gone_past(self, work: Work, is_last_step: bool) -> bool:
        """Whether the order has ended in another way since this step, or a later step has."""
        job = self._scheduler.shop.jobs.get(work.order)
        if job is None:
            return not is_last_step
        return job.is_cancelled or job.current.number > (work.step or 0) + 1

    @property
    def reports_finishes(self) -> bool:
        return self._scheduler.shop.machine(self.machine).reports_finishes

    def known_as(self, order: str) -> str:
        """An ERP and a PLC each pad a number to a width of their own."""
        jobs = self._scheduler.shop.jobs
        if order in jobs or not order.isdigit():
            return order
        padded = map(order.lstrip("0").zfill, range(MOST_DIGITS + 1))
        return next((name for name in padded if name in jobs), order)
