"""The cases about an ERP's view of orders: part routes, statuses, reused numbers and due dates."""

import json
import random

import pytest

from nextop.config.loading import load_config
from nextop.errors import FileError
from nextop.mqtt.connection import Message
from nextop.shop.records import record_shop
from tests.support.cases import SIX

HOUR, DAY = 3600, 86400
FEED = {
    "topic": "erp/wo",
    "order": "No",
    "due": "Due",
    "operations": {"items": "Ops", "machine": "At", "duration": "Min", "unit": "minutes"},
    "status": "St",
    "statuses": {"open": "REL", "cancelled": "DEL", "closed": "TECO"},
}


@pytest.fixture
def case(open_case):
    """An empty shop with a feed, at six."""
    case = open_case("cancelled-then-reopened", order_feeds=[FEED])
    case.tick(SIX)
    return case


def steps(text):
    """From "saw:60 mill:90#20=finished pack:5~2": a duration, number, status or time left."""
    route = []
    for word in text.split():
        word, _, remaining = word.partition("~")
        word, _, status = word.partition("=")
        word, _, number = word.partition("#")
        machines, duration = word.split(":")
        step = {"machines": dict.fromkeys(machines.split("|"), int(duration)), "number": number}
        route.append(
            step | {"status": status or None, "remaining": int(remaining) if remaining else None}
        )
    return route


def route(case):
    operations = case.historian.orders.find("A")[0].operations
    return " ".join(f"{m}:{t:.0f}" for each in operations for m, t in each.machines.items())


def create(case, text, **more):
    return case.edit("created", "A", operations=steps(text), **more)


def update(case, text, **more):
    result = case.edit("updated", "A", operations=steps(text), **more)
    assert result.status == "accepted", result
    return result.reason


def job(case):
    return case.scheduler.shop.jobs["A"]


def erp(case, status, due="2027-02-10", minutes=60):
    operations = [{"At": "saw", "Min": 10}, {"At": "mill", "Min": minutes}]
    payload = json.dumps({"No": "A", "Due": due, "St": status, "Ops": operations}).encode()
    return case.turn(Message("erp/wo", payload, received=case.now))[0]


def assert_a_restart_changes_nothing(case):
    before = record_shop(case.scheduler.shop)
    case.restart()
    assert record_shop(case.scheduler.shop).jobs == before.jobs


def test_a_list_of_the_remaining_steps_keeps_the_second_visit_to_a_machine(open_case):
    case = open_case("erp-remaining-same-machine")
    assert (case.play().status, case.results[-1].reason) == ("accepted", None)
    assert route(case) == "mill:3600 mill:5400 pack:300"
    assert (case.offers, job(case).current.durations) == ({"mill": "A"}, {"mill": 5400})


@pytest.mark.parametrize(
    ("old", "listed", "new", "remark"),
    [
        ("a:60 a:60 b:5", "a:60 b:5", "a:60 a:60 b:5", "is taken as a later one"),
        ("a:60 a:90 b:5", "a:80 b:5", "a:60 a:80 b:5", "is taken as a later one"),
        ("a:60 a:90 b:5", "a:60 b:5", "a:60 b:5", "is taken as step 1"),
        ("a:60 a:90", "a:90 a:30", "a:60 a:90 a:30", "is taken as a new step"),
        ("a:60 a:60 b:5", "a:60=finished b:5", "a:60 b:5", None),
        ("a:60 b:5", "a:120 b:10", "a:120 b:10", "is taken as step 1"),
        ("a:60 b:5 c:5", "a:60 c:5 d:1 b:5", "a:60 c:5 d:1 b:5", None),
        ("a:60 b:5", "a:60", "a:60", None),
        ("a:60#10 b:5#20", "a:7 b:5#20", "a:60 a:7 b:5", "is taken as a new step"),
        ("a:60#10 a:60#20 b:5#30", "a:60#0020 b:5#0030", "a:60 a:60 b:5", None),
        ("a:60#10 a:60#20 b:5#30", "a:60#10 b:5#30", "a:60 b:5", None),
        ("a:60#10 b:5#20", "c:60#10 a:7#15 b:5#20", "a:60 a:7 b:5", None),
        ("a:60 a:90", "a:90#20", "a:60 a:90", None),
    ],
)
def test_a_list_is_read_so_that_no_work_is_lost(case, old, listed, new, remark):
    create(case, old)
    case.report("a", "finished", "A", 1)
    reason = update(case, listed)
    assert route(case) == new
    assert remark in reason if remark else reason is None
    assert case.statuses("A") == ["finished"] + ["unstarted"] * new.count(" ")


