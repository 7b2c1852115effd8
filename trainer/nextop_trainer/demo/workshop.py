"""The shop that `nextop demo --watch` shows: made up, but shaped like a small machining plant."""

from collections.abc import Iterator
from itertools import count
from random import Random

from nextop.shop.orders import Operation, Order

# Each machine's mean minutes an operation, by the stage of a route in which it is used.
FIRST = {"saw": 19, "laser": 20}
MIDDLE = {"lathe": 20, "mill": 21, "drill": 18, "grinder": 19, "welder": 19}
LAST = {"paint": 18, "inspect": 17}
MEAN_GAP_SECONDS = 800
DUE_DATE_FACTORS = (2.5, 7.0)  # times the order's work
MEAN_UPTIME_SECONDS = 40 * 3600
REPAIR_MINUTES = (20, 80)

SETTINGS = {
    "calendars": {
        "three-shifts": {
            "shifts": ["Mon-Sun 00:00-24:00"],
            "breaks": ["Mon-Sun 02:00-02:30", "Mon-Sun 10:00-10:30", "Mon-Sun 18:00-18:30"],
        }
    },
    "calendar": "three-shifts",
}
MACHINES = FIRST | MIDDLE | LAST


def endless_orders(random: Random, start: float) -> Iterator[Order]:
    arrival = start
    for number in count(1001):
        arrival += round(random.expovariate(1 / MEAN_GAP_SECONDS))
        middle = random.sample(list(MIDDLE), random.randint(2, 3))
        route = [random.choice(list(FIRST)), *middle, random.choice(list(LAST))]
        seconds = [60.0 * random.randint(4, 2 * MACHINES[machine] + 1) for machine in route]
        due = arrival + 3600 + round(random.uniform(*DUE_DATE_FACTORS) * sum(seconds))
        steps = tuple(Operation({machine: s}) for machine, s in zip(route, seconds, strict=True))
        yield Order(f"WO-{number}", arrival, steps, due - due % 900)
