"""How well 90% dates hold, on floors that the agent's planner runs with scatter.

    python -m tests.benchmarks.forecasts [--seed 701] [--streams 3] [SHOP ...]

After 1,500 orders of history, a forecast is made at every third arrival of the next 1,500, from
the past alone. That order's date is scored. The other methods are fitted to the very orders scored.
"""

import argparse
from zoneinfo import ZoneInfo

import numpy as np

from nextop.planning.objectives import default_rule
from nextop.rules.catalogue import read_rule
from nextop.shop.facilities import PLAIN
from nextop.shop.state import Shop
from nextop.wording import HOUR
from nextop_trainer.evaluation.shop_models import standard_model
from nextop_trainer.evaluation.workers import local_workers
from nextop_trainer.forecasting.backtest import LEVEL, forecast_the_past
from nextop_trainer.forecasting.correction import pinball_loss
from nextop_trainer.forecasting.futures import Basis
from tests.support import shop_models
from tests.support.scattered_floor import scattered_history

HISTORY, SCORED, AFTERWARDS, STRIDE = 1500, 1500, 1000, 3
CHANGE, RECOVERY = HISTORY + 600, 200  # in orders
EFFORT_SHARE = 0.1  # 60 to 150 futures, where a trainer would run 200
MODELS = {
    "standard": standard_model(),
    "bottleneck": shop_models.bottleneck_model(),
    "products": shop_models.lot_model(),
}
SHOPS = [*MODELS, "detailed", "hidden-waits", "hidden-waits-begin", "ignores-the-rule"]


def first_with_hidden_waits(shop):
    return {"hidden-waits": 0, "hidden-waits-begin": CHANGE}.get(shop)


def floor_of(shop, seed):
    """Its history, and the rule that it is meant to follow."""
    count, rule = HISTORY + SCORED + AFTERWARDS, default_rule("flow_time", PLAIN)
    if shop == "detailed":
        orders, facilities = shop_models.detailed_shop(count, seed), shop_models.DETAILED_FACILITIES
        rule = default_rule("flow_time", facilities)
        downs = shop_models.detailed_disturbances(orders[-1].arrival, seed).breakdowns
        return scattered_history(orders, rule, seed, facilities, downs), rule
    orders = MODELS.get(shop, MODELS["products"]).orders(count, seed, shop_models.DETAILED_START)
    if (first := first_with_hidden_waits(shop)) is None:
        followed = read_rule("FIFO") if shop == "ignores-the-rule" else rule
        return scattered_history(orders, followed, seed), rule

    def hidden_wait(order, random):
        waits = order.arrival >= orders[first].arrival and random.random() < 0.2
        return random.expovariate(1 / (12 * HOUR)) if waits else 0.0

    return scattered_history(orders, rule, seed, hidden_wait=hidden_wait), rule


def outcomes_of(shop, seed, workers):
    """Those that were made at the order's arrival, and those of them that test a recovery."""
    history, rule = floor_of(shop, seed)
    moments = [each.order.arrival for each in history.orders[HISTORY : HISTORY + SCORED : STRIDE]]
    like = Basis(Shop(), rule, zone=ZoneInfo("Europe/Berlin"))
    made = forecast_the_past(history, like, workers, moments, seed, EFFORT_SHARE)
    outcomes = [each for some in made for each in some]
    scored = [each for each in outcomes if each.arrival == each.forecast.made]
    if (first := first_with_hidden_waits(shop)) is None:
        return scored, []
    since = history.orders[first].order.arrival
    recovered = sorted(o.forecast.finished for o in outcomes if o.arrival >= since)[RECOVERY - 1]
    return scored, [each for each in scored if each.arrival > recovered][: 2 * RECOVERY // STRIDE]


def share_met(outcomes):
    return np.mean([each.forecast.finished <= each.forecast.p90 for each in outcomes])


def fitted_loss(flow_times, sizes):
    """Of the multiple of `sizes` that has the least loss."""
    factor = np.quantile(flow_times / sizes, LEVEL, method="inverted_cdf", weights=sizes)
    return pinball_loss(flow_times - factor * sizes, LEVEL)


def losses(outcomes):
    """Of the forecast, the uncorrected one, a fixed time, a multiple of work and a scaled plan."""
    rows = [
        (
            o.forecast.finished,
            o.forecast.p90,
            o.uncorrected,
            o.arrival + 1,
            o.arrival + o.work,
            o.planned,
        )
        for o in outcomes
    ]
    times = np.array(rows) - [[each.arrival] for each in outcomes]
    flow, *dates = times[np.isfinite(times[:, -1])].T  # a machine that is down leaves no plan
    own = [pinball_loss(flow - each, LEVEL) for each in dates[:2]]
    return np.array([*own, *(fitted_loss(flow, each) for each in dates[2:])]) / flow.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="*", default=SHOPS)
    parser.add_argument("--seed", type=int, default=701)
    parser.add_argument("--streams", type=int, default=3)
    options = parser.parse_args()
    print(
        "shop | met | by stream | plan's met | loss | uncorrected | fixed | work | plan | to work"
    )
    with local_workers() as workers:
        for shop in options.shops:
            seeds = range(options.seed, options.seed + options.streams)
            streams, later = zip(*(outcomes_of(shop, seed, workers) for seed in seeds), strict=True)
            scored = [each for stream in streams for each in stream]
            found = losses(scored)
            cells = [f"{share_met(scored):.1%}", " ".join(f"{share_met(s):.1%}" for s in streams)]
            cells.append(f"{np.mean([o.forecast.finished <= o.planned for o in scored]):.0%}")
            print(
                shop, *cells, *(f"{each:.3f}" for each in (*found, found[0] / found[3])), sep=" | "
            )
            if later[0]:
                raw = np.mean([o.forecast.finished <= o.uncorrected for s in later for o in s])
                met = [f"{share_met(each):.1%}" for each in ([o for s in later for o in s], *later)]
                print(
                    f"  once {RECOVERY} such orders have finished:", *met, f"uncorrected {raw:.1%}"
                )


if __name__ == "__main__":
    main()
