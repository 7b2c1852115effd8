import json
from hashlib import blake2s

import pytest
import yaml

from nextop.config.loading import load_config
from nextop.errors import FileError
from tests.gateways.test_codecs import ODD, spoilt
from tests.support.files import ROOT

(FEED,) = yaml.safe_load((ROOT / "config" / "order-feed.yaml").read_text())["order_feeds"]
FEED["statuses"] = {"open": ["REL"], "held": ["HOLD"], "cancelled": ["DEL"], "ignored": ["CRTD"]}
FEED["statuses"]["closed"] = ["TECO"]
FEED["operations"]["statuses"] = {"running": ["PCNF"], "finished": ["CNF"]}
END_OF_DUE_DAY = 1772668800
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
    assert (order.due, bench.offers) == (END_OF_DUE_DAY, {"mill": "7"})
    assert ([step.number for step in order.operations], order.quantity) == (["0010", "0020"], 20)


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
    assert bench.scheduler.shop.jobs["7"].order.due == (
        None if due in (0, "0" * 8) else END_OF_DUE_DAY
    )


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


def test_an_odata_time_that_is_not_midnight_is_a_time(bench):
    send(bench, {"Dates": {"Due": "/Date(1772586000000)/"}})
    assert bench.scheduler.shop.jobs["7"].order.due == 1772586000


def test_operations_have_a_status_and_a_remaining_time_for_the_whole_lot(bench):
    routing = [ROUTING[0] | {"State": "REL", "MinutesLeft": "5"}, ROUTING[1] | {"State": "cnf"}]
    assert send(bench, {"Routing": routing}) == ["accepted"]
    assert bench.scheduler.shop.jobs["7"].current.durations == {"saw": 300}
    send(bench, {"Routing": [each | {"State": "CNF"} for each in routing]})
    assert (bench.offers, bench.rows("SELECT status FROM orders")) == ({}, [("finished",)])


@pytest.mark.parametrize("quantity", [None, "", "0", "many", "nan"])
def test_a_quantity_that_no_duration_needs_may_be_unusable(open_bench, quantity):
    bench = open_bench(
        order_feeds=[FEED | {"operations": FEED["operations"] | {"per_piece": False}}]
    )
    assert send(bench, {"Qty": quantity}) == ["accepted"]
    assert bench.scheduler.shop.jobs["7"].order.quantity is None


def test_the_erps_progress_alone_undoes_no_planners_hold(bench):
    send(bench, {})
    bench.edit("held", "7")
    assert send(bench, {"Routing": [ROUTING[0], ROUTING[1] | {"State": "CNF"}]}) == ["accepted"]
    assert (bench.offers, bench.scheduler.shop.jobs["7"].current.number) == ({}, 2)


def test_a_status_may_mean_that_the_order_is_complete(bench):
    send(bench, {})
    assert send(bench, {"Status": "TECO"}, {"Status": "TECO"}) == ["accepted", "duplicate"]
    assert send(bench, {"No": 8, "Status": "TECO"}) == ["duplicate"]
    assert (bench.offers, bench.rows("SELECT status FROM orders")) == ({}, [("finished",)])
    assert bench.rows("SELECT * FROM refused") == []


def test_an_order_that_a_planner_cancelled_stays_so_until_the_erp_releases_it_anew(bench):
    send(bench, {})
    bench.edit("cancelled", "7")
    assert send(bench, {"Qty": 30}) == ["order: '7' already exists (cancelled)"]
    send(bench, {"Status": "DEL"}, {"Status": "HOLD"})
    assert (bench.offers, bench.rows("SELECT status FROM orders")) == ({}, [("held",)])
    send(bench, {})
    assert bench.offers == {"mill": "7"}


def test_a_feed_of_statuses_alone_reopens_cancelled_work_but_not_finished_work(open_bench):
    feed = {key: FEED[key] for key in ("topic", "items", "order", "status", "statuses")}
    bench = open_bench(order_feeds=[feed])
    bench.order("7", ("saw", 60))
    send(bench, {}, {"Status": "DEL"}, {})
    assert bench.offers == {"saw": "7"}
    bench.report("saw", "finished", "7")
    assert send(bench, {"Status": "DEL"}, {}) == ["duplicate", "duplicate"]
    assert bench.offers == {}


def store_digest_as_the_first_release_did(bench):
    def digest(value):
        return blake2s(ascii(value).encode(), digest_size=8).hexdigest()

    route = [
        {"machine": "mill", "duration": 1800.0, "family": None},
        {"machine": "saw", "duration": 2400.0, "family": None},
    ]
    fields = {"order": "7", "due": "2026-03-04", "operations": route, "id": None, "ts": None}
    name = digest((FEED["topic"], "7"))
    row = (f"order gists {name[:2]}", json.dumps({name: digest(("open", fields))}))
    bench.historian.sql.execute("INSERT INTO gateway_state VALUES (?, ?)", row)
    bench.historian.sql.commit()
    bench.restart()


@pytest.mark.parametrize("has_numbers", [False, True])
def test_the_digests_of_an_earlier_version_still_keep_a_planners_hold(open_bench, has_numbers):
    paths = FEED["operations"] | ({} if has_numbers else {"number": None})
    bench = open_bench(order_feeds=[FEED | {"operations": paths}])
    bench.order("7", ("mill", 1800), ("saw", 2400))
    bench.edit("held", "7")
    store_digest_as_the_first_release_did(bench)
    assert send(bench, {}, {}) == ["accepted" if has_numbers else "duplicate", "duplicate"]
    job = bench.scheduler.shop.jobs["7"]
    assert (job.is_held, job.order.operations[0].number) == (True, "0010" if has_numbers else None)


@pytest.mark.parametrize(
    ("paths", "reason"),
    [
        ({"statuses": None}, "operations.statuses: missing"),
        ({"statuses": {"running": "A", "finished": "a"}}, "finished: 'a' already means running"),
    ],
)
def test_bad_statuses_of_operations_are_refused_with_their_key(tmp_path, paths, reason):
    feed = FEED | {"operations": FEED["operations"] | paths}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"site": "s", "order_feeds": [feed]}))
    with pytest.raises(FileError, match=reason):
        load_config(tmp_path / "c.yaml")


LABELS = {"Description": "Shaft 25 x 310", "Customer": {"Name": 4711}}


def test_the_part_and_the_customer_follow_the_erp_and_undo_no_planners_hold(bench):
    def after(change):
        assert send(bench, change, change) == ["accepted", "duplicate"]
        job = bench.scheduler.shop.jobs["7"]
        return job.order.part, job.order.customer, job.is_held

    assert after({}) == (None, None, False)
    bench.edit("held", "7")
    assert after(LABELS) == ("Shaft 25 x 310", "4711", True)
    assert after({"Description": ""}) == (None, "4711", True)


def test_an_order_with_only_an_earlier_versions_digest_gets_its_labels(open_bench):
    bench = open_bench(order_feeds=[FEED | {"operations": FEED["operations"] | {"number": None}}])
    bench.order("7", ("mill", 1800), ("saw", 2400))
    bench.edit("held", "7")
    store_digest_as_the_first_release_did(bench)
    assert send(bench, LABELS, LABELS) == ["accepted", "duplicate"]
    job = bench.scheduler.shop.jobs["7"]
    assert (job.is_held, job.order.part) == (True, "Shaft 25 x 310")
