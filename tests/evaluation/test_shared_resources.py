"""The simulator against the planner, with operators, tools, capacities, batches and assemblies."""

import os
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from nextop.errors import SettingError
from nextop.planning.objectives import measure
from nextop.planning.policy import BUILDERS, ON_EVENT, Policy
from nextop.planning.replay import completions_of, replay
from nextop.rules.catalogue import read_rule
from nextop.shop.calendars import DAY, Calendar
from nextop.shop.disturbances import Breakdown, Disturbances
from nextop.shop.facilities import UNLIMITED, Facilities, OperatorProfile, Station
from nextop.shop.orders import MAX_DURATION, StepProgress
from nextop.shop.records import record_shop
from nextop.shop.state import Shop
from nextop.wire.limits import LATEST_TIME
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.kernel.state import SCATTER_STRIDE
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import run_until, schedule_of, simulate
from nextop_trainer.evaluation.workers import INLINE
from tests.planning.test_untidy_resources import UntidyFloor
from tests.support.generators import EPOCH, order, random_rule
from tests.support.resource_shops import FEATURES, QUARTER, resource_shop

SPT = read_rule("SPT")
DAYS = Calendar("UTC", tuple((day * DAY + 6 * 3600.0, day * DAY + 14 * 3600.0) for day in range(5)))


def by_step(slots):
    return sorted(slots, key=lambda slot: (slot.order, slot.step))


def some_rule(random):
    """Half of the time, one with the terminals that these features change."""
    texts = ["sqrt(WINQ - 2*PT)", "WINQ", "sqrt(DD - WKR) / W", "sqrt(OWKR - WKR)", "PT / FILL"]
    return read_rule(random.choice(texts)) if random.random() < 0.5 else random_rule(random)


def part_way(random, case):
    """The shop at some time in the day, with some disruptions, and the orders still to come."""
    shop, now = Shop(EPOCH, case.facilities), EPOCH + QUARTER * random.randint(1, 16)
    known = [each for each in case.orders if each.arrival < now]
    run_until(shop, known, ON_EVENT, SPT, now)
    later = [None, now + QUARTER, now + 7 * QUARTER, now + DAY]
    for machine in shop.machines.values():
        if random.random() < 0.15:
            shop.take_down(machine, now - random.choice([0, 100]), random.choice(later))
        shop.set_silent(machine, random.random() < 0.03)
    for name in shop.staff.operators:
        until = random.choice(later)
        absence, overtime = (until or np.inf, 0.0), (0.0, until or now + 400 * DAY)
        shop.set_attendance(name, *random.choice([(0.0, 0.0), absence, overtime]))
    for job in list(shop.jobs.values()):
        roll, step = random.random(), job.current
        if roll < 0.1:
            random.choice([shop.hold, shop.cancel])(job)
        elif roll < 0.2 and not step.is_running:
            shop.set_progress(job, step.number, StepProgress(pinned=step.modes[-1].machine))
    rest = case.orders[len(known) :]
    gone = {each.name for each in known} - set(shop.jobs)
    is_awaited = {part: part not in gone or random.random() < 0.1 for o in rest for part in o.after}
    return shop, [replace(o, after=tuple(filter(is_awaited.get, o.after))) for o in rest]


def assert_same_schedule(random, features, builder="non_delay"):
    case, rule = resource_shop(random, features), some_rule(random)
    policy = Policy(builder, random.choice([None, None, 2 * QUARTER]))
    shop, orders = Shop(EPOCH, case.facilities), case.orders
    if random.random() < 0.5:
        shop, orders = part_way(random, case)
    compiled = by_step(simulate(Workload(orders, policy, shop), rule.tree))
    assert compiled == by_step(replay(orders, rule, policy, shop)), (rule, policy, case.features)
    return compiled


@pytest.mark.parametrize("feature", FEATURES)
def test_planner_and_simulator_agree_on_each_feature(feature):
    for seed in range(25):
        assert_same_schedule(Random(f"{feature} {seed}"), [feature])


def test_planner_and_simulator_agree_on_mixes():
    slots = [slot for seed in range(200) for slot in assert_same_schedule(Random(seed), None)]
    assert sum(len(slot.crew) > 1 for slot in slots) > 10  # relief was needed


@pytest.mark.parametrize("builder", BUILDERS[1:])
def test_constructive_builders_agree_on_assemblies_and_unattended_machines(builder):
    for seed in range(80):
        assert_same_schedule(Random(seed), ["assemblies", "unattended"], builder)


def test_planner_and_simulator_agree_when_durations_scatter():
    for random in map(Random, range(40)):
        case, rule = resource_shop(random), some_rule(random)
        start = Shop(EPOCH, case.facilities)
        workload = Workload(case.orders, start=start)
        calm = workload.historical_replay(horizon_factor=4)
        ratios = np.array([random.choices([0.5, 1, 1.37, 3], k=11) for _ in calm.machines])
        scenario = calm._replace(tables=calm.tables._replace(scatter=ratios))

        def scatter(operation, machine, names=workload.machine_names, ratios=ratios):
            draw = SCATTER_STRIDE * (operation.rank[1] - 1) + operation.operations_left
            return ratios[names.index(machine.name), draw % 11].item()

        expected = replay(case.orders, rule, ON_EVENT, start, scatter)
        assert by_step(schedule_of(workload, scenario, rule.tree)) == by_step(expected)


