import json

import pytest

from nextop.errors import MessageError
from nextop.planning.plan import Plan, build_plan
from nextop.rules.catalogue import read_rule
from nextop.shop.records import record_shop
from nextop.shop.state import Shop
from nextop.wire import plans, snapshots
from nextop.wire.messages import encode
from nextop_trainer.evaluation.shop_models import standard_shop
from tests.support.snapshots import chunks_of


def made(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


@pytest.fixture(scope="module")
def large_shop():
    shop = Shop()
    for order in standard_shop(600, seed=1):
        shop.admit(order)
    return shop


def test_a_large_plan_is_cut_but_its_objectives_are_whole(large_shop):
    plan = Plan(0, 0, build_plan(large_shop.copy(), read_rule("SPT"), "non_delay", ()))
    payload = made(plans.plan_payload(plan, large_shop))
    assert len(payload) <= plans.MAX_PLAN_BYTES
    summary = json.loads(payload)
    assert summary["truncated"]
    assert summary["makespan"] == pytest.approx(max(slot.end for slot in plan.slots))
    queue = json.loads(made(plans.queue_payloads(plan, large_shop))["M1"])
    assert (queue["total"], len(queue["operations"])) == (600, plans.MAX_QUEUE_ROWS)


def test_a_large_snapshot_travels_in_bounded_chunks_and_arrives_whole(large_shop):
    orders = [job.order for job in large_shop.jobs.values()]
    payloads = [encode(chunk) for chunk in chunks_of(orders, large_shop)]
    assert len(payloads) > 1
    assert max(map(len, payloads)) < snapshots.CHUNK_BYTES + 1000
    chunks = [snapshots.read_chunk(payload) for payload in payloads]
    assert record_shop(snapshots.join_shop(chunks)) == record_shop(large_shop)
    assert [record.order for chunk in chunks for record in chunk.orders] == orders


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (b'"format":1', b'"format":99', "upgrade the trainer"),
        (b'"part":1', b'"part":2', "part: 2 is not one of 1 to 1"),
        (b'"M1":', b'"M1":-', "out of range"),
        (b'"arrival":', b'"arrived":', "arrival"),
        (b"{", b"\xff", "not a snapshot"),
    ],
)
def test_a_damaged_chunk_is_refused(old, new, reason):
    payload = encode(chunks_of(standard_shop(2, seed=1))[0])
    with pytest.raises(MessageError, match=reason):
        snapshots.read_chunk(payload.replace(old, new))


def test_a_followed_plan_shows_a_held_order_as_unplanned(open_loop):
    loop = open_loop(reschedule={"on_event": False, "period": 100})
    loop.order("A", ("saw", 5), ts=100)
    loop.edit("held", "A", ts=101)
    payload = json.loads(made(plans.plan_payload(loop.scheduler.plan, loop.scheduler.shop)))
    assert (payload["operations"], payload["unplanned"]) == ([], ["A"])
