import pytest

from nextop.mqtt.connection import Message
from tests.support.gateways import PACKML, kepware
from tests.support.generators import EPOCH as T
from tests.support.loop import created
from tests.support.untidy_floor import HOUR, NOW, REASON, run_untidy_floor


def queue_up(site, *orders):
    site.send("orders", [created(name, ("saw", s), ts=T, **more) for name, s, more in orders])


def either(name, saw, mill):
    operations = [{"machines": {"saw": saw, "mill": mill}}]
    return {"event": "created", "order": name, "operations": operations, "ts": T}


def test_a_decision_shows_each_candidates_terminals_and_score(open_site):
    site = open_site(rule="2*PT + NPT")
    site.send(
        "orders", [created("A", ("saw", 600), ("mill", 60), ts=T), created("B", ("saw", 300), ts=T)]
    )
    (account,) = site.json("explain", "--decision", 1)["accounts"]
    assert [(c["order"], c["terminals"], c["score"]) for c in account["ranking"]["candidates"]] == [
        ("B", {"PT": 300, "NPT": 0}, 600),
        ("A", {"PT": 600, "NPT": 60}, 1260),
    ]
    text = site.says("explain", "saw", "--order", "A")
    assert "saw is offered B step 1" in text
    assert "A is number 2 of 2 for saw: it scores 1260 against 600 for B" in text
    assert "2 A 1 10 min 60 s 1260" in text
    assert "NPT the next operation's duration" in text
    assert "1 2026-03-02 06:00:00 UTC saw B 1 0" in site.says("explain")


def test_a_tie_is_called_a_tie_and_a_near_one_is_not(site):
    queue_up(site, ("A", 60, {}), ("B", 60, {}), ("C", 60.000001, {}))
    assert "A ties with B" in site.says("explain", "--decision", 1)
    assert "it ties with A at 60, and a tie goes to" in site.says("explain", "B")
    assert "it scores 60.000001 against 60 for A" in site.says("explain", "C")


def test_an_expedited_order_is_not_said_to_have_the_best_score(site):
    queue_up(site, ("A", 60, {}), ("rush", 900, {"expedite": True}))
    text = site.says("explain", "--decision", 1, "--order", "A")
    assert "rush is the only expedited order" in text
    assert "A is number 2 of 2 for saw: rush is expedited" in text
    assert "has the lowest score" not in text


def test_an_order_past_max_wait_is_said_to_outrank_the_rule(open_site):
    site = open_site(dispatch={"offer_hold": 0, "max_wait": 600})
    queue_up(site, ("A", 60, {}), ("long", 900, {}))
    site.report("saw", "started", "A", 1, ts=T)
    site.order("short", ("saw", 1), ts=T + 500)
    site.report("saw", "finished", "A", 1, ts=T + 720)
    text = site.says("explain", "saw", "--order", "short")
    assert "long has waited 12 min, which reaches max_wait" in text
    assert "It has waited 12 min against 3.7 min" in text


def test_an_offer_that_is_held_is_told_from_the_rules_present_choice(open_site):
    site = open_site(dispatch={"offer_hold": 300})
    site.order("A", ("saw", 600), ts=T)
    site.order("B", ("saw", 60), ts=T + 10)
    text = site.says("explain", "saw", "--order", "B")
    assert "saw is free, and is offered A" in text
    assert "stands for 5 min (offer_hold): this one until 2026-03-02 06:05:00 UTC" in text
    assert "B is first in line" in text
    assert "A is the only order waiting for saw" in text
    assert "B has not reached the agent yet" in text


def test_an_operation_that_went_to_a_faster_machine_is_out_of_reach(site):
    site.send("orders", [either("both", 20, 10), created("own", ("saw", 50), ts=T)])
    assert site.offers == {"saw": "own", "mill": "both"}
    text = site.says("explain", "saw", "--order", "both")
    assert "own is the only order waiting for saw that is not on offer to another" in text
    assert "both is on offer to mill" in text


