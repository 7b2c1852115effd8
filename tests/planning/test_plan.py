import json
from contextlib import suppress
from itertools import pairwise
from math import inf
from random import Random

import pytest

from nextop.errors import MessageError
from nextop.planning.plan import Plan, build_plan
from nextop.planning.policy import BUILDERS, Dispatch, Reschedule
from nextop.planning.scheduler import VersionedRule, new_scheduler
from nextop.rules.catalogue import read_rule
from nextop.shop import events
from nextop.shop.orders import StepProgress
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event
from nextop.wire.plans import plan_payload
from tests.support.feasibility import by_machine, open_time
from tests.support.generators import order, random_intervention, random_rule, random_shop

SPT = VersionedRule(0, read_rule("SPT"))


def assert_follows_progress(slot, operation, machine):
    progress, listed = operation.progress, operation.order.operations[slot.step - 1].machines
    assert slot.start >= progress.declined.get(slot.machine, 0)
    assert progress.pinned == slot.machine or progress.pinned not in listed
    work = slot.setup + listed[slot.machine] * progress.share_left
    assert open_time(machine.calendar, slot) == pytest.approx(work, abs=1e-5)


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_live_plan_keeps_started_work_and_begins_with_the_offers(builder):
    offers_seen = 0
    for random in map(Random, range(150)):
        shop = random_shop(random)
        rule = VersionedRule(0, random_rule(random))
        scheduler = new_scheduler(shop, rule, Dispatch(0, builder), Reschedule())
        scheduler.pending.unexpected_change = True
        scheduler.decide()
        plan = scheduler.plan
        slots = plan.slots if plan else list(scheduler.start_plan(scheduler.offers))

        for name, sequence in by_machine(slots).items():
            assert all(a.end <= b.start for a, b in pairwise(sequence))
            first = next(slot for slot in slots if slot.machine == name)
            if running := shop.machines[name].allocation:
                assert (first.order, first.start) == (running.operation.order.name, running.start)
            elif offer := scheduler.offers.get(name):
                offers_seen += 1
                assert (first.order, first.step, first.start) == (offer.order, offer.step, shop.now)
        if all(machine.downtime is None for machine in shop.machines.values()):
            for name, job in shop.jobs.items():
                to_run = [
                    each
                    for each in job.operations
                    if each.is_running or (each.is_unstarted and job.is_active)
                ]
                steps = [slot for slot in slots if slot.order == name]
                assert [slot.step for slot in steps] == [each.number for each in to_run]
                for slot, operation in zip(steps, to_run, strict=True):
                    if operation.is_unstarted:
                        assert_follows_progress(slot, operation, shop.machines[slot.machine])
                assert all(a.end <= b.start for a, b in pairwise(steps))
    assert offers_seen > 20


def test_interrupted_work_is_planned_to_resume_when_the_machine_is_back(loop):
    loop.order("A", ("saw", 100), ("mill", 10), ts=0)
    loop.report("saw", "started", "A", 1, ts=0)
    loop.report("saw", "down", ts=30, until=500)
    assert [(s.start, s.end) for s in loop.scheduler.start_plan({})] == [(0, 570), (570, 580)]
    loop.tick(501)
    assert list(loop.scheduler.start_plan({})) == []
    loop.report("saw", "up", ts=600)
    assert [(s.start, s.end) for s in loop.scheduler.start_plan({})] == [(0, 670), (670, 680)]


def test_a_corrected_duration_moves_the_end_of_a_running_step(loop):
    loop.order("A", ("saw", 600), ts=0)
    loop.report("saw", "started", "A", 1, ts=10)
    loop.edit("updated", "A", operations=[{"machine": "saw", "duration": 6000}], ts=20)
    assert [(s.start, s.end) for s in loop.scheduler.start_plan({})] == [(10, 6010)]


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_silent_machine_is_planned_as_one_that_is_down_with_no_expected_return(builder):
    for random in map(Random, range(100)):
        silent, rule = random_shop(random), random_rule(random)
        down, name = silent.copy(), random.choice(list(silent.machines))
        silent.set_silent(silent.machines[name], True)
        down.take_down(down.machines[name], down.now, None)
        if "WINQ" in rule.text:  # a silent machine is taken to work on, so its backlog shrinks
            continue
        slots = list(build_plan(silent, rule, builder, ()))
        assert slots == list(build_plan(down, rule, builder, ()))
        assert name not in {slot.machine for slot in slots}