def test_a_list_with_the_first_finished_step_is_the_whole_route(case):
    create(case, "a:60 b:60 b:60 c:5")
    case.report("b", "finished", "A", 2)
    update(case, "a:60 b:60 c:5")
    assert route(case) == "a:60 b:60 c:5"


def test_a_new_quantity_does_not_make_a_later_step_look_like_a_finished_one(case):
    create(case, "a:60 a:120", quantity=10)
    case.report("a", "finished", "A", 1)
    update(case, "a:60", quantity=5)
    assert (route(case), case.offers) == ("a:60 a:60", {"a": "A"})


def test_a_paused_step_takes_its_progress_along_and_stays_when_it_is_not_listed(case):
    create(case, "a:1000 b:5")
    case.report("a", "started", "A")
    case.report("a", "paused", "A", ts=SIX + 250)
    assert update(case, "b:5") == "step 1 is not listed, but has begun and stays"
    update(case, "c:1 a:2000~10 b:5")
    assert case.statuses("A") == ["unstarted", "paused", "unstarted"]
    assert job(case).operation(2).durations == {"a": 1500}


def test_statuses_in_an_update_finish_steps_but_not_rework(case):
    create(case, "a:60#10 b:60#20 c:60#30 d:60#40")
    update(case, "a:60#10=finished b:60#20~20 c:60#30 d:60#40")
    assert (case.offers, job(case).current.durations) == ({"b": "A"}, {"b": 20})
    update(case, "b:60#20~60 c:60#30 d:60#40")
    assert job(case).current.durations == {"b": 60}
    case.edit("rework", "A", operations=steps("a:9"))
    update(case, "b:60#20 c:60#30=finished d:60#40")
    assert case.statuses("A") == ["finished", "unstarted", "finished", "finished", "unstarted"]
    assert_a_restart_changes_nothing(case)
    case.report("a", "finished", "A", 2)
    assert case.offers == {"d": "A"}


def test_a_step_that_only_the_erp_has_running_follows_the_erp(case):
    create(case, "a:600=running~100 a:600 b:60")
    assert case.scheduler.shop.machines["a"].busy_until == SIX + 100
    update(case, "a:600=finished a:600=running~200 b:60", ts=SIX + 90)
    assert case.statuses("A") == ["finished", "running", "unstarted"]
    assert case.scheduler.shop.machines["a"].busy_until == SIX + 290
    update(case, "a:600 a:600 b:60=finished", ts=SIX + 400)
    assert (case.offers, case.rows("SELECT status FROM orders")) == ({}, [("finished",)])
    assert case.rows("SELECT * FROM timings") == []


def test_statuses_undo_nothing_that_the_floor_has_reported(case):
    create(case, "a:60#10 b:1000#20", quantity=10)
    case.report("a", "finished", "A")
    case.report("b", "started", "A")
    update(case, "a:60#10=running~30 b:1000#20")
    assert "step 2 stays open" in update(case, "a:60#10=finished b:1000#20=finished")
    assert case.statuses("A") == ["finished", "running"]
    machine = case.scheduler.shop.machines["b"]
    for seconds in (100, 200):  # the second time, it is no news
        update(case, "b:1000#20~400", ts=SIX + seconds)
        assert machine.busy_until == SIX + 500
    case.report("b", "progress", "A", quantity=2, ts=SIX + 300)
    update(case, "b:1000#20~50")
    assert machine.busy_until == SIX + 1100
    assert_a_restart_changes_nothing(case)
    case.report("b", "finished", "A", ts=SIX + 1200)
    assert case.rows("SELECT actual FROM timings") == [(1200,)]


