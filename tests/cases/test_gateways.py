"""The cases about machines whose reports come from PLC tags."""

import pytest
import yaml

from tests.support.cases import CASES


@pytest.fixture
def open_with_keys(open_case):
    def opened(name, **keys):
        gateways = yaml.safe_load((CASES / f"{name}.yaml").read_text())["gateways"]
        gateways[0]["machines"]["cnc"] |= keys
        return open_case(name, gateways=gateways)

    return opened


def good(case, order):
    return case.rows(f"SELECT good FROM operations WHERE order_name = '{order}' AND step = 1")[0][0]


def suggests_cycle_piece(case):
    detail = case.health.problems["cycles of cnc"].detail
    return "'cnc'" in detail and "`cycle: piece`" in detail


def test_with_cycle_piece_a_lot_runs_on_after_its_first_parts(open_with_keys):
    case = open_with_keys("cnc-cycle-per-piece", cycle="piece")
    case.play()
    assert (case.statuses("A"), good(case, "A")) == (["running", "unstarted"], 2)
    assert (case.offers, case.health.problems) == ({}, {})
    assert [result.reason for result in case.results if result.reason] == []


def test_without_it_the_second_cycle_takes_the_finish_back(open_case):
    case = open_case("cnc-cycle-per-piece")
    assert "presumed finished" in case.play(6).reason
    case.restart()
    case.play()
    assert any("is open again" in (result.reason or "") for result in case.results)
    assert (case.statuses("A"), good(case, "A")) == (["running", "unstarted"], 2)
    assert case.offers == {}
    assert suggests_cycle_piece(case)


def test_part_cycles_with_no_job_tag_are_flagged(open_case):
    case = open_case("cnc-cycle-no-job-tag")
    case.play()
    query = "SELECT presumed_at IS NOT NULL FROM operations"
    assert case.rows(query) == [(1,)] * 3
    assert case.rows("SELECT count(anomaly) FROM events WHERE kind = 'finished'") == [(3,)]
    assert suggests_cycle_piece(case)


def test_with_cycle_piece_they_are_pieces_of_one_order(open_with_keys):
    case = open_with_keys("cnc-cycle-no-job-tag", cycle="piece")
    case.play()
    assert [case.statuses(name) for name in "ABC"] == [["running"], ["unstarted"], ["unstarted"]]
    assert (good(case, "A"), list(case.health.problems)) == (3, ["quantity on cnc"])


def test_part_cycles_teach_no_durations(open_case):
    case = open_case("cnc-cycle-poisons-durations", correct_durations=True)
    case.play()
    assert case.rows("SELECT * FROM timings") == []
    assert case.scheduler.shop.jobs["D"].current.durations == {"cnc": 9000}


def test_a_job_that_is_mistyped_for_three_seconds_stays_open(open_case):
    case = open_case("wrong-job-in-plc-tag")
    case.play(5)
    assert (case.offers, case.statuses("118")) == ({"saw": "118"}, ["unstarted"] * 3)
    assert case.play().status == "accepted"
    assert case.statuses("118") == ["running", "unstarted", "unstarted"]
    assert case.statuses("181") == ["running"]


def test_a_buffered_finish_does_not_finish_the_next_job(open_case):
    case = open_case("gateway-replay-finishes-wrong-job")
    case.play()
    assert (case.statuses("A"), case.statuses("B")) == (["finished"], ["running", "unstarted"])
    assert case.rows("SELECT * FROM operations WHERE finished < started") == []


def test_a_counter_that_jumps_and_comes_back_finishes_nothing(open_case):
    case = open_case("counter-glitch")
    case.play()
    assert (case.statuses("A"), case.offers) == (["running", "unstarted"], {})
    assert "from 310 to 777777" in case.health.problems["reading cnc"].detail


def test_the_last_of_several_short_jobs_is_not_lost(open_case):
    case = open_case("short-ops-job-tag-only")
    case.play()
    assert ([case.statuses(name) for name in "ABCD"], case.offers) == ([["finished"]] * 4, {})
