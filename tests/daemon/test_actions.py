"""What is pressed on the page, through the real loop."""

import random
import time
from itertools import count

import pytest

from nextop.daemon.interface import ClockTick, LinkStatus
from nextop.shop.records import record_shop
from nextop.shop.state import Shop
from nextop.wire.actions import ActionResult, PageAction, Target
from tests.support.loop import LINK_UP, created, locked
from tests.support.shop_checks import assert_consistent

NOW, HOUR = 1772431200, 3600
TABLES = ("orders", "operations", "timings", "breakdowns")
_ids = count()


def action(kind, machine=None, *targets, **details):
    about = tuple(Target(each) if isinstance(each, str) else Target(*each) for each in targets)
    return PageAction(f"p{next(_ids)}", kind, "op-1", time.time(), machine, about, details)


def answers(loop):
    return [each for each in loop.outputs if isinstance(each, ActionResult)]


def send(loop, given, link=LINK_UP):
    loop.turn(given, ClockTick(time.time()), link=link)
    (answer,) = answers(loop)
    assert "agent failed" not in answer.text
    return answer


def press(loop, *given, **details):
    return send(loop, action(*given, **details))


def undo(loop, machine):
    last = loop.historian.last_actions.find(machine)
    return press(loop, "undo", machine, last_event=last.last_event if last else 0)


def running(loop):
    return {run.machine: run.operation.order.name for run in loop.scheduler.shop.allocations}


@pytest.fixture
def floor(loop):
    loop.order("A", ("saw", HOUR), ("mill", HOUR), ts=NOW, quantity=10)
    loop.order("B", ("saw", 2 * HOUR))
    return loop


def test_a_press_is_a_logged_event_with_its_user_and_counts_once(floor):
    start = action("start", "saw", ("A", 1))
    assert send(floor, start)[1:3] == ("accepted", "Started A.")
    floor.tick(NOW + 600)
    press(floor, "pause", "saw", ("A", 1), quantity=4, scrap=1, reason="No bar stock")
    floor.restart()
    assert (send(floor, start).status, running(floor)) == ("duplicate", {})
    query = (
        "SELECT kind, topic, actor, json_extract(body, '$.reason') FROM events WHERE actor NOTNULL"
    )
    assert floor.rows(query) == [
        ("started", "machines/saw/events", "op-1", None),
        ("paused", "machines/saw/events", "op-1", "No bar stock"),
    ]
    assert floor.scheduler.shop.jobs["A"].current.progress.good == 4


def test_the_answer_waits_for_the_disk_but_not_for_the_broker(floor):
    assert send(floor, action("start", "saw", ("A", 1)), LinkStatus(False, False, 20)).text
    with locked(floor):
        floor.turn(action("finish", "saw", ("A", 1)))
        assert answers(floor) == []
    deadline = time.monotonic() + 30
    while not answers(floor) and time.monotonic() < deadline:
        floor.turn(ClockTick(time.time()))
        time.sleep(0.02)
    assert [each.status for each in answers(floor)] == ["accepted"]
    assert floor.rows("SELECT count(*) FROM events WHERE kind = 'finished'") == [(1,)]


def test_a_scan_acts_by_the_orders_state(floor):
    def scan(code, machine="saw"):
        return press(floor, "scan", machine, code=code).text

    assert scan("a") == "Started A."
    assert press(floor, "scan", "saw", code="A", shown_running=[]).status == "duplicate"
    floor.tick(NOW + HOUR)
    assert scan("A") == "Finished A."
    assert scan("A") == "A is already finished on saw."
    assert scan("B", "mill") == "B has no step on mill."
    assert scan("C") == "There is no order 'C'."
    floor.edit("held", "B")
    assert scan("B") == "B is on hold, so it was not started."
    floor.order("0042", ("saw", 60), ("mill", HOUR))
    assert scan("42", "mill") == "Started 0042. Step 1 was skipped."
    assert scan("42").startswith("Started 0042. Step 1 was only presumed")


def test_a_screen_that_is_out_of_date_starts_nothing(floor):
    route = [{"machines": {"saw": HOUR, "laser": HOUR}}]
    floor.send("orders", {"event": "created", "order": "C", "operations": route})
    floor.report("laser", "started", "C")
    floor.edit("cancelled", "B")
    assert press(floor, "start", "saw", ("C", 1)).text == "laser has started C meanwhile."
    assert press(floor, "start", "saw", ("B", 1)).text == "B is no longer open."
    assert press(floor, "down", "press").text == "There is no machine 'press'."
    assert running(floor) == {"laser": "C"}


def test_undoing_a_finish_reopens_the_order_and_its_assembly_waits_again(floor):
    floor.order("UNIT", ("bench", HOUR), after=["B"])
    press(floor, "start", "saw", ("B", 1))
    floor.tick(NOW + HOUR)
    press(floor, "finish", "saw", ("B", 1))
    assert floor.offers == {"saw": "A", "bench": "UNIT"}
    assert undo(floor, "saw").text == "Undone: Finished B."
    assert (floor.offers, running(floor)) == ({}, {"saw": "B"})
    assert undo(floor, "saw").status == "rejected"
    floor.tick(NOW + 2 * HOUR)
    press(floor, "finish", "saw", ("B", 1))
    assert floor.rows("SELECT actual FROM timings") == [(2 * HOUR,)]


