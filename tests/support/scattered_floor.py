"""The history of a floor that obeys a rule, but strays from its plans.

The agent's planner runs it, so it shares no code for chance with the forecasts.
"""

from random import Random

from msgspec.structs import replace

from nextop.planning.replay import replay
from nextop.shop.facilities import PLAIN
from nextop.shop.state import Shop
from nextop_trainer.forecasting.past_shops import history_of_schedule

SIGMA = 0.25


def scattered_history(orders, rule, seed, facilities=PLAIN, breakdowns=(), hidden_wait=None):
    """`hidden_wait` gives the seconds for which an order lies about after a step, unreported."""
    random, stations = Random(seed), {}
    for down in breakdowns:  # to the floor they are closed time, which the forecast does not know
        station = stations.get(down.machine) or facilities.station(down.machine)
        closed = (*station.calendar.closed, (down.start, down.end))
        stations[down.machine] = replace(station, calendar=replace(station.calendar, closed=closed))

    def as_it_goes(order):
        steps = (replace(step, transfer=hidden_wait(order, random)) for step in order.operations)
        return replace(order, operations=tuple(steps))

    slots = replay(
        map(as_it_goes, orders) if hidden_wait else orders,
        rule,
        start=Shop(orders[0].arrival, replace(facilities, stations=facilities.stations | stations)),
        scatter=lambda *_: random.lognormvariate(-(SIGMA**2) / 2, SIGMA),
    )
    return history_of_schedule(orders, slots, facilities, breakdowns)
