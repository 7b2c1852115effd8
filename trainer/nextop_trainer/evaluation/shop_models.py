"""Order streams of test shops. Equal seeds give equal orders."""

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
    """Poisson arrivals of orders whose due date is a multiple of their work."""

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


def bottleneck_model(bottleneck: int = 0) -> ShopModel:
    """The standard shop with one machine at load 0.95 and the others at 0.665."""
    return standard_model(paces=[1.0 if m == bottleneck else 0.7 for m in range(10)])


def product_model(products: int = 8, load: float = 0.9) -> ShopModel:
    """A few products with fixed routings of 3 to 8 steps, ordered in lots of 1 to 3."""
    design = Random(products)
    routings = [
        [
            (f"M{m + 1}", design.randint(1, LONGEST_DURATION))
            for m in design.sample(range(10), steps)
        ]
        for steps in [design.randint(3, 8) for _ in range(products)]
    ]
    steps = [step for routing in routings for step in routing]
    busiest = max(sum(d for m, d in steps if m == machine) for machine, _ in steps)

    def route(random: Random) -> Route:
        lot = random.randint(1, 3)
        return [(machine, float(lot * duration)) for machine, duration in random.choice(routings)]

    return ShopModel(route, mean_gap=2 * busiest / products / load)
