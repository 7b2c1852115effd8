import pytest
from msgspec.structs import replace

from nextop.historian.database import open_database
from nextop.shop.state import Shop
from nextop.wire.messages import encode
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import migrations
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