def test_an_order_that_is_no_candidate_is_told_why(open_site):
    site = open_site(transfer=600)
    for name in ("held", "gone", "done"):
        site.order(name, ("saw", 60), ts=T)
    site.order("later", ("saw", 60), ts=T, release=T + 7200)
    site.order("upstream", ("lathe", 60), ("saw", 60), ts=T)
    site.order("moving", ("mill", 60), ("saw", 60), ts=T)
    site.order("elsewhere", ("mill", 60), ts=T)
    site.edit("held", "held", ts=T)
    site.edit("cancelled", "gone", ts=T)
    site.report("saw", "finished", "done", 1, ts=T + 60)
    site.report("mill", "finished", "moving", 1, ts=T + 60)
    site.report("mill", "started", "elsewhere", 1, ts=T + 60)
    site.order("winner", ("saw", 60), ts=T + 60)
    ((number,),) = site.rows("SELECT seq FROM decisions WHERE order_name = 'winner'")
    site.order("future", ("saw", 1), ts=T + 120)
    site.order("backdated", ("saw", 1), ts=T)
    for order, reason in {
        "held": "held is on hold",
        "gone": "gone has been cancelled",
        "done": "done was finished at 2026-03-02 06:01:00 UTC",
        "later": "later is not released until 2026-03-02 08:00:00 UTC",
        "upstream": "upstream waits for lathe, at step 1 of 2. It comes to saw at step 2",
        "moving": "moving is in transit to saw until 2026-03-02 06:11:00 UTC",
        "elsewhere": "elsewhere is running on mill, at step 1 of 1. None of its remaining steps",
        "future": "future has not reached the agent yet",
        "backdated": "backdated has not reached the agent yet",
        "nobody": "The historian has no order nobody",
    }.items():
        text = site.says("explain", "--decision", number, "--order", order)
        assert f"{order} is not a candidate for saw. {reason}" in text


def test_a_busy_down_or_closed_machine_says_so_now_and_in_the_past(open_site):
    site = open_site(calendars={"day": {"shifts": ["Mon-Fri 06:00-14:00"]}}, calendar="day")
    queue_up(site, ("A", 60, {}), ("B", 600, {}))
    site.report("saw", "started", "B", 1, ts=T + 10)
    site.report("saw", "down", ts=T + 100, until=T + 3600)
    site.report("saw", "up", ts=T + 200)
    site.report("saw", "finished", "B", 1, ts=T + 9 * 3600)
    assert "saw is closed until 2026-03-03 06:00:00 UTC" in site.says("explain", "saw")
    busy = site.says("explain", "saw", "--at", "2026-03-02 06:01:00 UTC")
    assert "saw is busy with B step 1" in busy
    assert "The floor chose that order" in busy
    down = site.says("explain", "A", "--at", "2026-03-02T06:02")
    assert "down since 2026-03-02 06:01:40 UTC, and is expected back at 2026-03-02 07:00" in down
    assert "saw is free, and is offered A" in site.says("explain", "saw", "--at", T + 5)


def test_a_plan_that_keeps_a_machine_waiting_is_not_passed_off_as_a_score(open_site):
    site = open_site(dispatch={"offer_hold": 0, "builder": "active"})
    site.send(
        "orders",
        [created("long", ("saw", 900), ts=T), created("B", ("mill", 60), ("saw", 60), ts=T)],
    )
    assert site.offers == {"mill": "B"}
    text = site.says("explain", "saw", "--order", "long")
    assert "offered nothing. Machines follow a plan" in text
    assert "has B next on saw, to start at 2026-03-02 06:01:00 UTC. B waits for mill" in text
    assert "has long as number 2 on saw" in text
    site.order("C", ("mill", 1), ts=T + 5)
    assert "No plan of that moment is kept" in site.says("explain", "--decision", 1)


def test_an_order_that_came_between_periodic_points_waits_for_the_next_plan(open_site):
    site = open_site(reschedule={"on_event": False, "period": 600})
    site.order("A", ("saw", 900), ts=T + 1)
    site.tick(T + 600)
    site.order("B", ("saw", 60), ts=T + 610)
    assert site.offers == {"saw": "A"}
    assert "does not have this step of B, which waits for the next plan" in site.says(
        "explain", "B"
    )


