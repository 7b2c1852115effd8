"""A floor that takes every offer of the agent's real loop ends with exactly the plan."""

import json
import os
from random import Random

import pytest
from msgspec import UNSET
from msgspec.structs import replace

from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.planning.slots import Slot
from nextop.shop.state import Shop
from tests.support.feasibility import in_order
from tests.support.generators import random_rule
from tests.support.resource_shops import FEATURES, QUARTER, created_payload, resource_shop
from tests.support.shop_checks import assert_consistent, restart_and_compare

SEEDS = range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "1")))
MIXES = {name: [name] for name in FEATURES} | {"some": None, "all": FEATURES}
PERIOD = 2 * QUARTER


class ObedientFloor:
    """It knows the plan only to have the clock tick when something is due."""

    def __init__(self, loop, shop, random, is_periodic):
        self.loop, self.shop, self.random, self.is_periodic = loop, shop, random, is_periodic
        self.running, self.slots = [], []
        self.forecast = set()  # from the plans made once every order was known

    def work_at(self, now):
        new = [created_payload(order) for order in self.shop.orders if order.arrival == now]
        first = ("orders", new) if new else ("clock", {"ts": now})
        finishes = self._finishes(now)
        # A periodic point fires on an instant's first message, so new orders must be in that one.
        finishes.insert(0 if self.is_periodic else self.random.randint(0, len(finishes)), first)
        while finishes:
            for topic, payload in finishes:
                self._send(topic, payload)
            self._start_offers(now)
            finishes = self._finishes(now)  # of work that takes no time

    def _finishes(self, now):
        ending = [slot for slot in self.running if slot.end == now]
        self.running = [slot for slot in self.running if slot.end != now]
        self.random.shuffle(ending)
        return [self._report("finished", slot, now) for slot in ending]

    def _start_offers(self, now):
        started = []
        while offered := self._offered(now):
            if now >= self.shop.orders[-1].arrival + PERIOD and self.random.random() < 0.2:
                self.forecast.update(self.loop.scheduler.start_plan(self.loop.scheduler.offers))
            started.append(slot := self.random.choice(offered))
            topic, payload = self._report("started", slot, now)
            names_operator = slot.crew and self.random.random() < 0.5
            self._send(topic, payload | ({"operator": slot.operator} if names_operator else {}))
        shop = self.loop.scheduler.shop
        for slot in started:  # only now is the end of a load known
            run = shop.allocation_of(shop.find_operation(slot.order, slot.step))
            assert run.crew == slot.crew
            self.running.append(replace(slot, end=run.end, setup=run.setup))
            self.slots.append(self.running[-1])

    def _offered(self, now):
        offers = [json.loads(v) for topic, v in self.loop.retained.items() if "/next" in topic]
        return [
            Slot(each["order"], each["step"], offer["machine"], now, now, 0.0, *_crew(each))
            for offer in offers
            if offer["order"] and self.shop.settings["machines"][offer["machine"]].get("reports", 1)
            for each in offer.get("batch", [offer])
        ]

    def _report(self, event, slot, now):
        fields = {"event": event, "order": slot.order, "step": slot.step, "ts": now}
        return f"machines/{slot.machine}/events", fields

    def _send(self, topic, payload):
        for result in self.loop.send(topic, payload):
            assert (result.status, result.reason) == ("accepted", None), (topic, payload)
        if self.random.random() < 0.03:
            restart_and_compare(self.loop, self.random)


def _crew(offered):
    return offered.get("operator", UNSET), tuple(offered.get("relief", ())) or UNSET


def without_instant_work(orders):
    """An unreported station starts only as the time moves on, so after any work of no time."""

    def lasting(step):
        return replace(step, machines={name: t or QUARTER for name, t in step.machines.items()})

    return [replace(order, operations=tuple(map(lasting, order.operations))) for order in orders]


@pytest.mark.parametrize("period", [None, PERIOD])
@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_floor_that_obeys_ends_with_the_planned_schedule_and_crews(open_loop, seed, mix, period):
    random = Random(f"{mix} {seed} {period}")
    shop, rule = resource_shop(random, MIXES[mix]), random_rule(random)
    if "unreported" in shop.features:
        shop = shop._replace(orders=without_instant_work(shop.orders))
    policy, facilities = Policy(period=period), shop.facilities
    planned = replay(shop.orders, rule, policy, Shop(0, facilities))
    reschedule = {"on_event": False, "period": period} if period else {}
    loop = open_loop(**shop.settings, rule=rule.text, reschedule=reschedule)
    floor = ObedientFloor(loop, shop, random, bool(period))

    reported = [slot for slot in planned if facilities.station(slot.machine).reports]
    times = {time for slot in reported for time in (slot.start, slot.end)}
    times |= {time for order in shop.orders for time in (order.arrival, policy.known_at(order))}
    times |= {min(times) + random.randint(0, 60) * QUARTER / 2 for _ in range(5)}
    for now in sorted({*times, max(slot.end for slot in planned)}):
        floor.work_at(now)

    assert in_order(floor.slots) == in_order(reported)
    assert period or floor.forecast <= set(planned)
    query = "SELECT order_name, step, machine, started, finished, operator FROM operations"
    assert sorted(loop.rows(query)) == [
        (s.order, s.step, s.machine, s.start, s.end, s.operator or None) for s in in_order(planned)
    ]
    assert_consistent(loop)
