from random import Random

import pytest

from nextop.errors import MessageError
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid, period_end, period_start
from nextop.shop.transitions import apply_event
from tests.support.generators import EPOCH, random_event, random_facilities, random_shop


def derived(shop):
    return (
        shop.waiting_micros,
        shop.next_release,
        {
            name: (
                [job.order.name for job in machine.queue],
                machine.waiting_micros,
                machine.unstarted_micros,
                machine.running and machine.running.order.name,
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
        twin.take_out(job)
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
