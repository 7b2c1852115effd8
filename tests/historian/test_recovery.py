import os
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest

from nextop.errors import StorageError
from nextop.historian.damage import is_corruption, unpack
from nextop.historian.database import open_database
from nextop.historian.recovery.damaged_historian import copy_to_memory, recover_historian
from nextop.historian.recovery.rebuild import _has_same_progress
from nextop.historian.schema import migrations
from nextop.historian.tables.event_log import EventLog
from nextop.wire.snapshots import read_chunk
from nextop.wording import time_text
from tests.support.gateways import GatewayBench
from tests.support.history import ShopSimulator, progress, query
from tests.support.loop import LoopDriver, created
from tests.support.untidy_floor import NOW, run_untidy_floor

PAGE = 4096
SEEDS = range(int(os.environ.get("NEXTOP_DAMAGE_SEEDS", "12")))
ORDER_EVENTS = ("created", "updated", "rework", "held", "resumed", "cancelled")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with closing(LoopDriver(tmp_path_factory.mktemp("original"))) as loop:
        simulator = ShopSimulator(loop, Random(1))
        loop.send("rule", {"version": 4, "expression": "PT + WINQ"})
        simulator.order("parked")
        simulator.send("orders", event="held", order="parked")
        simulator.run(310)
        for _ in range(5):
            simulator.order()
        simulator.run(2)
        return SimpleNamespace(
            path=loop.config.historian_path,
            progress=progress(loop.scheduler.shop),
            offers=loop.offers,
            last_seq=loop.historian.events.last_seq,
            source=loop.historian.outbox.source,
            now=simulator.now,
        )


@pytest.fixture
def path(original, tmp_path):
    return Path(shutil.copy(original.path, tmp_path))


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def wipe_table(path, table):
    ((root,),) = query(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{table}'")
    overwrite(path, (root - 1) * PAGE, bytes(PAGE))


def check_tables_agree_with_the_shop(loop):
    jobs = loop.scheduler.shop.jobs
    stored = loop.rows("SELECT name FROM orders WHERE status IN ('open', 'held')")
    assert {name for (name,) in stored} == jobs.keys()
    for name, job in jobs.items():
        assert loop.historian.orders.find(name) == (job.order, "held" if job.is_held else "open")
        step = loop.historian.orders.steps_of(name)[job.current.number - 1]
        assert (step.machine, step.finished) == (job.current.running_on, None)


def replayed_progress(path):
    """What a restart would find in the file, or None if its checkpoint or log is damaged."""
    with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as sql:
        try:
            log = EventLog(sql)
            return progress(log.shop_after(log.last_seq))
        except (sqlite3.Error, StorageError, UnicodeError, MemoryError):
            return None


def carry_on(loop, original):
    """The file is sound, and the agent works on from it, also after another restart."""
    assert loop.rows("PRAGMA integrity_check") == [("ok",)]
    check_tables_agree_with_the_shop(loop)
    simulator = ShopSimulator(loop, Random(2), original.now)
    simulator.count += 1000
    simulator.run(8, seconds=600)
    for (chunk,) in loop.rows("SELECT chunk FROM outbox"):
        assert read_chunk(unpack(chunk)).snapshot.source == loop.historian.outbox.source
    before = progress(loop.scheduler.shop)
    loop.restart()
    assert progress(loop.scheduler.shop) == before
    assert len(list(loop.config.historian_path.parent.glob("*.corrupt-*Z"))) == 1


def test_a_copy_in_memory_leaves_old_history_behind(original, path, monkeypatch):
    monkeypatch.setattr("nextop.historian.recovery.damaged_historian.RECENT_EVENTS", 10)
    with open_database(path, migrations) as db:
        memory = copy_to_memory(db.conn)
    assert memory.execute("SELECT count(*) FROM events").fetchone()[0] < 1000 < original.last_seq
    names = {name for (name,) in memory.execute("SELECT name FROM orders")}
    assert "parked" in names
    assert "WO-5" not in names


def test_a_file_of_garbage_is_kept_and_the_agent_starts_empty(original, path, open_loop):
    path.write_bytes(garbage := Random(0).randbytes(50_000))
    loop = open_loop()
    sentence = loop.health.problems["storage_rescued"].detail
    (aside,) = path.parent.glob("*.corrupt-*Z")
    assert (aside.read_bytes(), str(aside) in sentence) == (garbage, True)
    assert "have the ERP send the open orders again" in sentence
    assert loop.historian.outbox.source != original.source
    carry_on(loop, original)


@pytest.mark.parametrize(
    "table", ["orders", "operations", "checkpoints", "state", "snapshots", "outbox"]
)
def test_the_loss_of_any_table_but_the_log_loses_no_open_order(original, path, open_loop, table):
    wipe_table(path, table)
    sentence = recover_historian(path)
    assert f"all {len(original.progress)} open orders were recovered" in sentence
    assert f"missing from {table}" in sentence
    loop = open_loop()
    assert (progress(loop.scheduler.shop), loop.scheduler.rule.version) == (original.progress, 4)
    assert loop.historian.events.last_seq >= original.last_seq
    assert (loop.historian.outbox.source != original.source) == (table in ("state", "snapshots"))
    assert loop.edit("resumed", "parked").status == "accepted"
    carry_on(loop, original)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE checkpoints SET shop = x'789c00'",
        "UPDATE checkpoints SET shop = x'789c00' WHERE after_event > 1500",
        "UPDATE events SET body = '{\"event\":' WHERE seq % 50 = 0",
        "UPDATE events SET body = CAST(x'ff' AS TEXT) WHERE seq % 7 = 0 AND seq < 2000",
        "UPDATE operations SET status = 'running', machine = 'saw'",
        "UPDATE operations SET machines = '{}' WHERE step = 2",
        "UPDATE outbox SET chunk = 'text' WHERE snapshot = 2",
    ],
)
def test_bad_values_in_a_sound_file_lose_no_open_order(original, path, open_loop, damage):
    query(path, damage)
    recover_historian(path)
    loop = open_loop()
    assert progress(loop.scheduler.shop) == original.progress
    carry_on(loop, original)


