from collections import Counter
from random import Random

import numpy as np
import pytest

from nextop.planning.objectives import OBJECTIVES, measure
from nextop.planning.policy import BUILDERS, Policy
from nextop.planning.replay import completions_of, replay
from nextop.rules.catalogue import read_rule
from nextop.rules.terminals import TERMINALS
from nextop.shop.calendars import Calendar
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.shop.events import Declined
from nextop.shop.facilities import Facilities, Station
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event
from nextop.wire.limits import LATEST_TIME
from nextop.wire.messages import encode
from nextop_trainer.demo.floor import created_event
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.gains import GROUPS, SHUFFLES, paired_gain, resampled_gain
from nextop_trainer.evaluation.kernel.state import SCATTER_STRIDE
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.simulator import schedule_of, simulate
from tests.support.feasibility import in_order
from tests.support.generators import (
    EPOCH,
    order,
    random_facilities,
    random_orders,
    random_policy,
    random_rule,
    random_shop,
)


def assert_same_schedule(random, rule, policy, start=None):
    if start is None:
        start = random_shop(random) if random.random() < 0.5 else Shop(0, random_facilities(random))
    orders = random_orders(random, start.now or EPOCH)
    compiled = simulate(Workload(orders, policy, start), rule.tree)
    assert in_order(compiled) == in_order(replay(orders, rule, policy, start)), (rule, policy)


def test_planner_and_simulator_agree_for_random_shops_and_rules():
    for random in map(Random, range(600)):
        assert_same_schedule(random, random_rule(random), random_policy(random))


def test_the_random_shops_have_every_kind_of_progress():
    seen = Counter()
    for shop in map(random_shop, map(Random, range(200))):
        ahead = [each for job in shop.jobs.values() for each in job.operations]
        kinds = {
            "paused": any(each.is_paused for each in ahead),
            "pinned": any(each.progress.pinned and each.is_unstarted for each in ahead),
            "declined": any(each.declined_until and each.is_unstarted for each in ahead),
            "out of turn": any(each.progress.is_finished for each in ahead),
            "down": any(each.downtime for each in shop.machines.values()),
            "none": not any(job.progress for job in shop.jobs.values()),
        }
        seen.update({kind: int(is_there) for kind, is_there in kinds.items()})
    assert min(seen.values()) >= 20, seen


def test_an_order_that_is_declined_for_good_is_left_out_like_a_parked_one():
    shop = Shop(EPOCH, Facilities({"saw": Station(Calendar("UTC", ((0.0, 86400.0),)))}))
    for name in "AB":
        shop.admit(order(name, ("mill", 5), ("saw", 5), arrival=EPOCH))
    apply_event(shop, Declined(EPOCH, "saw", "A", until=LATEST_TIME), EPOCH)
    assert [slot.order for slot in simulate(Workload([], start=shop), "PT")] == ["B", "B"]


def test_implausible_timings_give_no_scatter():
    seen = Disturbances([Timing("M1", 100, actual) for actual in (3, 200, 1001) * 10])
    workload = Workload(standard_shop(50, seed=1), disturbances=seen)
    scatter = workload.resample(np.random.default_rng(1), 50).tables.scatter
    assert set(scatter[workload.machine_names.index("M1")]) == {2}


def test_planner_and_simulator_agree_when_machines_are_silent():
    kinds = Counter()
    for random in map(Random, range(300)):
        start = random_shop(random)
        for machine in random.sample(list(start.machines.values()), random.randint(1, 2)):
            start.set_silent(machine, True)
            kinds[bool(machine.allocations), bool(machine.downtime)] += 1
        # WINQ is the one terminal that sees a silent machine's work in hand.
        rule = random.choice([random_rule(random), read_rule("sqrt(WINQ - 3*WKR)")])
        assert_same_schedule(random, rule, random_policy(random), start)
    assert len(kinds) == 4  # running or not, and down or not


