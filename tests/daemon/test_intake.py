import json
import time

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nextop.shop.records import record_shop
from nextop.wire.messages import encode
from tests.support.loop import created

GOOD = created("B", ("saw", 5), id="e1", ts=99)
SAW = "machines/saw/events"


def with_operation(**fields):
    return GOOD | {"operations": [{"machine": "new", "duration": 1}, fields]}


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("orders", b"", "payload: not JSON at line 1, column 1"),
        ("orders", b'{"id": "e1", "event": }', "payload: not JSON at line 1, column 23"),
        ("orders", b'{"order": "\xe4"}', "payload: not UTF-8 at byte 11"),
        ("orders", b"[" * 100_000, "payload: nested too deeply"),
        ("orders", b'{"event":%s}' % (b"[" * 32 + b"]" * 32), "payload: nested too deeply"),
        ("orders", b" " * 1_000_001, "payload: 1000001 bytes is over the limit"),
        ("orders", [], "payload: the array holds no events"),
        ("orders", 7, "payload: an event must be a JSON object"),
        ("orders", GOOD | {"id": [1]}, "id: expected text or a whole number"),
        ("orders", GOOD | {"event": None}, "event: missing"),
        ("orders", GOOD | {"event": "started"}, "event: 'started' is not known here"),
        ("orders", {"event": "created"}, "order: missing"),
        ("orders", GOOD | {"order": " "}, "order: must not be empty"),
        ("orders", GOOD | {"order": "\ud800"}, "order: '\\ud800' has a control character"),
        ("orders", GOOD | {"order": "x" * 201}, "order: longer than 200"),
        ("orders", GOOD | {"order": "A"}, "order: 'A' already exists"),
        ("orders", GOOD | {"ts": "Monday"}, "ts: 'Monday' is not an ISO 8601 time"),
        ("orders", GOOD | {"ts": 10**400}, "ts: "),
        ("orders", GOOD | {"due": -1}, "due: -1.0 is not a time"),
        ("orders", GOOD | {"due": float("nan")}, "due: nan is not a time"),
        ("orders", GOOD | {"release": True}, "release: expected a number or text, got true or"),
        ("orders", GOOD | {"weight": 0}, "weight: expected a number > 0"),
        ("orders", GOOD | {"operations": None}, "operations: missing"),
        ("orders", GOOD | {"operations": []}, "operations: expected a list of length >= 1"),
        ("orders", GOOD | {"operations": None, "product": "P"}, "product: no routing is known"),
        ("orders", with_operation(machine="saw"), "operations[1].duration: missing"),
        ("orders", with_operation(duration=1), "operations[1].machine: missing"),
        (
            "orders",
            with_operation(machine="a/b", duration=1),
            "operations[1].machine: 'a/b' cannot",
        ),
        ("orders", with_operation(machine="a\uffff", duration=1), "operations[1].machine: "),
        ("orders", with_operation(machines={}), "operations[1].machines: expected an object of"),
        ("orders", with_operation(machines={"a": -1}), "operations[1].machines[...]: expected"),
        ("orders", with_operation(machines={"a": 1}, duration=1), "operations[1]: give machine"),
        *[
            ("orders", with_operation(machine="saw", duration=bad), "operations[1].duration: exp")
            for bad in (-1, float("nan"), float("inf"), True, "600", 1e9)
        ],
        ("orders", {"event": "held", "order": "Z"}, "order: there is no open order 'Z'"),
        (SAW, {"event": "started", "order": "Z", "step": 1}, "order: there is no open order 'Z'"),
        (SAW, {"event": "started", "order": "A", "step": 0}, "step: expected a whole number >= 1"),
        (SAW, {"event": "finished", "order": "A", "step": 2}, "step: 'A' has no step 2"),
        (SAW, {"event": "down", "until": "soon"}, "until: 'soon' is not"),
        ("machines/new/events", {"event": "finished", "order": "A"}, "step: missing"),
        ("machines//events", {"event": "up"}, "machine: must not be empty"),
        ("clock", {}, "ts: missing"),
        ("rule", {"version": 1}, "expression: missing"),
        ("rule", {"version": True, "expression": "PT"}, "version: expected a whole number"),
        ("rule", {"version": 2**63, "expression": "PT"}, "version: expected a whole number <="),
        ("rule", {"version": 1, "expression": "PT +"}, "expression: expected a number"),
        ("rule", {"version": 0, "expression": "-PT"}, "version: 0 is not above"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_a_bad_message_is_rejected_by_field_and_changes_nothing(loop, topic, payload, reason):
    loop.order("A", ("saw", 9), ts=10)
    before = record_shop(loop.scheduler.shop), loop.scheduler.rule
    (result,) = loop.send(topic, payload)
    assert result.status == "rejected"
    assert result.reason.startswith(reason)
    assert (record_shop(loop.scheduler.shop), loop.scheduler.rule) == before
    assert loop.rows("SELECT topic, reason FROM refused") == [(topic, result.reason)]
    assert loop.rows("SELECT count(*) FROM events") == [(1,)]


LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5)
)
LEAVES |= st.sampled_from(["created", "updated", "started", "finished", "down", "A", "\udc00", 1])
KEYS = ["id", "event", "ts", "order", "step", "operations", "machine", "machines", "duration"]
KEYS = st.sampled_from(
    [*KEYS, "due", "weight", "release", "until", "version", "expression", "\udc00"]
)
JSON = st.recursive(
    LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8
)


