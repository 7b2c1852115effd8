"""The searches, on seeded shops with every feature, and on cases whose best plan is known."""

from itertools import permutations, product
from random import Random

import pytest
from msgspec.structs import replace

from nextop import NextopError
from nextop.planning.check import check_plan
from nextop.planning.objectives import OBJECTIVES, measure
from nextop.planning.replay import completions_of, replay
from nextop.planning.slots import Slot
from nextop.rules.catalogue import read_rule
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Operation, Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.workers import INLINE, local_workers
from nextop_trainer.optimising.optimise import search
from tests.support.feasibility import assert_feasible
from tests.support.generators import EPOCH, order, random_facilities, random_orders
from tests.support.resource_shops import facilities_of, resource_shop

FIFO = read_rule("FIFO")
PATIENCE = 30  # seconds; a test ends as soon as the search has got far enough


def search_until(is_done, orders, objective, facilities=PLAIN, workers=INLINE, seconds=0.2):
    """The best plan of the first search that gets far enough, after checking it both ways."""
    shop = Shop(orders[0].arrival, facilities)
    found = (
        best
        for seed in range(round(PATIENCE / seconds))
        for _, best in search(shop, orders, FIFO, objective, seconds, workers, seed)
    )
    slots = (best := next(filter(is_done, found))).slots()
    check_plan(shop, orders, slots)
    assert_feasible(orders, slots, facilities)
    measures = measure(orders, completions_of(slots, orders), shop.now)
    assert measures.of(objective) == pytest.approx(best.cost, abs=1e-3)
    return slots, best.cost


def searched_shop(seed):
    random = Random(seed)
    if seed % 2:
        shop = resource_shop(random)
        return shop.orders, shop.facilities, random.choice(OBJECTIVES)
    orders = random_orders(random)
    if seed % 4:
        return orders, random_facilities(random), random.choice(OBJECTIVES)
    orders = [replace(each, expedite=False) for each in orders]  # for the tabu search
    return orders, Facilities(transfer=random.choice([0.0, 0.7])), "makespan"


@pytest.mark.parametrize("seed", range(48))
def test_a_searched_plan_is_feasible_and_no_worse_than_the_rules(seed):
    orders, facilities, objective = searched_shop(seed)
    start = Shop(orders[0].arrival, facilities)
    ends = completions_of(replay(orders, FIFO, start=start), orders)
    with local_workers(2) as workers:
        slots, cost = search_until(
            lambda best: best.tried > 200 or not best.cost,
            orders,
            objective,
            facilities,
            workers,
            0.1,
        )
    assert cost <= measure(orders, ends, start.now).of(objective) + 1e-3
    searched = completions_of(slots, orders)
    assert all(searched[each.name] <= ends[each.name] for each in orders if each.expedite)


def least_makespan(orders):
    """By trying every sequence of the operations, with every choice of machines."""
    steps = [number for number, each in enumerate(orders) for _ in each.operations]
    operations = [each for job in orders for each in job.operations]
    makespans = []
    for sequence in set(permutations(steps)):
        for chosen in product(*(each.machines.items() for each in operations)):
            free, ready = {}, [each.arrival for each in orders]
            places = [steps.index(number) for number in range(len(orders))]
            for job in sequence:
                machine, duration = chosen[places[job]]
                free[machine] = ready[job] = max(free.get(machine, 0), ready[job]) + duration
                places[job] += 1
            makespans.append(max(ready))
    return min(makespans)


@pytest.mark.parametrize("seed", range(12))
def test_the_tabu_search_finds_the_least_makespan_of_a_small_flexible_shop(seed):
    random = Random(seed)

    def step():
        machines = random.sample("abc", random.choice([1, 1, 2]))
        return Operation({name: float(random.randint(1, 20)) for name in machines})

    orders = [Order(f"J{n}", 3.0 * n, (step(), step())) for n in range(3)]
    least = least_makespan(orders)
    assert search_until(lambda best: best.cost <= least, orders, "makespan")[1] == least


