import sqlite3
from contextlib import closing
from random import Random

import pytest

from nextop.health import Health
from nextop.historian.database import WAL_BYTES, used_bytes
from nextop.historian.retention import Retention
from nextop.historian.settings import RetentionSettings
from nextop.shop.calendars import DAY
from nextop.wire.snapshots import read_chunk
from tests.support.history import ShopSimulator, progress
from tests.support.loop import created

YEAR = 365 * DAY


@pytest.fixture(autouse=True)
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr("nextop.historian.tables.event_log.CHECKPOINT_EVERY", 100)


class RetentionDriver:
    """A simulated shop whose agent has been running for as long as the test says."""

    def __init__(self, loop, has_trainer=True, **settings):
        self.loop, self.simulator, self.health = loop, ShopSimulator(loop, Random(1)), Health()
        self.uptime, self.has_trainer, self.settings = 0.0, has_trainer, settings
        self.start()

    def start(self):
        sql, settings = self.loop.historian.sql, RetentionSettings(**self.settings)
        sql.execute("PRAGMA synchronous = OFF")
        self.retention = Retention(sql, settings, self.health, lambda: self.uptime)

    def wait(self, seconds, after_step=lambda: None):
        self.uptime += seconds
        outbox = self.loop.historian.outbox
        for key in outbox.oldest(-1) if self.has_trainer else ():
            outbox.acknowledge(key, 0.0)
        while self.retention.work(self.simulator.now):
            after_step()
        self.loop.historian.commit()

    def run(self, rounds, seconds=600, really=None):
        self.simulator.run(rounds, seconds, lambda: self.wait(really or seconds))

    def number(self, query):
        return self.loop.rows(query)[0][0]

    def counts(self):
        tables = self.loop.rows("SELECT name FROM sqlite_master WHERE type = 'table'")
        return {name: self.number(f"SELECT count(*) FROM {name}") for (name,) in tables}


def test_age_bounds_every_table_and_spares_open_orders_and_the_rule(loop):
    site = RetentionDriver(loop, days=1)
    site.simulator.order("parked")
    site.simulator.send("orders", event="held", order="parked")
    counts = []
    for version in range(1, 61):
        loop.send("rule", {"version": version, "expression": f"PT + {version}"})
        loop.send("orders", b"nonsense")
        site.simulator.send("machines/press/events", event="down")
        site.run(8, seconds=3600)
        site.simulator.send("machines/press/events", event="up")
        counts.append(site.counts())
    for table, count in counts[-1].items():
        assert count <= 1.5 * max(each[table] for each in counts[:20]), table
    assert site.number("SELECT min(clock) FROM events") <= site.simulator.now - DAY
    before, last_seq = progress(loop.scheduler.shop), loop.historian.events.last_seq
    loop.historian.commit()
    loop.restart()
    assert (progress(loop.scheduler.shop), loop.scheduler.rule.version) == (before, 60)
    assert loop.edit("resumed", "parked").status == "accepted"
    assert loop.historian.events.last_seq == last_seq + 1
    loop.order("next", ("saw", 1))
    assert site.number("SELECT number FROM orders WHERE name = 'next'") == site.simulator.count + 1
    assert site.health.problems == {}


def test_after_every_step_each_kept_decision_can_be_replayed(loop):
    site = RetentionDriver(loop, days=1)
    site.run(80, really=20)
    steps = []

    def replay_the_oldest():
        ((order, seq),) = loop.rows("SELECT order_name, after_event FROM decisions LIMIT 1")
        assert loop.historian.events.shop_after(seq).jobs[order].current.is_queued
        assert loop.historian.orders.find(order)
        steps.append(seq)

    site.wait(600)
    site.wait(2 * DAY, replay_the_oldest)
    assert len(steps) > 20
    assert steps[-1] > 400


@pytest.mark.parametrize("jump", [10 * YEAR, -10 * YEAR])
def test_a_clock_that_jumps_by_years_and_back_purges_nothing(loop, jump):
    site = RetentionDriver(loop, days=30)
    for change in (jump, -jump, jump):
        site.run(30)
        site.simulator.now += change
    site.run(30)
    assert site.number("SELECT min(seq) FROM events") == 1
    assert site.number("SELECT count(*) FROM orders") == 120


def test_age_is_carried_over_a_restart(loop):
    site = RetentionDriver(loop, days=1)
    site.run(100)
    site.uptime = 5.0
    site.start()
    site.run(20)
    assert site.number("SELECT min(seq) FROM events") == 1
    site.run(50)
    assert site.number("SELECT min(seq) FROM events") > 1


