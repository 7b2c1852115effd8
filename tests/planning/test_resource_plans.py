"""Plans for random shops with each kind of shared resource, and with mixes of them."""

import os
from random import Random

import pytest
from msgspec.structs import replace

from nextop.planning.policy import BUILDERS, Policy
from nextop.planning.replay import replay
from nextop.shop.state import Shop
from tests.support.feasibility import assert_feasible, needless_waits
from tests.support.generators import EPOCH, random_rule
from tests.support.resource_shops import (
    FEATURES,
    FOR_EVERY_BUILDER,
    MACHINES,
    QUARTER,
    facilities_of,
    resource_shop,
)

SEEDS = range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "10")))
MIXES = {name: [name] for name in FEATURES} | {"some": None, "all": FEATURES}


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_is_complete_and_feasible_and_no_work_waits_needlessly(mix, seed):
    random = Random(f"{mix} {seed}")
    shop = resource_shop(random, MIXES[mix])
    orders, facilities = shop.orders, shop.facilities
    slots = replay(orders, random_rule(random), start=Shop(0, facilities))
    assert_feasible(orders, slots, facilities)
    assert list(needless_waits(orders, slots, facilities)) == []


@pytest.mark.parametrize("builder", BUILDERS)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_builder_plans_what_it_accepts_at_events_or_periods(builder, seed):
    random = Random(seed)
    features = None if builder == "non_delay" else FOR_EVERY_BUILDER
    shop = resource_shop(random, features)
    orders, facilities = shop.orders, shop.facilities
    policy = Policy(builder, random.choice([None, 3 * QUARTER]))
    slots = replay(orders, random_rule(random), policy, Shop(0, facilities))
    assert_feasible(orders, slots, facilities)


def test_where_shifts_follow_each_other_no_relief_is_given_two_machines():
    shifts = {"op-1": "early", "op-2": "early", "op-3": "early", "op-4": "late", "op-5": "night"}
    operators = {name: {"machines": MACHINES, "calendar": each} for name, each in shifts.items()}
    relieved = 0
    for random in map(Random, SEEDS):
        shop = resource_shop(random)
        facilities = facilities_of(shop.settings | {"operators": operators})
        orders = [replace(order, arrival=EPOCH + 14 * QUARTER) for order in shop.orders]
        slots = replay(orders, random_rule(random), start=Shop(0, facilities))
        assert_feasible(orders, slots, facilities)
        assert list(needless_waits(orders, slots, facilities)) == []
        relieved += sum(len(slot.crew) > 1 for slot in slots)
    assert relieved >= len(SEEDS) / 2
