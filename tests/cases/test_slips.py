"""The cases about slips of devices and of the configuration: ids, clocks, names and holidays."""

import json
import sqlite3
from contextlib import closing

import pytest

from nextop.historian.store import open_read_only
from nextop.shop.records import record_shop
from tests.support.cases import SIX
from tests.support.files import ROOT
from tests.support.loop import LoopDriver, created

HOUR, DAY = 3600, 86400
SAW = "machines/saw/events"
REUSED = "its id was used before, for another event"
RENAMED = {"saw": {}, "vf2": {"aliases": ["mill"]}}


@pytest.fixture
def start(tmp_path):
    """Starts the agent, or starts it again with other settings and the same broker."""
    loops = []

    def starting(**settings):
        if loops:
            loops[-1].close()
        loop = LoopDriver(tmp_path, **settings)
        if loops:
            loop.retained = loops[-1].retained | loop.retained
            loop.reconnect()
        loops.append(loop)
        return loop

    yield starting
    loops[-1].close()


def assert_replay_agrees(loop):
    before = record_shop(loop.scheduler.shop)
    loop.restart()
    assert record_shop(loop.scheduler.shop) == before


def test_ids_that_start_again_are_taken_and_repeats_of_either_event_are_not(open_case):
    case = open_case("id-restarts-from-1")
    case.play()
    assert [(r.status, r.reason) for r in case.results[4:]] == [("accepted", REUSED)] * 3
    assert case.statuses("B") == ["finished", "unstarted"]
    case.report("saw", "up", id=3)
    case.restart()
    repeats = [("started", "A", 1), ("started", "B", 1), ("finished", "A", 2), ("down", None, 2)]
    for kind, order, number in repeats:
        assert case.report("saw", kind, order, id=number).reason == "id: already accepted"


def test_a_resend_may_have_a_fresh_stamp_but_the_same_event_much_later_is_new(start):
    loop = start()
    loop.report("saw", "down", id=1, ts=SIX)
    assert loop.report("saw", "down", id=1, ts=SIX + HOUR).status == "duplicate"  # nothing since
    loop.report("saw", "up", id=2, ts=SIX + 10)
    assert loop.report("saw", "down", id="1", ts=SIX + 30, attempt=2).status == "duplicate"
    assert loop.report("saw", "down", id=1, ts=SIX + HOUR).reason == REUSED
    assert loop.scheduler.shop.machines["saw"].downtime.since == SIX + HOUR


def test_order_events_with_one_id_differ_by_their_fields(start):
    loop = start()
    loop.order("A", ("saw", 9), id=1, ts=SIX)
    edits = [loop.edit("updated", "A", id=1, weight=weight).status for weight in (2, 3, 2.0)]
    assert edits == ["accepted", "accepted", "duplicate"]
    rework = {"id": 2, "operations": [{"machine": "saw", "duration": 1}]}
    loop.edit("rework", "A", ts=SIX, **rework)
    loop.edit("held", "A")
    assert loop.edit("rework", "A", ts=SIX + HOUR, **rework).status == "duplicate"


def test_a_refusal_is_remembered_for_its_event_and_not_for_all_with_its_id(start):
    loop = start()
    loop.order("A", ("saw", 9))
    loop.report("saw", "started", "A")
    assert loop.report("saw", "started", "A", id=1).status == "duplicate"
    assert loop.report("saw", "paused", "A", id=1).status == "accepted"
    assert loop.report("saw", "started", "A", id=1).status == "duplicate"
    assert loop.report("saw", "melted", id=2).status == "rejected"
    down = {"event": "down", "id": 2}
    assert [loop.send(SAW, down, retained=True)[0].status for _ in "12"] == [
        "accepted",
        "duplicate",
    ]


def test_a_resend_that_the_broker_delivers_again_stays_a_duplicate(start):
    loop = start()
    loop.order("A", ("saw", 9), ts=SIX)
    loop.edit("held", "A", id=1, ts=SIX)
    resend = {"event": "held", "order": "A", "id": 1, "ts": SIX + HOUR}
    loop.turn(loop.message("orders", resend, qos=1, mid=5))
    loop.edit("resumed", "A", id=2)
    loop.restart()
    (result,) = loop.turn(loop.message("orders", resend, qos=1, mid=5, redelivered=True))
    assert (result.status, loop.offers) == ("duplicate", {"saw": "A"})


def test_an_early_report_with_a_used_id_counts_once(start):
    loop = start()
    loop.report("saw", "up", id=1)
    for ts in (SIX, SIX + 30):
        loop.report("saw", "started", "A", id=1, ts=ts)
    loop.order("A", ("saw", HOUR), ts=SIX + 60)
    assert loop.rows("SELECT kind FROM events") == [("up",), ("created",), ("started",)]
    assert loop.report("saw", "started", "A", id=1, ts=SIX).reason == "id: already accepted"


