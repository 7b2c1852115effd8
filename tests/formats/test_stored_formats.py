"""Files as each release wrote them. Add one for a new format, and never edit an old one."""

import json
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from nextop.historian.database import open_database
from nextop.historian.queries.exports import EXPORT_TABLES
from nextop.historian.queries.overview import read_overview
from nextop.historian.recovery.damaged_historian import recover_historian
from nextop.historian.store import open_read_only
from nextop.importers.order_files import read_order_file
from nextop.shop.state import Shop
from nextop.web.users import Users
from nextop.wire.snapshots import read_chunk
from nextop_trainer.reports.console import list_rules
from nextop_trainer.service.forecast_store import ForecastStore
from nextop_trainer.service.rules_base import RulesBase
from nextop_trainer.service.snapshot_store import SnapshotStore
from nextop_trainer.service.trainer_file import migrations
from tests.daemon.test_actions import undo
from tests.daemon.test_imports import Erp
from tests.support.commands import nextop

START = 1772431200


def restore(dump, path):
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript(Path(__file__).with_name(dump).read_text())
    return path


def test_a_historian_of_format_1_opens_whole(tmp_path, open_loop):
    path = restore("historian-1.sql", tmp_path / "s.historian.db")
    assert [order.name for order in read_order_file(path).orders] == [
        "A1",
        "B1",
        "D1",
        "A2",
        "B2",
        "D2",
    ]
    stored = read_order_file(path)
    assert stored.facilities.default_station.changeovers.time("a", "b") == 3
    assert [timing.actual for timing in stored.disturbances.timings] == [8, 8]
    loop = open_loop(reschedule={"on_event": False, "period": 100})
    shop, rule = loop.scheduler.shop, loop.scheduler.rule
    assert {
        name: (job.current.number - 1, job.current.running_on, job.is_held)
        for name, job in shop.jobs.items()
    } == {
        "B1": (0, None, False),
        "D1": (0, None, True),
        "A2": (1, "mill", False),
        "B2": (0, None, False),
        "D2": (0, None, True),
    }
    assert (shop.now, shop.machines["mill"].downtime.until) == (START + 200, START + 400)
    assert (rule.version, rule.rule.text, loop.offers) == (3, "2*PT + WINQ", {"saw": "B1"})
    assert loop.order("A1", ("saw", 1), id="a1").status == "duplicate"
    ((chunk,),) = loop.rows("SELECT chunk FROM outbox ORDER BY snapshot LIMIT 1")
    assert len(read_chunk(zlib.decompress(chunk)).orders) == 5
    loop.report("saw", "finished", "B1", 1)
    assert loop.offers == {"saw": "B2"}


def test_a_historian_of_format_2_opens_whole(tmp_path, open_loop):
    assert len(read_order_file(restore("historian-2.sql", tmp_path / "s.historian.db")).orders) == 6
    loop = open_loop()
    jobs = loop.scheduler.shop.jobs
    assert {
        name: (job.current.number - 1, job.current.running_on) for name, job in jobs.items()
    } == {
        "WO-3": (1, "mill"),
        "WO-4": (1, "lathe"),
        "WO-5": (1, None),
        "WO-6": (0, "saw"),
    }
    assert loop.scheduler.rule.version == 2
    assert loop.historian.events.offers_followed()["saw"] == (4, 4)
    assert loop.historian.deliveries.has(7, "t", b"p")
    loop.historian.outbox.acknowledge((1, 1), 0.0)
    waiting = loop.rows("SELECT total(length(chunk)) FROM outbox")
    assert loop.rows("SELECT bytes FROM sizes WHERE name = 'outbox'") == waiting != [(1175,)]


def test_a_historian_of_format_3_opens_whole(tmp_path, open_loop):
    stored = read_order_file(restore("historian-3.sql", tmp_path / "s.historian.db"))
    assert (len(stored.orders), stored.orders[0].operations[1].number) == (16, "0020")
    loop, now = open_loop(), START + 3 * 3600
    from_checkpoint, replayed = loop.scheduler.shop, Shop()
    loop.historian.events.replay(replayed, 0, loop.historian.events.last_seq)
    for shop in (from_checkpoint, replayed):
        steps = {name: job.current for name, job in shop.jobs.items()}
        assert {name: each.durations for name, each in steps.items() if each.is_unstarted} == {
            "PAUSED": {"saw": 10800},
            "LEFT": {"weld": 10800},
            "PINNED": {"grind-1": 7200},
            "DECLINED": {"grind-1": 3600},
            "URGENT": {"grind-1": 3600},
            "REOPENED": {"wash": 3600},
        }
        assert (steps["COUNTED"].progress.good, steps["COUNTED"].progress.scrap) == (30, 1)
        assert steps["LEFT"].progress.is_presumed
        assert shop.jobs["AHEAD"].operation(2).is_finished
    assert loop.offers == {"saw": "PAUSED", "grind-1": "PINNED", "wash": "REOPENED"}
    assert loop.report("mill", "up", id="m1", ts=now).status == "duplicate"
    for machine, order in (("press", "SHORT"), ("drill", "PRESUMED"), ("deburr", "SKIPPED")):
        assert loop.report(machine, "started", order, 1, ts=now).status == "accepted"
        assert from_checkpoint.jobs[order].current.running_on == machine
    assert from_checkpoint.machines["press"].busy_until == now + 0.58 * 3600