@pytest.mark.parametrize(
    ("listed", "statuses"),
    [
        ("a:60 b:60=finished", ["finished", "finished"]),
        ("a:60=running b:60=running", ["running", "unstarted"]),
        ("a:60=running b:60=finished c:60", ["running", "finished", "unstarted"]),
        ("a:60 b|c:60=running", ["finished", "unstarted"]),
    ],
)
def test_an_order_arrives_with_the_statuses_of_its_steps(case, listed, statuses):
    reason = create(case, listed).reason
    assert (case.statuses("A"), reason is not None) == (statuses, "|" in listed)
    assert_a_restart_changes_nothing(case)


def test_an_order_said_to_be_running_does_not_end_a_silent_machines_work(case):
    case.order("B", ("a", 600))
    case.report("a", "started", "B")
    shop = case.scheduler.shop
    shop.set_silent(shop.machines["a"], True)
    create(case, "a:60=running")
    assert (case.statuses("A"), case.statuses("B")) == (["unstarted"], ["running"])


def test_bad_operations_are_refused_by_their_field(case):
    assert create(case, "a:1#10 b:1#10").reason.startswith("operations[1].number")
    far_over = [{"machines": {"a": 0.001, "b": 10**8}, "remaining": 10**8}]
    assert case.edit("created", "A", operations=far_over).reason.startswith(
        "operations[0].remaining"
    )


@pytest.mark.parametrize("seed", range(10, 25))
def test_no_list_of_the_whole_or_the_remaining_route_damages_it(case, seed):
    dice = random.Random(seed)
    for trial in range(10):
        name, (a, b) = f"J{trial}", (f"a{trial}", f"b{trial}")
        has_numbers, count = dice.random() < 0.5, dice.randint(2, 7)
        whole = [
            {"machine": dice.choice((a, b)), "duration": dice.choice((600, 900))}
            | ({"number": f"{n + 1:03}0"} if has_numbers else {})
            for n in range(count)
        ]
        case.edit("created", name, operations=whole, quantity=10)
        done = dice.randrange(count)
        for number, step in enumerate(whole[:done], 1):
            case.report(step["machine"], "finished", name, number)
        state = dice.choice(("waiting", "running", "paused"))
        if state != "waiting":
            case.report(whole[done]["machine"], "started", name, done + 1)
        if state == "paused":
            case.report(whole[done]["machine"], "paused", name, done + 1, quantity=4)
        if dice.random() < 0.3:
            case.edit("rework", name, operations=[{"machine": dice.choice((a, b)), "duration": 77}])

        def view(name=name):
            job = case.scheduler.shop.jobs[name]
            return job.order, job.progress, job.current.number, case.statuses(name)

        before = view()
        first = dice.randint(0, min(done + (state != "waiting"), count - 1))  # the ERP may lag
        listed = whole[first:]
        if dice.random() < 0.3:
            listed = [{key: each[key] for key in ("machine", "duration")} for each in listed]
        result = case.edit("updated", name, operations=listed)
        assert (result.status, view()) == ("accepted", before), (whole, done, state, listed)

        if not has_numbers and len(before[0].operations) > count:
            continue  # a new step could be the rework, retimed
        # With numbers any change ahead is taken exactly. Without them, one to the whole route is,
        # unless the list could be the remaining steps too.
        kept = done + (state != "waiting")
        ahead = [each | {"duration": 300} for each in whole[kept:] if dice.random() < 0.7]
        ahead.append({"machine": a, "duration": 5} | ({"number": "5"} if has_numbers else {}))
        dice.shuffle(ahead)
        result = case.edit("updated", name, operations=whole[first * has_numbers : kept] + ahead)
        order, progress, current, _ = view()
        passed = {n for n, each in progress.items() if each.is_finished} | {
            *range(kept + 1, current)
        }
        route = [each for n, each in enumerate(order.operations, 1) if n not in passed]
        found = [each.machines for each in route if not each.rework]
        expected = [{each["machine"]: each["duration"]} for each in whole[:kept] + ahead]
        if has_numbers or result.reason is None:
            assert found == expected, (whole, done, state, ahead)
        else:
            assert found[:kept] == expected[:kept]
            assert found[-len(ahead) :] == expected[kept:], (whole, done, state, ahead)
    assert_a_restart_changes_nothing(case)