def test_an_event_of_the_release_is_known_by_its_id_order_and_kind(start, tmp_path):
    with closing(sqlite3.connect(tmp_path / "s.historian.db")) as sql:
        sql.executescript((ROOT / "tests/released/e0d94c0/files/historian.sql").read_text())
    loop = start()
    assert loop.report("saw", "started", "A", 1, id="saw-1").reason == "id: already accepted"
    assert loop.report("saw", "down", id="saw-1").reason == REUSED
    assert loop.edit("expedited", "A", id="erp-1").reason == REUSED


def test_work_for_a_machine_that_is_gone_is_a_problem_until_it_is_done(open_case):
    case = open_case("machine-renamed")
    case.play(3)
    detail = case.health.problems["machine_removed"].detail
    assert "'mill'" in detail
    assert "machines.<new name>.aliases" in detail
    case.play()
    assert "machine_removed" in case.health.problems  # for the second step of B
    case.edit("cancelled", "B")
    assert case.health.problems == {}


@pytest.mark.parametrize("reschedule", [{}, {"on_event": False, "period": 60}])
def test_an_alias_moves_the_offers_and_takes_the_old_names_reports(start, reschedule):
    loop = start(machines={"saw": {}, "mill": {}}, reschedule=reschedule)
    loop.order("A", ("mill", 600), ("saw", 600), ts=SIX)
    loop.tick(SIX + 120)
    assert loop.offers == {"mill": "A"}
    loop = start(machines=RENAMED, reschedule=reschedule)
    assert (loop.offers, loop.health.problems) == ({"vf2": "A"}, {})
    assert json.loads(loop.retained["nextop/s/machines/mill/queue"])["operations"] == []
    assert loop.report("mill", "started", "A").reason is None
    assert loop.report("vf2", "finished", "A", ts=SIX + 720).reason is None
    loop.order("B", ("mill", 600))
    assert loop.edit("pinned", "B", machine="mill").status == "accepted"
    assert loop.offers == {"saw": "A", "vf2": "B"}
    assert_replay_agrees(loop)
    assert loop.rows("SELECT machine FROM events WHERE kind = 'renamed'") == [("vf2",)]
    assert set(loop.scheduler.shop.machines) == {"saw", "vf2"}


def test_a_renamed_machine_keeps_its_step_downtime_pins_and_refusals(start):
    loop = start()
    either = [{"machines": {"mill": 600, "saw": 900}}]
    loop.order("RUN", ("mill", HOUR), ts=SIX)
    loop.send("orders", [created(name) | {"operations": either} for name in ("PIN", "NO")])
    loop.order("GONE", ("mill", 60))
    loop.edit("cancelled", "GONE")
    loop.edit("pinned", "PIN", machine="mill")
    loop.report("mill", "declined", "NO", until=SIX + DAY)
    loop.report("mill", "started", "RUN")
    loop.report("mill", "down", ts=SIX + 600)
    loop = start(machines=RENAMED)
    shop = loop.scheduler.shop
    assert shop.jobs["PIN"].current.durations == {"vf2": 600}
    assert shop.jobs["NO"].current.progress.declined == {"vf2": SIX + DAY}
    assert shop.state_of(shop.machines["vf2"]) == "down"
    with open_read_only(loop.config.historian_path) as stored:
        assert record_shop(stored.events.shop_after(stored.events.last_seq)) == record_shop(shop)
        assert [stored.orders.find(name)[0] for name in shop.jobs] == [
            job.order for job in shop.jobs.values()
        ]
    loop.report("vf2", "up", ts=SIX + 900)
    assert loop.report("vf2", "finished", "RUN", ts=SIX + HOUR + 300).reason is None
    assert loop.rows("SELECT machine, actual FROM timings") == [("vf2", HOUR)]
    loop.edit("reopened", "GONE")
    assert shop.jobs["GONE"].current.durations == {"vf2": 60}


def test_learned_durations_and_early_reports_go_with_the_name(start):
    products = {"P": {"steps": [{"machine": "mill", "per_piece": 100}]}}
    order = {"event": "created", "product": "P", "quantity": 1}
    loop = start(products=products)
    for number in range(3):
        loop.send("orders", order | {"order": number, "ts": SIX + 200 * number})
        loop.report("mill", "started", number)
        loop.report("mill", "finished", number, ts=SIX + 200 * number + 200)
    loop.report("mill", "started", "A")
    loop = start(products=products, machines=RENAMED)
    loop.send("orders", order | {"order": "A"})
    operation = loop.scheduler.shop.jobs["A"].current
    assert (operation.durations, operation.running_on) == ({"vf2": 200}, "vf2")


def test_if_both_names_are_running_the_earlier_step_is_paused(start):
    loop = start()
    loop.send("orders", [created("A", ("mill", HOUR), ts=SIX), created("B", ("vf2", HOUR))])
    loop.report("mill", "started", "A")
    loop.report("vf2", "started", "B", ts=SIX + 600)
    loop = start(machines=RENAMED)
    rows = loop.rows("SELECT status, machine FROM operations ORDER BY order_name")
    assert rows == [("paused", "vf2"), ("running", "vf2")]
    assert loop.scheduler.shop.machines["vf2"].busy_until == SIX + 600 + HOUR
    assert_replay_agrees(loop)


