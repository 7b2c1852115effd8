import json
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from nextop.cli.main import main
from nextop.rules.catalogue import EVOLVED_RULES, HAND_RULES
from nextop.shop.orders import Operation
from nextop_trainer import cli
from nextop_trainer.evaluation.shop_models import standard_shop
from tests.support.files import ROOT, write_orders
from tests.support.generators import EPOCH, order

ORDERS = ROOT / "config" / "orders.jsonl"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_plan_gives_times_from_the_first_arrival_and_totals():
    plan = json.loads(run("plan", ORDERS, "--rule", "spt", "--json").stdout)
    assert {tuple(operation.values())[:5] for operation in plan["operations"]} == {
        ("WO-2", 1, "saw", 0, 300),
        ("WO-1", 1, "saw", 300, 1200),
        ("WO-2", 2, "mill-1", 300, 1500),
        ("WO-3", 1, "mill-2", 600, 1200),
        ("WO-3", 2, "saw", 1200, 1320.5),
        ("WO-1", 2, "mill-2", 1200, 3600),
    }
    assert list(plan["operations"][0]) == ["order", "step", "machine", "start", "end", "setup"]
    assert (plan["makespan"], plan["flow_time"], plan["tardiness"]) == (3600, 5820.5, 0)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["plan", "missing.txt", "--json"], "cannot read missing.txt: No such file or directory."),
        (["plan", ORDERS, "--rule", "PT +"], "at column 5, found the end of the rule."),
        (["plan", ORDERS, "--period", "nan"], "'nan' is not a number."),
        (["agent", "--config", ORDERS], "orders.jsonl, line 2: not YAML"),
    ],
)
def test_errors_are_a_sentence_on_standard_error(arguments, reason):
    result = run(*arguments)
    assert (result.exit_code != 0, result.stdout) == (True, "")
    assert reason in result.stderr


def test_train_prints_a_rule_that_plan_accepts_and_that_is_better(tmp_path):
    path = write_orders(tmp_path / "orders.jsonl", standard_shop(300, seed=1))
    trained = json.loads(run("train", path, "--seconds", 1, "--rule", "FIFO", "--json").stdout)
    assert trained["promoted"] is True
    fresh = write_orders(tmp_path / "fresh.jsonl", standard_shop(300, seed=2))
    mined, fifo = (
        json.loads(run("plan", fresh, "--rule", rule, "--json").stdout)["flow_time"]
        for rule in (trained["expression"], "FIFO")
    )
    assert mined < 0.9 * fifo


def test_train_on_a_small_instance_names_the_best_hand_rule(data):
    report = run(
        "train", data / "instances" / "ft06", "--objective", "makespan", "--seconds", 1
    ).stdout
    assert "Not promoted: 6 orders are too few" in report
    expression = report.split("Rule to run: ")[1].split("  (")[0]
    plan = json.loads(
        run("plan", data / "instances" / "ft06", "--rule", expression, "--json").stdout
    )
    assert plan["makespan"] <= 61


def test_a_trainer_command_says_what_to_install(monkeypatch):
    monkeypatch.setattr(cli, "find_spec", lambda name: None)
    assert "pip install '.[trainer]'" in run("train", ORDERS).stderr


def test_compare_ranks_given_rules_with_the_catalogue_and_agrees_with_plan(tmp_path):
    path = write_orders(tmp_path / "orders.jsonl", standard_shop(400, seed=1))
    given = "XWKR + 0.7*PT + 0.1*WKR"
    ranking = json.loads(run("compare", path, "--rule", given, "--rule", "spt", "--json").stdout)
    best, *others = ranking["rules"]
    assert (best["rule"], len(others), ranking["ranked_by"]) == (
        given,
        len(HAND_RULES | EVOLVED_RULES),
        "streams",
    )
    assert 0 < best["gain"]["low"] < best["gain"]["mean"] < best["gain"]["high"]
    assert others[-1]["gain"]["high"] < 0
    plan = json.loads(run("plan", path, "--rule", given, "--json").stdout)
    for objective in ("makespan", "flow_time", "tardiness"):
        assert best[objective] == pytest.approx(plan[objective])
    assert f"Gains are over {ranking['baseline']}" in run("compare", path).stdout


def test_a_running_agents_historian_reads_like_a_file_of_its_orders(loop, tmp_path):
    for line in ORDERS.read_bytes().splitlines():
        loop.send("orders", line)
    loop.order("mistake", ("saw", 5))
    loop.edit("cancelled", "mistake")
    for command in ("plan", "compare", "train"):
        result = run(command, loop.config.historian_path, "--json")
        assert result.stdout == run(command, ORDERS, "--json").stdout != ""
        assert "Set aside 1 cancelled order(s)." in result.stderr
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE t (x)")
    assert "not a nextop historian" in run("plan", tmp_path / "other.db").stderr


def test_all_three_commands_keep_the_real_logs_orders_and_refuse_its_damaged_copy(data):
    log = data / "production-log" / "Production_Data.csv"
    plan = json.loads(run("plan", log, "--json").stdout)
    assert len({operation["order"] for operation in plan["operations"]}) == 225
    assert plan["actual_mean_flow_time"] == pytest.approx(20.6 * 86400, rel=0.01)
    ranking, training = run("compare", log).stdout, run("train", log, "--generations", 1).stdout
    assert "replay the 225 orders" in ranking
    assert "Trained on 180 orders" in training
    assert "Tested on 45 orders" in training
    for report in (ranking, training):
        assert "20.6 days in the shop's log" in report
        assert "The difference is no gain" in report
    for command in ("plan", "compare", "train"):
        refusal = run(command, log.with_name("Production_Data_excel_damaged.csv"))
        assert (refusal.exit_code, "'Start Timestamp'" in refusal.stderr) == (1, True)


def test_changeovers_are_counted_with_a_config_and_never_silently_ignored(tmp_path):
    orders = [order(name, ("saw", 10), arrival=EPOCH) for name in "ABC"]
    families = [
        replace(o, operations=(Operation({"saw": 10}, f),))
        for o, f in zip(orders, "xyx", strict=True)
    ]
    config = tmp_path / "c.yaml"
    config.write_text("site: a\nchangeover: 100\nmachines: [saw, unused]")
    path = write_orders(tmp_path / "o.jsonl", families)
    assert "no changeover times are configured" in run("plan", path).stderr
    plan = json.loads(run("plan", path, "--config", config, "--json").stdout)
    assert [(step["order"], step["setup"]) for step in plan["operations"]] == [
        ("A", 0),
        ("C", 0),
        ("B", 100),
    ]
    ranking = json.loads(run("compare", path, "--config", config, "--json").stdout)
    assert ranking["rules"][0]["spread"] == {
        "mean": pytest.approx(160 / 3),
        "p95": pytest.approx(119),
        "worst": 130,
    }
    write_orders(path, orders)
    assert "no operation has a family" in run("plan", path, "--config", config).stderr


def test_plan_names_its_rule_and_units_and_gives_tardiness_only_with_due_dates(tmp_path):
    text = run("plan", ORDERS, "--rule", "EDD").stdout
    assert all(part in text for part in ("start (s)", "the rule EDD (DD)", "Total tardiness"))
    (tmp_path / "i.txt").write_text("1 1\n0 7\n")
    assert "tardiness" not in run("plan", tmp_path / "i.txt").stdout
