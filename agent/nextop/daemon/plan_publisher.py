"""The slower of the two speeds: the full plan and the queues.

Changes are coalesced, and a plan is built in short slices between messages, so that it does not
hold up an offer.
"""

import time
from collections.abc import Callable, Iterator
from math import inf

import structlog

from nextop.health import Health
from nextop.mqtt.link import Link
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Scheduler
from nextop.wire.plans import plan_payload, queue_payloads
from nextop.wire.topics import Topics

log = structlog.get_logger()

SLICE_SECONDS = 0.00005
LONGEST_STINT_SECONDS = 0.02
SHORTEST_REST_SECONDS = 0.25
REST_PER_WORK = 4  # planning takes at most a fifth of the time


class PlanPublisher:
    def __init__(self, link: Link, topics: Topics, scheduler: Scheduler, health: Health) -> None:
        self._health = health
        self._link = link
        self._topics = topics
        self._scheduler = scheduler
        self.latest: Plan | None = None
        self._is_stale = True
        self._work: Iterator[None] | None = None
        self._worked = 0.0
        self._rest_until = 0.0
        self._queues: dict[str, bytes] = {}

    def mark_stale(self) -> None:
        self._is_stale = True

    def forget(self) -> None:
        self._queues.clear()
        self._is_stale = True

    def seconds_until_work(self) -> float:
        if self._work is not None:
            return 0.0
        return max(self._rest_until - time.monotonic(), 0.0) if self._is_stale else inf

    def work(self, is_needed_elsewhere: Callable[[], bool]) -> None:
        if self.seconds_until_work() > 0:
            return
        if self._work is None:
            self._is_stale, self._worked = False, 0.0
            self._work = self._safely()
        began = looked = time.monotonic()
        for _ in self._work:
            if (now := time.monotonic()) > looked + SLICE_SECONDS:
                if now > began + LONGEST_STINT_SECONDS or is_needed_elsewhere():
                    self._worked += now - began
                    return
                looked = now
        self._work = None
        now = time.monotonic()
        rest = REST_PER_WORK * (self._worked + now - began)
        self._rest_until = now + max(SHORTEST_REST_SECONDS, rest)

    def _safely(self) -> Iterator[None]:
        """A forecast that fails must not stop the offers, at this start and at every later one."""
        try:
            yield from self._plan_and_publish()
        except Exception as error:
            if "no_plan" not in self._health.problems:
                log.exception("fault in planning")
            self._health.report("no_plan", f"the plan cannot be made ({error!r:.200})")
        else:
            self._health.clear("no_plan")

    def _plan_and_publish(self) -> Iterator[None]:
        scheduler, shop = self._scheduler, self._scheduler.shop
        if scheduler.follows_plan:
            plan = scheduler.plan or Plan(shop.now, scheduler.rule.version, [])
        else:
            plan = Plan(shop.now, scheduler.rule.version, [])
            for slot in scheduler.start_plan(scheduler.offers):
                plan.add(slot)
                yield
            if not self._is_stale:
                scheduler.plan = plan  # what drift is measured from
        self.latest = plan
        payload = yield from plan_payload(plan, shop)
        yield
        self._link.publish(self._topics.plan, payload, retain=True)
        for machine, payload in (yield from queue_payloads(plan, shop)).items():
            if self._queues.get(machine) != payload:
                self._queues[machine] = payload
                self._link.publish(self._topics.queue(machine), payload, retain=True)
                yield
