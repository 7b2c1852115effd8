"""Forecasts against the agent's planner, and against cases that can be worked out by hand."""

from datetime import UTC, datetime
from math import ceil
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from nextop.planning.plan import build_plan
from nextop.planning.policy import Policy
from nextop.rules.catalogue import read_rule
from nextop.shop.calendars import DAY, WEEK
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.shop.state import Shop
from nextop.wire.forecasts import (
    MAX_FORECAST_BYTES,
    ForecastMessage,
    OrderForecast,
    TrackRecord,
    Undated,
    Wait,
    forecast_payload,
    read_signed,
)
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.forecasting.arrivals import ArrivalPattern
from nextop_trainer.forecasting.correction import Correction
from nextop_trainer.forecasting.forecast import Dates, forecast_of
from nextop_trainer.forecasting.futures import Basis, Futures
from tests.evaluation.test_shared_resources import part_way, some_rule
from tests.support.generators import order
from tests.support.resource_shops import facilities_of, resource_shop

HOUR, MONDAY = 3600.0, 1772409600.0  # 2026-03-02 00:00 UTC
NOW = MONDAY + 8 * HOUR
SPT = read_rule("SPT")
DAYS = {"calendars": {"days": {"shifts": ["Mon-Fri 08:00-16:00"]}}}


def shop_with(*orders, now=NOW, **settings):
    shop = Shop(now, facilities_of(settings))
    for each in orders:
        shop.admit(each)
    return shop


def start(shop, name, at=None):
    step = shop.jobs[name].current
    shop.start(step, shop.machines[step.modes[0].machine], at or shop.now)


def forecast(shop, rule=SPT, count=40, workers=INLINE, **known):
    return forecast_of(Dates(Futures(Basis(shop, rule, **known), workers), Correction(), count))


def by_name(found):
    return {each.order: each for each in found.orders}


def planned_ends(shop, rule, builder):
    """Of the orders that the agent's plan completes."""
    slots, ends = list(build_plan(shop.copy(), rule, builder, [])), {}
    for name, job in shop.jobs.items():
        own = [slot for slot in slots if slot.order == name]
        if not job.is_cancelled and len(own) == len(job.unstarted) + len(shop.allocations_of(job)):
            ends[name] = max(shop.now, *(slot.end for slot in own))
    return ends


@pytest.mark.parametrize("seed", range(60))
def test_with_no_history_the_dates_are_the_plans_and_no_order_is_left_out(seed):
    random = Random(seed)
    case, rule = resource_shop(random), some_rule(random)
    shop, _ = part_way(random, case)
    builder = "non_delay" if shop.is_shared else random.choice(["non_delay", "active", "serial"])
    found = forecast(shop, rule, count=2, policy=Policy(builder))
    ends = {name: ceil(end) for name, end in planned_ends(shop, rule, builder).items()}
    assert {each.order: (each.p50, each.p90) for each in found.orders} == {
        name: (end, end) for name, end in ends.items()
    }
    open_orders = {name for name, job in shop.jobs.items() if not job.is_cancelled}
    assert {each.order for each in found.undated} == open_orders - ends.keys()
    for each in found.orders:
        assert each.on_time == (None if each.due is None else float(ends[each.order] <= each.due))
        assert sum(wait.seconds for wait in each.waits) <= each.p50 - shop.now + 2


@pytest.mark.parametrize(
    ("settings", "more", "expected"),
    [
        ({}, {}, None),
        ({"transfer": 900}, {}, Wait(2, "mill", "transfer", 900)),
        ({}, {"release": NOW + HOUR}, Wait(1, "saw", "release", HOUR)),
        ({}, {"after": ("other",)}, Wait(1, "saw", "parts", 2 * HOUR)),
        (
            {"operators": {"op": {"machines": ["mill", "lathe"]}}},
            {},
            Wait(2, "mill", "operator", 2 * HOUR - 600),
        ),
        (
            {"machines": {"mill": {"batch": {"size": 3, "max_wait": HOUR}}}},
            {},
            Wait(2, "mill", "load", HOUR),
        ),
        (
            {"machines": {"mill": {"maintenance": ["2026-03-02 08:00 to 2026-03-02 11:00"]}}},
            {},
            Wait(2, "mill", "closed", 3 * HOUR - 600),
        ),
    ],
)
def test_a_wait_is_put_down_to_its_step_and_its_cause(settings, more, expected):
    shop = shop_with(order("other", ("lathe", 2 * HOUR), arrival=NOW), **settings)
    shop.start(shop.jobs["other"].current, shop.machines["lathe"], NOW, ("op",))
    shop.admit(order("A", ("saw", 600), ("mill", 600), arrival=NOW, **more))
    assert by_name(forecast(shop))["A"].waits == [expected] * bool(expected)


def test_a_wait_over_night_and_behind_a_repair_is_split_by_cause():
    jobs = order("long", ("saw", 9 * HOUR), arrival=NOW), order("A", ("saw", 60), arrival=NOW)
    shop = shop_with(*jobs, calendar="days", **DAYS)
    start(shop, "long")
    shop.take_down(shop.machines["saw"], NOW, NOW + 4 * HOUR)
    found = by_name(forecast(shop))["A"]
    assert found.p50 == NOW + DAY + 5 * HOUR + 60
    assert found.reasons == [
        "25 h behind other work at saw (step 1)",
        "4 h while saw is down (step 1)",
    ]


