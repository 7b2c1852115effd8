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
from nextop.shop.orders import Operation, Order, StepProgress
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


def random_progress(random, route, done):
    """For the steps after the first `done`. One after the next may be finished out of turn."""
    progress = {}
    for step in range(done + 1, len(route) + 1):
        if step > done + 1 and random.random() < 0.35:
            progress[step] = StepProgress(is_finished=True)
        elif random.random() < 0.4:
            share_left = random.choice([0.0, 0.25, 1 / 3, 1.5])
            progress[step] = StepProgress(share_left, random.choice([None, *MACHINES]), None)
    return progress


def random_part_done_order(random, shop, at):
    route = random_route(random)
    done = random.randint(0, len(route))
    progress = random_progress(random, route, done)
    name = f"job-{shop.orders_received}"
    return events.Created(at, name, route, at + 20, quantity=10.0, done=done, progress=progress)


def random_intervention(random, shop, at):
    """A pause, a count, a refusal, a pin or a correction, mostly of a step that it can be about."""
    if not shop.jobs or random.random() < 0.12:
        return random_part_done_order(random, shop, at)
    job = random.choice(list(shop.jobs.values()))
    name, route = job.order.name, job.order.operations
    step = random.choice([job.current.number, random.randint(1, len(route))])
    machine = random.choice([*route[step - 1].machines] * 3 + [random.choice(MACHINES)])
    about = (at, machine, name, random.choice([step, step, None]))
    report = about
    if shop.allocations and random.random() < 0.7:
        running = random.choice(shop.allocations)
        report = (at, running.machine, running.operation.order.name, running.operation.number)
    counts = {"quantity": random.choice([None, 0, 3, 12]), "scrap": random.choice([None, 1])}
    done = random.randrange(len(route))
    return random.choices(
        *zip(
            (events.Paused(*report, presumed=random.random() < 0.3, **counts), 3),
            (events.Progressed(*report, **counts), 2),
            (events.Finished(*report, presumed=random.random() < 0.3, **counts), 1),
            (events.Declined(*about, until=random.choice([None, at + 3, at + 15, at + 40])), 4),
            (events.Pinned(at, name, machine, about[-1]), 3),
            (events.Unpinned(at, name, random.choice([None, machine])), 1),
            (events.Closed(at, name), 0.5),
            (events.Reopened(at, name, job.order, done, random_progress(random, route, done)), 2),
            strict=True,
        )
    )[0]


def random_event(random, shop, at, interventions=0.25):
    """Often sensible, sometimes as wrong as a real floor."""
    if random.random() < interventions:
        return random_intervention(random, shop, at)
    machine = random.choice(MACHINES)
    name = random.choice([*shop.jobs, "nobody"])
    known = shop.machines.get(machine)
    roll = random.random()
    if roll < 0.2:
        release = random.choice([None, None, at + random.randint(0, 9)])
        route = random_route(random)
        name, quantity = f"job-{shop.orders_received}", random.choice([None, 10.0])
        return events.Created(at, name, route, at + 20, 1.0, release, quantity=quantity)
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
    """A shop part-way through its work, with holds, breakdowns and overruns.

    Two in three also have interventions, on top of `length` other events or so.
    """
    shop, interventions = Shop(EPOCH, random_facilities(random)), random.choice([0, 0.2, 0.4])
    for _ in range(round(length / (1 - interventions))):
        at = shop.now + random.choice([0, 0, 1, 2])
        with suppress(MessageError):
            apply_event(shop, random_event(random, shop, at, interventions), at)
    return shop
