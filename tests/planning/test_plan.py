from itertools import pairwise
from random import Random

import pytest

from nextop.planning.plan import build_plan
from nextop.planning.policy import BUILDERS, Dispatch, Reschedule
from nextop.planning.scheduler import VersionedRule, new_scheduler
from tests.support.feasibility import by_machine
from tests.support.generators import random_rule, random_shop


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
                last = len(job.operations) if job.is_active else job.started_count
                steps = [slot for slot in slots if slot.order == name]
                assert [slot.step for slot in steps] == list(range(job.current.number, last + 1))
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
        slots = list(build_plan(silent, rule, builder, {}))
        assert slots == list(build_plan(down, rule, builder, {}))
        assert name not in {slot.machine for slot in slots}