@pytest.mark.parametrize(("is_silent", "sequence"), [(True, "BA"), (False, "AB")])
def test_work_in_hand_shrinks_on_a_silent_machine_but_not_on_a_down_one(is_silent, sequence):
    shop = Shop()
    mill = shop.machine("mill")
    shop.start(shop.admit(order("R", ("mill", 100))).current, mill, 0.0)
    if is_silent:
        shop.set_silent(mill, True)
    else:
        shop.take_down(mill, 0.0, None)
    orders = [
        order("A", ("saw", 50), arrival=90),
        order("B", ("saw", 1), ("mill", 1), arrival=90),
    ]
    slots = simulate(Workload(orders, start=shop), read_rule("PT + WINQ").tree)
    assert [(slot.order, slot.machine) for slot in slots] == [(name, "saw") for name in sequence]


@pytest.mark.parametrize("builder", BUILDERS)
def test_planner_and_simulator_agree_on_the_value_of_every_terminal(builder):
    random = Random(builder)
    for name in TERMINALS:
        # Ranking by distance from the terminal shows its value, even if all candidates share it.
        for text in (name, f"-{name}", f"sqrt({name} - PT)", f"sqrt({name} - 3*WKR)") * 3:
            assert_same_schedule(random, read_rule(text), Policy(builder))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_evaluator_gives_the_planners_objective_for_each_rule_of_a_batch(workers, objective):
    for random in map(Random, range(20)):
        orders, policy = random_orders(random), random_policy(random)
        rules = [random_rule(random) for _ in range(20)]
        origin = orders[0].arrival
        scenario = Workload(orders, policy, Shop(origin)).historical_replay()
        costs = RuleEvaluator(objective, workers).costs([rule.tree for rule in rules], [scenario])
        ends = [completions_of(replay(orders, rule, policy), orders) for rule in rules]
        expected = [measure(orders, each, origin).of(objective) for each in ends]
        assert costs[:, 0] == pytest.approx(expected, abs=1e-4)


def test_a_run_whose_queue_explodes_is_cut_short(workers):
    scenario = Workload(standard_shop(500, seed=1, load=2)).historical_replay()
    ((totals,),) = RuleEvaluator("flow_time", workers).totals(["PT"], [scenario], [30])
    assert totals["open_jobs"] == 31
    assert totals["slots"] < 1000


def test_a_resampled_stream_keeps_the_load_and_the_due_date_allowances():
    orders = standard_shop(1000, seed=1)
    jobs = Workload(orders, start=Shop(5e8)).resample(np.random.default_rng(1), 20_000).tables.jobs
    assert np.diff(jobs["arrival"]).min() >= 0
    assert (jobs["arrival"][-1] - 5e8) / 20_000 == pytest.approx(
        orders[-1].arrival / 1000, rel=0.03
    )
    assert jobs["due"] - jobs["arrival"] == pytest.approx(4 * jobs["total_work"])


def test_the_interval_of_a_gain_covers_the_truth_about_95_times_in_100():
    random, covered = np.random.default_rng(1), 0
    for _ in range(1000):
        baseline = random.uniform(50, 150, 10)
        gain = paired_gain(0.9 * baseline + random.normal(0, 5, 10), baseline)
        covered += gain.low < 0.1 < gain.high
    assert 925 < covered < 975


def test_the_interval_from_one_set_of_orders_mostly_covers_the_gain_in_the_shop_at_large(workers):
    rules = [read_rule(text).tree for text in ("XWKR + 0.7*PT + 0.1*WKR", "2PT+WINQ+NPT")]
    evaluator, random = RuleEvaluator("flow_time", workers), np.random.default_rng(1)
    sets = [Workload(standard_shop(150, seed)) for seed in range(150)]
    truth = paired_gain(*evaluator.costs(rules, [each.historical_replay() for each in sets])).mean
    covered = {paired_gain: 0, resampled_gain: 0}
    for each in sets[:40]:
        costs = evaluator.costs(rules, each.resample_in_groups(random, 150, GROUPS, SHUFFLES))
        for estimate in covered:
            covered[estimate] += estimate(*costs).low < truth < estimate(*costs).high
    assert covered[paired_gain] < 24
    assert covered[resampled_gain] >= 33


