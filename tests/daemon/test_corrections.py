"""Pauses, pieces, presumptions that are overruled, and a supervisor's corrections."""

import pytest

HOUR = 3600
EITHER = [{"machines": {"fast": 600, "slow": 900}}]


def steps(loop, order, columns="status"):
    rows = loop.rows(f"SELECT {columns} FROM operations WHERE order_name = '{order}' ORDER BY step")
    return rows if "," in columns else [value for (value,) in rows]


def time_left(loop, order):
    return loop.scheduler.shop.jobs[order].current.modes[0].duration


def report_a_finish(loop, machine):
    loop.order(f"earlier on {machine}", (machine, 60), ts=0)
    loop.report(machine, "finished", f"earlier on {machine}", ts=0)


def interrupt_long_by_rush(loop, at):
    loop.order("LONG", ("mill", 4 * HOUR), ("grind", 600), ts=0)
    loop.order("RUSH", ("mill", 600), ts=0)
    loop.report("mill", "started", "LONG", ts=0)
    return loop.report("mill", "started", "RUSH", ts=at)


def test_a_step_left_early_is_paused_on_a_machine_that_reports_its_finishes(loop):
    report_a_finish(loop, "mill")
    loop.restart()
    result = interrupt_long_by_rush(loop, HOUR)
    assert result.reason == "step 1 of 'LONG' was left early, and is taken as paused"
    assert steps(loop, "LONG", "status, presumed_at")[0] == ("paused", HOUR)
    assert (time_left(loop, "LONG"), loop.offers) == (3 * HOUR, {})


def test_a_finish_that_comes_late_overrules_a_presumed_pause(loop):
    report_a_finish(loop, "mill")
    interrupt_long_by_rush(loop, HOUR)
    assert loop.report("mill", "finished", "LONG", 1, ts=HOUR - 60).status == "accepted"
    assert (steps(loop, "LONG", "status, presumed_at")[0], loop.offers) == (
        ("finished", None),
        {"grind": "LONG"},
    )
    assert loop.scheduler.shop.jobs["RUSH"].is_running_on("mill")


def test_a_step_left_near_its_end_is_presumed_finished_even_there(loop):
    report_a_finish(loop, "mill")
    interrupt_long_by_rush(loop, 3 * HOUR)
    assert steps(loop, "LONG", "status, presumed_at")[0] == ("finished", 3 * HOUR)


def test_a_sender_of_starts_alone_has_each_step_finished_by_the_next(loop):
    for name in "ABCD":
        loop.order(name, ("saw", HOUR), ts=0)
    for name in "ABCD":
        loop.report("saw", "started", name, ts=0)
    assert list(loop.scheduler.shop.jobs) == ["D"]
    assert loop.rows("SELECT * FROM timings") == []


@pytest.mark.parametrize("step", [1, None])
def test_a_restart_overrules_a_presumed_finish_and_keeps_the_progress(loop, step):
    interrupt_long_by_rush(loop, HOUR)
    assert loop.offers == {"grind": "LONG"}
    loop.report("mill", "finished", "RUSH", ts=HOUR + 600)
    result = loop.report("mill", "started", "LONG", step, ts=2 * HOUR)
    assert result.reason == "step 1 was only presumed to be over, and is open again"
    loop.restart()
    assert (loop.offers, loop.scheduler.shop.machines["mill"].busy_until) == ({}, 5 * HOUR)
    assert steps(loop, "LONG", "status, started, resumed, presumed_at")[0] == (
        "running",
        0,
        2 * HOUR,
        None,
    )


def test_a_repeat_of_the_first_start_overrules_nothing(loop):
    interrupt_long_by_rush(loop, HOUR)
    assert loop.report("mill", "started", "LONG", 1, ts=0).status == "duplicate"
    assert loop.offers == {"grind": "LONG"}


def test_an_order_closed_by_a_presumption_opens_again(open_loop):
    loop = open_loop(dispatch={"give_up_after": HOUR})
    loop.order("A", ("saw", 600), ts=0)
    loop.report("saw", "started", "A", ts=0)
    loop.tick(2 * HOUR)
    assert loop.rows("SELECT status FROM orders") == [("finished",)]
    loop.report("saw", "progress", "A", quantity=5, ts=3 * HOUR)
    assert loop.rows("SELECT status, completed FROM orders") == [("open", None)]
    assert loop.scheduler.shop.jobs["A"].is_running_on("saw")


