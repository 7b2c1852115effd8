"""The cases about ovens, vendors, unattended machines, manual stations, overlaps and split lots."""

import json

import pytest

from nextop.shop.calendars import Calendar
from tests.support.cases import SIX

HOUR, DAY = 3600, 86400


def plan_of(case):
    slots = case.scheduler.start_plan(case.scheduler.offers)
    return {(each.order, each.step): (each.start - SIX, each.end - SIX) for each in slots}


def running(case):
    return {(each.machine, each.operation.order.name) for each in case.scheduler.shop.allocations}


def anomalies(case):
    return [text for (text,) in case.rows("SELECT anomaly FROM events WHERE anomaly IS NOT NULL")]


def test_work_flows_past_stations_that_do_not_report_and_orders_close(open_case):
    manual = {"reports": False}
    case = open_case(
        "manual-station-unreported", machines={"saw": manual, "mill": {}, "deburr": manual}
    )
    case.play(3)
    assert running(case) == {("saw", "A")}
    case.play()
    assert running(case) == {("saw", "B"), ("deburr", "A")}
    case.restart()
    case.wait(1300)
    assert (list(case.scheduler.shop.jobs), case.offers) == (["B"], {"mill": "B"})
    assert case.statuses("A") == ["finished"] * 3
    assert anomalies(case) == ["step 2 of 'A' is presumed finished"]  # the mill took only seconds
    assert case.rows("SELECT * FROM timings") == []


@pytest.mark.parametrize("oven", [{"batch": {"size": 6}}, {"capacity": 2}])
def test_two_jobs_run_in_one_oven(open_case, oven):
    case = open_case("two-jobs-one-oven", machines={"oven": oven, "grind": {}})
    case.play(2)
    offer = json.loads(case.retained["nextop/t/machines/oven/next"])
    assert offer["batch"] == [{"order": "A", "step": 1}, {"order": "B", "step": 1}]
    case.play(1)
    case.restart()
    assert (running(case), case.offers) == ({("oven", "A"), ("oven", "B")}, {})
    case.play(1)
    assert running(case) == {("oven", "B")}
    assert case.play().status == "accepted"
    assert (running(case), case.offers, anomalies(case)) == (set(), {"grind": "A"}, [])


def test_a_vendor_takes_all_jobs_at_once(open_case):
    case = open_case(
        "outside-processing", machines={"plater": {"capacity": "unlimited"}, "pack": {}}
    )
    case.play(4)
    assert [plan_of(case)[name, 1] for name in "ABC"] == [(60, 60 + 5 * DAY)] * 3
    case.play()
    assert (running(case), case.offers) == ({("plater", "A"), ("plater", "B")}, {"plater": "C"})


def test_overlapped_steps_both_run_and_each_ends_by_its_own_report(open_case):
    case = open_case("overlapping-steps")
    assert case.play(4).reason == "step 1 is taken to go on, on 'saw'"
    case.restart()
    assert (case.statuses("A"), case.offers) == (["running", "running"], {})
    assert plan_of(case)["B", 1] == (4 * HOUR, 9 * HOUR)
    assert case.play().reason is None
    assert (case.statuses("A"), case.offers) == (["finished", "running"], {"saw": "B"})
    case.report("drill", "finished", "A", ts=SIX + 5 * HOUR)
    assert list(case.scheduler.shop.jobs) == ["B"]


def test_an_order_stays_open_while_an_earlier_step_runs(open_case):
    case = open_case("overlapping-steps")
    case.play(4)
    case.report("drill", "finished", "A", ts=SIX + HOUR)
    assert (case.statuses("A"), case.offers) == (["running", "finished"], {})
    case.play()
    assert (case.historian.orders.status("A"), case.offers) == ("finished", {"saw": "B"})


def test_a_split_lot_keeps_both_machines_busy_and_ends_with_the_last_finish(open_case):
    case = open_case("split-over-two-machines")
    case.play(4)
    case.restart()
    assert (running(case), case.offers) == ({("mill-1", "A"), ("mill-2", "A")}, {})
    case.play(1)
    assert (case.statuses("A"), case.offers) == (["running", "unstarted"], {"mill-1": "B"})
    assert case.report("mill-1", "finished", "A", 1).status == "duplicate"
    case.play()
    assert (case.statuses("A")[0], case.offers["wash"]) == ("finished", "A")
    assert case.rows("SELECT * FROM timings") == []


@pytest.mark.parametrize(("first", "second", "is_short"), [(60, 40, 0), (None, 40, 0), (30, 40, 1)])
def test_the_pieces_of_a_split_lot_add_up(open_case, first, second, is_short):
    case = open_case("split-over-two-machines")
    case.play(4)
    case.edit("updated", "A", quantity=100)
    case.report("mill-1", "finished", "A", quantity=first, ts=SIX + 2 * HOUR)
    result = case.report("mill-2", "finished", "A", quantity=second, ts=SIX + 2 * HOUR)
    assert result.reason == ("only 70 of 100 pieces are good" if is_short else None)


def test_an_unattended_cycle_runs_on_through_the_night(open_case):
    case = open_case("lights-out-cycle", machines={"mill": {"unattended": True}, "wash": {}})
    case.play(2)
    assert plan_of(case) == {("A", 1): (15 * HOUR, 23 * HOUR), ("A", 2): (DAY, DAY + 600)}
    case.play(2)
    assert "mill" not in case.offers  # it is Saturday, and no one is there to start it
    assert case.rows("SELECT planned, actual FROM timings") == [(8 * HOUR, 8 * HOUR)]


def test_work_of_centuries_is_listed_as_beyond_the_horizon(open_case, monkeypatch):
    weeks, closed_in = set(), Calendar._closed_in
    monkeypatch.setattr(
        Calendar, "_closed_in", lambda c, week: weeks.add(week) or closed_in(c, week)
    )
    case = open_case("years-of-work-few-minutes")
    case.play()
    case.restart()
    published = [each for each in case.loop.state.plans.work() if each]
    plan = json.loads(next(each.payload for each in published if each.topic.endswith("/plan")))
    assert (plan["beyond_horizon"], plan["unplanned"]) == (["HUGE"], ["HUGE"])
    assert [each["order"] for each in plan["operations"]] == ["NORMAL"]
    assert case.offers == {"saw": "NORMAL", "kiln": "HUGE"}
    assert len(weeks) < 10  # of the 333,000 that it spans


def test_a_gateway_that_names_one_job_starts_and_ends_the_whole_load(open_case):
    machines = {
        "saw": {"reports": False, "capacity": 2},
        "mill": {"batch": {"size": 4}},
        "deburr": {},
    }
    case = open_case("manual-station-unreported", machines=machines)
    case.play(3)
    case.wait(1300)
    case.play(1)
    assert running(case) == {("mill", "A"), ("mill", "B")}
    case.wait(1800)
    case.play()
    assert (running(case), case.offers, anomalies(case)) == (set(), {"deburr": "A"}, [])
