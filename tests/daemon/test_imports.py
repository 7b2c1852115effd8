"""An export, imported again and again into the real loop, while the floor goes on."""

import json
import random

import pytest
from msgspec import to_builtins

from nextop.daemon.interface import Publish
from nextop.historian.recovery.rebuild import _allow_resending
from nextop.importers.listings import listed_orders
from nextop.importers.order_files import read_order_file
from nextop.importers.reader_types import ReadOptions
from nextop.shop.records import record_shop
from nextop.wire.imports import ImportRequest, ListedOrder

NOW, HOUR, DAY = 1772431200, 3600, 86400
HEADER = "order,op,machine,hours,status,hours done,due,parent,actual start\n"
A = "A,10,saw,2,open,,2026-03-09\nA,20,mill,4,open,,2026-03-09\n"


class Erp:
    def __init__(self, loop, folder):
        self.loop, self._path = loop, folder / "export.csv"
        loop.tick(NOW)

    def ask(self, orders, source="erp", dry_run=False):
        self.loop.send("imports", to_builtins(ImportRequest("1", source, dry_run, orders)))
        (reply,) = [each for each in self.replies() if each["id"] == "1"]
        assert "error" not in reply
        return reply

    def replies(self):
        published = [each for each in self.loop.outputs if isinstance(each, Publish)]
        return [json.loads(each.payload) for each in published if each.topic.endswith("/replies")]

    def export(self, rows, **request):
        self._path.write_text(HEADER + rows)
        now = self.loop.scheduler.shop.now
        source = read_order_file(self._path, ReadOptions(start=now, read_as="orders"))
        return self.changes(listed_orders(source, now), **request)

    def drop(self, name, state="cancelled"):
        return self.changes([ListedOrder(name, state)])

    def changes(self, orders, **request):
        return [" ".join(each.values()) for each in self.ask(orders, **request).get("changes", [])]

    def job(self, name="A"):
        return self.loop.scheduler.shop.jobs.get(name)


@pytest.fixture
def erp(loop, tmp_path):
    return Erp(loop, tmp_path)


def test_open_work_arrives_as_far_as_it_has_got(erp, loop):
    rows = (
        "A,10,saw,2,finished\nA,20,mill,4,running,,,C,2026-03-02 05:00\n"
        "B,10,saw,4,partial,1,,C\nC,10,bench,1,open\nD,10,saw,1,closed\nE,10,lathe,1,on hold\n"
        "F,10,drill,1,open\nF,20,saw,1,finished\n"
    )
    assert erp.export(rows) == [*(f"{name} created" for name in "ABCE"), "E held", "F created"]
    assert loop.offers == {"saw": "B", "drill": "F"}
    assert loop.scheduler.shop.machines["mill"].busy_until == NOW + 3 * HOUR
    assert erp.job("B").current.durations == {"saw": 3 * HOUR}
    assert set(erp.job("C").awaited) == {"A", "B"}
    assert erp.job("F").operation(2).is_finished
    seq = loop.historian.events.last_seq
    loop.restart()
    loop.tick(NOW + HOUR)
    assert (erp.export(rows), loop.historian.events.last_seq) == ([], seq + 1)


def test_a_dry_run_says_what_would_change_and_changes_nothing(erp, loop):
    erp.export(A + "B,10,saw,1,open\nC,10,saw,1,open\n")
    rows = A.replace("03-09", "03-10") + "B,10,saw,1,hold\nC,10,saw,1,closed\nD,10,saw,1,hold\n"
    before = list(loop.historian.sql.iterdump())
    foreseen = erp.export(rows, dry_run=True)
    assert list(loop.historian.sql.iterdump()) == before
    assert foreseen == ["A updated due", "B held", "C closed", "D created", "D held"]
    assert erp.export(rows) == foreseen


def test_only_the_field_that_the_erp_changed_is_passed_on(erp, loop):
    erp.export(A)
    loop.edit("updated", "A", due=NOW + DAY, weight=3, expedite=True)
    loop.edit("pinned", "A", machine="mill")
    loop.edit("held", "A")
    assert erp.export(A.replace("mill,4", "mill,5")) == ["A updated operations"]
    order = erp.job().order
    assert (order.due, order.weight, order.expedite) == (NOW + DAY, 3, True)
    assert (erp.job().is_held, erp.job().operation(2).progress.pinned) == (True, "mill")
    assert erp.export(A.replace("mill,4", "mill,5").replace("2026-03-09", "")) == ["A updated due"]
    assert erp.job().order.due is None


def test_an_export_that_lags_behind_the_floor_undoes_nothing(erp, loop):
    erp.export(A)
    loop.report("saw", "finished", "A")
    loop.report("mill", "started", "A")
    assert erp.export(A.replace("saw,2,open,", "saw,2,running,1")) == []
    assert erp.export(A.replace("saw,2,open", "saw,2,finished")) == []
    assert erp.job().current.running_on == "mill"
    loop.report("mill", "finished", "A")
    assert erp.export(A) == ["A kept it is finished in nextop"]
    assert erp.job() is None


