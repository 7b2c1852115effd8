import re

import pytest

from nextop.web.views import history
from nextop.wire.messages import Status
from tests.support.site import MONDAY

SIX = MONDAY + 6 * 3600
SHIFTS = {
    "timezone": "Europe/Berlin",
    "calendars": {"day": {"shifts": ["Mon-Fri 06:00-08:00"]}},
    "calendar": "day",
}


def titles(reply):
    return re.findall(r'<rect class="([a-z ]+)"[^>]*><title>(.*?)</title>', reply.body.decode())


def evidence(gain, hand_low):
    def over(rule, mean, low):
        return {"rule": rule, "gain": {"mean": mean, "low": low, "high": 0.5}, "replay_gain": -0.01}

    return {
        "objective": "flow_time",
        "streams": 96,
        "trained_on": {"orders": 800},
        "tested_on": {"orders": 200},
        "over_current": over("SPT", gain, 0.1),
        "over_best_hand_rule": over("EDD", 0.02, hand_low),
    }


def test_an_empty_shop_says_how_to_send_an_order_and_that_order_is_accepted(site):
    text = site.get().text()
    assert "Waiting for the first order" in text
    assert "nextop/s/orders" in text
    assert site.send("orders", re.search(r"\{.*\}", text)[0].encode())[0].status == "accepted"
    assert site.get().text("machines").startswith("saw Start next WO-1 step 1 10 min")


def test_each_machine_shows_its_state_its_work_and_its_queue_in_the_sites_time(open_site):
    site = open_site(**SHIFTS)
    for name, machine, seconds in (("A", "m1", 600), ("B", "m1", 900), ("C", "m2", 300)):
        site.order(name, (machine, seconds), ts=SIX)
    site.report("m1", "started", "A", ts=SIX)
    site.report("m3", "down", ts=SIX, until=SIX + 1800)
    site.report("m10", "down", ts=SIX)
    site.report("m10", "up", ts=SIX)
    site.scheduler.set_silent("m10", True)
    assert site.get().text("machines") == (
        "m1 Running A step 1 until 07:10 1 waiting then B"
        " m2 Start next C step 1 5 min 1 waiting"
        " m3 Down \N{EN DASH} back 07:30"
        " m10 No signal \N{EN DASH} no offers"
    )
    site.tick(SIX + 3600)
    assert "m2 Closed \N{EN DASH} opens Tue 06:00" in site.get().text("machines")


def test_the_gantt_chart_has_past_plan_closed_time_and_breakdowns(open_site):
    site = open_site(**SHIFTS)
    site.order("A", ("saw", 1200), ("mill", 1200), ("saw", 600), ts=SIX)
    site.report("saw", "started", "A", ts=SIX)
    site.report("mill", "down", ts=SIX + 300)
    site.report("mill", "up", ts=SIX + 600)
    site.report("saw", "finished", "A", ts=SIX + 1500)
    site.report("mill", "started", "A", ts=SIX + 1500)
    assert set(titles(site.get())) >= {
        ("done", "A step 1, 07:00 to 07:25"),
        ("running", "A step 2, 07:25 to 07:45"),
        ("planned", "A step 3, 07:45 to 07:55"),
        ("down", "Down, 07:05 to 07:10"),
        ("closed", "Closed, 08:00 to Tue 06:00"),
    }


def test_late_orders_come_worst_first_with_those_that_are_overdue_and_have_no_plan(site):
    site.order("fine", ("saw", 600), ts=SIX, due=SIX + 600)
    site.order("late", ("saw", 1200), ts=SIX, due=SIX + 600)
    site.order("stuck", ("mill", 60), ts=SIX, due=SIX - 7200)
    site.edit("held", "stuck")
    text = site.get().text("late")
    assert "Late by stuck held 04:00 ≥ 2 h late 06:10 20 min Not planned: 1 order" in text


def test_the_bottleneck_has_the_most_work_to_start_with_alternatives_shared(site):
    either = {"machines": {"m1": 3000, "m2": 3000}}
    steps = [either, {"machine": "oven", "duration": 1800}]
    site.send("orders", {"event": "created", "order": "A", "operations": steps, "ts": SIX})
    assert site.get().text("bottleneck").startswith("Bottleneck oven 30 min of work to start")


def test_the_share_of_offers_taken_is_shown_for_the_shop_and_each_machine(site):
    for name, seconds in (("A", 60), ("B", 120), ("C", 180)):
        site.order(name, ("saw", seconds), ts=SIX)
    for name in "ACB":
        site.report("saw", "started", name)
        site.report("saw", "finished", name)
    assert site.get().text("taken").startswith("Offers taken 66% of the last 3 starts")
    assert site.get().text("followed").endswith("saw 66% of 3")


