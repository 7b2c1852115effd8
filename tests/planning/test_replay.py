import csv
from random import Random
from statistics import fmean

import pytest
from msgspec.structs import replace

from nextop.importers.order_files import read_order_file
from nextop.planning.objectives import measure
from nextop.planning.policy import Policy
from nextop.planning.replay import completions_of, replay
from nextop.rules.catalogue import read_rule
from nextop.shop.state import Shop
from tests.benchmarks.instances import TAILLARD, gaps
from tests.support.feasibility import assert_feasible, idle_spans_while_ready, in_order
from tests.support.generators import (
    EPOCH,
    order,
    random_facilities,
    random_orders,
    random_policy,
    random_rule,
)

SPT = read_rule("SPT")
REFERENCE_RULES = ("SPT", "MWKR", "PT/WKR", "2PT+WINQ+NPT")
REFERENCE_MAKESPANS = {
    "ft06": [88, 61, 68, 88],
    "ft10": [1074, 1108, 1007, 1181],
    "ta01": [1462, 1491, 1423, 1436],
}


def starts(slots):
    return {(slot.order, slot.step): slot.start for slot in slots}


@pytest.mark.parametrize("instance", REFERENCE_MAKESPANS)
def test_the_reference_makespans_come_out_exactly(data, instance):
    orders = read_order_file(data / "instances" / instance).orders
    makespans = [max(s.end for s in replay(orders, read_rule(r))) for r in REFERENCE_RULES]
    assert makespans == REFERENCE_MAKESPANS[instance]


def test_every_job_shop_instance_gets_a_feasible_plan(data):
    with (data / "best-known.csv").open() as table:
        bounds = {row["instance"]: float(row["lower_bound"]) for row in csv.DictReader(table)}
    paths = [path for path in (data / "instances").iterdir() if not path.name.startswith("mk")]
    assert len(paths) == 85
    for path in paths:
        orders = read_order_file(path).orders
        slots = replay(orders, read_rule("PT/WKR"))
        assert_feasible(orders, slots)
        assert max(slot.end for slot in slots) >= bounds.get(path.stem, 0)


def test_plans_are_feasible_for_any_shop_rule_and_policy():
    for random in map(Random, range(300)):
        orders, facilities = random_orders(random), random_facilities(random)
        slots = replay(orders, random_rule(random), random_policy(random), Shop(0, facilities))
        assert_feasible(orders, slots, facilities)


def test_in_a_non_delay_plan_no_machine_idles_while_work_waits_for_it():
    for random in map(Random, range(200)):
        orders = random_orders(random)
        assert list(idle_spans_while_ready(orders, replay(orders, random_rule(random)))) == []


def test_in_an_active_plan_no_operation_fits_an_earlier_gap():
    delays = 0
    for random in map(Random, range(200)):
        orders = [replace(o, arrival=EPOCH) for o in random_orders(random, shortest=1)]
        slots = replay(orders, random_rule(random), Policy("active"))
        for slot, machine, gap in idle_spans_while_ready(orders, slots):
            delays += 1
            assert machine != slot.machine or gap < slot.end - slot.start - 1e-6
    assert delays > 100


def test_an_order_is_unknown_to_the_rule_until_it_arrives():
    for random in map(Random, range(150)):
        orders, rule, policy = random_orders(random), random_rule(random), random_policy(random)
        cut = orders[-1].arrival
        plans = replay(orders, rule, policy), replay(orders[:-1], rule, policy)
        whole, without = [in_order(s for s in slots if s.start < cut) for slots in plans]
        assert whole == without


def test_an_active_plan_lets_a_machine_wait_for_a_better_operation():
    orders = [order("long", ("mill", 10)), order("short", ("saw", 1), ("mill", 2))]
    assert starts(replay(orders, SPT))["short", 2] == 10
    assert starts(replay(orders, SPT, Policy("active")))["short", 2] == 1


def test_a_serial_plan_never_fills_a_gap():
    orders = [order("A", ("saw", 5), ("mill", 5)), order("B", ("mill", 1))]
    assert starts(replay(orders, read_rule("LPT"), Policy("serial")))["B", 1] == 10
    assert starts(replay(orders, read_rule("LPT"), Policy("active")))["B", 1] == 0


def test_with_a_period_a_new_order_waits_for_the_next_point():
    orders = [order("A", ("saw", 1), arrival=20), order("B", ("saw", 1), arrival=23)]
    assert starts(replay(orders, SPT, Policy(period=20))) == {("A", 1): 20, ("B", 1): 40}


def test_ties_go_to_the_first_arrival_and_then_to_the_first_received():
    arrivals = {"busy": 0, "late": 2, "z": 1, "a": 1}
    orders = [order(name, ("saw", 5), arrival=at) for name, at in arrivals.items()]
    assert [slot.order for slot in replay(orders, SPT)] == ["busy", "z", "a", "late"]


@pytest.mark.parametrize("rule", ["SPT", "LPT"])
def test_an_operation_goes_to_the_fastest_of_its_free_machines(rule):
    orders = [order(name, {"slow": 9.0, "fast": 3.0}) for name in "AB"]
    placed = {s.order: (s.machine, s.start) for s in replay(orders, read_rule(rule))}
    assert placed == {"A": ("fast", 0), "B": ("slow", 0)}


def test_objectives_are_totals_and_early_orders_earn_no_credit():
    orders = [
        order("late", ("saw", 10), arrival=100, due=104, weight=3),
        order("early", ("saw", 5), arrival=102, due=900),
        order("undated", ("mill", 1), arrival=103),
    ]
    completions = completions_of(replay(orders, SPT), orders)
    assert measure(orders, completions, 100) == (15, 10 + 13 + 1, 6, 30 + 13 + 1, 18)


def test_the_mined_makespan_rule_is_within_an_eighth_of_taillards_best_known(data):
    assert fmean(gaps(data, TAILLARD, "mined-makespan")) <= 0.125
