"""Model shops that only tests and benchmarks use. Equal seeds give equal orders."""

from random import Random

from nextop.shop.calendars import DAY, WEEK, Calendar
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.shop.facilities import Changeovers, Facilities, Station
from nextop.shop.orders import Operation, Order
from nextop.shop.timegrid import on_grid
from nextop_trainer.evaluation.shop_models import LONGEST_DURATION, Route, ShopModel, standard_model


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


def lot_model() -> ShopModel:
    """Twelve products in lots of 2 to 28, on two machines at load 0.93 and six at 0.7."""
    design, mean_gap, mean_lot = Random(12), 1800.0, 15
    routings = [
        {machine: design.uniform(1, 9) for machine in design.sample(range(8), design.randint(3, 6))}
        for _ in range(12)
    ]
    means = [mean_lot * sum(each.get(m, 0) for each in routings) / 12 for m in range(8)]
    paces = [(0.93 if m < 2 else 0.7) * mean_gap / mean for m, mean in enumerate(means)]

    def route(random: Random) -> Route:
        lot, routing = random.randint(2, 28), random.choice(routings)
        return [(f"M{m + 1}", on_grid(lot * time * paces[m])) for m, time in routing.items()]

    return ShopModel(route, mean_gap)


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