def test_planner_and_simulator_agree_when_durations_scatter():
    changed = 0
    for random in map(Random, range(200)):
        start, rule, policy = (
            Shop(EPOCH, random_facilities(random)),
            random_rule(random),
            random_policy(random),
        )
        orders = random_orders(random)
        workload = Workload(orders, policy, start)
        calm = workload.historical_replay()
        ratios = np.array([random.choices([0.5, 1, 1.37, 3], k=11) for _ in calm.machines])
        scenario = calm._replace(tables=calm.tables._replace(scatter=ratios))

        def scatter(operation, machine, names=workload.machine_names, ratios=ratios):
            draw = SCATTER_STRIDE * (operation.rank[1] - 1) + operation.operations_left
            return ratios[names.index(machine.name), draw % 11].item()

        slots = in_order(schedule_of(workload, scenario, rule.tree))
        assert slots == in_order(replay(orders, rule, policy, start, scatter))
        changed += slots != in_order(simulate(workload, rule.tree))
    assert changed > 190


def test_a_breakdown_reported_to_the_agent_is_closed_time_to_the_simulator(loop):
    orders = [
        order("A", ("saw", 100), ("mill", 10)),
        order("B", {"saw": 5.0, "mill": 50.0}, arrival=40),
    ]
    closed = Facilities({"saw": Station(Calendar(closed=((30, 500),)))})
    expected = [
        (s.machine, s.start, s.end)
        for s in in_order(simulate(Workload(orders, start=Shop(0, closed)), "PT"))
    ]
    assert expected == [("saw", 0, 570), ("mill", 570, 580), ("mill", 40, 90)]
    loop.send("orders", encode(created_event(orders[0])))
    loop.report("saw", "started", "A", 1, ts=0)
    loop.report("saw", "down", ts=30, until=500)
    loop.send("orders", encode(created_event(orders[1])))
    planned = in_order(loop.scheduler.start_plan(loop.scheduler.offers))
    assert [(s.machine, s.start, s.end) for s in planned] == expected


def test_streams_have_the_breakdowns_and_the_scatter_seen_in_history():
    orders = standard_shop(1000, seed=1)
    span = orders[-1].arrival
    seen = Disturbances(
        [Timing("M1", 10, actual) for actual in (10, 20) * 5] + [Timing("M2", 10, 90)],
        [Breakdown("M3", at, at + 50) for at in np.linspace(100, span - 100, 20)],
    )
    workload = Workload(orders, start=Shop(1.0), disturbances=seen)
    stream = workload.resample(np.random.default_rng(1), 20_000)
    ratios = dict(zip(workload.machine_names, stream.tables.scatter.mean(axis=1), strict=True))
    assert (ratios["M1"], ratios["M2"]) == (pytest.approx(1.5, abs=0.1), 1)
    broken = stream.machines[workload.machine_names.index("M3")]
    closed = stream.tables.closed
    assert broken["end_closed"] - broken["first_closed"] == len(closed)
    down_share = (closed["end"] - closed["start"]).sum() / stream.tables.jobs["arrival"][-1]
    assert down_share == pytest.approx(20 * 50 / span, rel=0.15)
    assert len(workload.historical_replay().tables.closed) == 0


def test_a_plan_that_outruns_the_calendars_laid_out_is_still_exact():
    hour_a_week = [Station(Calendar("UTC", ((3600.0 * n, 3600.0 * n + 1800),))) for n in range(20)]
    facilities = Facilities(dict(zip("abcdefghijklmnopqrst", hour_a_week, strict=True)))
    orders = [order("A", *[(name, 1) for name in reversed(facilities.stations)], arrival=EPOCH)]
    workload = Workload(orders, start=Shop(EPOCH, facilities))
    slots = simulate(workload, "PT")
    assert slots[-1].end > workload.historical_replay().horizon
    assert slots == replay(orders, read_rule("SPT"), start=Shop(EPOCH, facilities))
