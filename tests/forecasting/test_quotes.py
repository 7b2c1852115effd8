"""Quotes and what-ifs, which both set a changed shop beside the shop as it is."""

from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from nextop.config.floor import FloorSettings
from nextop.errors import MessageError, NextopError
from nextop.rules.catalogue import read_rule
from nextop.shop.calendars import DAY
from nextop.shop.disturbances import Disturbances, Timing
from nextop.shop.records import record_shop
from nextop.wire.forecasts import Endangered
from nextop_trainer.evaluation.scenarios import OperatingConditions
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.forecasting.correction import Correction
from nextop_trainer.forecasting.forecast import Dates
from nextop_trainer.forecasting.futures import Basis, Futures
from nextop_trainer.forecasting.quotes import quote_of
from nextop_trainer.forecasting.what_if import compare
from nextop_trainer.mining.history import shop_after
from tests.forecasting.test_futures import DAYS, HOUR, NOW, SPT, shop_with, start
from tests.support.generators import order


def quote(basis, new, confidence=0.9):
    return quote_of(Futures(basis, INLINE), new, confidence, Correction())


def busy_basis(rule, machines=4):
    random, history = Random(1), standard_shop(400, 1, 0.95, machines, start=NOW)
    names = [f"M{number + 1}" for number in range(machines)]
    timings = [Timing(name, 1, random.lognormvariate(0, 0.25)) for name in names * 50]
    shop = shop_after(history, OperatingConditions(), rule)
    return Basis(shop, rule, history=history, disturbances=Disturbances(timings))


def test_expediting_brings_the_date_forward_and_names_the_order_that_pays_for_it():
    tight = order("tight", ("saw", 600), arrival=NOW, due=NOW + 700)
    loose = order("loose", ("saw", 600), arrival=NOW, due=NOW + 9000)
    shop = shop_with(tight, loose, order("quote", ("mill", 5), arrival=NOW))
    before = record_shop(shop)
    reply = quote(Basis(shop, SPT), order("new", ("saw", 900), due=NOW + 1000))
    assert (reply.normal.date, reply.normal.on_time, reply.normal.endangered) == (NOW + 2100, 0, [])
    assert (reply.expedited.date, reply.expedited.on_time) == (NOW + 900, 1)
    assert reply.expedited.endangered == [Endangered("tight", NOW + 700, 1.0, 0.0)]
    assert reply.expedited.effect.startswith("It endangers 1 order. On average, 1.0 more")
    assert record_shop(shop) == before


def test_more_confidence_costs_time_and_a_trifling_order_endangers_no_one():
    basis, new = busy_basis(SPT), order("new", ("M1", 40), ("M2", 45))
    dates = [quote(basis, new, confidence).normal.date for confidence in (0.5, 0.99)]
    assert basis.shop.now + 85 < dates[0] < dates[1]
    trifle = quote(basis, order("new", ("M1", 0.01)))
    assert trifle.normal.effect == trifle.expedited.effect == "It endangers no open order clearly."


@pytest.mark.parametrize("rule", ["EDD", "CR+SPT"])
def test_under_a_due_date_rule_the_date_holds_for_an_order_entered_as_the_quote_says(rule):
    basis, new = busy_basis(read_rule(rule)), order("new", ("M1", 40), ("M2", 45), ("M3", 30))
    reply = quote(basis, new)
    assert (reply.due == reply.normal.date) != any("enter the order as" in n for n in reply.notes)
    basis.shop.admit(replace(new, arrival=basis.shop.now, due=reply.due))
    ends = Dates(Futures(basis, INLINE, seed=99), Correction(), 200).ends[:, -1]
    assert (ends <= reply.normal.date).mean() >= 0.83
    assert reply.normal.date < basis.shop.now + 2 * (ends.mean() - basis.shop.now)


