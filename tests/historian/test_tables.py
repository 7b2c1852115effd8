import sqlite3
from contextlib import suppress
from random import Random

import pytest

from nextop.errors import MessageError, StorageError
from nextop.historian.database import open_database, sole_owner
from nextop.historian.schema import migrations
from nextop.historian.store import Historian
from nextop.historian.tables import event_log
from nextop.historian.tables.event_log import Provenance
from nextop.shop.records import record_shop
from nextop.shop.state import Shop
from nextop.shop.transitions import apply_event
from tests.support.generators import EPOCH, random_event

STEPS = "SELECT order_name, step, status, machine, started, finished FROM operations"


def test_a_planner_can_query_orders_operations_and_decisions(loop):
    name = "x'); DROP TABLE orders;--"
    loop.order(name, ("saw", 5), ("mill", 5), ts=1, due=20)
    loop.report("saw", "started", name, 1, ts=2)
    loop.send("rule", {"version": 4, "expression": "WKR"})
    loop.report("saw", "finished", name, 1, ts=8)
    loop.report("mill", "started", name, ts=9)
    loop.report("mill", "finished", name, ts=15)
    orders = loop.rows("SELECT name, status, arrival, due, completed FROM orders")
    assert orders == [(name, "finished", 1, 20, 15)]
    assert loop.rows(STEPS) == [
        (name, 1, "finished", "saw", 2, 8),
        (name, 2, "finished", "mill", 9, 15),
    ]
    decisions = loop.rows("SELECT machine, clock, rule_version, after_event FROM decisions")
    assert decisions == [("saw", 1, 0, 1), ("mill", 8, 4, 3)]
    assert loop.rows("SELECT version, expression FROM rules") == [(0, "PT"), (4, "WKR")]
    assert loop.rows("PRAGMA journal_mode") + loop.rows("PRAGMA synchronous") == [("wal",), (2,)]


def test_the_floor_is_right_and_its_gaps_are_recorded(loop):
    loop.order("A", ("saw", 5), ("mill", 5), ("drill", 5), ts=0)
    loop.order("B", ("saw", 9), ts=0)
    assert loop.report("saw", "started", "B", 1, ts=1).reason is None
    assert "never reported as finished" in loop.report("saw", "started", "A", 1, ts=2).reason
    assert "step 2 was skipped" in loop.report("drill", "finished", "A", 3, ts=7).reason
    assert loop.rows(STEPS) == [
        ("A", 1, "finished", "saw", 2, None),
        ("A", 2, "skipped", None, None, None),
        ("A", 3, "finished", "drill", None, 7),
        ("B", 1, "finished", "saw", 1, None),
    ]
    assert loop.rows("SELECT name, completed FROM orders") == [("A", 7), ("B", 2)]
    assert loop.scheduler.shop.allocations == []


def test_a_cancelled_order_keeps_its_machine_until_the_step_ends(loop):
    loop.order("A", ("saw", 5), ("mill", 5))
    loop.report("saw", "started", "A", 1)
    loop.order("B", ("saw", 9))
    loop.edit("cancelled", "A")
    assert loop.offers == {}
    assert loop.report("saw", "finished", "A", 1).status == "accepted"
    assert loop.offers == {"saw": "B"}
    assert loop.edit("resumed", "A").reason == "order: 'A' is already cancelled"


def test_an_update_may_change_all_but_started_steps(loop):
    loop.order("A", ("saw", 5), ("mill", 5), ("drill", 1), due=50, weight=2)
    loop.report("saw", "started", "A", 1)
    route = [{"machine": "saw", "duration": 5}, {"machine": "lathe", "duration": 7}]
    assert "step 1 has started" in loop.edit("updated", "A", operations=route[::-1]).reason
    loop.edit("updated", "A", operations=route, due=None)
    loop.report("saw", "finished", "A", 1)
    assert loop.offers == {"lathe": "A"}
    assert loop.rows("SELECT due, weight FROM orders") == [(None, 2)]
    assert loop.rows("SELECT machines FROM operations") == [('{"saw":5.0}',), ('{"lathe":7.0}',)]


def test_a_restart_keeps_a_held_offer_and_its_age(open_loop):
    loop = open_loop(dispatch={"offer_hold": 300})
    loop.order("long", ("saw", 9), ts=0)
    loop.order("short", ("saw", 1), ts=10)
    loop.restart()
    loop.tick(299)
    assert loop.offers == {"saw": "long"}
    loop.tick(300)
    assert loop.offers == {"saw": "short"}


