import pytest

from nextop.rules.terminals import TERMINALS, Choice
from nextop.shop.facilities import Batch, Facilities, Station
from nextop.shop.orders import Operation, Order
from nextop.shop.state import Shop
from tests.support.generators import order

# For A and B, which wait at the saw at time 10. Worked out from the definitions.
EXPECTED = {
    "PT": [4, 7],
    "NPT": [6, 0],
    "NOR": [3, 1],
    "WKR": [12, 7],
    "TWK": [15, 7],
    "IT": [0, 0],
    "OWT": [6, 8],
    "TIS": [9, 8],
    "DD": [30, 1e9],
    "SL": [18, 1e9 - 7],
    "W": [2, 1],
    "SETUP": [0, 0],
    "NIQ": [2, 2],
    "WIQ": [11, 11],
    "NINQ": [1, 0],
    "WINQ": [5 + 9, 0],
    "MWR": [14, 14],
    "NMWR": [11, 0],
    "CWKR": [(4 * 11 + 6 * 5 + 2 * 0) / 16, 7 * 11 / 16],
    "XWKR": [4 * (33 / 16 - 1) + 0.8 * 6 * (15 / 16 - 1) + 0.64 * 2 * -1, 7 * (33 / 16 - 1)],
    "ROUTEQ": [5, 0],
    "FILL": [1, 1],
    "OWKR": [0, 0],
}


@pytest.mark.parametrize("name", TERMINALS)
def test_each_terminal_has_its_defined_value(name):
    shop = Shop(10)
    route = [("drill", 3), ("saw", 4), ("mill", 6), ("drill", 2)]
    a = shop.admit(order("A", *route, arrival=1, due=40, weight=2))
    shop.finish(shop.start(a.current, shop.machines["drill"], 1), 4)
    b = shop.admit(order("B", ("saw", 7), arrival=2))
    shop.start(shop.admit(order("C", ("mill", 11), ("saw", 3))).current, shop.machines["mill"], 8)
    shop.admit(order("D", ("mill", 5)))
    choice = Choice(shop, shop.machines["saw"], [a.current, b.current], 10)
    assert TERMINALS[name].values(choice) == pytest.approx(EXPECTED[name])


def values_at(shop, machine, terminal):
    queue = shop.machines[machine].queue
    return TERMINALS[terminal].values(Choice(shop, shop.machines[machine], queue, 0))


def test_fill_is_the_share_of_a_load_that_the_queued_family_takes():
    shop = Shop(0, Facilities({"oven": Station(batch=Batch(size=4))}))
    for name, family, size in [("A", "x", 1), ("B", "y", 5), ("C", "x", 2), ("D", None, 1)]:
        shop.admit(Order(name, 0, (Operation({"oven": 5}, family, size=size),)))
    assert values_at(shop, "oven", "FILL") == [0.75, 1, 0.75, 0.25]


def test_the_work_on_other_parts_leaves_out_what_is_running_held_or_unknown():
    shop = Shop()
    shop.admit(order("A", ("saw", 1), ("drill", 2)))
    shop.admit(order("B", ("saw", 4)))
    shop.start(shop.admit(order("C", ("mill", 8), ("drill", 16))).current, shop.machine("mill"), 0)
    shop.hold(shop.admit(order("D", ("mill", 32))))
    shop.admit(order("E", ("bench", 64), after=("A", "B", "C", "D", "unknown")))
    assert values_at(shop, "saw", "OWKR") == [4 + 16, 3 + 16]