def test_an_order_for_a_machine_that_is_down_for_good_gets_no_quote():
    shop = shop_with(order("A", ("saw", 1), arrival=NOW))
    shop.take_down(shop.machines["saw"], NOW, None)
    with pytest.raises(MessageError, match="no date: saw is down"):
        quote(Basis(shop, SPT), order("new", ("saw", 1)))


def what_if(basis, **settings):
    changed = msgspec.convert(settings, FloorSettings)
    return compare(Futures(basis, INLINE), changed.facilities(), changed.routings())


def moves(found):
    return {each.order: each.p50[1] - each.p50[0] for each in found.orders}


def test_a_saturday_shift_also_speeds_the_step_that_is_running():
    friday = NOW + 4 * DAY
    jobs = [order(name, ("saw", 10 * HOUR), arrival=friday, due=friday + 2 * DAY) for name in "AB"]
    shop = shop_with(*jobs, now=friday, calendar="days", **DAYS)
    start(shop, "A")
    longer = {"calendars": {"days": {"shifts": ["Mon-Sat 08:00-16:00"]}}}
    found = what_if(Basis(shop, SPT), calendar="days", **longer)
    assert (found.changes, moves(found)) == (
        ["saw: other working hours"],
        {"A": -2 * DAY, "B": -DAY},
    )
    late = next(each for each in found.measures if each.name == "late_orders")
    assert (late.as_it_is, late.changed, late.gain.mean) == (2, 1, 0.5)
    with pytest.raises(NextopError, match="describes the same floor"):
        what_if(Basis(shop, SPT), calendar="days", **DAYS)


ONE = {"operators": {"op-1": {"machines": ["saw", "mill"]}}}
TWO = {"operators": ONE["operators"] | {"op-2": {"machines": ["mill"]}}}
MILL_DOWN = {"machines": {"saw": {}, "mill": {"maintenance": ["2026-03-02"]}}}


@pytest.mark.parametrize(
    ("settings", "change", "moved"),
    [
        (TWO, "The operator op-2 is added", -HOUR),
        (ONE | MILL_DOWN, "mill: also closed 2026-03-02 00:00 to 2026-03-03 00:00", 15 * HOUR),
        ({"work_centres": {"mill": ["m1", "m2"]}}, "m2 is added, and works like mill", -HOUR),
    ],
)
def test_another_operator_a_machine_down_and_another_machine(settings, change, moved):
    jobs = order("A", ("saw", HOUR), arrival=NOW), order("B", ("mill", 2 * HOUR), arrival=NOW)
    found = what_if(Basis(shop_with(*jobs, **ONE), SPT), **settings)
    assert change in found.changes
    assert moves(found) == {"A": 0, "B": moved}


def test_a_change_of_operators_on_shifts_comes_with_its_caution_and_a_typo_with_a_hint():
    basis = Basis(shop_with(order("A", ("saw", HOUR), arrival=NOW), **ONE), SPT)
    days = {"op-2": {"machines": ["saw"], "calendar": "days"}}
    assert what_if(basis, **TWO).cautions == []
    assert "no relief" in what_if(basis, operators=ONE["operators"] | days, **DAYS).cautions[0]
    with pytest.raises(NextopError, match=r"No order goes to sae .did you mean saw"):
        what_if(Basis(shop_with(order("A", ("saw", 1))), SPT), machines={"sae": {"capacity": 2}})


def test_both_shops_meet_the_same_futures():
    basis = busy_basis(SPT, machines=3)
    basis.shop.machine("spare")
    untouched = what_if(basis, machines={"M1": {}, "M2": {}, "M3": {}, "spare": {"capacity": 2}})
    assert {(each.gain.low, each.gain.high) for each in untouched.measures} == {(0, 0)}
    relieved = what_if(basis, work_centres={"ones": ["M1", "M1b"]})
    assert relieved.changes == ["M1b is added, and works like M1"]
    assert all(0 < each.gain.low < each.gain.high < 1 for each in relieved.measures)
