"""What the gateways return to the loop, and what the historian then holds."""

import json

from nextop.gateways.readings import GatewayReport, Reading, Report
from tests.gateways.test_order_feeds import FEED, ORDER
from tests.support.gateways import PACKML, T0, kepware

SPARKPLUG = {"format": "sparkplug", "topic": None, "write_topic": None, "group": "g"}


def received(bench, table, where="1"):
    return [at - T0 for (at,) in bench.rows(f"SELECT received FROM {table} WHERE {where}")]


def test_a_gateways_event_is_logged_with_the_time_of_receipt(open_bench):
    bench = open_bench()
    bench.order("A", ("mill", 9))
    bench.now += 60
    bench.receive("gw", kepware(("state", 6), ("job", "A")), age=40)
    bench.receive("gw", kepware(("state", 6), ("job", "unknown")), age=30)
    assert received(bench, "events", "machine = 'mill'") == [20, 30]
    assert received(bench, "refused") == [30]


def test_a_start_that_waited_for_its_job_tag_keeps_its_time_of_receipt(open_bench):
    bench = open_bench()
    bench.order("A", ("mill", 9))
    bench.order("B", ("mill", 99))
    bench.play("state=4,job=B 9 state=6 5")
    assert (bench.events, received(bench, "events", "machine = 'mill'")) == ("+B1", [9])


def test_a_feeds_events_and_refusals_are_logged_with_the_time_of_receipt(open_bench):
    bench = open_bench(order_feeds=[FEED])
    bench.now += 60
    bad = [ORDER | {"No": None}, ORDER | {"No": 8, "Routing": []}]
    bench.receive(FEED["topic"], {"orders": [ORDER, *bad]}, age=40)
    bench.receive(FEED["topic"], b"<order/>", age=30)
    assert (received(bench, "events"), received(bench, "refused")) == ([20], [20, 20, 30])


def test_a_sparkplug_report_is_an_input_like_a_message(open_bench):
    bench = open_bench(PACKML | {"node": "n"}, SPARKPLUG)
    bench.order("A", ("mill", 9))
    bench.now += 60
    readings = [Reading("state", 6, sources=("g/n",)), Reading("job", "A", sources=("g/n",))]
    (result,) = bench.turn(GatewayReport(0, Report(readings, faults=["odd"]), T0 + 20))
    assert (result.status, received(bench, "events", "machine = 'mill'")) == ("accepted", [20])
    assert bench.health.problems["reading sparkplug"].detail == "odd"
    bench.turn(GatewayReport(0, Report(lost=["mill"]), T0 + 21))
    assert bench.scheduler.shop.silent_machines == {"mill"}


def test_a_refused_event_is_stored_as_a_machine_would_have_sent_it(open_bench):
    bench = open_bench()
    bench.play("state=6,job=A")
    ((topic, payload),) = bench.rows("SELECT topic, payload FROM refused")
    assert topic == "machines/mill/events"
    assert json.loads(payload) == {"event": "started", "order": "A", "step": None, "ts": T0}


def test_a_gateways_wild_clock_is_reported(open_bench):
    bench = open_bench()
    bench.order("A", ("mill", 9))
    (result,) = bench.batch(("state", 6, T0 + 10**6), ("job", "A", T0 + 10**6))
    assert "ahead, so it counts as now" in result.reason
    assert "device_clock" in bench.health.problems


def test_an_erps_id_that_was_accepted_is_a_duplicate_whatever_comes_with_it(open_bench):
    bench = open_bench(order_feeds=[FEED | {"id": "Id"}])
    orders = [ORDER | {"Id": 1}, ORDER | {"Id": 1, "Routing": []}]
    results = bench.receive(FEED["topic"], {"orders": orders})
    assert [result.status for result in results] == ["accepted", "duplicate"]
