"""The cases about machines' own reports, and about what a supervisor does."""

from tests.support.cases import SIX

HOUR = 3600


def test_a_paused_job_keeps_its_progress_and_resumes_after_the_rush_job(open_case):
    case = open_case("pause-for-rush-job")
    case.play(4)
    assert (case.offers, case.statuses("LONG")) == ({"mill": "RUSH"}, ["paused", "unstarted"])
    assert case.scheduler.shop.jobs["LONG"].current.durations == {"mill": 3 * HOUR}
    case.play(4)
    assert case.offers == {"mill": "LONG"}
    case.restart()
    assert case.play(1).status == "accepted"
    assert case.scheduler.shop.machines["mill"].busy_until == SIX + 82 * 60 + 3 * HOUR
    case.play(1)
    assert case.offers == {}
    case.play()
    assert case.offers == {"mill": "NEXT", "grind": "LONG"}
    assert case.rows("SELECT planned, actual FROM timings") == [(1200, 1200), (14400, 14280)]
    assert case.rows("SELECT anomaly FROM events WHERE anomaly IS NOT NULL") == []


def test_a_short_finish_is_flagged_and_a_restart_goes_on_with_the_rest(open_case):
    case = open_case("partial-quantity")
    assert case.play(3).reason == "only 40 of 100 pieces are good"
    assert case.offers == {"lathe": "A"}
    assert case.play(1).reason == "step 1 had finished short, and is open again"
    assert (case.offers, case.statuses("A")) == ({}, ["running", "unstarted"])
    assert case.scheduler.shop.machines["saw"].busy_until == SIX + HOUR + 60 * 60
    assert case.play().reason == "the step was already running"
    assert case.report("saw", "finished", "A", quantity=100, ts=SIX + 2 * HOUR).reason is None
    assert (case.offers, case.rows("SELECT * FROM timings")) == ({"lathe": "A"}, [])


def test_an_order_may_arrive_half_done(open_case):
    case = open_case("half-done-orders")
    case.play(1)
    assert case.offers == {"lathe": "B"}
    assert (case.play().reason, case.statuses("B")) == (None, ["finished", "running"])


def test_a_cancelled_order_is_opened_again_by_reopened(open_case):
    case = open_case("cancelled-then-reopened")
    case.play(2)
    assert case.offers == {}
    assert case.edit("reopened", "A").status == "accepted"
    assert (case.offers, case.rows("SELECT status FROM orders")) == ({"saw": "A"}, [("open",)])


def test_a_declined_offer_gives_way_to_the_next_best_for_a_working_hour(open_case):
    case = open_case("operator-cannot-run-offer")
    case.play(3)
    assert case.offers == {"mill": "HARD"}
    case.play(1)
    case.restart()
    case.play(1)
    assert case.offers == {"mill": "EASY"}
    case.play(2)
    assert case.offers == {"mill": "HARD"}


def test_a_report_with_no_step_is_taken_with_an_anomaly(open_case):
    case = open_case("stepless-report-refused")
    assert (case.play(3).reason, case.statuses("A")) == (
        "step 1 was skipped",
        ["skipped", "running"],
    )
    assert case.play().reason == "the route does not list this machine for the step"
    assert case.scheduler.shop.jobs["B"].is_running_on("bandsaw")


def test_an_expedite_replaces_a_standing_offer(open_case):
    case = open_case("expedite-vs-standing-offer")
    case.play(2)
    assert case.offers == {"saw": "A"}
    case.play(1)
    assert case.offers == {"saw": "B"}
    assert (case.play().status, case.offers) == ("accepted", {"saw": "B"})


def test_a_pin_replaces_a_standing_offer_even_of_an_expedited_order(open_case):
    case = open_case("expedite-vs-standing-offer")
    case.play(3)
    case.edit("pinned", "A", machine="saw")
    assert case.offers == {"saw": "A"}