@pytest.mark.parametrize("seed", sorted({*SEEDS, 99}))  # which gives a row a far too high number
def test_an_agent_starts_from_whatever_random_damage_leaves(original, path, open_loop, seed):
    random, pages = Random(seed), path.stat().st_size // PAGE
    if seed % 4 == 0:
        os.truncate(path, random.randrange(PAGE, pages * PAGE))
    for page in random.sample(range(pages), random.choice([1, 5, 30])) if seed % 4 else ():
        length = random.randint(1, 300) if seed % 4 == 3 else PAGE
        content = bytes(length) if seed % 4 == 1 else random.randbytes(length)
        overwrite(path, page * PAGE + random.randint(0, PAGE - length), content)
    is_log_intact = replayed_progress(path) == original.progress
    sentence = recover_historian(path)
    loop = open_loop()
    is_whole = progress(loop.scheduler.shop) == original.progress
    assert is_whole or ("ERP" in sentence and not is_log_intact)
    assert loop.historian.events.last_seq >= original.last_seq or "now empty" in sentence
    carry_on(loop, original)


@pytest.mark.parametrize("length", [16, PAGE])
def test_a_file_that_has_lost_its_header_gives_an_empty_historian(
    original, path, open_loop, length
):
    overwrite(path, 0, bytes(length))
    assert "none of it could be read, so the historian is now empty" in recover_historian(path)
    loop = open_loop()
    assert (loop.scheduler.shop.jobs, loop.offers) == ({}, {})
    assert loop.historian.outbox.source != original.source
    carry_on(loop, original)


