"""Builds the full plan, and gives the messages for the `plan` and `queue` topics.

Changes are coalesced, and a plan is built in short slices between messages, so that it does not
hold up an offer.
"""

import time
from collections.abc import Iterator
from math import inf

import structlog

from nextop.daemon.interface import Publish
from nextop.health import Health
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Scheduler
from nextop.wire.plans import plan_payload, queue_payloads
from nextop.wire.topics import Topics

log = structlog.get_logger()

SLICE_SECONDS = 0.00005
LONGEST_RUN_SECONDS = 0.02
SHORTEST_REST_SECONDS = 0.25
REST_PER_WORK = 4  # planning takes at most a fifth of the time


class PlanPublisher:
    """Keeps the published plan up to date with one scheduler, as far as there is time."""

    def __init__(self, topics: Topics, scheduler: Scheduler, health: Health) -> None:
        self._health = health
        self._topics = topics
        self._scheduler = scheduler
        self.latest: Plan | None = None
        self._is_stale = True
        self._work: Iterator[Publish | None] | None = None
        self._worked = 0.0
        self._rest_until = 0.0
        self._queues: dict[str, bytes] = {}

    def mark_stale(self) -> None:
        self._is_stale = True

    def on_reconnect(self) -> None:
        self._queues.clear()
        self._is_stale = True

    def abandon(self) -> None:
        """Drop a half-built plan. It refers back to this object, so it would keep both shops."""
        self._work = None

    def seconds_until_due(self) -> float:
        if self._work is not None:
            return 0.0
        return max(self._rest_until - time.monotonic(), 0.0) if self._is_stale else inf

    def work(self) -> Iterator[Publish | None]:
        """Work on the plan, if one is due. After each slice it yields None, and may be left."""
        if self.seconds_until_due() > 0:
            return
        if self._work is None:
            self._is_stale, self._worked = False, 0.0
            self._work = self._plan_or_report()
        began = slice_began = time.monotonic()
        for message in self._work:
            if message is not None:
                yield message
            if (now := time.monotonic()) > slice_began + SLICE_SECONDS:
                self._worked += now - slice_began
                if now > began + LONGEST_RUN_SECONDS:
                    return
                slice_began = now
                yield None
        self._work = None
        self._rest_until = time.monotonic() + max(
            SHORTEST_REST_SECONDS, REST_PER_WORK * self._worked
        )

    def _plan_or_report(self) -> Iterator[Publish | None]:
        """A forecast that fails must not stop the offers, at this start and at every later one."""
        try:
            yield from self._plan()
        except Exception as error:
            if "no_plan" not in self._health.problems:
                log.exception("fault in planning")
            self._health.report("no_plan", f"the plan cannot be made ({error!r:.200})")
        else:
            self._health.clear("no_plan")

    def _plan(self) -> Iterator[Publish | None]:
        scheduler, shop = self._scheduler, self._scheduler.shop
        if scheduler.follows_plan:
            plan = scheduler.plan or Plan(shop.now, scheduler.rule.version, [])
        else:
            plan = Plan(shop.now, scheduler.rule.version, [])
            for slot in scheduler.start_plan(scheduler.offers):
                plan.add(slot)
                yield None
            if not self._is_stale:
                scheduler.plan = plan  # what drift is measured from
        self.latest = plan
        payload = yield from plan_payload(plan, shop)
        yield Publish(self._topics.plan, payload, retain=True)
        for machine, payload in (yield from queue_payloads(plan, shop)).items():
            if self._queues.get(machine) != payload:
                self._queues[machine] = payload
                yield Publish(self._topics.queue(machine), payload, retain=True)
