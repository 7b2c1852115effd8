"""Small random shops with operators, tools, capacities, batches, assemblies or unreported stations.

Times are whole quarters of an hour, and some are zero, so that many things happen at one instant.
"""

from typing import NamedTuple

import msgspec

from nextop.config.floor import FloorSettings
from nextop.shop.orders import Operation, Order
from tests.support.generators import EPOCH

FEATURES = ("operators", "unattended", "tools", "capacity", "batches", "assemblies", "unreported")
FOR_EVERY_BUILDER = ("unattended", "assemblies", "unreported")
OLDER_FEATURES = (
    "alternatives",
    "changeovers",
    "transfers",
    "calendars",
    "releases",
    "expedite",
    "max_wait",
)
QUARTER = 900.0
MACHINES = ("saw", "mill", "lathe", "bench", "oven")
FAMILIES = ("steel", "alu", "brass")
TOOLS = ("mould", "fixture")

SHIFTS = {
    "early": {"shifts": ["06:00-10:00"], "breaks": ["08:00-08:15"]},
    "late": {"shifts": ["10:00-14:00"]},
    "night": {"shifts": ["13:00-06:00"], "breaks": ["15:00-15:30"]},
}
MACHINE_HOURS = {  # each overlaps every shift
    "days": {"shifts": ["Mon-Fri 06:00-16:00"], "breaks": ["09:00-09:30"]},
    "short": {"shifts": ["07:00-11:00", "12:00-14:30"], "holidays": ["2026-03-03"]},
}


class ResourceShop(NamedTuple):
    """`settings` are top-level configuration keys, which `LoopDriver` takes too."""

    settings: dict
    orders: list[Order]  # by arrival
    features: frozenset[str]

    @property
    def facilities(self):
        return facilities_of(self.settings)


def facilities_of(settings):
    return msgspec.convert(settings, FloorSettings).facilities()


def resource_shop(random, features=None, older=None):
    """A shop with these of `FEATURES` and `OLDER_FEATURES`. Either left out is a random subset."""
    features = _some(random, FEATURES, 0.5) if features is None else features
    older = _some(random, OLDER_FEATURES, 0.4) if older is None else older
    chosen = frozenset((*features, *older))
    assert chosen <= {*FEATURES, *OLDER_FEATURES}
    return ResourceShop(random_settings(random, chosen), _orders(random, chosen), chosen)


def random_settings(random, features):
    settings = {
        "machines": _machines(random, features),
        "calendars": SHIFTS | MACHINE_HOURS,
        "dispatch": {"offer_hold": 0},
    }
    if "operators" in features:
        settings["operators"] = _operators(random)
    if "tools" in features:
        settings["resources"] = {name: {"count": random.choice([1, 1, 2])} for name in TOOLS}
    if "changeovers" in features:
        settings["changeover"] = {"default": QUARTER, "from": {"steel": {"alu": 0, "brass": 1800}}}
    if "transfers" in features:
        settings["transfer"] = random.choice([QUARTER, 100.5])
    if "max_wait" in features:
        settings["dispatch"]["max_wait"] = _quarters(random, 2, 8)
    return settings


def random_route(random, features):
    return tuple(_operation(random, features) for _ in range(random.randint(1, 4)))


def route_payload(route):
    return [
        {"machines": step.machines, "family": step.family, "transfer": step.transfer}
        | {"needs": list(step.needs), "size": step.size}
        for step in route
    ]


def created_payload(order):
    """The `created` message from which the agent makes this order."""
    details = {key: getattr(order, key) for key in ("due", "weight", "release", "expedite")}
    named = {"event": "created", "order": order.name, "ts": order.arrival}
    more = {"operations": route_payload(order.operations), "after": list(order.after)}
    return named | details | more


def _some(random, names, share):
    return [name for name in names if random.random() < share]


def _quarters(random, least, most):
    return QUARTER * random.randint(least, most)


def _machines(random, features):
    machines = {name: {} for name in MACHINES}

    def one_or_two(feature):
        names = random.sample(MACHINES, random.randint(1, 2)) if feature in features else ()
        return [machines[name] for name in names]

    if "capacity" in features:
        for name in ["bench", *_some(random, ["lathe"], 0.4)]:
            machines[name]["capacity"] = random.choice([2, 3, "unlimited"])
    if "batches" in features:
        for name in ["oven", *_some(random, ["mill"], 0.3)]:
            machines[name]["batch"] = _batch(random)
    for machine in one_or_two("unattended"):
        machine["unattended"] = True
    for machine in one_or_two("unreported"):
        machine["reports"] = False
    for machine in one_or_two("calendars") + one_or_two("calendars"):
        machine["calendar"] = random.choice(list(MACHINE_HOURS))
    return machines


def _operators(random):
    shifts = random.choice(
        [["always"], ["always", "early"], *[list(SHIFTS)[:n] for n in (1, 2, 3)]]
    )
    return {
        f"op-{number + 1}": {
            "machines": random.sample(MACHINES, random.randint(1, len(MACHINES))),
            "calendar": shifts[number % len(shifts)],
        }
        for number in range(random.randint(1, 3) + len(shifts) - 1)
    }


def _batch(random):
    size = random.choice([2, 3, 4])
    wait = {"max_wait": _quarters(random, 1, 6)}
    return {"size": size} | random.choice([{}, wait, wait | {"min_size": size - 1}])


def _operation(random, features):
    count = random.choice([1, 1, 2, 3]) if "alternatives" in features else 1
    busiest = ["oven"] * ("batches" in features) + ["bench"] * ("capacity" in features)
    names = dict.fromkeys(random.sample([*MACHINES, *busiest * 2], count))
    has_families = features & {"batches", "changeovers"}
    return Operation(
        {name: QUARTER * random.choice([0, 1, 1, 2, 2, 3, 4, 6, 10]) for name in names},
        family=random.choice([None, "steel", *FAMILIES]) if has_families else None,
        transfer=random.choice([None, None, 0.0, QUARTER]) if "transfers" in features else None,
        needs=tuple(_some(random, TOOLS, 0.3)) if "tools" in features else (),
        size=random.choice([1.0] * 5 + [0.5, 2.0, 5.0]) if "batches" in features else 1.0,
    )


def _orders(random, features):
    names = [f"WO-{number}" for number in range(random.randint(4, 12))]
    by_depth = random.sample(names, len(names))  # an order waits only for those before it here
    orders, arrival = [], EPOCH
    for name in names:
        arrival += QUARTER * random.choice([0, 0, 0, 1, 2, 5])
        parts = by_depth[: by_depth.index(name)]
        is_assembly = "assemblies" in features and random.random() < 0.4
        count = min(random.randint(1, 3), len(parts)) if is_assembly else 0
        has_release = "releases" in features and random.random() < 0.3
        orders.append(
            Order(
                name,
                arrival,
                random_route(random, features),
                due=random.choice([None, *[arrival + _quarters(random, 0, 30)] * 3]),
                weight=random.choice([1.0, 1.0, 2.0, 0.5]),
                release=arrival + _quarters(random, -2, 8) if has_release else None,
                expedite="expedite" in features and random.random() < 0.15,
                after=tuple(random.sample(parts, count)),
            )
        )
    return orders