def test_each_rule_of_a_batch_starts_afresh_and_parts_are_measured_by_their_own_due_dates():
    for random in map(Random, range(15)):
        case, rules = resource_shop(random, FEATURES), [some_rule(random) for _ in range(4)]
        start, trees = Shop(EPOCH, case.facilities), [rule.tree for rule in rules]
        scenario = Workload(case.orders, start=start).historical_replay()
        costs = RuleEvaluator("weighted_tardiness", INLINE).costs(trees, [scenario])
        ends = [completions_of(replay(case.orders, r, start=start), case.orders) for r in rules]
        expected = [measure(case.orders, each, EPOCH).weighted_tardiness for each in ends]
        assert costs[:, 0] == pytest.approx(expected, abs=1e-3)


def test_a_shop_that_is_run_until_some_time_goes_on_with_the_same_schedule():
    for random in map(Random, range(30)):
        case = resource_shop(random)
        shop, until = Shop(EPOCH, case.facilities), case.orders[-1].arrival + 3 * QUARTER
        expected = replay(case.orders, SPT, start=shop)
        slots = run_until(shop, case.orders, ON_EVENT, SPT, until)
        assert by_step(slots + replay([], SPT, start=shop)) == by_step(expected), record_shop(shop)


@pytest.mark.parametrize("seed", range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "2"))))
def test_the_shop_of_an_untidy_floor_is_simulated_as_planned(open_loop, seed):
    """Where a job has several runs, or runs out of turn, only the steps must be the same."""
    random = Random(seed)
    builder = BUILDERS[seed % 3] if seed % 4 == 1 else "non_delay"
    floor = UntidyFloor(open_loop, random, builder, {})
    for _ in range(80):
        floor.act()
        shop, rule = floor.shop, some_rule(random)
        compiled = by_step(simulate(Workload([], Policy(builder), shop), rule.tree))
        planned = by_step(replay([], rule, Policy(builder), shop))
        runs = [(a.operation, shop.jobs[a.operation.order.name]) for a in shop.allocations]
        if all(step is job.current and not step.is_split for step, job in runs):
            assert compiled == planned
        elif all(each.expected_up(shop.now) < np.inf for each in shop.machines.values()):
            assert [(s.order, s.step) for s in compiled] == [(s.order, s.step) for s in planned]


def test_a_vendor_takes_any_number_of_orders_at_once():
    start = Shop(0, Facilities({"plater": Station(capacity=UNLIMITED)}))
    orders = [order(f"WO-{number}", ("plater", 100)) for number in range(300)]
    assert {slot.end for slot in simulate(Workload(orders, start=start), "PT")} == {100}


def test_overlapped_steps_and_a_split_lot_hold_their_machines_and_the_job_goes_on_after_the_last():
    shop = Shop()
    job = shop.admit(order("A", {"saw": 10.0, "saw-2": 30.0}, ("mill", 20), ("drill", 5)))
    for step, machine in ((1, "saw"), (1, "saw-2"), (2, "mill")):
        shop.start(job.operation(step), shop.machine(machine), 0.0)
    orders = [order(name, (name, 1)) for name in ("saw", "saw-2", "mill")]
    workload = Workload(orders, start=shop)
    starts = {slot.order: slot.start for slot in simulate(workload, "PT")}
    assert starts == {"saw": 10, "mill": 20, "saw-2": 30, "A": 30}
    (cost,) = RuleEvaluator("flow_time", INLINE).costs(["PT"], [workload.historical_replay()])
    assert cost == 11 + 21 + 31 + 35


def test_the_order_that_closes_a_cycle_waits_for_nothing():
    orders = [order(a, ("saw", 1), arrival=n, after=(b,)) for n, (a, b) in enumerate(["AB", "BA"])]
    assert simulate(Workload(orders), "PT") == replay(orders, SPT) != []


def test_work_of_years_is_estimated_alike():
    start = Shop(EPOCH, Facilities({"saw": Station(DAYS)}))
    orders = [order("A", ("saw", 2e7), ("saw", 5), arrival=EPOCH)]
    assert simulate(Workload(orders, start=start), "PT") == replay(orders, SPT, start=start)


def test_calendars_are_not_laid_out_for_centuries():
    staffed = Facilities(
        {"saw": Station(DAYS)}, operators={"op-1": OperatorProfile(("saw",), DAYS)}
    )
    orders = [order("A", *[("saw", MAX_DURATION)] * 50, arrival=EPOCH)]
    orders.append(order("B", ("saw", 1), arrival=EPOCH, release=LATEST_TIME))
    workload = Workload(orders, start=Shop(EPOCH, staffed))
    assert len(simulate(workload, "PT")) == 51
    assert len(workload.historical_replay().tables.closed) < 10_000


def test_a_drawn_breakdown_stops_an_unattended_machine_and_closed_time_does_not():
    orders = [order(f"WO-{n}", ("mill", DAY), arrival=EPOCH + 7 * DAY * n) for n in range(20)]
    start = Shop(EPOCH, Facilities({"mill": Station(DAYS, unattended=True)}))
    downs = [Breakdown("mill", each.arrival, each.arrival + DAY) for each in orders] * 3

    def mean_run(seen):
        workload = Workload(orders, start=start, disturbances=seen)
        slots = schedule_of(workload, workload.resample(np.random.default_rng(1), 20), "PT")
        return np.mean([slot.end - slot.start for slot in slots])

    assert mean_run(Disturbances()) == DAY < mean_run(Disturbances([], downs))


def test_a_constructive_builder_is_refused_by_name():
    with pytest.raises(SettingError, match="serial cannot plan a shop with resources"):
        Workload([], Policy("serial"), Shop(0, Facilities(tools={"mould": 1})))