def tell(scheduler, event):
    """Returns the order on offer to each machine afterwards."""
    scheduler.advance(event.at)
    scheduler.observe(event, apply_event(scheduler.shop, event, event.at))
    scheduler.decide()
    return {machine: offer.order for machine, offer in scheduler.offers.items()}


def scheduler_with(builder, *orders):
    scheduler = new_scheduler(Shop(), SPT, Dispatch(0, builder), Reschedule())
    for each in orders:
        tell(scheduler, events.Created(0.0, each.name, each.operations))
    return scheduler


def obedient_report(scheduler):
    """What a floor that takes every offer says next, or None if nothing more can happen."""
    shop = scheduler.shop
    for offer in scheduler.offers.values():
        return events.Started(shop.now, offer.machine, offer.order, offer.step)
    for each in shop.allocations:
        if each.end <= shop.now:
            step = each.operation
            return events.Finished(shop.now, each.machine, step.order.name, step.number)
    times = [shop.next_release, shop.next_decline_end, *(each.end for each in shop.allocations)]
    times += [each.next_open(shop.now) for each in shop.machines.values() if each.queue]
    at = min((time for time in times if time > shop.now), default=inf)
    return events.Tick(at) if at < inf else None


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_floor_that_obeys_finishes_its_work_whatever_is_paused_pinned_or_declined(builder):
    for seed in range(100):
        random = Random(seed)
        shop, rule = random_shop(random), VersionedRule(0, random_rule(random))
        scheduler = new_scheduler(shop, rule, Dispatch(0, builder), Reschedule())
        for name in list(shop.machines):
            tell(scheduler, events.Up(shop.now, name))
        while report := obedient_report(scheduler):
            tell(scheduler, report)
            if random.random() < 0.15:
                with suppress(MessageError):
                    tell(scheduler, random_intervention(random, shop, shop.now))
        assert [name for name, job in shop.jobs.items() if job.is_active] == [], seed


@pytest.mark.parametrize("builder", BUILDERS)
def test_no_machine_waits_for_a_declined_step_while_it_has_other_work(builder):
    short = order("short", ("saw", 60), ("mill", 60))
    scheduler = scheduler_with(builder, short, order("long", ("saw", 7200)))
    assert tell(scheduler, events.Declined(0.0, "saw", "short")) == {"saw": "long"}
    scheduler = scheduler_with(builder, short, order("next", ("mill", 600)))
    assert tell(scheduler, events.Declined(0.0, "saw", "short")) == {"mill": "next"}


@pytest.mark.parametrize("builder", BUILDERS)
@pytest.mark.parametrize(
    "obstacle", [events.Down(0.0, "mill"), events.Declined(0.0, "mill", "A", until=900.0)]
)
def test_a_step_returns_to_the_machine_whose_refusal_ends_first(builder, obstacle):
    scheduler = scheduler_with(builder, order("A", {"saw": 60.0, "mill": 30.0}))
    tell(scheduler, events.Declined(0.0, "saw", "A", until=100.0))
    assert tell(scheduler, obstacle) == {}
    assert "mill" not in [slot.machine for slot in scheduler.start_plan({})]
    assert tell(scheduler, events.Tick(100.0)) == {"saw": "A"}


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_pinned_step_is_offered_next_on_its_machine(builder):
    orders = order("A", ("saw", 1)), order("B", {"saw": 600.0, "mill": 5.0})
    assert tell(scheduler_with(builder, *orders), events.Pinned(0.0, "B", "saw")) == {"saw": "B"}


@pytest.mark.parametrize("builder", BUILDERS)
def test_an_order_whose_last_step_was_done_out_of_turn_ends_with_its_last_open_one(builder):
    shop, route = Shop(), order("A", ("saw", 10), ("mill", 20), ("saw", 30), ("drill", 40))
    done = StepProgress(is_finished=True)
    apply_event(shop, events.Reopened(0.0, "A", route, 0, {2: done, 4: done}), 0.0)

    def payload():
        slots = build_plan(shop.copy(), SPT.rule, builder, ())
        yield (yield from plan_payload(Plan(0.0, 0, slots), shop))

    plan = json.loads(list(payload())[-1])
    assert [(row["step"], row["end"]) for row in plan["operations"]] == [(1, 10), (3, 40)]
    assert ([row["completion"] for row in plan["orders"]], plan["unplanned"]) == ([40], [])