def test_a_step_that_was_done_out_of_turn_is_not_done_again(loop):
    loop.order("A", ("saw", 600), ("mill", 600), ("drill", 600), ts=0)
    loop.report("mill", "started", "A", 2, ts=0)
    loop.report("mill", "finished", "A", 2, ts=600)
    loop.report("saw", "started", "A", 1, ts=700)
    loop.restart()
    assert (steps(loop, "A"), loop.offers) == (["running", "finished", "unstarted"], {})
    loop.report("saw", "finished", "A", 1, ts=1300)
    assert loop.offers == {"drill": "A"}


def test_a_job_that_was_mistyped_for_seconds_goes_back_to_where_it_was(loop):
    loop.order("118", ("saw", HOUR), ("mill", HOUR), ("inspect", 600), ts=0)
    loop.order("181", ("inspect", 600), ts=0)
    loop.report("saw", "started", "118", ts=0)
    loop.report("inspect", "started", "118", ts=900)
    loop.report("inspect", "started", "181", ts=903)
    assert steps(loop, "118") == ["running", "unstarted", "unstarted"]
    assert (loop.scheduler.shop.machines["saw"].busy_until, loop.offers) == (HOUR, {})


def test_a_count_corrects_the_expected_end_and_the_run_still_teaches(loop):
    loop.order("A", ("saw", 6000), quantity=100, ts=0)
    loop.report("saw", "started", "A", ts=0)
    loop.report("saw", "progress", "A", quantity=18, scrap=2, ts=3000)
    loop.restart()
    assert loop.scheduler.shop.machines["saw"].busy_until == 3000 + 4800
    assert steps(loop, "A", "good, scrap") == [(18, 2)]
    assert loop.report("saw", "finished", "A", quantity=97, scrap=3, ts=9000).reason is None
    assert loop.rows("SELECT planned, actual FROM timings") == [(6000, 9000)]


def test_pieces_say_what_a_paused_step_has_left_on_every_machine(loop):
    loop.edit("created", "A", operations=EITHER, quantity=10, ts=0)
    loop.report("fast", "started", "A", ts=0)
    loop.report("fast", "paused", "A", quantity=8, reason="tool broke", ts=60)
    assert loop.scheduler.shop.jobs["A"].current.durations == {"fast": 120, "slow": 180}
    assert loop.report("fast", "paused", "A", quantity=8, ts=60).status == "duplicate"


def test_an_implausible_run_teaches_nothing(loop):
    loop.order("A", ("saw", 9000), ts=0)
    loop.report("saw", "started", "A", ts=0)
    loop.report("saw", "finished", "A", ts=2)
    assert (loop.rows("SELECT * FROM timings"), steps(loop, "A", "implausible")) == ([], [1])


def test_rework_does_not_take_a_paused_steps_progress(loop):
    loop.order("A", ("saw", 1000), ts=0)
    loop.report("saw", "started", "A", ts=0)
    loop.report("saw", "paused", "A", ts=400)
    loop.edit("rework", "A", operations=[{"machine": "saw", "duration": 50}])
    assert [each.modes[0].duration for each in loop.scheduler.shop.jobs["A"].operations] == [
        50,
        600,
    ]
    assert steps(loop, "A") == ["unstarted", "paused"]


@pytest.mark.parametrize("builder", ["non_delay", "active"])
def test_a_declined_step_goes_to_another_machine_and_waits_if_all_decline(open_loop, builder):
    loop = open_loop(dispatch={"builder": builder}, reschedule={"drift": None})
    loop.edit("created", "A", operations=EITHER, ts=0)
    loop.report("fast", "declined", "A", until=1000, ts=10)
    assert loop.offers == {"slow": "A"}
    loop.report("slow", "declined", "A", ts=20)
    assert loop.offers == {}
    loop.tick(1000)
    assert loop.offers == {"fast": "A"}


def test_an_offer_that_is_ignored_for_long_goes_to_a_machine_that_is_idle(loop):
    loop.edit("created", "A", operations=EITHER, ts=0)
    loop.order("B", ("saw", 60), ts=0)
    loop.tick(1799)
    assert loop.offers == {"fast": "A", "saw": "B"}
    loop.tick(1800)
    assert loop.offers == {"slow": "A", "saw": "B"}
    assert loop.report("fast", "started", "A", ts=1900).reason is None


def test_a_pin_moves_the_step_to_its_machine_at_once_until_it_is_lifted(open_loop):
    loop = open_loop(reschedule={"on_event": False, "period": 100})
    loop.edit("created", "A", operations=EITHER, ts=100)
    loop.edit("pinned", "A", machine="slow", ts=101)
    loop.restart()
    assert (loop.offers, steps(loop, "A", "pinned")) == ({"slow": "A"}, ["slow"])
    assert loop.edit("pinned", "A", machine="saw").reason.startswith("machine: 'A' has no step")
    assert [loop.edit("unpinned", "A").status for _ in range(2)] == ["accepted", "duplicate"]
    assert list(loop.scheduler.shop.jobs["A"].current.durations) == ["fast", "slow"]


