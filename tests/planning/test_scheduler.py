from math import inf
from random import Random

import pytest
from msgspec.structs import astuple

from nextop.planning.plan import Plan
from nextop.planning.policy import Dispatch, Reschedule
from nextop.planning.replay import replay
from nextop.planning.scheduler import VersionedRule, new_scheduler
from nextop.planning.slots import Slot
from nextop.shop import events
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event
from tests.support.feasibility import in_order
from tests.support.generators import random_facilities, random_orders, random_policy, random_rule
from tests.support.loop import created

PERIOD_ONLY = {"on_event": False, "period": 100, "drift": None, "on_rule": False}


def obey(orders, rule, policy, facilities, random):
    """A floor whose machines report in random order, and start their offers one at a time."""
    reschedule = Reschedule(on_event=policy.period is None, period=policy.period or 3.0, drift=1.0)
    shop = Shop(0, facilities)
    scheduler = new_scheduler(shop, VersionedRule(0, rule), Dispatch(0, policy.builder), reschedule)

    def send(*batch):
        for event in batch:
            scheduler.observe(event, apply_event(shop, event, event.at))
        scheduler.decide()

    times = {
        t for o in orders for t in (o.arrival, policy.known_at(o), max(o.arrival, o.release or 0))
    }
    slots = []
    while (now := min(times, default=inf)) < inf:
        times.remove(now)
        arrived = [o for o in orders if o.arrival == now]
        new = [events.Created(now, o.name, *astuple(o)[2:]) for o in arrived]
        ends = [events.Finished(now, s.machine, s.order, s.step) for s in slots if s.end == now]
        batches = [[end] for end in ends]
        random.shuffle(batches)
        # A periodic point fires on an instant's first message, so new orders must be in that one.
        batches.insert(
            0 if policy.period else random.randint(0, len(ends)), new or [events.Tick(now)]
        )
        for batch in batches:
            send(*batch)
        while scheduler.offers:
            offer = random.choice(list(scheduler.offers.values()))
            send(events.Started(now, offer.machine, offer.order, offer.step))
            allocation = shop.machines[offer.machine].allocation
            end, setup = allocation.end, allocation.setup
            slots.append(Slot(offer.order, offer.step, offer.machine, now, end, setup))
            times.add(end)
        # The clock must also tick when a transfer ends, or a machine with work opens.
        wakes = [shop.next_release, *(m.next_open(now) for m in shop.machines.values() if m.queue)]
        times.update(time for time in wakes if now < time < inf)
    return slots


def test_a_floor_that_obeys_ends_with_the_planned_schedule():
    for seed in range(600):
        random = Random(seed)
        orders = random_orders(random, shortest=1)
        rule, policy = random_rule(random), random_policy(random)
        facilities = random_facilities(random)
        obeyed = obey(orders, rule, policy, facilities, random)
        planned = replay(orders, rule, policy, Shop(0, facilities))
        assert in_order(obeyed) == in_order(planned), (seed, policy)


def test_without_a_hold_the_offer_is_always_the_current_choice(loop):
    loop.order("long", ("saw", 9), ts=0)
    loop.order("short", ("saw", 1), ts=0)
    assert loop.offers == {"saw": "short"}


def test_an_offer_stands_for_its_hold_and_is_then_reconsidered(open_loop):
    loop = open_loop(dispatch={"offer_hold": 300})
    loop.order("long", ("saw", 9), ts=0)
    loop.order("short", ("saw", 1), ts=299)
    assert loop.offers == {"saw": "long"}
    loop.tick(300)
    assert loop.offers == {"saw": "short"}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda loop: loop.edit("held", "long"),
        lambda loop: loop.edit("cancelled", "long"),
        lambda loop: loop.edit("updated", "long", release=500),
        lambda loop: loop.edit("updated", "long", operations=[{"machine": "x", "duration": 1}]),
        lambda loop: loop.report("mill", "started", "long", 1),
    ],
)
def test_an_offer_that_becomes_impossible_is_replaced_within_its_hold(open_loop, spoil):
    loop = open_loop(dispatch={"offer_hold": 300})
    loop.order("long", ("saw", 9))
    loop.order("short", ("saw", 1))
    spoil(loop)
    assert loop.offers["saw"] == "short"


def test_an_operation_is_offered_to_one_machine_and_moves_when_that_one_fails(open_loop):
    loop = open_loop(dispatch={"offer_hold": 300})
    loop.edit("created", "A", operations=[{"machines": {"slow": 9, "fast": 3}}])
    assert loop.offers == {"fast": "A"}
    loop.report("fast", "down")
    assert loop.offers == {"slow": "A"}
    loop.report("fast", "up")
    assert loop.offers == {"slow": "A"}


def test_an_unchanged_offer_is_not_made_again(loop):
    loop.order("short", ("saw", 1), ts=0)
    loop.order("long", ("saw", 9), ts=5)
    assert [output.topic for output in loop.outputs] == ["nextop/s/results"]


def test_an_array_of_events_is_one_rescheduling_point(open_loop):
    loop = open_loop(dispatch={"offer_hold": 300})
    loop.send("orders", [created("long", ("saw", 9)), created("short", ("saw", 1))])
    assert loop.rows("SELECT order_name FROM decisions") == [("short",)]