@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(["orders", SAW, "clock"]),
    st.sampled_from([GOOD, {}]),
    st.dictionaries(KEYS, JSON, max_size=4),
)
def test_any_event_gets_one_result_that_can_be_sent(loop, topic, base, fields):
    (result,) = loop.send(topic, base | {"id": None} | fields)
    assert json.loads(encode(result))["status"] in ("accepted", "duplicate", "rejected")


@pytest.mark.parametrize(
    "ts",
    [
        1772431260.5,
        1772431260500,
        "1772431260500",
        "2026-03-02T06:01:00.5Z",
        "2026-03-02T06:01:00.5000000z",
        "2026-03-02T07:01:00.500+01:00",
        "2026-03-02 06:01:00.5",
    ],
)
def test_every_spelling_of_a_time_is_the_same_moment(loop, ts):
    loop.order("A", ("saw", 1), ts=ts)
    assert loop.rows("SELECT arrival FROM orders") == [(1772431260.5,)]


def test_a_repeated_id_changes_nothing_even_after_a_restart(loop):
    assert loop.order("A", ("saw", 1), id=7).id == 7
    loop.restart()
    assert loop.order("A", ("saw", 1), id=7).status == "duplicate"
    assert list(loop.scheduler.shop.jobs) == ["A"]


def test_each_machine_has_its_own_ids_and_a_rejected_id_stays_free(loop):
    assert loop.report("saw", "broken", id=1).status == "rejected"
    assert [loop.report(m, "down", id=1).status for m in ("saw", "mill")] == ["accepted"] * 2


def test_events_without_ids_are_harmless_when_delivered_twice(loop):
    for send in (
        lambda: loop.order("A", ("saw", 1), ("saw", 2)),
        lambda: loop.report("saw", "started", "A", 1),
        lambda: loop.report("saw", "finished", "A", 1),
        lambda: loop.report("saw", "finished", "A", 2),
    ):
        assert [send().status, send().status] == ["accepted", "duplicate"]


def test_a_bad_event_in_an_array_does_not_stop_the_others(loop):
    results = loop.send("orders", [created("A", ("saw", 1)), {"id": "x"}, created("B", ("saw", 1))])
    assert [r.status for r in results] == ["accepted", "rejected", "accepted"]
    assert loop.rows("SELECT event_id, payload FROM refused") == [("x", '{"id": "x"}')]


