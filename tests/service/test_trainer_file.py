import os
from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from nextop.config.schema import Config
from nextop.errors import StorageError
from nextop.historian.database import used_bytes
from nextop.shop.disturbances import Timing
from nextop.shop.state import Shop
from nextop.wire.messages import RuleMessage, encode, parse_rule
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.service.retention import apply_retention
from nextop_trainer.service.rules_base import RulesBase
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import open_trainer_file
from tests.support.history import query
from tests.support.snapshots import chunks_of


def add(store, orders, number, now=None):
    shop = Shop(now or float(number))
    for order in orders:
        shop.admit(order)
    for chunk in chunks_of(orders, shop, number):
        chunk = replace(chunk, timings=[Timing("M1", 1.0, 2.0)] * 50)
        store.add(chunk, encode(chunk), 0.0)


@pytest.fixture
def path(tmp_path):
    with open_trainer_file(tmp_path / "s.trainer.db") as db, db.conn:
        RulesBase(db.conn).record_site_rule(parse_rule(RuleMessage(7, "PT")), overrule=False)
        orders = standard_shop(200, seed=1)
        for number in range(10):
            add(SnapshotStore(db.conn), orders[20 * number : 20 * number + 20], number + 1)
    return tmp_path / "s.trainer.db"


def test_the_file_stays_within_its_size_and_keeps_what_training_reads(path):
    training = {"window": 50, "min_orders": 50, "new_orders": 50}
    config = msgspec.convert({"retention": {"megabytes": 1}, "training": training}, Config)
    orders = standard_shop(20, seed=2)
    with open_trainer_file(path) as db:
        db.execute("PRAGMA synchronous = OFF")
        store = SnapshotStore(db.conn)
        for number in range(11, 401):
            latest = [replace(order, name=f"{order.name}/{number}") for order in orders]
            add(store, latest, number)
            store.record_refused(Random(number).randbytes(20_000), "nonsense", 0.0)
            while apply_retention(db.conn, config):
                pass
        assert used_bytes(db.conn) <= 1e6
        assert (store.complete_snapshots(), store.last_order()) == (400, 200 + 390 * 20)
        assert [each.shop.now for each in store.latest_snapshots(5)] == [396, 397, 398, 399, 400]
        assert store.latest_orders(50)[30:] == latest
    assert path.stat().st_size < 1.05e6


def test_another_snapshot_under_a_known_number_and_time_is_the_newer_one(path):
    large, small = standard_shop(600, seed=3), standard_shop(2, seed=4)
    with open_trainer_file(path) as db:
        store = SnapshotStore(db.conn)
        for count, orders in enumerate((large, small), 11):
            add(store, orders, number=3)
            assert store.complete_snapshots() == count
            assert [job.order for job in store.latest_snapshots(1)[0].shop.jobs.values()] == orders


def test_a_snapshot_whose_parts_contradict_each_other_is_passed_over(path):
    with open_trainer_file(path) as db:
        store, shop = SnapshotStore(db.conn), Shop(99.0)
        shop.admit(standard_shop(1, seed=1)[0])
        (chunk,) = chunks_of([], shop, 11)
        for part in (replace(chunk, part=n, parts=2) for n in (1, 2)):
            store.add(part, encode(part), 0.0)
        assert [each.shop.now for each in store.latest_snapshots(1)] == [10]


def test_a_truncated_file_is_set_aside_and_its_rules_are_kept(path):
    os.truncate(path, path.stat().st_size - 30_000)
    with open_trainer_file(path) as db:
        assert RulesBase(db.conn).current().version == 7
        assert len(SnapshotStore(db.conn).latest_orders(200)) > 100
    assert len(list(path.parent.glob("*.corrupt-*Z"))) == 1


def test_damage_found_while_running_is_mended_by_the_next_start(path):
    query(path, "UPDATE chunks SET chunk = x'00' WHERE snapshot = 10")
    with pytest.raises(StorageError, match="start again"), open_trainer_file(path) as db:
        SnapshotStore(db.conn).latest_snapshots(1)
    for _ in range(2):
        with open_trainer_file(path) as db:
            assert [each.shop.now for each in SnapshotStore(db.conn).latest_snapshots(1)] == [9]
    assert len(list(path.parent.glob("*.corrupt-*Z"))) == 1