def test_an_action_cannot_be_undone_once_its_order_has_moved_on(floor):
    press(floor, "finish", "saw", ("A", 1))
    floor.report("mill", "started", "A")
    assert undo(floor, "saw").text == "A has moved on since; a supervisor can correct it."


def test_a_wrong_scan_cannot_be_undone_once_the_machine_that_it_freed_is_busy(floor):
    floor.report("saw", "started", "A")
    press(floor, "scan", "mill", code="A")
    floor.report("saw", "started", "B")
    assert undo(floor, "mill").text.startswith("saw has moved on")


def test_work_that_is_only_presumed_since_is_undone_too(open_loop):
    loop = open_loop(machines={"saw": {}, "deburr": {"reports": False}})
    loop.order("A", ("saw", HOUR), ("deburr", HOUR), ts=NOW)
    press(loop, "start", "saw", ("A", 1))
    press(loop, "finish", "saw", ("A", 1))
    loop.tick(NOW + 5)
    assert running(loop) == {"deburr": "A"}
    assert (undo(loop, "saw").status, running(loop)) == ("accepted", {"saw": "A"})
    assert loop.rows("SELECT status FROM operations") == [("running",), ("unstarted",)]


def test_a_supervisor_takes_back_a_machines_wrong_start(floor):
    floor.report("mill", "started", "A")
    assert press(floor, "unstart", "saw", ("A", 2)).status == "rejected"
    assert press(floor, "unstart", "mill", ("A", 2)).status == "accepted"
    assert floor.rows("SELECT DISTINCT status, started FROM operations") == [("unstarted", None)]
    floor.restart()
    assert (running(floor), floor.offers) == ({}, {"saw": "A"})


def test_a_finish_that_looks_like_a_slip_is_taken_with_a_remark(floor):
    press(floor, "start", "saw", ("A", 1))
    floor.tick(NOW + 3)
    assert press(floor, "finish", "saw", ("A", 1))[2:] == (
        "Finished A. It had run for only 3 s.",
        True,
    )
    undo(floor, "saw")
    floor.tick(NOW + HOUR)
    press(floor, "count", "saw", ("A", 1), quantity=4)
    assert "last count was 4, but all 10" in press(floor, "finish", "saw", ("A", 1)).text


SHOP = {
    "machines": {
        "saw": {},
        "mill": {},
        "bench": {"capacity": 2},
        "oven": {"batch": {"size": 3}},
        "deburr": {"reports": False},
    },
    "operators": {"op-1": {"machines": ["saw", "mill"]}},
    "changeover": {"default": 300},
}


def random_press(draw, loop):
    shop = loop.scheduler.shop
    machine = shop.machines[draw.choice(["saw", "mill", "bench", "oven"])]
    kind = draw.choice(
        [
            "start",
            "start",
            "start",
            "finish",
            "finish",
            "pause",
            "skip",
            "scan",
            "count",
            "down",
            "up",
        ]
    )
    if kind in ("down", "up"):
        return action(kind, machine.name)
    if kind == "scan":
        return action(kind, machine.name, code=f"O{draw.randrange(shop.orders_received)}")
    steps = (
        machine.queue if kind in ("start", "skip") else [a.operation for a in machine.allocations]
    )
    chosen = draw.sample(list(steps), min(len(steps), 2 if machine.batch else 1))
    pieces = {"quantity": draw.randrange(11)} if draw.random() < 0.3 and kind != "skip" else {}
    targets = [(each.order.name, each.number) for each in chosen] or [("O0", 1)]
    return action(kind, machine.name, *targets, **pieces)


def state_of(loop):
    record = record_shop(loop.scheduler.shop)
    jobs = {job.order.name: job for job in record.jobs}
    tables = [sorted(map(repr, loop.rows(f"SELECT * FROM {table}"))) for table in TABLES]
    return jobs, record.machines, tables


@pytest.mark.parametrize("seed", range(5))
def test_undo_leaves_the_shop_and_its_tables_as_they_were_and_the_log_replays(open_loop, seed):
    draw, loop, undone = random.Random(seed), open_loop(**SHOP), 0
    loop.historian.sql.execute("PRAGMA synchronous = OFF")
    for turn in range(120):
        loop.tick(NOW + 600 * turn)
        if turn % 8 == 0:
            number, route = turn // 8, draw.sample(list(SHOP["machines"]), 3)
            order = created(f"O{number}", *((each, HOUR) for each in route), quantity=10)
            order["after"] = [f"O{number - 1}"] * (number % 3 == 2)
            for operation in order["operations"]:
                operation["family"] = "a" if operation["machine"] == "oven" else draw.choice("ab")
            loop.send("orders", order)
        before, given = state_of(loop), random_press(draw, loop)
        if send(loop, given).status == "accepted" and draw.random() < 0.5:
            assert undo(loop, given.machine).status == "accepted"
            for now, then in zip(state_of(loop), before, strict=True):
                assert now == then, given
            undone += 1
        assert_consistent(loop)
    replayed = Shop(0.0, loop.config.facilities())
    loop.historian.events.replay(replayed, 0, loop.historian.events.last_seq)
    assert record_shop(replayed).jobs == record_shop(loop.scheduler.shop).jobs
    assert undone > 15