def test_the_erps_progress_moves_an_order_that_no_machine_reports(erp, loop):
    erp.export(A)
    assert erp.export("A,10,saw,2,finished,,2026-03-09\nA,20,mill,4,open,1,2026-03-09\n") == [
        "A updated progress"
    ]
    assert (loop.offers, erp.job().current.durations) == ({"mill": "A"}, {"mill": 3 * HOUR})
    assert erp.export(A.replace("open", "closed")) == ["A closed"]
    assert loop.rows("SELECT status FROM orders") == [("finished",)]


@pytest.mark.parametrize(
    ("steps", "is_held"),
    [
        ("hold open", False),
        ("hold resumed hold", False),
        ("held hold open", True),
        ("hold held open", True),
        ("hold resumed held open", True),
        ("held dropped open", True),
        ("hold dropped open", False),
        ("hold dropped hold", True),
        ("hold dropped hold open", False),
        ("held dropped hold open", True),
    ],
)
def test_an_import_lifts_only_its_own_hold(erp, loop, steps, is_held):
    erp.export(A)
    for step in steps.split():
        if step in ("hold", "open"):
            erp.export(A.replace("open", step))
        elif step == "dropped":
            erp.drop("A")
        else:
            assert loop.edit(step, "A").status == "accepted"
    assert erp.job().is_held == is_held


@pytest.mark.parametrize("state", ["cancelled", "finished"])
def test_an_order_that_comes_back_goes_on_where_it_stopped(erp, loop, state):
    rows = A + "A,30,lathe,1,open,,2026-03-09\n"
    erp.export(rows)
    loop.report("saw", "finished", "A")
    erp.drop("A", state)
    assert (loop.offers, erp.ask([]).get("open_orders")) == ({}, None)
    assert erp.export(rows)[0].startswith("A reopened")
    assert (loop.offers, erp.ask([])["open_orders"]) == ({"mill": "A"}, ["A"])
    erp.export(rows.replace("mill,4,open", "mill,4,finished"))
    assert loop.offers == {"lathe": "A"}


def test_a_planners_cancellation_and_reopening_both_stand(erp, loop):
    erp.export(A + "B,10,saw,1,open\n")
    erp.export(rows := A + "B,10,saw,1,cancelled\n")
    loop.edit("cancelled", "A")
    loop.edit("reopened", "B")
    assert erp.export(rows) == ["A kept it is cancelled in nextop"]
    assert (loop.offers, erp.ask([]).get("open_orders")) == ({"saw": "B"}, None)


def test_a_step_that_the_erp_adds_to_a_finished_order_is_run(erp, loop):
    erp.export(A)
    loop.report("mill", "finished", "A")
    assert erp.export(rows := A + "A,30,lathe,1,open,,2026-03-09\n") == [
        "A reopened it has new steps"
    ]
    assert (loop.offers, erp.export(rows)) == ({"lathe": "A"}, [])


def test_new_progress_overrules_a_finish_that_was_only_presumed(erp, loop):
    erp.export("A,10,saw,8,running,1\n")
    loop.tick(NOW + 3 * DAY)
    assert erp.export("A,10,saw,8,running,1\n") == [
        "A kept it is presumed to be finished in nextop"
    ]
    erp.export("A,10,saw,8,running,6\n")
    assert loop.scheduler.shop.machines["saw"].busy_until == NOW + 3 * DAY + 2 * HOUR


def test_a_withdrawn_order_frees_its_machine_unless_that_has_reported_the_run(erp, loop):
    erp.export("A,10,saw,2,running\nB,10,mill,2,open\nC,10,saw,1,open\nD,10,mill,3,open\n")
    loop.report("mill", "started", "B")
    assert erp.drop("A") + erp.drop("B") == ["A cancelled", "B cancelled"]
    assert loop.offers == {"saw": "C"}


def test_a_run_that_only_the_exports_have_shown_follows_them(erp, loop):
    def running():
        return [each.machine for each in loop.scheduler.shop.allocations]

    erp.export("A,10,saw,8,running\n")
    assert (erp.export("A,10,saw,8,paused,2\n"), running()) == (["A updated progress"], [])
    assert erp.job().current.durations == {"saw": 6 * HOUR}
    for machine in ("lathe", "mill"):
        erp.export(f"A,10,{machine},8,running,2\n")
        assert running() == [machine]
    erp.export("A,10,mill,8,hold,2\n")
    assert running() == []


@pytest.mark.parametrize(
    ("report", "action", "step"), [(None, "reopened", 1), ("started", "kept", 2)]
)
def test_the_erp_may_take_back_a_finish_until_the_floor_has_gone_on(
    erp, loop, report, action, step
):
    erp.export(A.replace("saw,2,open", "saw,2,finished"))
    if report:
        loop.report("mill", report, "A")
    assert (erp.export(A)[0].split()[1], erp.job().current.number) == (action, step)


