"""The supervisor's pages and the dispatch lists, through their forms."""

import pytest

from tests.support.site import MONDAY
from tests.support.visitor import Visitor, order_page, station

HOUR, SEVEN = 3600, MONDAY + 7 * 3600
A = order_page("A")


@pytest.fixture
def site(open_site):
    site = open_site(
        web={"port": 0, "actions": True},
        machines={name: {} for name in ("saw", "mill", "lathe")},
        operators={"op-1": {"machines": ["lathe"]}},
    )
    details = {"quantity": 10, "part": "Shaft", "customer": "North Works", "due": "2026-03-02"}
    site.order("A", ("saw", HOUR), ("mill", 20 * HOUR), ts=SEVEN, **details)
    site.order("B", ("saw", HOUR / 2))
    return site


@pytest.fixture
def lead(site):
    return Visitor(site.address)


def test_an_order_is_found_and_shows_its_route_wait_and_history(site, lead):
    for words in ("a", "SHAFT", "north w"):
        assert "Shaft for North Works today waits for saw" in site.get(
            f"/orders?q={words.replace(' ', '+')}"
        ).text("found")
    assert "No order has that" in site.get("/orders?q=%25").text("found")
    assert "It is number 2 of 2 in the queue of saw." in site.get(A).text("order")
    lead.press(station("saw"), "Run this: A")
    site.tick(SEVEN + 600)
    lead.press(station("saw"), "Pause", quantity="4", reason="<b>No bar</b>")
    page = site.get(A)
    assert "Paused from 07:00 planned" in page.text("route")
    assert "4 of 10 pieces good" in page.text("route")
    assert "07:10 Paused step 1 on saw: 4 good, “<b>No bar</b>” local" in page.text("history")
    assert site.get(order_page("Z")).status == 404


def test_each_change_to_an_order_is_one_press(site, lead):
    def press(label, **typed):
        assert lead.press(A, label, **typed)["status"] == "accepted"
        return site.scheduler.shop.jobs.get("A")

    press("Expedite")
    assert (site.offers, "Why: It is expedited" in site.get(station("saw")).text()) == (
        {"saw": "A"},
        True,
    )
    assert (press("Hold").is_held, press("Resume").is_held) == (True, False)
    assert not press("Normal priority").order.expedite
    assert (press("Pin").current.progress.pinned, press("Unpin").current.progress.pinned) == (
        "saw",
        None,
    )
    assert press("Set due date", day="2026-03-04").order.due == MONDAY + 72 * HOUR
    assert press("Set due date", day="2026-03-04", time="14:30").order.due == MONDAY + 62.5 * HOUR
    for label in ("Close", "Cancel order"):
        assert (press(label), press("Reopen").current.number) == (None, 1)
    assert (
        lead.press("/orders", "Absent", until="2026-03-03T06:00")["text"]
        == "Marked op-1 as absent."
    )
    assert "op-1 absent until Tue 06:00" in site.get("/orders").text("operators")
    lead.press("/orders", "Present")
    assert site.scheduler.shop.staff.operators["op-1"].absent_until == 0


@pytest.mark.parametrize(
    ("reports", "doubt", "mend", "status"),
    [
        ("mill started", "step 1 on saw was passed over", "It was done", "finished"),
        ("mill started", "step 1 on saw was passed over", "It is still to do", "unstarted"),
        ("saw started, saw finished 6", "only 6 of 10 pieces", "All were made", "finished"),
        ("saw started, saw finished 6", "only 6 of 10 pieces", "Make the rest", "paused"),
        ("saw progress 2, saw other", "is taken as paused", "It is paused", "paused"),
        ("saw progress 2, saw other", "is taken as paused", "It was done", "finished"),
        ("lathe started", "does not list that machine", "It was never started", "unstarted"),
        ("saw started, - held", "but it is on hold", "Lift the hold", "running"),
        ("saw started, - cancelled", "but it is cancelled", "Reopen it", "running"),
        ("saw started, - wait", "over its time", "It was done", "finished"),
        ("- part", "never heard of", "Stop waiting for it", "unstarted"),
    ],
)
def test_a_doubt_comes_with_the_press_that_settles_it(site, lead, reports, doubt, mend, status):
    for machine, event, *pieces in map(str.split, reports.split(", ")):
        site.tick(site.scheduler.shop.now + (3 * HOUR if event == "wait" else 600))
        if event == "other":
            site.report(machine, "started", "B")
        elif event == "part":
            site.edit("updated", "A", after=["P-404"])
        elif machine != "-":
            site.report(machine, event, "A", quantity=int(pieces[0]) if pieces else None)
        elif event != "wait":
            site.edit(event, "A")
    assert doubt in site.get("/orders").text("doubts")
    assert doubt in site.get(A).text("doubts")
    assert lead.press("/orders", mend)["status"] == "accepted"
    assert "Nothing, among" in site.get("/orders").text("doubts")
    with site.loop_lock:
        assert site.historian.orders.steps_of("A")[0].status == status