def test_each_decision_is_replayed_by_the_version_0_of_its_time(site):
    queue_up(site, ("short", 60, {}), ("long", 600, {}))
    site.reconfigure(rule="LPT")
    site.send("orders", [])
    accounts = [site.json("explain", "--decision", n)["accounts"][0] for n in (1, 2)]
    assert [(a["ranking"]["expression"], a["ranking"]["winner"]) for a in accounts] == [
        ("PT", "short"),
        ("-PT", "long"),
    ]


def test_a_replay_under_a_changed_configuration_admits_that_it_disagrees(open_site):
    site = open_site(dispatch={"offer_hold": 0, "max_wait": 100})
    site.order("old", ("saw", 600), ts=T)
    site.order("new", ("saw", 60), ts=T + 50)
    site.tick(T + 110)
    site.order("other", ("mill", 1), ts=T + 110)
    ((number,),) = site.rows("SELECT max(seq) FROM decisions WHERE order_name = 'old'")
    site.edit_file(dispatch={"offer_hold": 0})
    text = site.says("explain", "--decision", number)
    assert "The agent's are used here" in text
    assert "reaches max_wait" in text
    site.reconfigure()
    assert site.json("explain", "--decision", number)["accounts"][0]["agrees"] is False
    assert "The replay disagrees with the record" in site.says("explain", "--decision", number)


def test_a_decision_from_trimmed_history_is_shown_but_not_made_up(site, monkeypatch):
    monkeypatch.setattr("nextop.historian.tables.event_log.CHECKPOINT_EVERY", 1)
    site.order("A", ("saw", 60), ts=T)
    for second in range(1, 5):
        site.tick(T + second)
    site.order("B", ("saw", 6), ts=T + 10)
    site.historian.sql.execute("DELETE FROM events WHERE seq <= 5")
    site.historian.commit()
    assert "saw is offered A step 1. It cannot be replayed" in site.says("explain", "--decision", 1)
    assert "B has the lowest score" in site.says("explain", "--decision", 2)
    assert "cannot go back to" in site.run("explain", "saw", "--at", T + 3).stderr


def test_a_long_queue_shows_its_head_and_the_order_asked_about(site):
    queue_up(site, *((f"WO-{n}", 1 + n, {}) for n in range(300)))
    text = site.run("explain", "saw", "--order", "WO-250").stdout
    assert len(text.splitlines()) < 30
    assert "251  WO-250" in text
    assert "and 291 more" in text
    assert "WO-299" in site.says("explain", "saw", "--all")


def test_offers_are_not_passed_off_as_live_without_an_agent(site):
    site.order("A", ("saw", 60), ts=T)
    assert site.json("explain", "saw")["notes"] == []
    site.close()
    assert "No agent is running" in site.says("explain", "saw")


def test_a_name_cannot_steer_the_terminal(site):
    site.order("A\u202eB", ("saw", 60), ts=T)
    text = site.says("explain", "saw", "--order", "\x1b[2J") + site.says("explain")
    assert text.isprintable()
    assert r"A\u202eB" in text


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        (["--machine", "sav"], "no machine 'sav' (did you mean saw?)"),
        (["--order", "WO-l"], "no order 'WO-l' (did you mean WO-1?)"),
        (["Saw"], "no machine or order 'Saw' (did you mean saw?)"),
        (["500"], "use --decision 500"),
        (["saw", "--at", "yesterday"], "14:30 for today"),
        (["--decision", 10**30], "the historian holds 1 to 1"),
        (["--decision", 1, "--at", T], "has its own machine and time"),
        (["saw", "--at", "noon"], "--at: 'noon' is not an ISO 8601 time"),
        (["saw", "--at", T - 5], "no event that early"),
        (["saw", "--at", T + 5], "is after the shop's time"),
    ],
)
def test_a_question_without_an_answer_is_refused_with_the_reason(site, question, complaint):
    site.order("WO-1", ("saw", 60), ts=T)
    result = site.run("explain", *question, "--json")
    assert (result.exit_code > 0, result.stdout) == (True, "")
    assert complaint in result.stderr