def test_the_rule_is_explained_with_its_evidence_and_predecessors(site):
    site.order("A", ("saw", 60), ts=SIX)
    site.tick(SIX + 60)
    site.send("rule", {"version": 1, "expression": "WKR", "evidence": evidence(0.25, 0.01)})
    site.tick(SIX + 7200)
    site.send("rule", {"version": 2, "expression": "PT + 3*SL", "evidence": evidence(0.15, -0.01)})
    reply = site.get()
    for part in (
        "Rule v2 since Mon 2 Mar 2026 08:00 PT + 3*SL",
        "SL slack",
        "in simulation , not on the floor",
        "SPT +15.0% +10.0% to +50.0% -1.0%",
        "EDD +2.0% -1.0% to +50.0% no sure gain",
        "v1 SWKR: WKR 06:01 +25.0% v0 SPT: PT the start",
    ):
        assert part in reply.text("rule")
    assert "rule v1" in reply.text("work_in_progress")
    assert "rule v2" in reply.text("work_in_progress")


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (None, "None came with it"),
        ({"gain": 0.04, "test_instances": 1}, "+4.0% over the rule it challenged"),
        ("<script>trust me</script>", "<script>trust me</script>"),
        ({"over_current": [1]}, "a form that the trainer does not write"),
        (evidence(1e300, 0), "a form that the trainer does not write"),
        ({"notes": "x" * 50_000}, "a form that the trainer does not write"),
    ],
)
def test_evidence_of_any_shape_is_shown_for_what_it_is(site, given, shown):
    assert site.send("rule", {"version": 1, "expression": "PT", "evidence": given}) == []
    reply = site.get()
    assert shown in reply.text("rule")
    assert len(reply.body) < 6000


def test_refusals_and_the_links_health_are_shown(site):
    site.send("orders", b"{<i>")
    site.order("A", ("saw", -1))
    site.health.trainer = Status("up", state="waiting", detail="too little data: 3 of 300 orders")
    reply = site.get()
    assert re.search(r"duration: expected.*not JSON.*\{<i>", reply.text("refused"))
    assert "Trainer Up, waiting: too little data" in reply.text("links")
    with site.loop_lock:
        site.health.is_connected = False
    assert "no offer goes out. Offers may be out of date." in site.get().text()


def test_the_operator_sees_the_offer_and_the_queue_in_the_plans_sequence(open_site):
    site = open_site(changeover={"default": 600})
    for name, seconds, family in (("A", 60, "alu"), ("long", 900, "alu"), ("B", 300, "steel")):
        steps = [{"machine": "saw", "duration": seconds, "family": family}]
        steps.append({"machines": {"m1": 60, "m2": 90}})
        site.send("orders", {"event": "created", "order": name, "operations": steps, "ts": SIX})
    site.report("saw", "started", "A", ts=SIX)
    site.report("saw", "finished", "A", ts=SIX + 60)
    reply = site.get("/machine?name=saw")
    assert reply.text("task") == (
        "saw Station screen Start next takes 5 min B Step 1 of 2"
        " Changeover 10 min, to steel Then to m1 or m2"
    )
    assert "B step 1 5 min now long step 1 15 min 06:16" in reply.text("queue")
    assert site.get("/machine?name=nobody").status == site.get("/machine").status == 404


@pytest.mark.parametrize("now", [1, SIX, 9e10])
def test_odd_times_and_durations_still_make_a_page(open_site, now):
    site = open_site(**SHIFTS)
    site.order("instant", ("saw", 0), ts=now, due=0)
    site.order("endless", ("mill", 1e6), ts=now, due="9999-01-01T00:00:00Z")
    site.report("saw", "started", "instant")
    for path in ("/", "/machine?name=saw", "/machine?name=mill", "/metrics"):
        assert site.get(path).status == 200


def test_the_page_stays_bounded_however_many_machines_and_short_operations(site):
    steps = [{"machine": f"m{number % 250}", "duration": 1} for number in range(1000)]
    orders = [{"event": "created", "order": f"o{n}", "operations": steps} for n in range(12)]
    site.tick(SIX)
    site.send("orders", orders)
    site.order("long", ("m0", 1e7))
    reply = site.get()
    assert "the first 200 of 250 machines" in reply.text()
    assert len(titles(reply)) < 1000
    assert site.get("/machine?name=m249").status == 200