def test_nothing_that_a_machine_is_running_is_finished_by_an_export(erp, loop):
    erp.export(A)
    loop.report("saw", "started", "A")
    assert erp.export(A.replace("saw,2,open", "saw,2,finished"))[0].startswith("A kept step 1")
    assert erp.drop("A", "finished") == ["A kept saw has reported that it is running step 1"]
    loop.report("saw", "finished", "A")
    assert erp.drop("A", "finished") == ["A closed"]


def test_each_source_has_its_own_orders_and_takes_over_those_sent_as_events(erp, loop):
    route = [{"machine": "saw", "duration": HOUR, "number": "10"}]
    loop.send("orders", [{"event": "created", "order": n, "operations": route} for n in "BC"])
    loop.edit("updated", "B", due=NOW)
    erp.export(A)
    assert erp.export("B,10,saw,1,open\n", source="tools") == []
    assert [erp.ask([], source)["open_orders"] for source in ("erp", "tools")] == [["A"], ["B"]]
    assert erp.job("B").order.due == NOW


def test_a_number_that_comes_back_after_months_is_a_new_order(erp, loop):
    erp.export("A,10,saw,1,open\n")
    loop.report("saw", "finished", "A")
    for month in range(1, 5):
        loop.tick(NOW + month * 30 * DAY)
        assert erp.export("A,10,saw,1,open\n") == ["A kept it is finished in nextop"]
    loop.tick(NOW + 220 * DAY)
    assert erp.export(A)[0].startswith("A created an earlier order had this name")


def test_one_order_that_cannot_be_read_stops_its_whole_request(open_loop, tmp_path):
    erp = Erp(open_loop(machines={"saw": {}}), tmp_path)
    (change,) = erp.export("B,10,saw,1,open\n" + A)
    assert change == "A invalid operations[1].machines: 'mill' is not a configured machine"
    assert erp.job("B") is None


def test_an_order_that_is_refused_is_tried_again(open_loop, tmp_path):
    erp = Erp(loop := open_loop(limits={"open_orders": 1}), tmp_path)
    assert erp.export(rows := "B,10,saw,1,open\n" + A)[1].startswith("A refused order: 1 are open")
    loop.report("saw", "finished", "B")
    assert erp.export(rows)[1] == "A created"


@pytest.mark.parametrize(
    ("payload", "reply"),
    [
        ({"id": "7", "source": "erp", "orders": 3}, {"id": "7", "error": "orders"}),
        (b"\xff", {"id": "", "error": "payload"}),
    ],
)
def test_a_request_that_cannot_be_read_gets_the_reason(erp, loop, payload, reply):
    loop.send("imports", payload)
    (got,) = erp.replies()
    assert got | {"error": got["error"].partition(":")[0]} == reply


def test_a_retained_request_is_ignored(erp, loop):
    erp.export(A)
    request = ImportRequest("1", "erp", orders=[ListedOrder("A", "cancelled")])
    loop.send("imports", to_builtins(request), retained=True)
    assert (erp.replies(), loop.offers) == ([], {"saw": "A"})


def test_after_lost_events_the_next_import_compares_with_the_orders(erp, loop):
    erp.export(A)
    due = erp.job().order.due
    loop.edit("updated", "A", due=None)
    _allow_resending(loop.historian.sql)
    assert (erp.export(A), erp.job().order.due) == (["A updated due"], due)


@pytest.mark.parametrize("seed", range(5))
def test_whatever_the_erp_and_the_floor_do_a_second_import_changes_nothing(erp, loop, seed):
    draw, machines = random.Random(seed), ["saw", "mill", "lathe"]
    routes = {name: draw.sample(machines, 3) for name in "ABCDE"}
    reported = set()
    for turn in range(1, 15):
        loop.tick(NOW + turn * 600)
        rows = ""
        for name, route in routes.items():
            done, word = draw.choice([0, 0, 0, 1, 1, 2]), draw.choice(["running", "open", "hold"])
            statuses = [*["finished"] * done, word, "open", "open"]
            statuses = ["cancelled"] * 3 if draw.random() < 0.1 else statuses
            steps = enumerate(zip(route, statuses, strict=False), 1)
            rows += "".join(f"{name},{n}0,{m},{draw.choice('1112')},{s}\n" for n, (m, s) in steps)
        assert [each for each in erp.export(rows) if " refused" in each] == []
        shop = record_shop(loop.scheduler.shop)
        assert [each for each in erp.export(rows) if " kept" not in each] == []
        assert record_shop(loop.scheduler.shop) == shop
        query = "SELECT order_name, step FROM operations WHERE status = 'finished'"
        assert reported <= set(loop.rows(query))
        for machine, name in list(loop.offers.items())[:1]:
            reported.add((name, erp.job(name).current.number))
            loop.report(machine, "finished", name)
    live = record_shop(loop.scheduler.shop)
    loop.restart()
    assert record_shop(loop.scheduler.shop).jobs == live.jobs
