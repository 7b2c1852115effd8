import json
from random import Random

import pytest
from msgspec.structs import replace

from nextop.errors import MessageError
from nextop.historian.database import open_database
from nextop.shop.orders import MAX_DURATION
from nextop.shop.records import record_shop
from nextop.shop.state import Shop
from nextop.wire.limits import LATEST_TIME
from nextop.wire.messages import encode
from nextop.wire.snapshots import join_shop, read_chunk
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import migrations
from tests.support.generators import order, random_shop
from tests.support.snapshots import chunks_of


@pytest.fixture
def sql(tmp_path):
    with open_database(tmp_path / "t.db", migrations) as db:
        yield db.conn


def add(store, chunks):
    for chunk in chunks:
        store.add(chunk, encode(chunk), 0.0)


def test_a_snapshot_counts_once_and_only_when_whole(sql):
    store, orders = SnapshotStore(sql), standard_shop(1000, seed=1)
    chunks = chunks_of(orders)
    add(store, chunks[:1] * 2)
    assert store.complete_snapshots() == 0
    add(store, chunks * 2)
    assert store.complete_snapshots() == 1
    assert store.latest_orders(600) == orders[400:]


def test_the_later_version_of_an_order_wins_whichever_arrives_first(sql):
    store, (first, second) = SnapshotStore(sql), standard_shop(2, seed=1)
    add(store, chunks_of([replace(first, weight=5.0)], Shop(2000.0), number=2))
    add(store, chunks_of([first, second], Shop(1000.0), number=1))
    add(store, chunks_of([second], Shop(3000.0), number=3, cancelled=True))
    assert store.latest_orders(10) == [replace(first, weight=5.0)]


@pytest.mark.parametrize("sequence", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
def test_an_order_number_that_comes_back_is_a_new_order(sql, sequence):
    store = SnapshotStore(sql)
    orders = [order("A", ("saw", year + 1), arrival=year * 3e7) for year in range(3)]
    for weight in (1.0, 2.0):
        for year in sequence:
            edited = replace(orders[year], weight=weight)
            add(store, chunks_of([edited], Shop(edited.arrival + weight), number=year))
    found = sorted(store.latest_orders(10), key=lambda each: each.arrival)
    assert [each.name for each in found] == ["A @0.0", "A @30000000.0", "A"]
    assert [replace(each, name="A", weight=1.0) for each in found] == orders
    assert {each.weight for each in found} == {2.0}


def received(shop):
    return join_shop([read_chunk(encode(chunk)) for chunk in chunks_of([], shop)])


def test_a_snapshot_carries_all_progress():
    for shop in map(random_shop, map(Random, range(200))):
        assert record_shop(received(shop)) == record_shop(shop)


def test_the_most_extreme_progress_that_an_agent_takes_is_taken_by_the_trainer(loop):
    step = {"machines": {"saw": 1e-6, "mill": MAX_DURATION}, "remaining": 2e-6}
    results = [
        loop.edit("created", "A", operations=[step] * 3, ts=0),
        loop.report("saw", "declined", "A", 3, until=LATEST_TIME, ts=1),
        loop.report("drill", "paused", "A", 1, quantity=10**12, ts=2),
        loop.report("mill", "started", "A", 1, ts=3),
    ]
    assert {result.status for result in results} == {"accepted"}
    shop = received(loop.scheduler.shop)
    assert record_shop(shop) == record_shop(loop.scheduler.shop)
    assert shop.machines["mill"].busy_until == 3 + MAX_DURATION


@pytest.mark.parametrize(
    ("progress", "reason"),
    [
        ({"1": {"is_finished": True}}, "has no open step 1"),
        ({"3": {}}, "has no open step 3"),
        ({"2": {"share_left": -0.5}}, "share_left: -0.5 is out of range"),
        ({"2": {"declined": {"saw": 1e300}}}, "1e.300 is out of range"),
    ],
)
def test_a_chunk_with_impossible_progress_is_refused(progress, reason):
    shop = Shop()
    shop.admit(order("A", ("saw", 1), ("saw", 1)))
    chunk = json.loads(encode(chunks_of([], shop)[0]))
    chunk["jobs"][0]["progress"] = progress
    with pytest.raises(MessageError, match=reason):
        read_chunk(json.dumps(chunk).encode())


def test_an_order_that_arrived_part_done_counts_with_the_work_that_was_left(loop, sql):
    done = {"machine": "saw", "duration": 100, "status": "finished"}
    begun = {"machine": "mill", "duration": 100, "remaining": 40}
    route = [done, begun, {"machine": "saw", "duration": 7}]
    loop.edit("created", "A", operations=route, ts=0)
    loop.edit("created", "B", operations=[done], ts=0)
    loop.report("mill", "started", "A", 2, ts=10)
    loop.report("mill", "finished", "A", 2, ts=50)
    loop.edit("updated", "A", weight=2, ts=10**5)
    loop.tick(10**6)
    store, outbox = SnapshotStore(sql), loop.historian.outbox
    add(store, [read_chunk(outbox.payload(key)) for key in outbox.oldest(9)])
    assert store.latest_orders(9) == [order("A", ("mill", 40), ("saw", 7), weight=2.0)]