def test_a_historian_of_format_3_keeps_its_crews_tools_loads_and_waits(tmp_path, open_loop):
    stored = read_order_file(restore("historian-3-resources.sql", tmp_path / "s.historian.db"))
    machines = {name: {} for name in ("lathe", "mill-1", "mill-2", "saw", "drill")}
    loop = open_loop(
        machines=machines | {"oven": {"batch": {"size": 3}}, "bench": {"capacity": 2}},
        operators={
            name: {"machines": each.machines} for name, each in stored.facilities.operators.items()
        },
        resources={"jig": {}},
    )
    replayed = Shop(0.0, stored.facilities)
    loop.historian.events.replay(replayed, 0, loop.historian.events.last_seq)
    for shop in (loop.scheduler.shop, replayed):
        assert {a.machine: (a.operation.order.name, a.crew) for a in shop.allocations} == {
            "lathe": ("TOOLED", ("op-1",)),
            "mill-1": ("SPLIT", ()),
            "mill-2": ("SPLIT", ()),
            "saw": ("OVERLAP", ()),
            "drill": ("OVERLAP", ()),
        }
        assert shop.jobs["SPLIT"].current.progress.shares == {"mill-1": None, "mill-2": (2, 0)}
        assert shop.jobs["UNIT"].awaited == ("TOOLED", "UNKNOWN")
        assert len(shop.tools["jig"].allocations) == 1
        assert shop.staff.operators["op-3"].absent_until == float("inf")
    offers = loop.historian.decisions.offers()
    assert ([each.order for each in offers["oven"].batch], offers["bench"].operator) == (
        ["A", "B"],
        "op-2",
    )
    assert loop.historian.orders.find("A")[0].operations[0].size == 1.5


def test_a_historian_of_format_4_keeps_its_imports_and_what_can_be_undone(tmp_path, open_loop):
    restore("historian-4.sql", tmp_path / "s.historian.db")
    loop = open_loop()
    running = loop.scheduler.shop.jobs["A"].current
    assert (running.running_on, running.order.customer) == ("saw", "North Works")
    assert undo(loop, "mill").text == "Undone: Finished C."
    rows = "A,10,saw,2,open\nA,20,mill,1,open\nB,10,saw,3,open\nC,10,mill,1,open\n"
    assert Erp(loop, tmp_path).export(rows) == ["B resumed"]


def test_a_users_file_of_format_1_opens_whole(tmp_path):
    users = Users(restore("users-1.sql", tmp_path / "s.users.db"))
    assert users.check_password("op-1", "4711", "", START) == ("op-1", "operator")
    assert users.user_of_session("the secret", START) == ("op-1", "operator")


@pytest.mark.parametrize(("dump", "ends"), [("trainer-1.sql", []), ("trainer-2.sql", [9, None])])
def test_a_trainers_file_opens_whole(tmp_path, dump, ends):
    with open_database(restore(dump, tmp_path / "t.db"), migrations) as db:
        rules, store = RulesBase(db.conn), SnapshotStore(db.conn)
        assert [rule.expression for rule in rules.rules()] == ["PT", "2*PT + CWKR", "PT"]
        assert (rules.is_pinned, rules.pending().challenger) == (True, "XWKR + PT")
        assert "+20.0% (95% interval +15.0% to +25.0%)" in list_rules(rules)
        assert [order.name for order in store.latest_orders(9)] == ["A1", "B1", "D1"]
        assert store.latest_snapshots(1)[0].shop.facilities.max_wait == 5000
        assert len(store.disturbances_since(0).breakdowns) == 1
        assert list(store.latest_snapshots(1)[0].shop.jobs) == ["A1", "B1", "D1"]
        record = ForecastStore(db.conn).record_for(store.latest_snapshots(1)[0].shop)
        assert [each.finished and each.finished - each.made for each in record] == ends


@pytest.mark.parametrize(
    ("dump", "order"), [("historian-1.sql", "A1"), ("historian-2.sql", "WO-1")]
)
def test_every_command_reads_an_older_format_without_migrating_it(tmp_path, dump, order):
    path = restore(dump, tmp_path / "s.historian.db")
    before = path.read_bytes()
    (config := tmp_path / "s.yaml").write_text(f"site: s\nclock: events\ndata_dir: {tmp_path}")

    def run(*arguments):
        result = nextop(*arguments)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    with open_read_only(path) as historian:  # all of `status` that needs no broker
        assert read_overview(historian, None, [], [], True).paused_orders == 0
    assert f"{order} was finished at" in run("explain", "--config", config, order)
    assert "saw is" in run("explain", "--config", config, "saw")
    for table in EXPORT_TABLES:
        run("export", "--config", config, table)
    first = json.loads(run("export", "--config", config, "--json"))[0]
    assert [first[key] for key in ("order", "presumed", "good", "timed")] == [order, 0, None, 1]
    run("plan", path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("is_recovered", [False, True])
def test_a_finish_that_was_presumed_under_format_2_can_be_overruled(
    tmp_path, open_loop, is_recovered
):
    path = restore("historian-2-presumed.sql", tmp_path / "s.historian.db")
    (config := tmp_path / "s.yaml").write_text(f"site: s\nclock: events\ndata_dir: {tmp_path}")
    explained = nextop("explain", "--config", config, "LONG").stdout
    assert "step 1 is only presumed to have finished" in explained
    if is_recovered:  # which copies the rows into the new format, with no migration
        recover_historian(path)
    loop = open_loop()
    assert loop.offers == {}
    assert loop.report("saw", "started", "LONG", 1, ts=START + 9000).status == "accepted"
    assert loop.scheduler.shop.jobs["LONG"].current.running_on == "saw"
    assert loop.report("saw", "started", "RUSH", 1, ts=START + 9100).status == "duplicate"
