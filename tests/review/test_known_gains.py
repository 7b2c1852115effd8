"""Floors whose true gain is known, because each is run again while it obeys."""

import json
from contextlib import closing
from functools import cache

import pytest

from tests.support.browser import PHONE, chromium_path, open_browser
from tests.support.commands import CommandDriver, nextop
from tests.support.generators import EPOCH
from tests.support.habit_floor import DAY, HabitFloor, Setting
from tests.support.history import query

BUSY = Setting(orders=70, load=1.05, handling=300)
CHANGEOVERS = BUSY._replace(changeover=2400, load=1.0, machines=2)
MACHINE = {"M1": "obey", "M2": "longest", "M3": "obey"}


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    @cache
    def run(habit, setting=BUSY):
        with closing(CommandDriver(tmp_path_factory.mktemp("floor"), **setting.config())) as site:
            return HabitFloor(site, 1, MACHINE if habit == "M2" else habit, setting).run()

    return run


@pytest.mark.parametrize(
    ("habit", "setting", "verdict"),
    [("fifo", BUSY, "gain"), ("skilled", CHANGEOVERS, "loss")],
)
def test_the_replays_are_the_floor_and_its_obedient_twin(floor, habit, setting, verdict):
    real, twin = floor(habit, setting), floor("obey", setting)
    review = real.loop.json("review")
    assert review["verdict"] == verdict
    assert review["fidelity"]["distance"] < 0.001
    for figures, truth in ((review["floor"], real), (review["by_rule"], twin)):
        assert figures["mean_flow_time"] == pytest.approx(truth.mean_flow_time, rel=0.01)
        assert figures["mean_tardiness"] == pytest.approx(truth.mean_tardiness, rel=0.02)
        assert figures["changeovers"] == truth.changeovers or not setting.changeover
    true_gain = 1 - twin.mean_flow_time / real.mean_flow_time
    assert abs(true_gain) > 0.1
    assert review["gain"]["mean"] == pytest.approx(true_gain, abs=0.01)


def test_a_loss_is_the_headline(floor):
    said = floor("skilled", CHANGEOVERS).loop.says("review")
    assert said.startswith("The floor did better than the rule, on flow time. The rule gives")
    assert "more flow time than the floor's own sequence" in said


@pytest.mark.parametrize("days", [(0, 99), (0, 1.7), (0.9, 99), (0.4, 2.6)])
def test_a_floor_that_obeys_has_nothing_to_gain_in_any_period(floor, days):
    since, until = (EPOCH + DAY * each for each in days)
    review = floor("obey", CHANGEOVERS).loop.json("review", "--since", since, "--until", until)
    assert review["gain"] == {"mean": 0, "low": 0, "high": 0}
    assert (review["floor"], review["machines"]) == (review["by_rule"], [])
    assert review["fidelity"]["distance"] < 0.001


def test_the_rule_chooses_on_planned_times_and_another_can_be_named(floor):
    site = floor("fifo").loop
    assert site.json("review", "--rule", "FIFO")["verdict"] == "same"
    assert site.json("review", "--rule", "LPT")["gain"]["mean"] < 0


def test_the_one_machine_that_disobeys_has_the_whole_gain(floor):
    review = floor("M2").loop.json("review")
    assert [each["machine"] for each in review["machines"]] == ["M2"]
    assert 0.5 * review["gain"]["mean"] < review["machines"][0]["gain"] <= review["gain"]["mean"]


def test_orders_that_are_open_at_the_end_count_in_full(floor):
    real = floor("fifo")
    until = real.last_arrival + 1
    review, whole = real.loop.json("review", "--until", until), real.loop.json("review")
    finished = sum(end < until for end in real.completions.values())
    assert review["fidelity"]["finished_orders"] == finished < review["orders"] - 5
    assert review["orders"] == BUSY.orders
    assert review["by_rule"]["finished_in_period"] > finished
    assert 0 < review["gain"]["mean"] < whole["gain"]["mean"]


@pytest.mark.parametrize(("material", "verdict"), [(0.1, "unproven"), (0.9, "too_far")])
def test_waits_for_material_are_not_sold_as_a_gain(floor, material, verdict):
    review = floor("obey", BUSY._replace(material=material, delay=DAY // 6)).loop.json("review")
    assert review["gain"]["mean"] > 0  # which is false
    assert review["verdict"] == verdict


def test_a_short_history_gets_no_verdict(floor):
    said = floor("fifo").loop.says("review", "--until", EPOCH + DAY)
    assert said.startswith("There is too little history to judge the rule.")


def test_the_floors_production_log_shows_the_same_floor(floor, tmp_path):
    real = floor("fifo")
    statement = (
        "SELECT order_name, machine, arrival, started, finished FROM operations"
        " JOIN orders ON name = order_name"
    )
    rows = [",".join(map(str, row)) for row in query(real.loop.config.historian_path, statement)]
    (log := tmp_path / "log.csv").write_text("\n".join(["order,machine,arrival,start,end", *rows]))
    review = json.loads(nextop("review", log, "--rule", "FIFO", "--json").stdout)
    assert review["verdict"] == "same"
    assert review["floor"]["mean_flow_time"] == pytest.approx(real.mean_flow_time, rel=0.01)
    # The log has no planned times, and with the actual ones SPT would gain over a tenth.
    review = json.loads(nextop("review", log, "--rule", "SPT", "--json").stdout)
    assert review["gain"]["mean"] < 0
    assert "A log has no planned times" in review["cautions"][0]


@pytest.mark.skipif(chromium_path() is None, reason="Chromium is not installed")
def test_in_a_browser_the_report_has_the_verdict_and_fits_a_phone(floor, tmp_path):
    said = floor("fifo").loop.says("review", "--report", tmp_path / "review.html")
    with open_browser() as browser:
        page = browser.new_page(viewport=PHONE)
        page.goto((tmp_path / "review.html").as_uri())
        assert said.startswith(page.locator(".conclusion.gain h2").inner_text())
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert page.locator("tbody th", has_text="M2").is_visible()


def test_with_equal_weights_a_weighted_objective_is_the_plain_one(floor):
    review = floor("fifo").loop.json("review", "--objective", "weighted_tardiness")
    assert review["gain"] == review["gains"]["tardiness"] != review["gains"]["flow_time"]
    assert review["floor"]["mean_objective"] == pytest.approx(review["floor"]["mean_tardiness"])