def test_closed_ends_an_order_for_good_and_frees_its_machine(loop):
    interrupt_long_by_rush(loop, HOUR)
    loop.order("NEXT", ("mill", 60), ts=HOUR)
    loop.edit("closed", "RUSH")
    loop.edit("closed", "LONG")
    assert (loop.offers, steps(loop, "LONG")) == ({"mill": "NEXT"}, ["finished", "skipped"])
    loop.report("mill", "started", "LONG", 1, ts=2 * HOUR)
    assert loop.rows("SELECT name FROM orders WHERE status = 'open'") == [("NEXT",)]


@pytest.mark.parametrize(("step", "machine"), [(1, "saw"), (None, "mill")])
def test_a_finished_order_is_reopened_from_the_given_step_or_else_its_last(loop, step, machine):
    loop.order("A", ("saw", 60), ("mill", 60), ts=0)
    loop.report("saw", "finished", "A", ts=60)
    loop.report("mill", "finished", "A", ts=120)
    loop.edit("reopened", "A", step=step)
    loop.restart()
    assert (loop.offers, time_left(loop, "A")) == ({machine: "A"}, 60)
    assert loop.edit("reopened", "A", step=step).status == "duplicate"


def test_a_cancelled_order_that_still_runs_is_reopened_in_place(loop):
    loop.order("A", ("saw", 60), ("mill", 60), ts=0)
    loop.report("saw", "started", "A", ts=0)
    loop.edit("cancelled", "A")
    loop.edit("reopened", "A")
    loop.report("saw", "finished", "A", ts=60)
    assert loop.offers == {"mill": "A"}


def test_a_late_report_without_a_step_is_about_the_visit_of_its_time(loop):
    loop.order("A", ("mill", HOUR), ("wash", 600), ("mill", HOUR), ts=0)
    loop.report("mill", "finished", "A", ts=HOUR)
    loop.report("wash", "finished", "A", ts=HOUR + 600)
    loop.report("mill", "started", "A", ts=10)
    assert steps(loop, "A", "status, started")[::2] == [("finished", 10), ("unstarted", None)]
    assert loop.offers == {"mill": "A"}


def test_a_hold_outlasts_a_finish_that_was_only_presumed(loop):
    loop.order("A", ("mill", 4 * HOUR), ts=0)
    loop.order("B", ("mill", 600), ts=0)
    loop.report("mill", "started", "A", ts=0)
    loop.edit("held", "A", ts=60)
    loop.report("mill", "started", "B", ts=HOUR)
    loop.report("mill", "paused", "A", ts=HOUR - 5)
    loop.report("mill", "finished", "B", ts=2 * HOUR)
    assert (loop.scheduler.shop.jobs["A"].is_held, loop.offers) == (True, {})


def test_an_order_that_is_cancelled_after_a_presumed_finish_does_not_come_back(loop):
    loop.order("A", ("mill", 4 * HOUR), ts=0)
    loop.order("B", ("mill", 600), ts=0)
    loop.report("mill", "started", "A", ts=0)
    loop.report("mill", "started", "B", ts=HOUR)
    assert loop.edit("cancelled", "A", ts=HOUR + 9).status == "accepted"
    loop.report("mill", "paused", "A", ts=HOUR - 5)
    assert list(loop.scheduler.shop.jobs) == ["B"]


def test_a_step_with_few_of_its_pieces_counted_is_paused_by_the_next_start(loop):
    loop.order("A", ("mill", 1000), quantity=100, ts=0)
    loop.order("B", ("mill", 600), ts=0)
    loop.report("mill", "started", "A", ts=0)
    loop.report("mill", "progress", "A", quantity=10, ts=100)
    loop.report("mill", "started", "B", ts=100)
    assert (steps(loop, "A"), time_left(loop, "A")) == (["paused"], 900)


@pytest.mark.parametrize("route", [{}, {"operations": [{"machine": "mill", "duration": 1000}]}])
def test_a_new_quantity_changes_the_share_that_the_counted_pieces_leave(loop, route):
    loop.order("A", ("mill", 1000), quantity=100, ts=0)
    loop.report("mill", "paused", "A", quantity=40, ts=400)
    assert loop.edit("updated", "A", quantity=50, ts=500, **route).status == "accepted"
    assert time_left(loop, "A") == 200
