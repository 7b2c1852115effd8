"""The record of past forecasts, the correction by it, and the backtest that rests on both."""

from random import Random

import numpy as np
import pytest

from nextop.rules.catalogue import read_rule
from nextop.shop.state import Shop
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.forecasting.backtest import forecast_the_past, moments_of, score
from nextop_trainer.forecasting.correction import (
    LEVELS,
    Correction,
    PastForecast,
    quantile_with_open,
    quantiles,
)
from nextop_trainer.forecasting.futures import Basis
from tests.support.scattered_floor import scattered_history

SPT = read_rule("SPT")
SIMULATED = np.linspace(100, 200, 199)[:, None]  # every order's futures


def record(extra_waits, now, seed=1):
    """An order a second, each of which takes its simulated time and one of `extra_waits`."""
    random, simulated = Random(seed), quantiles(SIMULATED, LEVELS)[:, 0].tolist()
    ends = [made + random.uniform(100, 200) + extra for made, extra in enumerate(extra_waits)]
    return [
        PastForecast(made, 3, simulated, made + simulated[9], end if end <= now else None)
        for made, end in enumerate(ends)
    ]


def lead_time(past, now, level=0.9):
    return float(quantiles(Correction(past, now).apply(SIMULATED, np.array([3])), level)[0])


@pytest.mark.parametrize("seed", range(5))
def test_a_simulation_that_is_right_is_hardly_corrected(seed):
    assert lead_time(record([0] * 1200, 1200, seed), 1200) == pytest.approx(190, abs=6)


@pytest.mark.parametrize("extra", [-50, 100, 1000])
@pytest.mark.parametrize(("level", "simulated"), [(0.5, 150), (0.9, 190)])
def test_waits_that_the_model_lacks_are_added_though_the_slow_orders_are_still_open(
    extra, level, simulated
):
    past = record([extra] * 1500, 1500)
    assert lead_time(past, 1500, level) == pytest.approx(simulated + extra, abs=8)


def test_a_change_is_followed_long_before_it_fills_the_record():
    assert lead_time(record([0] * 2000 + [100] * 350, 2350), 2350) == pytest.approx(290, abs=10)


def test_the_record_counts_only_dates_that_have_come_and_says_when_it_is_short():
    met, missed = (PastForecast(0, 1, [1] * 12, 10, end) for end in (9, 11))
    overdue, early = PastForecast(0, 1, [1] * 12, 10), PastForecast(0, 1, [1] * 12, 99, 5)
    assert str(Correction([early], 20).record).startswith("No 90% date has been checked")
    assert str(Correction([met, met, missed, overdue, early], 20).record) == (
        "90% dates were met 50% of the time over 4 orders. That is too few to judge by."
        " The dates are not yet corrected by experience."
    )
    assert "38 orders. That is clearly too seldom." in str(Correction([missed] * 38, 20).record)
    enough = Correction([met] * 211 + [missed] * 29, 20).record
    assert str(enough) == "90% dates were met 88% of the time over 240 orders."


def test_open_orders_do_not_bias_a_quantile():
    random = np.random.default_rng(1)
    takes, age = random.exponential(1, 5000), random.uniform(0, 4, 5000)
    found = quantile_with_open(np.minimum(takes, age), takes <= age, np.array([0.5, 0.9]))
    assert found == pytest.approx([np.log(2), np.log(10)], rel=0.06)
    assert np.quantile(takes[takes <= age], 0.9) < 0.8 * np.log(10)


def backtest(history, moments):
    made = forecast_the_past(history, Basis(Shop(), SPT), INLINE, moments)
    return [each for some in made for each in some]


def test_on_a_floor_with_hidden_waits_the_corrected_dates_hold_and_the_others_do_not():
    orders = standard_shop(700, seed=3, load=0.8, machines=3)
    history = scattered_history(
        orders, SPT, 3, hidden_wait=lambda _, random: random.expovariate(1 / 100)
    )
    outcomes = backtest(history, moments_of(history, 60, 600))
    met = {each.method: each.met for each in score(outcomes[150:], history.end).scores}
    assert met["plan"] < met["uncorrected"] < 0.7
    assert 0.85 <= met["forecast"] <= 0.97


def test_a_backtest_sees_nothing_of_what_came_later():
    orders = standard_shop(150, 1, load=0.9, machines=3)
    now = orders[99].arrival
    later = standard_shop(50, 2, load=2.0, machines=3, start=now, first_number=101)
    one, other = (scattered_history(o, SPT, 1) for o in (orders, orders[:100] + later))
    moments = [each.arrival for each in orders[9:100:10]]
    dates = [
        [(o.order, *o.forecast[:4], o.fixed) for o in backtest(h, moments)] for h in (one, other)
    ]
    assert one.end != other.end
    assert dates[0] == dates[1] != []
