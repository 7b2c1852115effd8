import pytest
import yaml

from tests.gateways.test_codecs import ODD, spoilt
from tests.support.files import ROOT

(FEED,) = yaml.safe_load((ROOT / "config" / "order-feed.yaml").read_text())["order_feeds"]
FEED["statuses"] = {"open": ["REL"], "held": ["HOLD"], "cancelled": ["DEL"], "ignored": ["CRTD"]}
ROUTING = [
    {"Op": "0020", "WorkCenter": "saw", "Minutes": "2"},
    {"Op": "0010", "WorkCenter": "mill", "Minutes": 1.5},
]
ORDER = {"No": 7, "Status": "REL", "Dates": {"Due": "2026-03-04"}, "Qty": "20", "Routing": ROUTING}


@pytest.fixture
def bench(open_bench):
    return open_bench(order_feeds=[FEED])


def send(bench, *changes, retained=False):
    results = bench.receive(FEED["topic"], {"orders": [ORDER | each for each in changes]}, retained)
    return [result.reason if result.status == "rejected" else result.status for result in results]


def test_an_erps_fields_become_an_order(bench):
    assert send(bench, {}, retained=True) == ["accepted"]
    order = bench.scheduler.shop.jobs["7"].order
    assert [step.machines for step in order.operations] == [{"mill": 1800}, {"saw": 2400}]
    assert (order.due, bench.offers) == (1772582400, {"mill": "7"})


def test_an_order_follows_what_the_erp_says_of_it_and_repeats_are_not_stored(bench):
    later = {"Dates": {"Due": ""}}
    for change in ({"Status": "CRTD"}, {"Status": "hold"}, {}, {}, later, later, {"Status": "DEL"}):
        send(bench, change)
    kinds = [kind for (kind,) in bench.rows("SELECT kind FROM events")]
    assert kinds == ["created", "held", "updated", "resumed", "updated", "cancelled"]
    assert bench.rows("SELECT * FROM refused") == []


def test_an_unchanged_order_undoes_no_planners_hold_even_after_a_restart(bench):
    send(bench, {})
    bench.edit("held", "7")
    bench.restart()
    assert (send(bench, {}), bench.offers) == (["duplicate"], {})


def test_closed_orders_that_stay_in_the_list_are_not_refused_on_every_poll(bench):
    assert send(bench, {"Status": "DEL"}) == ["duplicate"]
    assert bench.rows("SELECT * FROM refused") == []


def test_an_order_is_held_though_its_change_is_refused(bench):
    send(bench, {})
    assert send(bench, {"Status": "HOLD", "Routing": []})[1:] == ["accepted"]
    assert bench.offers == {}


@pytest.mark.parametrize("due", [20260304, "20260304", "/Date(1772582400000)/", "00000000", 0])
def test_dates_are_read_as_erps_write_them(bench, due):
    assert send(bench, {"Dates": {"Due": due}}) == ["accepted"]
    assert bench.scheduler.shop.jobs["7"].order.due == (None if due in (0, "0" * 8) else 1772582400)


def test_a_finished_order_that_is_sent_again_is_not_run_again(bench):
    send(bench, {"Routing": ROUTING[1:]})
    bench.play("state=6,job=7 state=17 restart")
    assert send(bench, {"Routing": ROUTING[1:]}) == ["duplicate"]
    assert bench.offers == {}


def test_a_bad_order_is_refused_by_the_erps_own_field_and_stops_no_other(bench):
    bad = [{"No": None}, {"Status": "X"}, {"Routing": [ROUTING[0] | {"Minutes": "soon"}]}]
    assert send(bench, *bad, {}) == [
        "No: missing, or not a single value",
        "Status: 'X' is not among the statuses",
        "Routing: Minutes: 'soon' is not a number",
        "accepted",
    ]
    assert [result.reason for result in bench.receive(FEED["topic"], {})] == ["orders: missing"]


def test_a_product_and_a_quantity_may_stand_for_the_routing(open_bench):
    feed = {"topic": "erp", "order": "h.no", "product": "lines[0].item", "quantity": "lines[0].n"}
    products = {"P": {"steps": [{"machine": "mill", "per_piece": 10}]}}
    bench = open_bench(order_feeds=[feed], products=products)
    bench.receive("erp", {"h": {"no": "A"}, "lines": [{"item": "P", "n": 3}]})
    assert bench.scheduler.shop.jobs["A"].current.durations == {"mill": 30}


def test_every_order_gets_a_result_whatever_is_in_it(bench):
    orders = [each for junk in (*ODD, [], {}) for each in spoilt(ORDER, junk) if each != junk]
    orders = [each for each in orders if isinstance(each, dict)]
    assert len(bench.receive(FEED["topic"], {"orders": orders})) == len(orders)