def test_an_order_with_no_planned_end_is_late_once_a_planned_step_is(site):
    site.report("mill", "down", ts=SIX)
    site.order("A", ("saw", 1800), ("mill", 60), ts=SIX, due=SIX + 600)
    site.order("B", ("lathe", 300), ("mill", 60), ts=SIX, due=SIX + 600)
    reply = site.get()
    assert "1 order, the worst first" in reply.text("late")
    assert "A no planned end 06:10 ≥ 20 min" in reply.text("late")
    assert ("planned late", "A step 1, 06:00 to 06:30, due 06:10") in titles(reply)


@pytest.mark.parametrize("builder", ["non_delay", "active"])
def test_work_that_needs_a_silent_machine_has_no_end_and_the_page_says_why(open_site, builder):
    site = open_site(dispatch={"offer_hold": 0, "builder": builder})
    site.order("A", ("saw", 1800), ts=SIX, due=SIX + 60)
    site.order("B", ("mill", 600), ("saw", 60), ts=SIX, due=SIX + 120)
    either = [{"machines": {"saw": 60, "lathe": 900}}]
    site.report("saw", "started", "A", ts=SIX)
    site.send("orders", {"event": "created", "order": "C", "operations": either, "due": SIX + 900})
    with site.loop_lock:
        site.scheduler.set_silent("saw", True)
    site.tick(SIX + 300)
    reply, own_page = site.get(), site.get("/machine?name=saw")
    assert "saw No signal A step 1 end unknown" in reply.text("machines")
    assert own_page.text("task").startswith("saw Station screen No signal end unknown A")
    assert "end unknown 1 waiting then" not in reply.text("machines")
    assert "Bottleneck lathe 15 min" in reply.text()
    assert "Down No signal" in reply.text("gantt")
    assert b"<progress" not in reply.body + own_page.body
    assert set(titles(reply)) == {
        ("running late", "A step 1, from 06:00, due 06:01"),
        ("silent", "No signal: nothing is planned here until it reports"),
        ("planned late", "B step 1, 06:05 to 06:15, due 06:02"),
        ("planned late", "C step 1, 06:05 to 06:20, due 06:15"),
    }
    late, _, _ = reply.text("late").partition(" These are the earliest")
    assert late.endswith(
        "B no planned end: no signal from saw 06:02 ≥ 13 min"
        " C 06:15 5 min"
        " A no planned end: no signal from saw 06:01 ≥ 4 min"
        " Not planned: 2 orders held, new, or behind a machine with no signal or no known return."
    )
    with site.loop_lock:
        site.scheduler.set_silent("saw", False)
    site.tick(SIX + 301)
    reply = site.get()
    assert "saw Running A step 1 until 06:30" in reply.text("machines")
    assert "no signal" not in reply.text().lower()


def test_anomalies_are_listed_while_they_are_among_the_latest_events(site, monkeypatch):
    monkeypatch.setattr(history, "MAX_ANOMALY_EVENTS", 2)
    site.order("<i>", ("saw", 60), ts=SIX)
    site.report("sav", "started", "<i>", ts=SIX, step=1)
    assert re.search(r"<i> started, .* on machines/sav/events", site.get().text("anomalies"))
    for name in "BC":
        site.order(name, ("saw", 60), ts=SIX)
    assert "None among the latest events" in site.get().text("anomalies")


def test_the_chart_has_shorter_machine_names_for_a_phone(site):
    site.order("A", ("Five axis centre no. 12", 60), ts=SIX)
    assert re.search(r'names narrow">.*?>Five …no. 12<', site.get().body.decode(), re.DOTALL)


def test_a_late_order_has_its_customer_its_part_its_due_day_and_a_link(site):
    labels = {"customer": "<Acme>", "part": "Shaft", "quantity": 1200}
    site.order("A&1", ("saw", 86400), ts=SIX, due="2026-03-02", **labels)
    reply = site.get()
    assert "Late by A&1 <Acme> 1,200 \N{MULTIPLICATION SIGN} Shaft today 6 h" in reply.text("late")
    assert b'href="order?name=A%261"' in reply.body
    reply = site.get("/machine?name=saw")
    assert "Shaft Customer <Acme> Order due today, expected late" in reply.text("task")
    assert b'href="station?name=saw">Station screen<' in reply.body


def test_a_late_assembly_names_the_part_that_comes_last_or_will_not_come(site):
    for name, seconds in (("P1", 600), ("P2", 1800), ("P3", 1200)):
        site.order(name, (f"for {name}", seconds), ts=SIX, part=f"{name} gear")
    site.order("PUMP", ("bench", 600), ts=SIX, due=SIX - 60, after=["P1", "P2", "P3"])
    assert "PUMP waits for P2 ( P2 gear , step 1 of 1) and 2 more" in site.get().text("late")
    site.edit("cancelled", "P3")
    assert "PUMP waits for P3 (cancelled) and 2 more" in site.get().text("late")