def test_size_bounds_the_file_and_a_lower_limit_shrinks_it(loop):
    site, path = RetentionDriver(loop, days=None, megabytes=3), loop.config.historian_path
    site.run(900, seconds=60)
    assert site.number("SELECT min(seq) FROM events") == 1
    assert used_bytes(loop.historian.sql) > 1.5e6
    site.settings["megabytes"] = 1
    site.start()
    site.run(200, seconds=60)
    loop.rows("PRAGMA wal_checkpoint")
    assert 0.8e6 < path.stat().st_size < 1.03e6
    assert (loop.rows("PRAGMA integrity_check"), site.health.problems) == ([("ok",)], {})


def test_without_a_trainer_the_oldest_snapshots_go_and_the_agent_says_so(loop):
    site = RetentionDriver(loop, has_trainer=False, megabytes=1)
    for _ in range(150):
        site.simulator.order()
    site.run(5)
    assert site.health.problems == {}
    site.run(200)
    assert list(site.health.problems) == ["history_dropped"]
    assert site.number("SELECT sum(length(chunk)) FROM outbox") <= 250_000
    outbox = loop.historian.outbox
    numbers = [read_chunk(outbox.payload(key)).snapshot.number for key in outbox.oldest(-1)]
    assert numbers == list(range(numbers[0], outbox.last_snapshot()[0] + 1))
    assert numbers[0] > 1


def test_open_orders_stay_even_when_they_alone_are_over_the_size(loop):
    site = RetentionDriver(loop, megabytes=1)
    for number in range(30):
        loop.order(f"long-{number}", *[("saw", 1)] * 900)
    site.wait(60)
    assert list(site.health.problems) == ["historian_too_large"]
    loop.restart()
    assert len(loop.scheduler.shop.jobs) == site.number("SELECT count(*) FROM orders") == 30


def test_a_flood_of_large_refusals_pushes_out_nothing(loop):
    site = RetentionDriver(loop, megabytes=5)
    site.run(50)
    loop.send("orders", b"an earlier mistake")
    for _ in range(3):
        for _ in range(8):
            loop.send("orders", b"x" * 1_000_000)
        site.wait(1)
    assert site.number("SELECT min(seq) FROM events") == 1
    assert site.number("SELECT payload FROM refused ORDER BY seq") == "an earlier mistake"
    assert site.number("SELECT count(*) FROM refused") == 25
    assert site.number("PRAGMA page_count") * 4096 < 1e6


def test_small_refusals_and_early_reports_are_bounded_too(loop, monkeypatch):
    monkeypatch.setattr("nextop.historian.retention.MAX_EARLY_REPORTS", 40)
    site = RetentionDriver(loop, megabytes=1)
    loop.send("machines/saw/events", [{"event": "started", "order": n} for n in range(400)])
    site.wait(1)
    assert site.counts()["refused"] < 100
    kept = [int(name) for (name,) in loop.rows("SELECT order_name FROM early_reports")]
    assert sorted(kept) == list(range(360, 400))


def test_an_idle_agent_writes_nothing(loop):
    site = RetentionDriver(loop)
    site.run(20)
    site.wait(600)
    before = loop.historian.sql.total_changes
    for _ in range(200):
        site.wait(3600)
    assert loop.historian.sql.total_changes == before


def test_the_log_shrinks_again_after_a_long_reader(loop):
    path = loop.config.historian_path
    wal = path.with_name(f"{path.name}-wal")
    with closing(sqlite3.connect(path)) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM state").fetchall()
        for _ in range(12):
            loop.send("orders", b"x" * 1_000_000)
    assert wal.stat().st_size > WAL_BYTES
    for name in "AB":
        loop.order(name, ("saw", 1))
    assert wal.stat().st_size <= WAL_BYTES


def test_a_paused_step_outlives_its_events_unless_its_order_is_cancelled(loop):
    site = RetentionDriver(loop, days=1)
    send = site.simulator.send
    for name in ("kept", "dropped"):
        send("orders", **created(name, ("oven", 1000), quantity=10))
        send("machines/oven/events", event="started", order=name)
        send("machines/oven/events", event="paused", order=name, quantity=4)
    send("orders", event="held", order="kept")
    send("orders", event="cancelled", order="dropped")
    site.run(60, seconds=3600)
    assert site.number("SELECT count(*) FROM events WHERE kind = 'paused'") == 0
    paused = "SELECT order_name, good, share_left FROM operations WHERE status = 'paused'"
    assert loop.rows(paused) == [("kept", 4, 0.6)]
    loop.restart()
    assert loop.scheduler.shop.jobs["kept"].current.durations == {"oven": 600}
