"""Generates the orders of model shops, for the demo and the paper's study.

Equal seeds give equal orders.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from nextop.shop.orders import Operation, Order
from nextop.shop.timegrid import on_grid

LONGEST_DURATION = 49
MEAN_DURATION = (1 + LONGEST_DURATION) / 2
DUE_DATE_FACTOR = 4

Route = list[tuple[str, float]]


@dataclass(frozen=True)
class ShopModel:
    """A generator of orders with Poisson arrivals, each due after a multiple of its work."""

    route: Callable[[Random], Route]
    mean_gap: float
    due_date_factors: tuple[float, float] = (DUE_DATE_FACTOR, DUE_DATE_FACTOR)

    def orders(
        self, count: int, seed: int, start: float = 0.0, first_number: int = 1, at_once: int = 0
    ) -> list[Order]:
        """The first `at_once` orders arrive at `start`."""
        random, arrival, orders = Random(seed), start, []
        for index in range(count):
            if index >= at_once:
                arrival = on_grid(arrival + random.expovariate(1 / self.mean_gap))
            route = self.route(random)
            work = sum(duration for _, duration in route)
            due = on_grid(arrival + random.uniform(*self.due_date_factors) * work)
            operations = tuple(Operation({machine: duration}) for machine, duration in route)
            orders.append(Order(f"WO-{first_number + index}", arrival, operations, due))
        return orders


def random_routes(paces: Sequence[float], longest: int) -> Callable[[Random], Route]:
    """Every machine once, in random order, for a whole number up to `longest` times its pace."""

    def route(random: Random) -> Route:
        visits = random.sample(range(len(paces)), len(paces))
        return [(f"M{m + 1}", on_grid(paces[m] * random.randint(1, longest))) for m in visits]

    return route


def standard_model(load: float = 0.95, paces: Sequence[float] = (1.0,) * 10) -> ShopModel:
    """Holthaus and Rajendran's shop. `load` is that of the slowest machine."""
    return ShopModel(random_routes(paces, LONGEST_DURATION), MEAN_DURATION * max(paces) / load)


def standard_shop(
    count: int,
    seed: int,
    load: float = 0.95,
    machines: int = 10,
    start: float = 0.0,
    first_number: int = 1,
) -> list[Order]:
    return standard_model(load, (1.0,) * machines).orders(count, seed, start, first_number)
