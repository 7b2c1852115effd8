"""`nextop plan --optimise`, as a planner runs it."""

import csv
import json
import signal
import subprocess
import sys

import pytest
from msgspec.structs import replace

from nextop_trainer import cli
from nextop_trainer.optimising import optimise
from nextop_trainer.optimising.problem import Best
from tests.support.commands import nextop
from tests.support.files import ROOT

# Every rule starts the long order at once, and so makes the urgent one 95 s late.
URGENT = "order,machine,duration (s),arrival (s),due (s)\nlong,saw,100,0,500\nurgent,saw,10,5,15\n"
FOR_TARDINESS = ("--objective", "tardiness", "--optimise", 60)  # it stops when nothing is late


def urgent_file(folder):
    (path := folder / "orders.csv").write_text(URGENT)
    return path


def words(text):
    return " ".join(text.split())


def test_it_says_what_it_gained_and_what_it_gave_up(tmp_path):
    said = words(nextop("plan", urgent_file(tmp_path), *FOR_TARDINESS).stdout)
    assert "2 orders by a search, in place of the rule Ferreira-R1" in said
    assert "Total tardiness fell by 95 s (100.0%)." in said
    assert "Makespan rose by 5 s (4.5%)." in said


def test_the_json_the_list_and_the_chart_have_the_new_plan(tmp_path):
    listed, chart = tmp_path / "plan.csv", tmp_path / "plan.svg"
    outputs = ("--start", "2026-03-16 07:00", "--json", "--output", listed, "--gantt", chart)
    found = json.loads(nextop("plan", urgent_file(tmp_path), *FOR_TARDINESS, *outputs).stdout)
    assert (found["tardiness"], found["search"]["by_rule"]["tardiness"]) == (0, 95)
    assert [row["order"] for row in found["operations"]] == ["urgent", "long"]
    rows = csv.DictReader(listed.read_text("utf-8-sig").splitlines())
    assert [row["Order"] for row in rows] == ["urgent", "long"]
    assert "by a search" in chart.read_text()


def test_an_exports_running_step_stays_first_and_all_its_work_is_planned():
    export = ("plan", ROOT / "config/export.csv", "--start", "2026-03-16 07:00", "--json")
    by_rule = json.loads(nextop(*export, "--rule", "LPT").stdout)
    result = nextop(*export, "--rule", "LPT", "--optimize", 0.2)
    found = json.loads(result.stdout)
    assert "Warning" not in result.stderr
    assert found["flow_time"] < by_rule["flow_time"] == found["search"]["by_rule"]["flow_time"]
    assert len(found["operations"]) == len(by_rule["operations"])
    assert [row["start"] for row in found["operations"] if row.get("running")] == [0]


def test_the_rules_plan_is_kept_if_none_is_better(tmp_path):
    command = ("plan", urgent_file(tmp_path), "--objective", "makespan")
    said = words(nextop(*command, "--optimise", 0.1).stdout)
    assert said.startswith(words(nextop(*command).stdout))
    assert said.endswith("none had less makespan than the rule's.")


def test_a_plan_that_fails_the_check_is_not_handed_out(tmp_path, monkeypatch):
    search = optimise.search

    def too_early(*arguments):
        *_, (seconds, best) = search(*arguments)
        urgent, long = best.slots()
        yield seconds, Best(0.0, lambda: [urgent, replace(long, start=14.0, end=114.0)], 1)

    monkeypatch.setattr(optimise, "search", too_early)
    result = nextop("plan", urgent_file(tmp_path), *FOR_TARDINESS, "--json")
    assert json.loads(result.stdout)["tardiness"] == 95
    assert "fails its check: step 1 of order" in result.stderr


def test_ctrl_c_keeps_the_best_plan_so_far(tmp_path):
    command = ["plan", urgent_file(tmp_path), "--optimise", "8", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "nextop", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # In a background job, the signal would be ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "better than the rule" in line)
        process.send_signal(signal.SIGINT)
        found = json.loads(process.stdout.read())
    assert process.returncode == 0
    assert found["search"]["note"] == "The search was stopped early."
    assert (found["flow_time"], found["search"]["by_rule"]["flow_time"]) == (125, 205)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("A,saw,1,", "No order has a due date"),
        ("A,saw,1,2026-04-01", "The rule's plan has no tardiness"),
        ("A,saw,27000,2026-04-01", "follows calendars for ten years"),
    ],
)
def test_it_says_why_it_does_not_search(tmp_path, row, reason):
    (orders := tmp_path / "orders.csv").write_text(f"order,machine,duration (h),due\n{row}\n")
    (config := tmp_path / "shop.yaml").write_text(
        "site: s\ncalendars: {day: {shifts: [Mon-Fri 07:00-15:00]}}\ncalendar: day\n"
    )
    result = nextop("plan", orders, "--config", config, "--start", "2026-03-16", *FOR_TARDINESS)
    assert reason in words(result.stdout)
    assert "Searching" not in result.stderr


def test_a_gain_on_a_rule_that_was_held_to_a_period_says_so(tmp_path):
    result = nextop("plan", urgent_file(tmp_path), "--period", 3600, *FOR_TARDINESS)
    assert "Only the rule is held to the period" in result.stderr


def test_a_base_install_is_told_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(cli, "missing_libraries", lambda: ["numba"])
    result = nextop("plan", urgent_file(tmp_path), "--optimise", 1)
    assert result.exit_code == 1
    assert "--optimise needs numba: in nextop's folder, run pip install" in result.stderr
