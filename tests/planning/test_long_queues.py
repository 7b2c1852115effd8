from random import Random

import pytest
from msgspec.structs import replace

from nextop.errors import FileError
from nextop.planning import effort
from nextop.planning.non_delay import run_non_delay
from nextop.planning.objectives import default_rule
from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.planning.shortlists import Shortlists
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.expression import call
from nextop.rules.rule import Rule
from nextop.rules.separable import separate
from nextop.rules.terminals import TERMINALS
from nextop.shop.claims import NO_CLAIMS
from nextop.shop.facilities import Batch, Facilities, Station
from nextop.shop.orders import StepProgress
from nextop.shop.state import Shop
from tests.support.generators import (
    EPOCH,
    MACHINES,
    order,
    random_expression,
    random_facilities,
    random_orders,
    random_shop,
)
from tests.support.resource_shops import resource_shop

DEFAULT, ATC = default_rule("flow_time"), read_rule("ATC")
SEPARABLE = [name for name in CATALOGUE if separate(read_rule(name))]


def separable_rule(random):
    """One from the catalogue, or a sum of any terms that are accepted."""
    if random.random() < 0.3:
        return read_rule(random.choice(SEPARABLE))
    tree, terms = 0.0, random.randint(1, 3)
    while terms:
        term = random.choice([random.choice(list(TERMINALS)), random_expression(random, 2)])
        term = random.choice(
            [term, call("*", 0.1, term), call("*", term, 1e9), call("/", term, 3.0)]
        )
        if separate(Rule(term)):
            tree, terms = call(random.choice("+-"), tree, term), terms - 1
    return Rule(tree)


def assert_same_schedule(start, rule, orders=()):
    """With every queue indexed, however short, and with none."""
    plain, indexed = start.copy(), start.copy()
    arrivals = [(each.arrival, each) for each in sorted(orders, key=lambda each: each.arrival)]
    shortlist = Shortlists(indexed, rule, short_queue=0).candidates
    expected = list(run_non_delay(plain, rule, arrivals))
    assert list(run_non_delay(indexed, rule, arrivals, None, shortlist)) == expected, rule


def renamed(orders, prefix):
    return [
        replace(each, name=prefix + each.name, after=tuple(prefix + part for part in each.after))
        for each in orders
    ]


def waiting(orders, facilities=None):
    shop = Shop(0.0, facilities or Facilities())
    for each in orders:
        shop.admit(each)
    return shop


def backlog(count, apart=0.0):
    return [order(f"WO-{n}", ("saw", 1 + n % 7), arrival=n * apart) for n in range(count)]


def test_shortlists_change_no_schedule_with_alternatives_changeovers_calendars_or_max_wait():
    for random in map(Random, range(100)):
        orders = [each for prefix in "ab" for each in renamed(random_orders(random), prefix)]
        assert_same_schedule(Shop(EPOCH, random_facilities(random)), separable_rule(random), orders)


def test_shortlists_change_no_schedule_with_pins_assemblies_vendors_tools_or_operators():
    for random in map(Random, range(120)):
        case = resource_shop(random)
        orders = [each for prefix in "ab" for each in renamed(case.orders, prefix)]
        random.shuffle(orders)
        shop, count = Shop(EPOCH, case.facilities), random.choice([0, 4, len(orders)])
        shop.expect_orders(orders)
        for each in orders[:count]:
            job = shop.admit(replace(each, arrival=EPOCH))
            if random.random() < 0.2:
                pin = StepProgress(pinned=random.choice(list(each.operations[0].machines)))
                shop.set_progress(job, 1, pin)
        assert_same_schedule(shop, separable_rule(random), orders[count:])


def test_shortlists_change_no_schedule_of_a_shop_part_way_through_its_work():
    for random in map(Random, range(40)):
        assert_same_schedule(random_shop(random), separable_rule(random))


def test_shortlists_keep_the_operations_between_which_only_rounding_decides():
    for random in map(Random, range(10)):
        tenths = [(random.randint(1, 9) / 10, random.randint(1, 9) / 10) for _ in range(60)]
        orders = [order(f"{n}", ("saw", a), ("mill", b)) for n, (a, b) in enumerate(tenths)]
        orders.append(order("long", ("mill", 10 ** random.randint(1, 7))))
        assert_same_schedule(waiting(orders), DEFAULT)


@pytest.mark.parametrize("rule", ["OWT", "WINQ + exp(200*PT) - exp(150*PT)"])
def test_shortlists_keep_waits_that_have_yet_to_begin_and_scores_that_overflow(rule):
    assert_same_schedule(waiting(backlog(30, apart=2.0)), read_rule(rule))


@pytest.mark.parametrize("rule", ["SPT", "EDD"])
def test_a_waiting_part_moves_up_when_its_urgent_assembly_arrives(rule):
    orders = [*backlog(6), order("part", ("saw", 9))]
    assembly = order("pump", ("mill", 1), arrival=2.0, after=("part",), due=5.0, expedite=True)
    assert_same_schedule(waiting(orders), read_rule(rule), [assembly])


@pytest.mark.parametrize("rule", ["SPT", "MWKR", "PT/WKR", "FIFO", "EDD", "SSPT", DEFAULT.name])
def test_a_long_queue_has_a_short_list(rule):
    random = Random(1)
    routes = [
        [(m, random.randint(1, 99)) for m in ("saw", random.choice(MACHINES))] for _ in range(500)
    ]
    shop = waiting([order(f"{n}", *route, due=n % 5) for n, route in enumerate(routes)])
    found = Shortlists(shop, read_rule(rule)).candidates(shop.machines["saw"], NO_CLAIMS)
    assert 1 <= len(found) <= 2 * len(MACHINES)


@pytest.mark.parametrize(
    ("rule", "builder", "batch", "words"),
    [
        (ATC, "non_delay", None, "the rule 'ATC' must .* use a rule such as 2PT"),
        (DEFAULT, "non_delay", Batch(1), "a batch machine must .* leave out its `batch`"),
        (DEFAULT, "active", None, "the active builder must .* use --builder non_delay"),
        (DEFAULT, "serial", None, "the serial builder must .* use --builder non_delay"),
    ],
)
def test_too_much_waiting_work_is_refused_with_the_cause_and_a_way_out(
    monkeypatch, rule, builder, batch, words
):
    monkeypatch.setattr(effort, "MOST_EFFORT", 50_000)
    monkeypatch.setattr(effort, "_SCORES_BETWEEN_CHECKS", 1000)
    shop = Shop(0.0, Facilities({"saw": Station(batch=batch)}))
    with pytest.raises(FileError, match=rf"'saw' has \d+ operations in its queue, and {words}"):
        replay(backlog(300), rule, Policy(builder), shop)


def test_short_queues_and_separable_rules_are_not_refused_under_any_limit(monkeypatch):
    monkeypatch.setattr(effort, "MOST_EFFORT", 0)
    monkeypatch.setattr(effort, "_SCORES_BETWEEN_CHECKS", 0)
    assert len(replay(backlog(300), DEFAULT)) == 300
    for builder in ("non_delay", "active", "serial"):
        assert len(replay(backlog(300, apart=4.0), ATC, Policy(builder))) == 300