def test_without_the_log_the_shop_is_the_last_checkpoints_less_closed_orders(
    original, path, open_loop
):
    ((checkpoint,),) = query(path, "SELECT max(after_event) FROM checkpoints")
    with closing(sqlite3.connect(path)) as sql:
        shop_then = EventLog(sql).shop_after(checkpoint)
    wipe_table(path, "events")
    sentence = recover_historian(path)
    assert f"any events after number {checkpoint} ({time_text(shop_then.now)}) are lost" in sentence
    assert "have the ERP send the open orders again, or restore a backup" in sentence
    lost = sentence.split("; ")[3]
    for name in original.progress.keys() - shop_then.jobs.keys():
        assert repr(name) in lost
    still_open = {n: each for n, each in progress(shop_then).items() if n in original.progress}
    assert len(still_open) < len(shop_then.jobs)
    loop = open_loop()
    assert (progress(loop.scheduler.shop), loop.scheduler.rule.version) == (still_open, 4)
    assert loop.historian.events.last_seq > original.last_seq
    carry_on(loop, original)


@pytest.mark.parametrize(
    ("damage", "loss"),
    [
        ("UPDATE events SET body = CAST(x'ff' AS TEXT) WHERE seq % 7 = 0", "could not be replayed"),
        ("UPDATE events SET body = '' WHERE seq = (SELECT max(seq) FROM events)", "1 event could"),
        ("DELETE FROM events WHERE seq > (SELECT max(seq) - 40 FROM events)", "any events after"),
    ],
)
def test_events_lost_since_the_checkpoint_are_reported(original, path, open_loop, damage, loss):
    query(path, damage)
    sentence = recover_historian(path)
    assert loss in sentence
    assert "send the open orders again" in sentence
    loop = open_loop()
    assert loop.historian.events.last_seq > original.last_seq
    carry_on(loop, original)


def test_a_lost_order_is_accepted_again_with_its_old_ids(loop):
    loop.order("closed", ("saw", 1))
    loop.edit("cancelled", "closed")
    for name in "AB":
        loop.order(name, ("saw", 1), id=name, ts=60)
        loop.edit("held", name, id=f"hold {name}")
    loop.close()
    query(loop.config.historian_path, "UPDATE events SET body = '' WHERE seq IN (1, 3)")
    sentence = recover_historian(loop.config.historian_path)
    assert "4 events could not be replayed (numbers 1 to 4, after the start of" in sentence
    assert "lost orders: 'A';" in sentence
    loop.restart()
    for name, status in ("A", "accepted"), ("B", "duplicate"):
        assert loop.order(name, ("saw", 1), id=name).status == status
        assert loop.edit("held", name, id=f"hold {name}").status == status
    loop.edit("resumed", "B")
    stored = loop.rows("SELECT name, status FROM orders ORDER BY number")
    assert stored == [("closed", "cancelled"), ("B", "open"), ("A", "held")]


@pytest.mark.parametrize("seed", SEEDS)
def test_any_reports_are_replayed_whole_or_with_their_losses_reported(loop, seed):
    random, path = Random(seed), loop.config.historian_path
    loop.rows("PRAGMA synchronous = OFF")
    for ts in range(200):
        name, machine = f"J{random.randrange(10)}", random.choice("abc")
        kind = random.choice([*ORDER_EVENTS, "down", *["started", "finished"] * 4])
        route = created(name, *[(random.choice("abc"), 2) for _ in range(2)])["operations"]
        if kind in ("created", "updated", "rework"):
            loop.edit(kind, name, operations=route, ts=ts)
        elif kind in ORDER_EVENTS:
            loop.edit(kind, name, ts=ts)
        elif kind == "down":
            loop.send(f"machines/{machine}/events", {"event": kind, "restart": True, "ts": ts})
        else:
            loop.report(machine, kind, name, random.choice([None, 1, 2, 3]), ts=ts)
    before = progress(loop.scheduler.shop)
    loop.close()
    assert recover_historian(path).endswith(f"all {len(before)} open orders were recovered")
    query(path, f"UPDATE events SET body = '' WHERE seq % 5 = {seed % 5}")
    assert "could not be replayed" in recover_historian(path)
    assert recover_historian(path).endswith("open orders were recovered")
    loop.restart()
    assert "storage_rescued" not in loop.health.problems