@pytest.mark.parametrize("builder", ["non_delay", "active"])
def test_a_silent_machine_is_named_as_the_reason(site, builder):
    gateway = {"format": "kepware", "topic": "gw", "machines": {"mill": PACKML}}
    site.reconfigure(gateways=[gateway], dispatch={"builder": builder})
    site.order("A", ("mill", 60), ts=T)
    site.tick(T + 5)
    site.turn(Message("gw", kepware(("state", ...))))
    for name in ("mill", "A"):
        answer = site.says("explain", name)
        assert "mill is silent: its gateway sends no usable data. It gets no offer" in answer
        assert "waits for the next plan" not in answer


def test_an_order_is_explained_with_its_pauses_pieces_and_presumptions(site):
    run_untidy_floor(site)
    step = "step 1 (operation 0010)"
    for order, *sentences in (
        ("PAUSED", f"paused on saw (reason: '{REASON}'), with 3 h left and 25 of 100 pieces good."),
        ("COUNTED", "at step 1 of 1 (operation 0010)", "has 30 of 50 pieces good, 1 scrap so far."),
        ("LEFT", "only presumed to be paused on weld", "a `finished` for the step overrules it"),
        ("PRESUMED", f"{step} is only presumed to have finished.", "opens it again"),
        ("SKIPPED", f"{step} is only presumed to have been skipped", "opens it again"),
        ("SHORT", f"{step} finished short, with 40 of 100 pieces good, 2 scrap"),
        ("ODD", f"{step} took an implausible time"),
        ("AHEAD", "step 2 (operation 0020) is finished already.", "because of a machine's report"),
        ("CLOSED", "It was closed at 2026-03-02 09:00:00 UTC"),
        ("REOPENED", f"It was reopened at 2026-03-02 09:00:00 UTC, from {step}."),
    ):
        text = site.says("explain", order)
        assert [text.count(each) for each in sentences] == [1] * len(sentences), text
    assert "presumed" not in site.says("explain", "SOUND")
    assert "presumed" not in site.says("explain", "PRESUMED", "--at", T + HOUR / 2)
    assert "reopened" not in site.says("explain", "REOPENED", "--at", NOW - 60)


def test_a_pin_is_not_called_expediting(site):
    run_untidy_floor(site)
    text = site.says("explain", "grind-1", "--order", "URGENT")
    assert "PINNED is pinned to grind-1, and a pin outranks expediting and the rule." in text
    assert "URGENT is number 2 of 3 for grind-1: PINNED is pinned there" in text
    first = site.json("explain", "grind-1")["accounts"][0]["ranking"]["candidates"][0]
    fields = ("ground", "pinned", "expedited", "operation", "seconds_left")
    assert [first[name] for name in fields] == ["pinned", True, False, "0010", 2 * HOUR]


def test_a_machine_with_no_offer_names_the_pins_and_refusals_that_keep_work_from_it(site):
    run_untidy_floor(site)
    text = site.says("explain", "grind-2", "--order", "PINNED")
    assert "is pinned to grind-1, so no other machine gets it." in text
    assert "declined on grind-2 until 2026-03-02 10:00:00 UTC (reason: 'no fixture')." in text
    assert "None of its remaining steps" not in text


def test_a_step_that_its_only_machine_has_declined_is_not_in_transit_and_comes_back(site):
    site.order("A", ("saw", 60), ts=T)
    site.report("saw", "declined", "A", ts=T, until=T + 600)
    assert "which no machine takes until 2026-03-02 06:10:00 UTC" in site.says("explain", "A")
    site.tick(T + 700)
    (account,) = site.json("explain", "--decision", 2)["accounts"]
    assert (account["agrees"], account["reasons"]) == (
        True,
        ["A is the only order waiting for saw."],
    )
