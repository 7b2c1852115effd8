"""Order streams of test shops. Equal seeds give equal orders."""

from random import Random

from nextop.shop.orders import Operation, Order
from nextop.shop.timegrid import on_grid

LONGEST_DURATION = 49
MEAN_DURATION = (1 + LONGEST_DURATION) / 2
DUE_DATE_FACTOR = 4


def standard_shop(
    count: int,
    seed: int,
    load: float = 0.95,
    machines: int = 10,
    start: float = 0.0,
    first_number: int = 1,
) -> list[Order]:
    """Holthaus and Rajendran's shop: every order visits every machine, in random order."""
    random = Random(seed)
    names = [f"M{number}" for number in range(1, machines + 1)]
    orders, arrival = [], start
    for number in range(first_number, first_number + count):
        arrival = on_grid(arrival + random.expovariate(load / MEAN_DURATION))
        route = [
            (m, float(random.randint(1, LONGEST_DURATION))) for m in random.sample(names, machines)
        ]
        due = on_grid(arrival + DUE_DATE_FACTOR * sum(duration for _, duration in route))
        orders.append(
            Order(f"WO-{number}", arrival, tuple(Operation({m: d}) for m, d in route), due)
        )
    return orders