def test_a_lost_order_is_accepted_again_from_an_erps_own_list(tmp_path):
    feed = {"topic": "erp", "order": "no", "product": "item", "quantity": "n"}
    products = {"P": {"steps": [{"machine": "mill", "per_piece": 10}]}}
    order = {"no": "A", "item": "P", "n": 3}
    with GatewayBench(tmp_path, order_feeds=[feed], products=products) as bench:
        bench.receive("erp", order)
        bench.close()
        wipe_table(bench.config.historian_path, "events")
        assert "lost orders: 'A'" in recover_historian(bench.config.historian_path)
        bench.restart()
        assert [result.status for result in bench.receive("erp", order)] == ["accepted"]


def test_only_the_rows_of_a_damaged_page_are_lost(original, path):
    mark = path.read_bytes().index(b'"event":"created","at":1772437200')
    overwrite(path, mark // PAGE * PAGE, bytes(PAGE))
    assert f"all {len(original.progress)} open orders were recovered" in recover_historian(path)
    assert 0 < original.last_seq - query(path, "SELECT count(*) FROM events")[0][0] < 40


def test_commits_that_are_only_in_the_log_are_recovered(original, path, loop, tmp_path):
    loop.order("fresh", ("saw", 1))
    (crashed := tmp_path / "crashed").mkdir()
    for suffix in ("", "-wal"):
        shutil.copy(f"{path}{suffix}", crashed)
    recover_historian(crashed / path.name)
    with closing(LoopDriver(crashed)) as after:
        assert set(after.scheduler.shop.jobs) == {*original.progress, "fresh"}
    assert list(crashed.glob("*.corrupt-*-wal"))


@pytest.mark.parametrize("renames", range(5))
def test_a_recovery_cut_short_at_any_step_loses_nothing(original, path, open_loop, renames):
    wipe_table(path, "decisions")
    damaged, rename, allowed = path.read_bytes(), Path.rename, iter(range(renames))

    def rename_or_die(old, new):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return rename(old, new)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "rename", rename_or_die)
        with pytest.raises(KeyboardInterrupt):
            recover_historian(path)
    if renames == 0:
        recover_historian(path)
    loop = open_loop()
    assert progress(loop.scheduler.shop) == original.progress
    assert [each.read_bytes() for each in path.parent.glob("*.corrupt-*Z")] == [damaged]
    carry_on(loop, original)