@pytest.mark.parametrize("seed", range(5))
def test_the_shop_after_any_past_event_can_be_read_back(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(event_log, "CHECKPOINT_EVERY", 25)
    random, shop, states = Random(seed), Shop(), {}
    with open_database(tmp_path / "h.db", migrations) as db:
        historian = Historian(db.conn)
        for at in range(int(EPOCH), int(EPOCH) + 400):
            event = random_event(random, shop, float(at))
            with suppress(MessageError):
                apply_event(shop, event, at)
                seq = historian.events.append(event, Provenance("t", None, at, at), at, None)
                states[seq] = record_shop(shop)
                historian.events.checkpoint_if_due(shop)
        historian.commit()
    with open_database(tmp_path / "h.db", migrations) as db:
        historian = Historian(db.conn)
        assert {seq: record_shop(historian.events.shop_after(seq)) for seq in states} == states
        assert historian.sql.execute("SELECT count(*) FROM checkpoints").fetchone()[0] > 1


def test_a_second_agent_on_the_same_file_is_refused(loop):
    with pytest.raises(StorageError, match="in use by another nextop process"):
        sole_owner(loop.config.historian_path).__enter__()


def test_a_file_from_a_newer_release_is_refused(loop):
    loop.close()
    with sqlite3.connect(loop.config.historian_path) as sql:
        sql.execute("INSERT INTO _sqlite_migrations VALUES (99, 'historian', '999_later', '')")
    with pytest.raises(StorageError, match="written by a newer nextop"):
        loop.restart()


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "h.db"
    path.write_text("notes " * 100)
    with pytest.raises(StorageError, match=r"h\.db: file is not a database"):
        open_database(path, migrations).__enter__()
    assert path.read_text() == "notes " * 100


def test_a_late_report_fills_in_its_time(loop):
    loop.order("A", ("saw", 5), ("mill", 5), ts=0)
    loop.report("mill", "started", "A", 2, ts=7)
    assert loop.report("saw", "finished", "A", 1, ts=6).reason == "the report came late"
    loop.report("mill", "finished", "A", 2, ts=12)
    assert [loop.report("saw", "started", "A", ts=1).status for _ in "12"] == [
        "accepted",
        "duplicate",
    ]
    loop.restart()
    assert loop.rows(STEPS) == [
        ("A", 1, "finished", "saw", 1, 6),
        ("A", 2, "finished", "mill", 7, 12),
    ]


def test_a_start_that_races_a_cancellation_keeps_the_machine_busy(loop):
    loop.order("A", ("saw", 5), ("mill", 5))
    loop.order("B", ("saw", 9))
    loop.edit("cancelled", "A")
    assert loop.report("saw", "started", "A", 1).reason == "the order is cancelled"
    loop.restart()
    assert loop.offers == {}
    loop.report("saw", "finished", "A", 1)
    assert loop.offers == {"saw": "B"}
    assert loop.scheduler.shop.machines["saw"].unstarted_work == 9
    assert loop.rows("SELECT status FROM orders ORDER BY name") == [("cancelled",), ("open",)]


def test_a_finish_before_its_start_is_an_anomaly(loop):
    loop.order("A", ("saw", 5))
    loop.report("saw", "started", "A", 1, ts=500)
    assert "before it started" in loop.report("saw", "finished", "A", 1, ts=100).reason


@pytest.mark.parametrize("seed", range(10))
def test_after_any_reports_a_restart_finds_the_same_shop_and_the_tables_agree(loop, seed):
    random, names = Random(seed), [f"J{number}" for number in range(12)]
    for ts in range(250):
        name, machine = random.choice(names), random.choice("abc")
        kind = random.choice(["created", "cancelled", "held", *["started", "finished"] * 3])
        if kind == "created":
            loop.order(name, *[(random.choice("abc"), 2) for _ in range(4)], ts=ts)
        elif kind in ("cancelled", "held"):
            loop.edit(kind, name, ts=ts)
        else:
            loop.report(machine, kind, name, random.choice([None, 1, 2, 3, 4]), ts=ts)
        jobs = loop.scheduler.shop.jobs.items()
        running = loop.rows("SELECT order_name, step FROM operations WHERE status = 'running'")
        assert set(running) == {
            (n, job.current.number) for n, job in jobs if job.current.is_running
        }
    before = record_shop(loop.scheduler.shop)
    loop.restart()
    assert record_shop(loop.scheduler.shop) == before