def test_the_erps_release_opens_a_cancelled_order(open_case):
    case = open_case("cancelled-then-reopened", order_feeds=[FEED])
    assert [case.play(1).status for _ in range(6)] == ["accepted"] * 2 + [
        "rejected", "duplicate", "rejected", "rejected",
    ]  # fmt: skip
    assert erp(case, "REL").reason == "the order was cancelled, and is open again"
    assert (case.offers, route(case)) == ({"saw": "A"}, "saw:600 mill:3600")


@pytest.mark.parametrize("state", ["running", "paused"])
def test_an_order_that_is_released_again_has_its_progress(case, state):
    erp(case, "REL")
    case.report("saw", "finished", "A")
    case.report("mill", "started", "A")
    if state == "paused":
        case.report("mill", "paused", "A", ts=SIX + HOUR / 4)
    erp(case, "DEL")
    case.restart()
    assert erp(case, "REL", minutes=120).status == "accepted"
    assert (case.statuses("A"), job(case).is_active) == (["finished", state], True)
    assert job(case).current.durations == {"mill": 1.5 * HOUR if state == "paused" else 2 * HOUR}
    assert_a_restart_changes_nothing(case)


def test_a_finished_order_that_stays_released_is_never_made_twice(case):
    erp(case, "REL")
    case.report("mill", "finished", "A", 2)
    for month in range(1, 8):
        case.tick(SIX + month * 30 * DAY)
        case.restart()
        erp(case, "REL", due="2027-02-10" if month < 5 else "2027-12-01")
    assert (case.offers, case.rows("SELECT name FROM orders")) == ({}, [("A",)])
    assert case.rows("SELECT reason FROM refused") == [("order: 'A' already exists (finished)",)]


def test_a_number_that_comes_back_a_year_later_is_a_new_order(open_case):
    case = open_case("order-number-reused")
    assert case.play(5).reason == "an earlier order had this name, and is now '4711 (2027-02-01)'"
    assert case.offers == {"mill": "4711"}
    assert [case.play(1).status for _ in range(3)] == ["rejected", "accepted", "accepted"]
    assert_a_restart_changes_nothing(case)
    assert case.statuses("4711 (2027-02-01)") + case.statuses("4711") == ["finished", "running"]
    records = case.historian.orders.edited_after(0)  # as snapshots and files read them
    assert [each.order.name for each in records] == ["4711 (2027-02-01)", "4711"]


@pytest.mark.parametrize("last_status", ["REL", "TECO", "DEL"])
def test_a_feed_may_use_a_number_again(case, last_status):
    erp(case, "REL")
    case.report("mill", "finished", "A", 2)
    erp(case, last_status)
    case.tick(SIX + 400 * DAY)
    assert erp(case, "REL", due="2028-04-01").status == "accepted"
    assert case.rows("SELECT name FROM orders ORDER BY number") == [("A (2027-02-01)",), ("A",)]


def test_a_name_is_free_only_long_after_its_order_closed_and_for_another_due_date(case):
    create(case, "a:60", due="2027-02-10")
    case.order("A (2027-02-01)", ("b", 60))
    case.edit("cancelled", "A", ts=SIX + 100 * DAY)
    assert create(case, "b:60", ts=SIX + 189 * DAY).status == "rejected"
    assert create(case, "b:60", due="2027-02-10", ts=SIX + 191 * DAY).status == "rejected"
    assert "'A (2027-02-01, 2)'" in create(case, "b:60", ts=SIX + 191 * DAY).reason