def test_with_little_room_only_the_open_shop_is_copied(original, path, open_loop, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    assert "for lack of disk space" in recover_historian(path)
    loop = open_loop()
    assert (progress(loop.scheduler.shop), loop.offers) == (original.progress, original.offers)
    carry_on(loop, original)


def test_with_no_room_the_damaged_file_stays_as_it_is(path, monkeypatch):
    before, connect = path.read_bytes(), sqlite3.connect

    def cramped(*arguments, **options):
        sql = connect(*arguments, **options)
        sql.execute("PRAGMA max_page_count = 40")
        return sql

    monkeypatch.setattr(sqlite3, "connect", cramped)
    with pytest.raises(StorageError, match="disk is full") as refusal:
        recover_historian(path)
    assert (path.read_bytes(), is_corruption(refusal.value)) == (before, False)
    assert not list(path.parent.glob("*draft*"))


def test_a_newer_format_is_not_taken_for_damage(path, open_loop):
    query(path, "INSERT INTO _sqlite_migrations VALUES (99, 'historian', '999_next', '')")
    with pytest.raises(StorageError, match="newer") as refusal:
        open_loop()
    assert not is_corruption(refusal.value)


def test_a_stored_value_may_not_unpack_past_the_limit():
    assert unpack(zlib.compress(bytes(1000)), 1000) == bytes(1000)
    with pytest.raises(StorageError, match="more than the limit of 1000"):
        unpack(zlib.compress(bytes(1001)), 1000)


def test_a_cancelled_order_that_is_still_running_keeps_its_machine(open_loop):
    loop = open_loop()
    loop.order("A", ("saw", 60), ts=100)
    loop.report("saw", "started", "A", ts=100)
    loop.edit("cancelled", "A", ts=110)
    loop.order("lost", ("lathe", 60), ts=111)
    loop.order("B", ("saw", 60), ts=112)
    loop.close()
    query(loop.config.historian_path, "UPDATE events SET body = '' WHERE order_name = 'lost'")
    assert "lost orders: 'lost'" in recover_historian(loop.config.historian_path)
    loop = open_loop()
    assert loop.offers == {}
    assert loop.report("saw", "finished", "A", ts=160).status == "accepted"
    assert loop.offers == {"saw": "B"}


@pytest.fixture
def untidy(tmp_path):
    with closing(LoopDriver(tmp_path)) as loop:
        run_untidy_floor(loop)
        return loop.config.historian_path


def test_pauses_pins_and_steps_done_out_of_turn_are_no_sign_of_a_loss(untidy):
    before = query(untidy, "SELECT * FROM operations")
    wipe_table(untidy, "outbox")
    assert "all 9 open orders were recovered" in recover_historian(untidy)
    assert query(untidy, "SELECT * FROM operations") == before


def test_lost_steps_come_back_with_their_progress(untidy, open_loop):
    steps = (
        "SELECT order_name, step, operation_number, o.status, nullif(share_left, 0), good, scrap,"
        " pinned, o.status = 'paused' AND presumed_at IS NOT NULL FROM operations AS o"
        " JOIN orders ON name = order_name WHERE orders.status = 'open' ORDER BY 1, 2"
    )
    before = query(untidy, steps)
    wipe_table(untidy, "operations")
    assert "all 9 open orders were recovered" in recover_historian(untidy)
    assert query(untidy, steps) == before
    loop = open_loop()
    loop.report("saw", "started", "PAUSED", ts=NOW)
    assert loop.scheduler.shop.machines["saw"].busy_until == NOW + 3 * 3600


@pytest.mark.parametrize(
    ("order", "change"),
    [("PAUSED", "good = 30"), ("PINNED", "pinned = NULL"), ("AHEAD", "status = 'running'")],
)
def test_progress_that_the_log_does_not_bear_out_is_reported(untidy, order, change):
    query(untidy, f"UPDATE operations SET {change} WHERE order_name = '{order}'")
    wipe_table(untidy, "outbox")
    assert f"cancel any that were closed: '{order}';" in recover_historian(untidy)


@pytest.mark.parametrize("seed", range(3))
def test_sound_tables_never_look_outdated_however_sloppy_the_floor(loop, seed):
    random, now = Random(seed), NOW
    loop.historian.sql.execute("PRAGMA synchronous = OFF")
    route = [{"machines": dict.fromkeys(machines, 600)} for machines in ("a", "bc", "ac")]
    for turn in range(400):
        now += random.choice([1, 30, 200])
        name, machine = f"WO-{turn // 40 + random.randint(0, 2)}", random.choice("abc")
        step = random.choice([None, 1, 2, 3])
        if loop.historian.orders.find(name) is None:
            loop.edit("created", name, operations=route, quantity=10, ts=now)
        elif random.random() < 0.2:
            edits = ["pinned", "pinned", "unpinned", "reopened", "held", "resumed", "cancelled"]
            loop.edit(random.choice([*edits, "closed"]), name, step=step, machine=machine, ts=now)
        else:
            reports = ["started", "started", "paused", "progress", "finished", "declined"]
            more = {"quantity": random.choice([None, 3, 10]), "ts": now - random.choice([0, 0, 99])}
            loop.report(machine, random.choice(reports), name, step, **more)
        for job in loop.scheduler.shop.jobs.values():
            assert _has_same_progress(loop.historian.orders, job), (turn, job.order.name)
