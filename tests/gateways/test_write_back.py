import json

from structlog.testing import capture_logs

from tests.support.gateways import PACKML, kepware
from tests.support.loop import locked

WRITING = PACKML | {"next_order": "next"}


def written(bench):
    values = [item["v"] for _, body in bench.writes for item in body]
    bench.writes.clear()
    return values


def offering(open_bench, tags=WRITING, order="A", **gateway):
    bench = open_bench(tags, gateway)
    assert all(value in (0, "") for value in written(bench))
    bench.play("state=4")
    bench.order(order, ("mill", 9))
    bench.wait(0)
    return bench


def test_the_tag_is_cleared_at_the_start_and_whenever_the_offer_is_over(open_bench):
    bench = offering(open_bench, WRITING | {"next_step": "step"})
    assert written(bench) == [0, "", 1, "A"]
    bench.play("state=4 9 state=6,job=A 9")
    assert written(bench) == [0, ""]


def test_an_offer_is_written_again_when_it_may_have_been_lost(open_bench):
    bench = offering(open_bench)
    written(bench)
    bench.play("next= 6 next=A")
    assert written(bench) == []
    bench.play("next=")
    assert written(bench) == ["A"]
    bench.reconnect()
    bench.play("0 59")
    assert written(bench) == ["A"]
    bench.play("1 restart 0")
    assert written(bench) == ["A", "A"]


def test_an_order_leaves_one_tag_before_it_enters_another(open_bench):
    other = {"running": "run2", "next_order": "next2"}
    bench = open_bench(gateway={"machines": {"lathe": other, "mill": WRITING}})
    bench.order("A", ("mill", 9))
    bench.order("B", ("mill", 99))
    bench.wait(0)
    written(bench)
    bench.edit("updated", "A", operations=[{"machine": "lathe", "duration": 9}])
    bench.wait(0)
    assert [(body[0]["id"], body[0]["v"]) for _, body in bench.writes] == [
        ("next", ""), ("next2", "A"), ("next", "B")
    ]  # fmt: skip


def test_an_order_that_cannot_be_written_clears_the_tag_and_is_reported(open_bench):
    bench = offering(open_bench, WRITING | {"order_type": "number", "order_prefix": "WO-"}, "WO-7")
    assert written(bench) == [0, 7]
    bench.order("rush", ("mill", 1))
    bench.wait(0)
    assert written(bench) == [0]
    assert "'rush' is not one" in bench.health.problems["write to mill"].detail
    bench.edit("cancelled", "rush")
    bench.wait(0)
    assert (written(bench), bench.health.problems) == ([7], {})


def test_quiet_alone_is_no_silence(open_bench):
    bench = offering(open_bench)
    bench.wait(1e6)
    assert (bench.scheduler.shop.silent_machines, bench.offers) == (set(), {"mill": "A"})


def test_a_silent_machine_has_no_offer_until_it_reports_live(open_bench):
    bench = offering(open_bench, stale_after=30, will={"topic": "lwt", "payload": "gone"})
    for fall_silent in (
        lambda: bench.wait(31),
        lambda: bench.receive("lwt", {"status": "gone"}),
        lambda: bench.play("state=?"),
    ):
        written(bench)
        fall_silent()
        assert (bench.scheduler.shop.silent_machines, bench.offers, written(bench)) == (
            {"mill"},
            {},
            [""],
        )
        bench.play("restart !job= 0")
        assert (bench.scheduler.shop.silent_machines, written(bench)) == ({"mill"}, [""])
        bench.play("state=4")
        assert (bench.scheduler.shop.silent_machines, written(bench)) == (set(), ["A"])


def test_its_own_writes_are_not_read_under_a_wildcard(open_bench):
    bench = offering(open_bench, topic="gw/#")
    bench.receive(*bench.writes[-1])
    assert bench.health.counts["unreadable"] == 0


def test_others_topics_under_a_wildcard_are_no_fault(open_bench):
    more = {"format": "hivemq", "topic": "edge/#", "write_topic": None}
    bench = open_bench({"running": "edge/run"}, more)
    for topic, unreadable in (("edge/weather", 0), ("edge/run", 1)):
        bench.receive(topic, {"celsius": 3})
        assert bench.health.counts["unreadable"] == unreadable


def test_unreadable_payloads_are_all_counted_and_seldom_logged(open_bench):
    bench = offering(open_bench)
    with capture_logs() as logged:
        for _ in range(90):
            assert bench.receive("gw", b"{oops") + bench.wait(1) == []
    assert bench.health.counts["unreadable"] == 90
    assert [line["so_far"] for line in logged if line["event"] == "unreadable"] == [1, 61]
    assert "gw: payload: not JSON" in bench.health.problems["reading kepware"].detail


def test_a_message_counts_once_when_it_is_handled_again_after_a_rollback(open_bench):
    bench = offering(open_bench)
    payload = kepware(("state", 6), ("job", "A"))
    with locked(bench):
        assert bench.receive("gw", payload) == []
    assert [result.status for result in bench.wait(60)] == ["accepted"]
    assert bench.events == "+A1"


def test_siemens_names_outlast_a_restart_as_the_backlog_comes_before_them(open_bench):
    bench = open_bench(WRITING, {"format": "siemens", "metadata_topic": "meta"})
    bench.order("A", ("mill", 9))
    points = [{"id": str(n), "name": name} for n, name in enumerate(("state", "job", "next"))]
    collection = {"topic": "gw", "dataPointDefinitions": points}
    bench.receive("meta", {"connections": [{"dataPoints": [collection]}]})
    assert bench.writes == [("gw/write", {"seq": 1, "vals": [{"id": "2", "val": "A"}]})]
    bench.restart()
    bench.receive(
        "gw", {"vals": [{"id": "0", "val": 6, "qc": 3}, {"id": "1", "val": "A", "qc": 3}]}
    )
    assert bench.events == "+A1"


def test_a_write_that_neuron_refuses_is_a_problem(open_bench):
    more = {"format": "neuron", "group": "g", "reply_topic": "reply"}
    bench = open_bench(WRITING | {"node": "m"}, more)
    bench.wait(0)
    bench.receive("reply", json.dumps({"uuid": bench.writes[0][1]["uuid"], "error": 2201}).encode())
    assert "refused a write with error 2201" in bench.health.problems["reading neuron"].detail