def test_reopened_and_closed_keep_what_is_known_to_be_complete(case):
    create(case, "a:60=finished b:60 c:60")
    assert case.edit("reopened", "A").status == "duplicate"
    case.report("b", "started", "A")
    assert [case.edit("closed", "A").status for _ in range(2)] == ["accepted", "duplicate"]
    assert case.statuses("A") == ["finished", "finished", "skipped"]
    assert case.edit("reopened", "A", step=4).status == "rejected"
    assert case.edit("reopened", "A").reason.endswith("open again from step 2")
    assert case.offers == {"b": "A"}
    case.edit("reopened", "A", step=1)
    assert (case.offers, case.statuses("A")) == ({"a": "A"}, ["unstarted"] * 3)


def test_a_pin_follows_its_step_to_another_place(case):
    create(case, "a:60#10 b|c:60#20")
    assert case.edit("pinned", "A", machine="a", step=2).status == "rejected"
    assert [case.edit("pinned", "A", machine="c").status for _ in range(2)] == [
        "accepted", "duplicate",
    ]  # fmt: skip
    update(case, "b|c:60#20 a:60#10")
    assert case.offers == {"c": "A"}
    assert case.rows("SELECT pinned FROM operations") == [("c",), (None,)]
    update(case, "b:60#20 a:60#10")
    assert case.offers == {"b": "A"}


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 18), ("America/New_York", 23)])
def test_an_order_due_today_is_due_at_the_end_of_the_day(open_case, zone, hours):
    case = open_case("due-date-is-midnight", timezone=zone)
    case.play()
    assert job(case).order.due == SIX + hours * HOUR


@pytest.mark.parametrize(("due_time", "hours"), [("00:00", -6), ("16:30", 10.5)])
def test_due_time_says_what_a_due_date_means(open_case, due_time, hours):
    case = open_case("due-date-is-midnight", due_time=due_time)
    case.play()
    assert job(case).order.due == SIX + hours * HOUR


@pytest.mark.parametrize("text", ["24:01", "12:60", "noon", "16"])
def test_a_due_time_that_is_no_time_of_day_is_refused(tmp_path, text):
    (tmp_path / "c.yaml").write_text(f"site: s\ndue_time: {text}\n")
    with pytest.raises(FileError, match=r"line 2: due_time: .* is not a time from 00:00 to 24:00"):
        load_config(tmp_path / "c.yaml")


def test_numbered_steps_before_the_list_are_finished_and_stay_in_the_route(case):
    create(case, "saw:60#10 mill:90#20 pack:5#30")
    assert update(case, "mill:90#20 pack:5#30") == "step 1 is not listed, and is taken as finished"
    assert (route(case), case.offers) == ("saw:60 mill:90 pack:5", {"mill": "A"})


@pytest.mark.parametrize("listed", ["mill:90#20", "saw:60#10=finished mill:90#20"])
def test_a_step_that_a_person_opened_again_stays_open_whatever_the_erp_lists(case, listed):
    create(case, "saw:60#10 mill:90#20")
    case.report("saw", "finished", "A")
    case.edit("reopened", "A", step=1)
    assert "step 1" in update(case, listed)
    assert (route(case), case.offers) == ("saw:60 mill:90", {"saw": "A"})


def test_a_feed_gives_parts_tools_and_sizes(open_case):
    paths = FEED["operations"] | {"needs": "Tool", "size": "Racks"}
    feed = FEED | {"after": "Parts", "operations": paths}
    case = open_case("cancelled-then-reopened", order_feeds=[feed], resources={"jig": {}})
    step = {"At": "weld", "Min": 5, "Tool": "jig", "Racks": "2"}
    for parts, awaited in (([4711, "B"], ("4711", "B")), ("", ())):
        record = {"No": "A", "St": "REL", "Parts": parts, "Ops": [step]}
        case.turn(Message("erp/wo", json.dumps(record).encode(), received=case.now))
        job = case.scheduler.shop.jobs["A"]
        assert (job.awaited, job.current.needs, job.current.size) == (awaited, ("jig",), 2)
