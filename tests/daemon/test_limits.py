import json

from tests.support.loop import created


def test_an_order_past_the_limit_is_refused_until_there_is_room(open_loop):
    loop = open_loop(limits={"open_orders": 2})
    results = [loop.order(name, ("saw", 1), id=name) for name in "ABC"]
    assert [result.status for result in results] == ["accepted", "accepted", "rejected"]
    assert "limits.open_orders" in results[2].reason
    loop.report("saw", "finished", "A")
    assert loop.order("C", ("saw", 1), id="C").status == "accepted"


def test_machines_are_not_learned_without_end(open_loop):
    loop = open_loop(limits={"machines": 2})
    assert "limits.machines" in loop.order("A", ("a", 1), ("b", 1), ("c", 1)).reason
    assert loop.order("A", ("a", 1), ("b", 1)).status == "accepted"
    assert "limits.machines" in loop.report("c", "up").reason
    assert loop.report("b", "down").status == "accepted"
    assert list(loop.scheduler.shop.machines) == ["a", "b"]


def test_the_payload_limit_can_be_raised_and_lowered(open_loop):
    large = json.dumps(created("A", ("saw", 1), note="x" * 1_500_000)).encode()
    loop = open_loop(limits={"payload_bytes": 2000})
    assert loop.send("orders", large)[0].reason.endswith("over the limit of 2000")
    loop.close()
    assert (
        open_loop(limits={"payload_bytes": 2_000_000}).send("orders", large)[0].status == "accepted"
    )


def test_an_array_of_very_many_events_gets_one_refusal(loop):
    (result,) = loop.send("orders", [{}] * 20_001)
    assert result.reason == "payload: 20001 events are over the limit of 20000"


def test_one_wild_time_does_not_move_an_events_clock_for_good(loop):
    loop.order("A", ("saw", 1), ts=1_700_000_000)
    assert "ahead" in loop.report("saw", "started", "A", ts=4_000_000_000).reason
    assert loop.scheduler.shop.now == 1_700_000_000