def test_a_running_step_ends_as_the_past_runs_did_that_took_at_least_as_long():
    seen = Disturbances([Timing("saw", 100, actual) for actual in [50, 100, 200, 300] * 5])
    shop = shop_with(order("A", ("saw", 1000), arrival=NOW - 1500, due=NOW + 1000))
    start(shop, "A", NOW - 1500)
    dates = Dates(Futures(Basis(shop, SPT, disturbances=seen), INLINE), Correction(), 200)
    assert set(dates.ends[:, 0] - NOW) == {500, 1500}
    assert forecast_of(dates).orders[0].on_time == pytest.approx(0.5, abs=0.1)


def test_a_machine_with_no_known_return_is_repaired_as_before_or_leaves_no_date():
    shop = shop_with(order("A", ("saw", 60), arrival=NOW), order("held", ("mill", 1), arrival=NOW))
    shop.hold(shop.jobs["held"])
    shop.take_down(shop.machines["saw"], NOW - HOUR, None)
    assert forecast(shop).undated == [
        Undated("A", "saw is down, and no time is known for its repair"),
        Undated("held", "it is on hold"),
    ]
    past = [
        Breakdown("saw", MONDAY - 999 * DAY, MONDAY - 999 * DAY + h * HOUR) for h in (0.5, 0.6, 4)
    ]
    assert forecast(shop, disturbances=Disturbances([], past[1:])).orders == []
    found = forecast(shop, disturbances=Disturbances([], past))
    assert found.orders[0].p50 == NOW + 3 * HOUR + 60
    assert "The repair of saw is taken to be like past ones." in found.notes


def test_new_orders_delay_a_long_one_and_the_workers_change_nothing(workers):
    history = standard_shop(300, seed=1, start=NOW - 8000)
    long = order("long", *((f"M{n}", 49) for n in range(1, 11)), arrival=history[-1].arrival)
    shop = shop_with(long, now=long.arrival)
    (alone,), busy = forecast(shop).orders, forecast(shop, history=history)
    assert alone.p90 == ceil(shop.now + 490) < busy.orders[0].p50 - 200 < busy.orders[0].p90 - 300
    assert busy == forecast(shop, history=history, workers=workers)
    assert "with no weekly pattern" in busy.notes[0]


def test_an_order_that_new_ones_starve_is_marked():
    history = [order(f"H{n}", ("saw", 11), arrival=NOW - 10 * n) for n in range(100, 0, -1)]
    shop = shop_with(*history[-50:], order("long", ("saw", 500), arrival=NOW))
    assert [each.order for each in forecast(shop, history=history).orders if each.at_least] == [
        "long"
    ]


def test_arrivals_keep_their_hour_of_the_week_when_the_clocks_change_and_a_backlog_does_not_recur():
    zone, begin = ZoneInfo("Europe/Berlin"), MONDAY - 5 * WEEK
    backlog = [order(f"B{n}", ("saw", 1), arrival=begin + n / 100) for n in range(500)]
    times = [begin + week * WEEK + day * DAY + 8 * HOUR for week in range(5) for day in (1, 3, 3)]
    history = backlog + [order(f"H{n}", ("saw", 1), arrival=at) for n, at in enumerate(times)]
    pattern = ArrivalPattern(history, MONDAY, zone)
    drawn = pattern.sampler(MONDAY, MONDAY + 100 * WEEK).draw(np.random.default_rng(1), 1.0)
    hours = [f"{datetime.fromtimestamp(each, zone):%a %H:%M}" for each in drawn]
    assert (pattern.backlog, set(hours)) == (500, {"Tue 09:00", "Thu 09:00"})
    assert (hours.count("Tue 09:00"), hours.count("Thu 09:00")) == pytest.approx((100, 200), 0.2)


@pytest.mark.parametrize("days", [0.5, 3.4, 10, 30])
def test_the_rate_of_arrivals_is_that_of_the_history_however_long_it_is(days):
    history = [order(f"H{n}", ("saw", 1), arrival=MONDAY + 600 * n) for n in range(int(144 * days))]
    now = MONDAY + days * DAY
    sampler = ArrivalPattern(history, now, UTC).sampler(now, now + 2 * DAY)
    assert sampler.expected == pytest.approx(288, rel=0.01)


@pytest.mark.parametrize(
    ("count", "later"), [(6, 1), (6, DAY), (30, 1), (30, HOUR), (30, 3 * WEEK)]
)
def test_the_first_orders_of_a_new_agent_are_no_rate_of_arrivals(count, later):
    first = [order(f"A{n}", ("saw", HOUR), arrival=NOW + n / 10) for n in range(count)]
    found = forecast(shop_with(*first, now=first[-1].arrival + later), count=2, history=first)
    assert (found.basis, found.orders[-1].p90) == ("plan", ceil(found.ts + count * HOUR))


def test_a_forecast_is_cut_to_size_and_keeps_the_orders_most_at_risk():
    waits = [Wait(1, "m" * 200, "queue", 60)] * 3
    orders = [OrderForecast(f"{n:100}", 1e9, 1e9, n / 9000, 1e9, waits=waits) for n in range(9000)]
    whole = ForecastMessage(0, 0, 0, 40, orders, [Undated("u", "why")] * 9000, TrackRecord(), [])
    payload = forecast_payload(whole)
    cut = read_signed("", payload, ForecastMessage, None)
    assert MAX_FORECAST_BYTES / 2 < len(payload) <= MAX_FORECAST_BYTES
    assert (cut.truncated, cut.orders[:50], cut.orders[-1].waits) == (True, orders[:50], [])
