"""Generates the orders of model shops, for the demo and the benchmarks.

Equal seeds give equal orders.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from nextop.shop.calendars import DAY, WEEK, Calendar
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.shop.facilities import Changeovers, Facilities, Station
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


# The detailed shop has shifts, changeovers, alternative machines, breakdowns and scatter.
HOUR = 3600.0
DETAILED_START = 1767571200.0  # a Monday
# Each centre's machines, with their pace.
CENTRES = (
    {"saw": 0.6},
    {"lathe-1": 1.2, "lathe-2": 1.2},
    {"mill-1": 1.0, "mill-2": 1.5},
    {"drill": 0.6},
    {"grinder": 0.6},
    {"press": 0.6},
)
FAMILIES = ("steel", "alu", "brass", "plastic", "titanium")
MEAN_GAP = 1.35 * HOUR  # orders arrive round the clock
MEAN_TIME_BETWEEN_BREAKDOWNS = 2 * WEEK
MEAN_BREAKDOWN = 4 * HOUR

_TWO_SHIFTS = tuple((day * DAY + 6 * HOUR, day * DAY + 22 * HOUR) for day in range(5))
DETAILED_FACILITIES = Facilities(
    default_station=Station(
        Calendar("Europe/Berlin", _TWO_SHIFTS), Changeovers(0.25 * HOUR, {"titanium": 0.5 * HOUR})
    ),
    transfer=300.0,
)


def detailed_shop(count: int, seed: int) -> list[Order]:
    random, arrival, orders = Random(seed), DETAILED_START, []
    for number in range(1, count + 1):
        arrival = on_grid(arrival + random.expovariate(1 / MEAN_GAP))
        family, route = random.choice(FAMILIES), []
        for centre in random.sample(CENTRES, random.randint(3, 6)):
            minutes = random.randint(10, 120)
            route.append(
                Operation({m: on_grid(60 * minutes * pace) for m, pace in centre.items()}, family)
            )
        due = on_grid(arrival + random.uniform(2, 8) * DAY)
        orders.append(Order(f"WO-{number}", arrival, tuple(route), due))
    return orders


def detailed_disturbances(end: float, seed: int) -> Disturbances:
    """What a historian would have recorded from the start to `end`."""
    random, seen = Random(seed), Disturbances()
    for machine in (name for centre in CENTRES for name in centre):
        seen.timings.extend(
            Timing(machine, HOUR, HOUR * random.lognormvariate(0, 0.25)) for _ in range(500)
        )
        time = DETAILED_START
        while (time := time + random.expovariate(1 / MEAN_TIME_BETWEEN_BREAKDOWNS)) < end:
            seen.breakdowns.append(
                Breakdown(machine, time, time + random.expovariate(1 / MEAN_BREAKDOWN))
            )
    return seen
