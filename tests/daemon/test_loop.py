"""The order of the loop's outputs, and what it does when the historian or the link fails."""

import gc
import json
import time
import weakref
from contextlib import closing
from random import Random

from nextop.daemon import transactions
from nextop.daemon.interface import Acknowledge, ClockTick, Publish, Reconnect
from tests.support.history import ShopSimulator, progress, query
from tests.support.loop import LINK_UP, LoopDriver, created, locked
from tests.support.plant import eventually

LINK_DOWN = LINK_UP._replace(is_up=False)


def order_message(loop, name, mid):
    return loop.message("orders", created(name, ("saw", 9 - mid), id=name), mid=mid, qos=1)


def described(output):
    if isinstance(output, Publish):
        return output.topic.removeprefix("nextop/s/")
    return type(output).__name__


def tick(loop):
    return loop.turn(ClockTick(time.time()))


def test_the_offer_comes_before_the_commit_and_the_result_and_acknowledgement_after_it(loop):
    stored_by_then = [
        (described(output), query(loop.config.historian_path, "SELECT name FROM orders"))
        for output in loop.loop.turn([order_message(loop, "A", 1)], LINK_UP)
    ]
    assert stored_by_then == [
        ("machines/saw/next", []),
        ("results", [("A",)]),
        ("Acknowledge", [("A",)]),
    ]


def test_a_backlog_gets_one_offer_at_its_end_and_its_results_after_that(loop):
    for mid, name in enumerate("ABC", 1):
        loop.turn(order_message(loop, name, mid), link=LINK_DOWN)
        assert loop.outputs == []
    assert [result.id for result in loop.reconnect()] == ["A", "B", "C"]
    assert [described(output) for output in loop.outputs][:2] == [
        "machines/saw/next",
        "status/agent",
    ]
    assert loop.offers == {"saw": "C"}


def test_an_event_is_logged_with_its_time_of_receipt(loop):
    loop.turn(order_message(loop, "A", 1)._replace(received=1234.5))
    assert loop.rows("SELECT received FROM events") == [(1234.5,)]


def test_while_the_historian_is_locked_offers_go_on_and_results_wait(loop):
    message = order_message(loop, "A", 1)
    with locked(loop):
        assert loop.turn(message) == []
        assert loop.offers == {"saw": "A"}
        assert not any(isinstance(output, Acknowledge) for output in loop.outputs)
    assert [result.status for result in eventually(lambda: tick(loop))] == ["accepted"]
    assert Acknowledge([message]) in loop.outputs
    assert query(loop.config.historian_path, "SELECT name FROM orders") == [("A",)]


def test_a_locked_historian_changes_no_decision(tmp_path, loop):
    with closing(LoopDriver(tmp_path / "twin")) as twin:
        floors = [ShopSimulator(each, Random(3)) for each in (loop, twin)]
        for floor in floors:
            floor.run(10)
        floors[0].run(20)
        with locked(twin):
            floors[1].expects_results = False
            floors[1].run(20)
        assert "storage_locked" in twin.health.problems
        assert progress(twin.scheduler.shop) == progress(loop.scheduler.shop)
        assert twin.offers == loop.offers


def test_with_no_room_for_more_messages_offers_are_withdrawn_until_a_reconnect(loop, monkeypatch):
    monkeypatch.setattr(transactions, "MOST_HELD", 2)
    with locked(loop):
        for mid, name in enumerate("ABC", 1):
            loop.turn(order_message(loop, name, mid))
        assert (loop.offers, "not_dispatching" in loop.health.problems) == ({}, True)
    assert [result.id for result in eventually(lambda: tick(loop))] == ["A", "B"]
    assert loop.outputs[-1] == Reconnect()
    loop.turn(order_message(loop, "C", 3)._replace(redelivered=True))
    loop.reconnect()
    assert (loop.offers, loop.health.problems) == ({"saw": "C"}, {})


def test_the_plan_comes_in_slices_that_a_message_can_come_between(loop):
    loop.send("orders", [created(f"o{n}", ("saw", 1), ("mill", 2)) for n in range(300)])
    plans, published = loop.loop.state.plans, []
    assert next(plans.work()) is None
    loop.edit("cancelled", "o7")
    while plans.latest is None or plans.seconds_until_due() == 0:
        published += filter(None, plans.work())
    assert json.loads(published[0].payload)["open_orders"] == 299


def test_a_half_built_plan_does_not_keep_the_old_shop_in_memory(tmp_path):
    with closing(LoopDriver(tmp_path)) as loop:
        loop.send("orders", [created(f"o{n}", ("saw", 1), ("mill", 2)) for n in range(300)])
        next(loop.loop.state.plans.work(), None)
        old_shop = weakref.ref(loop.scheduler.shop)
        gc.disable()  # an agent that allocates little may not collect for hours
        try:
            loop.restart()
            assert old_shop() is None
        finally:
            gc.enable()
