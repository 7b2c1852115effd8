"""What a review makes of holds, pauses, wrong reports, shared resources and old files."""

import json
import os
import subprocess
import sys
from contextlib import closing
from random import Random

import pytest

from nextop.historian.queries.floor_history import read_floor_history
from nextop.historian.retention import Pruner
from nextop.planning.policy import Policy
from nextop.planning.replay import replay
from nextop.shop.state import Shop
from nextop_trainer.review.findings import review_period
from nextop_trainer.review.period import period_of
from nextop_trainer.review.replays import replay_floor, replay_rule
from tests.daemon.test_actions import press, undo
from tests.formats.test_stored_formats import restore
from tests.planning.test_obedient_floor import ObedientFloor, without_instant_work
from tests.planning.test_truthful_floor import open_floor
from tests.planning.test_untidy_resources import UntidyFloor
from tests.support.commands import CommandDriver, nextop
from tests.support.files import ROOT
from tests.support.generators import EPOCH as T
from tests.support.generators import random_rule
from tests.support.habit_floor import HOUR, HabitFloor, Setting
from tests.support.resource_shops import FEATURES, resource_shop

SEEDS = range(int(os.environ.get("NEXTOP_FLOOR_SEEDS", "2")))


@pytest.fixture
def site(tmp_path):
    with closing(CommandDriver(tmp_path)) as driver:
        yield driver


def history_of(loop):
    return read_floor_history(loop.historian, loop.historian.facilities())


def play(site, script):
    """Each line is an hour, an event and its order, and then a machine or a route."""
    for line in script.strip().splitlines():
        hour, event, name, *rest = line.split()
        ts = T + float(hour) * HOUR
        if event == "created":
            route = [(each.split(":")[0], float(each.split(":")[1]) * HOUR) for each in rest]
            result = site.order(name, *route, ts=ts)
        elif event == "expedite":
            result = site.edit("updated", name, expedite=True, ts=ts)
        elif event in ("down", "up"):
            result = site.report(name, event, ts=ts)
        elif rest:
            result = site.report(rest[0], event, name, *map(int, rest[1:]), ts=ts)
        else:
            result = site.edit(event, name, ts=ts)
        assert result.status == "accepted", (line, result)


def ends(site):
    """The hour at which each order ends in the floor's replay, and in the rule's."""
    history = history_of(site)
    period = period_of(history)
    return [
        {name: round((end - T) / HOUR, 2) for name, end in run.completions.items()}
        for run in (replay_floor(period, history.rules), replay_rule(period, history.rules))
    ]


