"""The slower of the two speeds: the full plan and the queues.

Changes are coalesced, and a plan is built in short slices between messages, so that it does not
hold up an offer.
"""

import time
from collections.abc import Iterator
from math import inf

from nextop.daemon.link import Link
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Scheduler
from nextop.planning.slots import Slot
from nextop.wire.plans import plan_payload, queue_payloads
from nextop.wire.topics import Topics

SLICE_SECONDS = 0.0005
SHORTEST_REST_SECONDS = 0.25
REST_PER_WORK = 4  # planning takes at most a fifth of the time


class PlanPublisher:
    def __init__(self, link: Link, topics: Topics, scheduler: Scheduler) -> None:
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

    def work(self) -> None:
        if self.seconds_until_work() > 0:
            return
        if self._work is None:
            self._is_stale, self._worked = False, 0.0
            self._work = self._plan_and_publish()
        began = time.monotonic()
        for _ in self._work:
            if (elapsed := time.monotonic() - began) > SLICE_SECONDS:
                self._worked += elapsed
                return
        self._work = None
        rest = max(SHORTEST_REST_SECONDS, REST_PER_WORK * self._worked)
        self._rest_until = time.monotonic() + rest

    def _plan_and_publish(self) -> Iterator[None]:
        scheduler, shop = self._scheduler, self._scheduler.shop
        made_at, version = shop.now, scheduler.rule.version
        if scheduler.follows_plan:
            plan = scheduler.plan or Plan(made_at, version, [])
        else:
            slots: list[Slot] = []
            for slot in scheduler.start_plan(scheduler.offers):
                slots.append(slot)
                yield
            plan = Plan(made_at, version, slots)
            if not self._is_stale:
                scheduler.plan = plan  # what drift is measured from
        self.latest = plan
        self._link.publish(self._topics.plan, plan_payload(plan, shop), retain=True)
        yield
        for machine, payload in queue_payloads(plan, shop).items():
            if self._queues.get(machine) != payload:
                self._queues[machine] = payload
                self._link.publish(self._topics.queue(machine), payload, retain=True)
                yield