def test_a_start_dated_long_before_its_order_is_flagged_and_gives_no_timing(open_case):
    case = open_case("wild-ts-wall")
    assert case.play(3).reason == "its time is 30 d before its order arrived, so it counts as now"
    assert "device_clock" in case.health.problems
    case.wait(4 * HOUR)
    assert case.play().reason is None
    assert case.statuses("A") == ["finished", "unstarted"]
    assert case.rows("SELECT * FROM timings") == []


def test_a_finish_dated_long_before_its_order_gives_no_timing(open_case):
    case = open_case("wild-ts-wall")
    case.play(2)
    case.report("saw", "started", "A")
    case.wait(4 * HOUR)
    assert "before its order" in case.report("saw", "finished", "A", ts=SIX - 30 * DAY).reason
    assert case.rows("SELECT * FROM timings") == []


@pytest.mark.parametrize(("hours", "timings"), [(5, [(5 * HOUR,)]), (30, [])])
def test_an_order_may_be_keyed_in_after_its_work_began(open_case, hours, timings):
    case = open_case("wild-ts-wall")
    case.play(1)
    reason = case.report("saw", "started", "A", ts=SIX - hours * HOUR).reason
    assert (reason is None) == bool(timings)
    case.report("saw", "finished", "A", ts=SIX)
    assert case.rows("SELECT started FROM operations WHERE step = 1") == [(SIX - hours * HOUR,)]
    assert case.rows("SELECT actual FROM timings") == timings


@pytest.mark.parametrize("wild_reports", [1, 3])
def test_a_ts_months_ahead_ends_no_work_and_the_next_sane_report_is_right(open_case, wild_reports):
    case = open_case("wild-ts-events")
    assert case.play(3).reason == "its time is 303 d ahead, so it counts as now"
    assert (case.scheduler.shop.now, list(case.health.problems)) == (SIX, ["device_clock"])
    for later in range(1, wild_reports):
        case.report("drill", "up", ts=SIX + 303 * DAY + later * HOUR)
    case.restart()
    case.wait(120)
    assert case.statuses("A") == ["running", "unstarted"]
    assert case.play().reason is None
    assert (case.scheduler.shop.now, case.offers) == (SIX + HOUR, {"mill": "A"})
    assert case.rows("SELECT actual FROM timings") == [(HOUR,)]
    assert_replay_agrees(case)


def test_a_ts_months_ahead_in_an_idle_shop_is_taken_back(open_case):
    case = open_case("wild-ts-events")
    case.play(1)
    assert case.report("drill", "up", ts=SIX + 300 * DAY).reason == "its time is 300 d ahead"
    case.report("drill", "up", ts=SIX + 330 * DAY)
    assert case.report("saw", "started", "A", ts=SIX + 60).reason is None
    assert (case.scheduler.shop.now, list(case.health.problems)) == (SIX + 60, ["device_clock"])


def test_a_ts_months_ahead_releases_no_order(start):
    loop = start()
    loop.order("A", ("saw", 9), ts=SIX, release=SIX + DAY)
    loop.report("drill", "up", ts=SIX + 300 * DAY)
    assert loop.offers == {}


def test_a_real_gap_moves_the_time(start):
    loop, later = start(), SIX + 90 * DAY
    loop.order("A", ("saw", HOUR), ts=SIX)
    loop.order("B", ("saw", HOUR), ts=later)
    loop.report("saw", "started", "B", ts=later + 60)
    assert loop.rows("SELECT arrival FROM orders") == [(SIX,), (later,)]
    loop.report("mill", "up", ts=SIX + 60)  # it is only late, as two topics have agreed
    assert (loop.scheduler.shop.now, loop.health.problems) == (later + 60, {})


def test_over_running_work_a_gap_needs_two_events_or_the_clock_topic(start):
    loop, later = start(), SIX + 90 * DAY
    loop.order("A", ("saw", HOUR), ts=SIX)
    loop.report("saw", "started", "A")
    loop.report("mill", "up", ts=later)
    loop.order("B", ("mill", HOUR), ts=later + 60)
    assert (loop.scheduler.shop.now, list(loop.scheduler.shop.jobs)) == (later + 60, ["B"])
    loop.report("mill", "started", "B")
    loop.tick(later + 400 * DAY)
    assert (loop.scheduler.shop.now, loop.scheduler.shop.jobs) == (later + 400 * DAY, {})


@pytest.mark.parametrize(
    ("drops", "offered"), [("day", [True, False, True]), ("shifts", [True, False, False])]
)
def test_a_holiday_may_drop_the_night_shift_that_starts_on_it(open_case, drops, offered):
    nights = {"shifts": ["Sun-Thu 22:00-06:00"], "holidays": ["2027-02-03"], "holiday_drops": drops}
    case = open_case("night-shift-holiday", calendars={"nights": nights})
    case.play(1)
    assert [bool(case.play(1) and case.offers) for _ in offered] == offered
    worked = case.scheduler.shop.machines["mill"].work_between(SIX + DAY, SIX + 2 * DAY)
    assert worked == (8 if drops == "shifts" else 2) * HOUR
