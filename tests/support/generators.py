"""Random shops, rules and events, each drawn from the `Random` that it is given."""

from contextlib import suppress

from nextop.errors import MessageError
from nextop.planning.policy import BUILDERS, Policy
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.expression import FUNCTIONS, call
from nextop.rules.rule import Rule
from nextop.rules.terminals import TERMINALS
from nextop.shop import events
from nextop.shop.calendars import Calendar
from nextop.shop.facilities import PLAIN, Changeovers, Facilities, Station
from nextop.shop.orders import Operation, Order
from nextop.shop.state import Shop
from nextop.shop.timegrid import on_grid
from nextop.shop.transitions import apply_event

MACHINES = ["saw", "mill", "lathe", "drill"]
FAMILIES = ["steel", "alu", "brass", "wood"]
EPOCH = 1772431200.0  # a Monday, 06:00 UTC


def order(name, *route, arrival=0.0, **more):
    """`route` is (machine, duration) pairs, or dicts of alternatives."""
    steps = [step if isinstance(step, dict) else {step[0]: float(step[1])} for step in route]
    return Order(name, arrival, tuple(map(Operation, steps)), **more)


def random_expression(random, depth=3):
    if depth == 0 or random.random() < 0.15:
        if random.random() < 0.15:
            return random.choice([0.0, 0.5, 1.0, 2.0, 1e-10, 1e200])
        return random.choice(list(TERMINALS))
    name = random.choice(list(FUNCTIONS))
    return call(name, *(random_expression(random, depth - 1) for _ in range(FUNCTIONS[name].arity)))


def random_rule(random):
    if random.random() < 0.2:
        return read_rule(random.choice(list(CATALOGUE)))
    return Rule(random_expression(random, random.randint(1, 4)))


def random_policy(random):
    return Policy(random.choice(BUILDERS), random.choice([None, None, 5.0, 7.3]))


def random_station(random):
    """Shifts last seconds here, so that most operations meet the end of one."""
    edges = [6 * 3600 + edge for edge in sorted(random.sample(range(-20, 200), 30))]
    weekly = (*zip(edges[::2], edges[1::2], strict=True), (30000, 40000))
    closed = tuple((EPOCH + at, EPOCH + at + 4.5) for at in random.sample(range(150), 5))
    calendars = [
        None,
        Calendar("UTC", weekly),
        Calendar("UTC", weekly, closed),
        Calendar(closed=closed),
    ]
    changeovers = Changeovers(2.0, {"alu": 3.5}, {"steel": {"alu": 0.0, "brass": 7.0}})
    return Station(random.choice(calendars), random.choice([None, Changeovers(1.0), changeovers]))


def random_facilities(random):
    if random.random() < 0.25:
        return PLAIN
    stations = {name: random_station(random) for name in random.sample(MACHINES, 2)}
    transfer, max_wait = random.choice([0.0, 1.0, 0.7]), random.choice([None, None, 6.0])
    return Facilities(stations, random_station(random), transfer, max_wait)


def random_route(random, shortest=0, unit=1.0):
    return tuple(
        Operation(
            {
                machine: on_grid(unit * random.randint(shortest, 6))
                for machine in random.sample(MACHINES, random.choice([1, 1, 1, 2, 3]))
            },
            family=random.choice([None, *FAMILIES]),
            transfer=random.choice([None, None, None, None, 0.0, on_grid(2 * unit)]),
        )
        for _ in range(random.randint(1, 5))
    )


def random_orders(random, start=EPOCH, shortest=0):
    """Small whole multiples of one unit, so that ties and simultaneous events are common."""
    unit = random.choice([1.0, 1.0, 0.1, 1.234567])
    orders, arrival = [], start
    for number in range(random.randint(3, 16)):
        arrival = on_grid(arrival + unit * random.choice([0, 0, 1, 2, 5]))
        orders.append(
            Order(
                f"WO-{number}",
                arrival,
                random_route(random, shortest, unit),
                due=random.choice([None, *[on_grid(arrival + unit * random.randint(0, 30))] * 3]),
                expedite=random.random() < 0.03,
                weight=random.choice([1.0, 1.0, 2.0, 0.5]),
                release=random.choice(
                    [None, None, on_grid(arrival + unit * random.randint(-2, 8))]
                ),
            )
        )
    return orders


def random_event(random, shop, at):
    """Often sensible, sometimes as wrong as a real floor."""
    machine = random.choice(MACHINES)
    name = random.choice([*shop.jobs, "nobody"])
    known = shop.machines.get(machine)
    roll = random.random()
    if roll < 0.2:
        release = random.choice([None, None, at + random.randint(0, 9)])
        route = random_route(random)
        return events.Created(at, f"job-{shop.orders_received}", route, at + 20, 1.0, release)
    if roll < 0.7 and known and known.allocation:
        running = known.allocation.operation
        return events.Finished(at, machine, running.order.name, running.number)
    if roll < 0.7 and known and known.queue:
        queued = random.choice(known.queue)
        return events.Started(at, machine, queued.order.name, queued.number)
    step = random.choice([None, 1, 2, 3, 6])
    return random.choice(
        [
            events.Started(at, machine, name, step),
            events.Finished(at, machine, name, step),
            events.Down(
                at,
                machine,
                random.choice([None, at + random.randint(0, 20)]),
                random.random() < 0.3,
            ),
            events.Up(at, machine),
            events.Up(at, machine),
            events.Held(at, name),
            events.Resumed(at, name),
            events.Cancelled(at, name),
            events.Updated(at, name, due=None, release=at + random.randint(-3, 9)),
            events.Updated(at, name, operations=random_route(random), weight=3.0),
        ]
    )


def random_shop(random, length=60):
    """A shop part-way through its work, with holds, breakdowns and overruns."""
    shop = Shop(EPOCH, random_facilities(random))
    for _ in range(length):
        at = shop.now + random.choice([0, 0, 1, 2])
        with suppress(MessageError):
            apply_event(shop, random_event(random, shop, at), at)
    return shop