@pytest.mark.parametrize(
    ("label", "typed", "reason"),
    [
        ("Finish", {"quantity": "ten"}, "Pieces: 'ten' is not a plain number"),
        ("Finish", {"quantity": "1,000"}, "Pieces: '1,000' is not a plain number"),
        ("Pause", {"scrap": "-1"}, "Scrap: '-1' is not"),
        ("Count", {}, "Fill in Pieces or Scrap"),
        ("Run this: B", {"quantity": "4"}, "Pieces are filled in"),
        ("Go", {"code": " "}, "Scan or type"),
    ],
)
def test_a_mistyped_field_is_named_and_nothing_is_recorded(site, lead, label, typed, reason):
    site.report("saw", "started", "A")
    answer = lead.press(station("saw"), label, **typed)
    assert (answer["status"], reason in answer["text"]) == ("rejected", True)
    assert site.scheduler.shop.jobs["A"].current.running_on == "saw"


def test_a_correction_is_not_the_stations_last_action_and_keeps_a_finishs_time(site, lead):
    lead.press(station("saw"), "Run this: A")
    site.tick(SEVEN + HOUR)
    assert "only 10 are ordered" in lead.press(station("saw"), "Finish", quantity="100")["text"]
    site.tick(SEVEN + 2 * HOUR)
    answer = lead.press(A, "Set the pieces", quantity="10")
    assert (answer["text"], answer["has_remark"]) == ("Saved the count for step 1 of A.", False)
    assert "from 07:00 until 08:00 · 10 of 10" in site.get(A).text("route")
    assert "Last: Finished A" in site.get(station("saw")).text()


def test_an_order_that_was_closed_by_mistake_goes_on_where_it_stopped(site, lead):
    site.report("saw", "paused", "A", quantity=6)
    for label in ("Close", "Reopen"):
        lead.press(A, label)
    assert "24 min left · 6 of 10" in site.get(A).text("route")


def test_skipped_jobs_stay_listed_and_undo_brings_the_offer_back(open_site):
    site = open_site(web={"port": 0, "actions": True}, site="t", dispatch={"offer_hold": 300})
    site.order("A", ("saw", 60), ts=SEVEN, due="2026-02-28")
    site.order("B", ("saw", 120))
    operator, saw = Visitor(site.address), station("saw")
    for label in ("Skip", "Undo"):
        operator.press(saw, label)
    assert "A Step 1 of 1 · due 28 Feb, overdue" in site.get(saw).text("job")
    for _ in "AB":
        operator.press(saw, "Skip")
    assert site.get(saw).text("waiting").count("skipped until 08:00") == 2
    assert operator.press(saw, "Run this: A")["status"] == "accepted"


def test_a_dispatch_list_has_the_steps_that_touch_its_day(site):
    def listed(query):
        text = site.get(f"/dispatch{query}").text()
        return [each for each in ("07:00 B", "07:30 A", "08:30 A") if each in text]

    assert listed("") == ["07:00 B", "07:30 A", "08:30 A"]
    assert listed("?machine=mill") == listed("?day=2026-03-03") == ["08:30 A"]
    assert listed("?day=2026-03-04") == []
    assert site.get("/dispatch?day=soon").status == 404
