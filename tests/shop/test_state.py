from math import inf
from random import Random

import pytest

from nextop.errors import MessageError
from nextop.shop.calendars import Calendar
from nextop.shop.facilities import Facilities, Station
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid, period_end, period_start
from nextop.shop.transitions import apply_event
from tests.support.generators import EPOCH, order, random_event, random_facilities, random_shop


def derived(shop):
    return (
        shop.queued_micros,
        shop.next_release,
        {
            name: (
                [(each.order.name, each.number) for each in machine.queue],
                machine.queued_work,
                machine.unstarted_work,
                [(each.operation.order.name, each.end) for each in machine.allocations],
            )
            for name, machine in shop.machines.items()
        },
    )


@pytest.mark.parametrize("seed", range(20))
def test_after_any_events_the_running_totals_equal_totals_made_afresh(seed):
    random, refusals = Random(seed), 0
    shop = Shop(EPOCH, random_facilities(random))
    for _ in range(400):
        at = shop.now + random.choice([0, 1, 2])
        before = record_shop(shop), derived(shop)
        try:
            apply_event(shop, random_event(random, shop, at), at)
        except MessageError:
            refusals += 1
            assert (record_shop(shop), derived(shop)) == before
        assert derived(shop) == derived(restore_shop(record_shop(shop), shop.facilities))
    assert 0 < refusals < 300


def test_a_copy_shares_no_progress_with_its_original():
    shop = random_shop(Random(3), 80)
    before = record_shop(shop), derived(shop)
    twin = shop.copy()
    assert (record_shop(twin), derived(twin)) == before
    for job in list(twin.jobs.values()):
        twin.cancel(job)
    for allocation in twin.allocations:
        twin.finish(allocation, twin.now)
    assert derived(twin) != before[1]
    assert (record_shop(shop), derived(shop)) == before


def test_fractions_add_up_as_decimals_even_at_the_size_of_unix_time():
    time = EPOCH
    for _ in range(1000):
        time = on_grid(time + 0.1)
    assert time == EPOCH + 100


def test_a_time_on_a_multiple_of_the_period_both_starts_and_ends_one():
    assert period_start(0.3, 0.1) == period_end(0.3, 0.1) == 0.3
    assert (period_start(25, 20), period_end(25, 20)) == (20, 40)


def test_a_machine_that_was_down_before_a_silence_is_down_after_it():
    shop = Shop()
    saw = shop.machine("saw")
    shop.take_down(saw, 0.0, 50.0)
    shop.set_silent(saw, True)
    assert (saw.availability, saw.expected_up(0.0)) == ("silent", inf)
    shop.set_silent(saw, False)
    assert (saw.availability, saw.expected_up(0.0)) == ("down", 50.0)


def test_each_obstacle_to_a_start_is_named():
    shop = Shop(0.0, Facilities({"mill": Station(Calendar(closed=((0.0, 10.0),)))}))
    first, second = shop.admit(order("A", ("saw", 5), ("saw", 5))).operations
    saw = shop.machine("saw")
    assert shop.obstacle(saw, first) is None
    assert shop.obstacle(saw, second) == shop.obstacle(shop.machine("drill"), first) == "not_queued"
    assert shop.obstacle(shop.machine("mill")) == "closed"
    shop.start(first, saw, 0.0)
    assert shop.obstacle(saw) == "running"
    shop.take_down(saw, 1.0, None)
    assert shop.obstacle(saw) == "down"
    shop.set_silent(saw, True)
    assert shop.obstacle(saw) == "silent"


def test_a_resource_has_room_until_its_capacity_is_allocated():
    shop = Shop()
    bench = shop.machine("bench")
    bench.capacity = 2
    a, b, c = (shop.admit(order(name, ("bench", 9 - n))).current for n, name in enumerate("ABC"))
    long, short = shop.start(a, bench, 0.0), shop.start(b, bench, 0.0)
    assert (shop.obstacle(bench, c), bench.busy_until) == ("running", 9)
    shop.finish(short, 8.0)
    assert (shop.obstacle(bench, c), bench.allocations) == (None, [long])