def test_a_retained_event_is_applied_once_at_most(loop):
    assert loop.send(SAW, {"event": "down"}, retained=True)[0].status == "rejected"
    statuses = [loop.send(SAW, {"event": "down", "id": 1}, retained=True)[0].status for _ in "12"]
    assert statuses == ["accepted", "duplicate"]


def test_with_a_machines_section_other_names_are_refused(open_loop):
    loop = open_loop(machines={"saw": {}, "unused": {}})
    assert (
        "'sav' is not a configured machine (did you mean saw?)"
        in loop.order("A", ("sav", 1)).reason
    )
    assert loop.report("mill", "up").status == "rejected"
    assert loop.order("A", ("saw", 1)).status == "accepted"


def test_on_the_wall_clock_a_device_cannot_report_the_future(open_loop):
    loop = open_loop(clock="wall")
    loop.order("A", ("saw", 1), ts="2099-01-01T00:00:00Z")
    assert loop.offers == {"saw": "A"}
    ((ts, arrival),) = loop.rows("SELECT ts, arrival FROM events, orders")
    assert ts == 4070908800
    assert arrival <= time.time()


def test_only_a_valid_rule_with_a_higher_version_is_taken_up_and_cached(loop):
    assert loop.send("rule", {"version": 3, "expression": "2*PT + WINQ", "more": 1}) == []
    loop.send("rule", {"version": 2, "expression": "NPT"})
    loop.send("rule", {"version": 4, "expression": "open('x')"})
    assert loop.send("rule", b"") == []
    loop.restart()
    assert (loop.scheduler.rule.version, loop.scheduler.rule.rule.text) == (3, "2*PT + WINQ")
    assert loop.send("rule", {"version": 3, "expression": "2*PT + WINQ"}) == []


def test_an_edited_starting_rule_applies_until_a_published_one_arrives(open_loop):
    first = open_loop()
    first.send("orders", [created("long", ("saw", 9)), created("short", ("saw", 1))])
    first.close()
    assert open_loop(rule="LPT").offers == {"saw": "long"}


def test_a_retained_event_that_was_refused_is_not_applied_later(loop):
    cancellation = {"id": "r1", "event": "cancelled", "order": "A"}
    loop.send("orders", cancellation)
    loop.order("A", ("saw", 1))
    assert loop.send("orders", cancellation, retained=True)[0].status == "rejected"
    assert loop.offers == {"saw": "A"}


def test_two_orders_with_one_id_and_one_ts_are_both_taken(loop):
    loop.order("A", ("saw", 1), id=1, ts=5)
    result = loop.order("B", ("saw", 1), id=1, ts=5)
    assert (result.status, result.reason) == (
        "accepted",
        "its id was used before, for another event",
    )
    assert loop.order("B", ("saw", 1), id=1, ts=5).status == "duplicate"
    assert loop.rows("SELECT name FROM orders") == [("A",), ("B",)]


def test_a_machine_that_left_the_configuration_may_finish_its_work(open_loop):
    first = open_loop()
    first.order("A", ("old", 1))
    first.close()
    loop = open_loop(machines={"saw": {}})
    reports = [loop.report("old", kind, "A", 1.0).status for kind in ("started", "finished", "up")]
    assert reports == ["accepted", "accepted", "rejected"]


def test_a_part_and_a_customer_are_kept_as_text_and_never_refuse_an_order(loop):
    def labels():
        order = loop.historian.orders.find("A")[0]
        assert order == loop.scheduler.shop.jobs["A"].order
        return order.makes, order.customer

    loop.order("A", ("saw", 60), product="shaft", customer={"id": 7})
    assert labels() == ("shaft", None)
    loop.edit("updated", "A", part=4711, customer="North\nWorks" + "x" * 300)
    assert labels() == ("4711", ("North Works" + "x" * 300)[:200])
    loop.edit("updated", "A", customer=None)
    assert labels() == ("4711", None)
