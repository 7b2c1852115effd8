"""Pauses, pieces, pins, refusals and presumed ends on the page."""

import re

from nextop.historian.queries.recent import read_recent
from nextop.web.views.runs import past_work
from tests.support.generators import EPOCH as T
from tests.support.untidy_floor import HOUR, NOW, REASON, run_untidy_floor


def runs(site, since=0):
    with read_recent(site.config.historian_path) as recent:
        work = past_work(recent, recent.since(since, 1000), iter)
        return sorted(
            (each.order, (each.start - T) / HOUR, (each.end - T) / HOUR, each.ending)
            for each in work
        )


def percent_done(reply):
    return int(re.search(r'<progress max="100" value="(\d+)"', reply.body.decode())[1])


def test_waiting_steps_are_listed_with_their_time_pieces_and_reasons(site):
    run_untidy_floor(site)
    assert site.get().text("marked") == (
        "Paused, pinned and declined 4 steps"
        f" PAUSED step 1 ( 0010 ) Paused on saw ( {REASON} ), 3 h left, 25 of 100 pieces good"
        " LEFT step 1 ( 0010 ) Presumed paused on weld , 3 h left"
        " PINNED step 1 ( 0010 ) Pinned to grind-1"
        " DECLINED step 1 ( 0010 ) Declined on grind-2 ( no fixture ) until 10:00"
    )
    assert "Declined on grind-2" in site.get("/machine?name=grind-2").text("marked")
    assert b'id="marked"' not in site.get("/machine?name=cnc").body


def test_a_machine_shows_the_progress_of_the_whole_step(site):
    run_untidy_floor(site)
    offered = site.get("/machine?name=saw")
    assert (percent_done(offered), "Start next 3 h left" in offered.text("task")) == (25, True)
    site.report("saw", "started", "PAUSED", ts=NOW)
    assert percent_done(site.get("/machine?name=saw")) == 25
    counted = site.get("/machine?name=cnc")
    assert (percent_done(counted), "30 of 50 pieces good, 1 scrap" in counted.text()) == (62, True)
    assert "COUNTED step 1 until 10:31 30 of 50" in site.get().text("machines")
    site.report("cnc", "progress", "COUNTED", scrap=2, ts=NOW)
    assert "2 scrap" in site.get("/machine?name=cnc").text("task")


def test_what_comes_next_skips_steps_that_were_finished_out_of_turn(site):
    run_untidy_floor(site)
    assert site.get("/machine?name=bend").text("task").endswith("Then to pack")


def test_an_order_whose_last_step_was_finished_out_of_turn_has_a_planned_end(site):
    site.order("A", ("saw", 4 * HOUR), ("mill", HOUR), ts=T)
    site.report("saw", "started", "A", 1, ts=T)
    site.report("mill", "started", "A", 2, ts=T + HOUR)
    site.report("mill", "finished", "A", 2, ts=T + 2 * HOUR)
    site.report("saw", "started", "A", 1, ts=NOW)
    assert "all are planned" in site.get().text()
    assert site.get("/machine?name=saw").text("task").endswith("Then the order is complete")


def test_each_run_of_a_paused_step_is_drawn_and_a_presumed_end_is_marked(site):
    run_untidy_floor(site)
    assert [run for run in runs(site) if run[0] in ("RESUMED", "PAUSED", "LEFT", "PRESUMED")] == [
        ("LEFT", 1, 2, "paused"),
        ("PAUSED", 0, 1, "paused"),
        ("PRESUMED", 0, 1, "presumed"),
        ("RESUMED", 0, 0.5, "paused"),
        ("RESUMED", 1.5, 1.75, "paused"),
        ("RESUMED", 2.5, 2.75, "finished"),
    ]
    chart = site.get().text("gantt")
    assert "RESUMED step 1, 07:30 to 07:45, then paused" in chart
    assert "PRESUMED step 1, 06:00 to 07:00, end presumed" in chart


def test_a_pause_is_not_utilisation(site):
    site.order("A", ("saw", 3 * HOUR), ts=T)
    for hour, event in ((0, "started"), (1, "paused"), (4, "started"), (5, "paused")):
        site.report("saw", event, "A", ts=T + hour * HOUR)
    site.report("saw", "started", "A", ts=T + 9 * HOUR)
    site.tick(T + 10 * HOUR)
    assert "mean 30% of open time" in site.get().text("utilisation")


def test_a_pause_that_is_reported_late_ends_the_run_when_it_happened(site):
    site.order("A", ("saw", 4 * HOUR), ts=T)
    site.order("B", ("saw", HOUR), ts=T)
    site.report("saw", "started", "A", ts=T)
    site.report("saw", "started", "B", ts=T + 2 * HOUR)
    assert runs(site) == [("A", 0, 2, "presumed")]
    site.report("saw", "paused", "A", ts=T + HOUR)
    assert runs(site) == [("A", 0, 1, "paused")]


def test_a_run_that_began_before_the_chart_is_still_drawn(site):
    site.order("A", ("saw", 4 * HOUR), ts=T)
    site.report("saw", "started", "A", ts=T)
    site.report("saw", "paused", "A", ts=T + 2 * HOUR)
    assert runs(site, since=T + HOUR) == [("A", 0, 2, "paused")]


def test_the_runs_of_a_renamed_machine_stay_in_its_row(open_site):
    site = open_site()
    site.order("A", ("mill", 4 * HOUR), ts=T)
    site.report("mill", "started", "A", ts=T)
    site.stop()
    site = open_site(machines={"vf2": {"aliases": ["mill"]}})
    site.report("vf2", "paused", "A", ts=T + HOUR)
    assert "A step 1, 06:00 to 07:00, then paused" in site.get("/machine?name=vf2").text("gantt")