def test_an_order_is_offered_from_its_release(loop):
    loop.order("A", ("saw", 1), ts=0, release=50)
    assert loop.offers == {}
    loop.tick(50)
    assert loop.offers == {"saw": "A"}


def test_in_period_only_mode_machines_follow_the_last_plan(open_loop):
    loop = open_loop(reschedule=PERIOD_ONLY)
    loop.send("orders", [created("A", ("saw", 20), ts=10), created("B", ("saw", 200), ts=10)])
    assert loop.offers == {}
    loop.tick(100)
    assert loop.rows("SELECT order_name, cause FROM decisions") == [("A", "period")]
    loop.report("saw", "started", "A", 1, ts=100)
    loop.order("urgent", ("saw", 1), ts=105)
    loop.restart()
    loop.report("saw", "finished", "A", 1, ts=130)
    assert loop.offers == {"saw": "B"}
    loop.restart()
    loop.tick(200)
    assert loop.offers == {"saw": "urgent"}


@pytest.mark.parametrize(
    ("finish", "trigger"), [(40, None), (60, None), (39, "drift"), (61, "drift")]
)
def test_a_report_far_from_its_planned_time_fires_a_point(open_loop, finish, trigger):
    loop = open_loop(reschedule=PERIOD_ONLY | {"drift": 10})
    loop.order("A", ("saw", 50), ts=100)
    loop.report("saw", "started", "A", 1, ts=100)
    loop.order("B", ("mill", 5), ts=101)
    loop.report("saw", "finished", "A", 1, ts=100 + finish)
    causes = loop.rows("SELECT cause FROM decisions WHERE order_name = 'B'")
    assert causes == ([(trigger,)] if trigger else [])
    assert loop.offers == ({"mill": "B"} if trigger else {})


def test_an_overrun_fires_a_point_though_nothing_is_reported(loop):
    loop.order("A", ("saw", 50), ts=0)
    loop.report("saw", "started", "A", 1, ts=0)
    scheduler = loop.scheduler
    triggers = []
    for now in (599, 600, 950, 951):
        scheduler.plan = Plan(0, 0, [Slot("A", 1, "saw", 0, 50)])
        scheduler.advance(now)
        triggers.append(scheduler.decide().trigger)
    assert triggers == [None, "period", None, "drift"]


@pytest.mark.parametrize(("on_rule", "offer"), [(True, "long"), (False, "short")])
def test_a_new_rule_fires_a_point_if_configured(open_loop, on_rule, offer):
    loop = open_loop(reschedule={"on_rule": on_rule})
    loop.send("orders", [created("long", ("saw", 9)), created("short", ("saw", 1))])
    loop.send("rule", {"version": 1, "expression": "-PT"})
    assert loop.offers == {"saw": offer}
    loop.tick(1)
    assert loop.offers == {"saw": "long"}


@pytest.mark.parametrize("builder", ["active", "serial"])
def test_a_machine_does_not_wait_for_ever_behind_an_overdue_step(open_loop, builder):
    loop = open_loop(dispatch={"offer_hold": 0, "builder": builder})
    loop.order("A", ("saw", 10), ("mill", 5), ts=0)
    loop.report("saw", "started", "A", 1, ts=0)
    loop.order("B", ("mill", 100), ts=1)
    loop.tick(910)
    assert loop.offers == {}
    loop.tick(911)
    assert loop.offers == {"mill": "B"}


def test_a_restart_is_no_reason_to_change_an_offer(open_loop):
    loop = open_loop(rule="PT + 100*NINQ")
    batch = [created("X", ("a", 10)), created("Y", ("b", 5), ("a", 1)), created("Z", ("b", 20))]
    loop.send("orders", batch)
    loop.report("a", "started", "X", 1)
    decisions = loop.rows("SELECT * FROM decisions")
    loop.restart()
    assert loop.rows("SELECT * FROM decisions") == decisions
    assert loop.offers == {"b": "Z"}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dispatch": {"builder": "active"}},
        {"dispatch": {"builder": "serial"}},
        {"reschedule": PERIOD_ONLY},
    ],
)
def test_work_goes_round_a_silent_machine_and_comes_back_to_it(open_loop, settings):
    loop = open_loop(**settings)
    route = [{"machines": {"fast": 3, "slow": 9}}]
    loop.edit("created", "A", operations=route, ts=100)
    assert loop.offers == {"fast": "A"}
    loop.scheduler.set_silent("fast", True)
    loop.tick(200)
    assert loop.offers == {"slow": "A"}
    loop.report("slow", "finished", "A", 1, ts=209)
    loop.scheduler.set_silent("fast", False)
    loop.edit("created", "B", operations=route, ts=300)
    assert loop.offers == {"fast": "B"}


def test_no_machine_waits_its_turn_behind_a_step_on_a_silent_machine(open_loop):
    loop = open_loop(dispatch={"builder": "active"})
    loop.order("A", ("saw", 10), ("mill", 5), ts=0)
    loop.report("saw", "started", "A", 1, ts=0)
    loop.order("B", ("mill", 100), ts=1)
    assert loop.offers == {}
    loop.scheduler.set_silent("saw", True)
    loop.tick(2)
    assert loop.offers == {"mill": "B"}