def test_a_machine_waits_for_an_urgent_order_that_is_about_to_arrive():
    orders = [
        order("long", ("saw", 100), due=500.0),
        order("urgent", ("saw", 10), arrival=5.0, due=15.0),
    ]
    slots, _ = search_until(lambda best: not best.cost, orders, "tardiness")
    assert [(slot.order, slot.start) for slot in slots] == [("urgent", 5), ("long", 15)]


def test_a_slow_machine_leaves_work_for_a_fast_one():
    orders = [Order(name, 0.0, (Operation({"fast": 10.0, "slow": 100.0}),)) for name in "ab"]
    slots, _ = search_until(lambda best: best.cost <= 30, orders, "flow_time")
    assert [slot.machine for slot in slots] == ["fast", "fast"]


def test_expedited_work_still_goes_first_though_that_costs():
    orders = [
        order("long", ("saw", 100), expedite=True),
        order("a", ("saw", 1)),
        order("b", ("saw", 1), arrival=1.0),
    ]
    slots, _ = search_until(lambda best: best.tried > 300, orders, "flow_time")
    assert (slots[0].order, slots[0].start) == ("long", 0)


def test_nothing_starts_that_would_hold_up_an_expedited_order_on_its_way():
    orders = [
        order("rush", ("saw", 10), ("mill", 10), expedite=True),
        order("first", ("mill", 10), ("lathe", 1)),
        order("heavy", ("mill", 15), weight=100.0),
    ]
    slots, _ = search_until(lambda best: best.tried > 300, orders, "weighted_flow_time")
    assert completions_of(slots, orders)["rush"] == 20


def test_no_work_is_held_back_beyond_max_wait():
    short = [
        order(name, ("saw", 20), arrival=at) for name, at in (("a", 50.0), ("b", 50.0), ("c", 65.0))
    ]
    orders, shop = [order("old", ("saw", 240)), *short], Facilities(max_wait=60.0)
    slots, _ = search_until(lambda best: best.tried > 300, orders, "flow_time", shop)
    assert (slots[0].order, slots[0].start) == ("old", 0)


CHECKED = facilities_of(
    {
        "calendars": {"day": {"shifts": ["Mon-Fri 06:00-14:00"]}},
        "machines": {"saw": {"calendar": "day"}, "mill": {}, "lathe": {}},
        "operators": {"one": {"machines": ["mill", "lathe"]}},
    }
)
ORDERS = [
    order("A", ("saw", 10), ("mill", 10), arrival=EPOCH),
    order("B", ("saw", 10), arrival=EPOCH + 5),
    order("C", ("lathe", 10), arrival=EPOCH + 5),
]


def slot(name, step, machine, start, length=10):
    crew = {} if machine == "saw" else {"operator": "one"}
    return Slot(name, step, machine, EPOCH + start, EPOCH + start + length, **crew)


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        ([slot("B", 1, "saw", 5)], "step 1 of order .B. on .saw. cannot start"),  # it is busy
        ([slot("C", 1, "lathe", 4)], "order .C. .* cannot start"),  # before its arrival
        ([slot("A", 2, "mill", 9)], "step 2 .* cannot start"),  # before its first step ends
        ([slot("A", 1, "saw", 10)], "order .A. .* cannot start"),  # twice
        ([slot("B", 1, "mill", 10)], "on .mill. cannot start"),  # the wrong machine
        ([slot("B", 1, "saw", 9 * 3600)], "cannot start"),  # after the shift
        ([slot("C", 1, "lathe", 5), slot("A", 2, "mill", 10)], "on .mill. cannot start"),  # nobody
        ([slot("B", 1, "saw", 10, length=9)], "order .B. .* does not end"),
    ],
)
def test_the_check_refuses_a_plan_that_the_shop_could_not_run(wrong, complaint):
    shop, first = Shop(EPOCH, CHECKED), slot("A", 1, "saw", 0)
    check_plan(shop, ORDERS, [first, slot("B", 1, "saw", 10), slot("A", 2, "mill", 12)])
    with pytest.raises(NextopError, match=complaint):
        check_plan(shop, ORDERS, [first, *wrong])