CASES = {
    "the rule sees the planned time, and the actual one plays out": (
        """0 created A saw:1
           0 created B saw:2
           0 started B saw
           1 finished B saw
           1 started A saw
           5 finished A saw""",
        {"B": 1, "A": 5},
        {"A": 4, "B": 5},
    ),
    "a breakdown comes at its time, whatever is running": (
        """0 created A saw:1
           0 created B saw:3
           0 started B saw
           2 down saw
           4 up saw
           5 finished B saw
           5 started A saw
           6 finished A saw""",
        {"B": 5, "A": 6},
        {"A": 1, "B": 6},
    ),
    "a hold and an expedite bind the rule too": (
        """0 created A saw:1
           0 created B saw:2
           0 created C saw:3
           0 held A
           0 expedite C
           0 started C saw
           3 finished C saw
           3 started B saw
           5 finished B saw
           7 resumed A
           7 started A saw
           8 finished A saw""",
        *[{"C": 3, "B": 5, "A": 8}] * 2,
    ),
    "a hold that the floor ignores ends there": (
        """0 created A saw:1
           0 held A
           2 started A saw
           3 finished A saw""",
        *[{"A": 3}] * 2,
    ),
    "an interrupted step keeps its work": (
        """0 created A saw:4
           0 started A saw
           1 created B saw:1
           1 paused A saw
           1 started B saw
           2 finished B saw
           2 started A saw
           5 finished A saw""",
        *[{"B": 2, "A": 5}] * 2,
    ),
    "a mistyped start is no work": (
        """0 created A saw:2
           0 created B saw:1
           0 started B saw
           1 finished B saw
           1 created C saw:3
           1 started C saw
           1.002 started A saw
           3 finished A saw
           3 started C saw
           6 finished C saw""",
        *[{"B": 1, "A": 3, "C": 6}] * 2,
    ),
    "a finish that never came does not make the step last until the next start": (
        """0 created A saw:1
           0 started A saw
           5 created B saw:1
           5 started B saw
           6 finished B saw""",
        *[{"A": 1, "B": 6}] * 2,
    ),
    "sequences that contradict the routes do not deadlock": (
        """0 created A saw:1 mill:1
           0 created B mill:1 saw:1
           0 started A mill 2
           0 started B saw 2
           1 finished A mill 2
           1 finished B saw 2
           2 created C saw:1
           2 finished A saw 1
           2 finished B mill 1""",
        *[{"A": 2, "B": 2, "C": 3}] * 2,
    ),
    "a name that is used again is another order": (
        """0 created A saw:1
           0 started A saw
           1 finished A saw
           2400 created A saw:2
           2400 started A saw
           2402 finished A saw""",
        *[{"A\0": 1, "A": 2402}] * 2,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_small_history(site, case):
    script, *expected = CASES[case]
    play(site, script)
    assert ends(site) == expected


def test_a_cancelled_order_takes_its_machine_but_is_not_judged(site):
    play(
        site,
        """0 created A saw:1 mill:1
           0 created B saw:2
           0 started B saw
           1.5 cancelled A
           2 finished B saw""",
    )
    review = site.json("review")
    assert (review["orders"], review["stopped_orders"]) == (1, 1)
    assert [review[each]["mean_flow_time"] / HOUR for each in ("floor", "by_rule")] == [2, 3]


def test_each_rule_that_the_agent_ran_has_its_own_time(site):
    floor = HabitFloor(site, 0, "obey", Setting(orders=20, load=1.5, backlog=8))
    floor.run(T + 6 * HOUR)
    site.send("rule", {"version": 1, "expression": "-PT"})
    floor.run()
    review = site.json("review")
    assert (review["rules"], review["gain"]["mean"]) == (["SPT", "LPT"], 0)
    assert review["floor"]["mean_flow_time"] == pytest.approx(floor.mean_flow_time)
    assert site.json("review", "--since", T + 7 * HOUR)["rules"] == ["LPT"]


def test_a_renamed_machine_keeps_its_history(site):
    site.reconfigure(machines={"saw": {}, "unused": {}})
    play(site, CASES[next(iter(CASES))][0])
    site.reconfigure(machines={"cut": {"aliases": ["saw"]}, "idle": {"aliases": ["unused"]}})
    assert [each["machine"] for each in site.json("review")["machines"]] == ["cut"]


def test_a_pruned_historian_is_reviewed_from_its_oldest_checkpoint(site):
    floor = HabitFloor(site, 0, "obey", Setting(orders=20)).run(T + 8 * HOUR)
    historian, kept_from = site.historian, site.scheduler.shop.now
    historian.events.save_checkpoint(site.scheduler.shop)
    horizon = historian.events.last_seq
    floor.run()
    list(Pruner(historian.sql, lambda: None).drop_before(horizon))
    historian.commit()
    review = site.json("review")
    assert (review["since"], review["gain"]["mean"]) == (kept_from, 0)
    assert review["orders"] == sum(end > kept_from for end in floor.completions.values())
    assert review["fidelity"]["distance"] < 0.01


# On the three named floors, a station that does not report ends a long step and needs an operator.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 60, 78, 114}))
def test_with_every_shared_resource_an_obedient_floor_is_replayed_as_planned(open_loop, seed):
    random = Random(seed)
    shop, rule = resource_shop(random, FEATURES[seed % 2 :]), random_rule(random)
    shop = shop._replace(orders=without_instant_work(shop.orders))
    planned = replay(shop.orders, rule, Policy(), Shop(0, shop.facilities))
    floor = ObedientFloor(open_loop(**shop.settings, rule=rule.text), shop, random, False)
    reported = [slot for slot in planned if shop.facilities.station(slot.machine).reports]
    times = {time for slot in reported for time in (slot.start, slot.end)}
    times.add(max(slot.end for slot in planned))
    for now in sorted(times | {order.arrival for order in shop.orders}):
        floor.work_at(now)
    floor.loop.order("LAST", ("saw", 1), ts=max(times) + HOUR)  # so that all is presumed over
    history = history_of(floor.loop)
    period = period_of(history)
    replays = [replay_rule(period, history.rules)]
    if "operators" not in shop.features:  # the floor's replay need not pick the same people
        replays.append(replay_floor(period, history.rules))
    for each in replays:
        replayed = {(s.order, s.step, s.machine, s.start, s.end) for s in each.slots[:-1]}
        assert replayed == {(s.order, s.step, s.machine, s.start, s.end) for s in planned}


def assert_both_replays_do_the_same_work(loop, random):
    history = history_of(loop)
    cuts = sorted(random.uniform(history.start, history.end) for _ in range(2))
    for period in (period_of(history), period_of(history, *cuts)):
        orders = period.orders
        may_be_stuck = any(each.terms.is_stopped for each in orders.values())
        due = {
            (name, step)
            for name, each in orders.items()
            if not (each.terms.is_stopped or (each.order.after and may_be_stuck))
            for step in each.steps
        }
        for each in (replay_floor(period, history.rules), replay_rule(period, history.rules)):
            done = [(slot.order, slot.step) for slot in each.slots]
            assert len(set(done)) == len(done)
            assert due <= set(done)
        if review := review_period(period, history.rules, "flow_time"):
            assert review.floor.mean_flow_time >= 0 <= review.fidelity.distance


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_was_reported_both_replays_do_the_same_work(open_loop, seed):
    floor = UntidyFloor(open_loop, Random(seed), "non_delay", {})
    while len(floor.sent) < 120:
        floor.act()
    assert_both_replays_do_the_same_work(floor.loop, floor.random)


@pytest.mark.parametrize("seed", SEEDS)
def test_with_overlaps_split_lots_and_late_reports_both_replays_do_the_same_work(open_loop, seed):
    floor = open_floor(open_loop, seed, 0.1)
    while floor.truth()[1]:
        floor.work()
    floor.send_the_rest()
    assert_both_replays_do_the_same_work(floor.loop, floor.random)


@pytest.mark.parametrize("dump", sorted((ROOT / "tests" / "formats").glob("historian-*.sql")))
def test_a_historian_of_any_format_is_reviewed_and_left_as_it_was(tmp_path, dump):
    path = restore(dump.name, tmp_path / "old.db")
    before = path.read_bytes()
    result = nextop("review", path, "--json")
    assert result.exit_code == 0, result.stderr
    assert json.loads(result.stdout)["steps"] > 0
    assert path.read_bytes() == before


def test_names_stay_text_and_no_library_of_the_trainer_is_loaded(site, tmp_path):
    play(site, CASES[next(iter(CASES))][0].replace("saw", "<i>&saw"))
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['numpy', 'numba', 'scipy', 'rich']));"
        "from nextop.cli.main import main; main()"
    )
    arguments = ["review", "--config", site.path, "--report", tmp_path / "r.html"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, timeout=60)
    page = (tmp_path / "r.html").read_text()
    assert "&lt;i&gt;&amp;saw" in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no work is on record yet"),
        (["--since", "2026-03-03", "--until", "2026-03-03"], "--until must be later"),
        (["--since", "2030-01-01"], "no work is on record in that period"),
        (["--objective", "tardiness"], "no order of the period has a due date"),
        ([ROOT / "config" / "orders.jsonl"], "not when their steps really ran"),
    ],
)
def test_what_cannot_be_reviewed_is_refused(site, arguments, message):
    play(site, "0 created A saw:1")
    result = site.run("review", *arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_what_was_undone_never_happened(site):
    site.order("A", ("saw", HOUR), ts=T)
    site.order("B", ("saw", HOUR))
    site.report("saw", "started", "B")
    site.tick(T + 600)
    press(site, "unstart", "saw", ("B", 1))
    press(site, "start", "saw", ("A", 1))
    for minutes, kind in ((20, "finish"), (30, "down"), (40, "start")):
        site.tick(T + 60 * minutes)
        press(site, kind, "saw", ("B" if kind == "start" else "A", 1))
        site.tick(T + 60 * minutes + 300)
        assert undo(site, "saw").status == "accepted"
    site.report("saw", "finished", "A", ts=T + 4200)
    history = history_of(site)
    runs = [(o.order.name, r.worked, r.certainty) for o in history.orders for r in o.runs]
    assert (runs, history.downtime()) == ([("A", HOUR, "measured")], {})


@pytest.mark.parametrize("correction", [{}, {"quantity": 10}])
def test_a_supervisors_correction_does_not_make_a_step_last_until_the_press(site, correction):
    for name in "AB":
        site.order(name, ("saw", HOUR), ts=T, quantity=10)
    site.report("saw", "started", "A")
    if correction:
        site.report("saw", "finished", "A", ts=T + HOUR, quantity=7)
    site.report("saw", "started", "B", ts=T + HOUR)
    site.report("saw", "finished", "B", ts=T + 2 * HOUR)
    site.tick(T + 7 * HOUR)
    assert press(site, "finish", "saw", ("A", 1), **correction).status == "accepted"
    assert site.rows("SELECT finished, presumed_at FROM operations")[0] == (T + HOUR, None)
    assert ends(site)[0] == {"A": 1, "B": 2}
