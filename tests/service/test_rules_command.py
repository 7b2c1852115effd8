import json

import pytest
from click.testing import CliRunner

from nextop.cli.main import main
from nextop.historian.database import open_database
from nextop.planning.scheduler import VersionedRule
from nextop.rules.catalogue import read_rule
from nextop.wire.evidence import Comparison, DataRange, Evidence, Gain
from nextop.wire.messages import parse_rule
from nextop_trainer.mining.request import TrainingResult
from nextop_trainer.service.rules_base import RulesBase, TrainingStart
from nextop_trainer.service.trainer_file import migrations

COMPARISON = Comparison(rule="FIFO", cost=900.0, gain=Gain(0.2, 0.15, 0.25), replay_gain=0.18)
EVIDENCE = Evidence(
    "flow_time", DataRange(80, 0, 60), DataRange(20, 60, 120), 40, *[COMPARISON] * 2
)


@pytest.fixture
def base(tmp_path):
    with open_database(tmp_path / "a.trainer.db", migrations) as db:
        rules = RulesBase(db.conn)
        with rules.transaction():
            rules.record_site_rule(VersionedRule(0, read_rule("FIFO")), overrule=True)
        yield rules


@pytest.fixture
def run(tmp_path):
    config = tmp_path / "trainer.yaml"
    config.write_text("data_dir: .\nsites: [a, b]")

    def running(*words, site=("--site", "a")):
        return CliRunner().invoke(main, ["rules", *words, "--config", str(config), *site])

    return running


def record_result(base, challenger, wins=True, manual=False, against=None):
    current = parse_rule((against or base.current()).message)
    result = TrainingResult(current.rule, "why", wins, read_rule(challenger), EVIDENCE)
    with base.transaction():
        return base.record_training(TrainingStart(current, 1, 1, 0), result, manual)


def expressions(run):
    return [rule["expression"] for rule in json.loads(run("--json").stdout)["rules"]]


def test_both_rules_of_a_training_are_recorded_and_only_a_winner_gets_a_version(base, run):
    assert [record_result(base, "-PT", wins=False), record_result(base, "2*PT")] == [
        "kept",
        "promoted",
    ]
    rows = base._sql.execute("SELECT current_expression, challenger, promoted_as FROM trainings")
    assert rows.fetchall() == [("-OWT", "-PT", None), ("-OWT", "2*PT", 1)]
    assert "mined   +20.0%  2*PT" in run("list").stdout
    assert "+20.0% (95% interval +15.0% to +25.0%) on 40 resampled" in run("show", "1").stdout


def test_each_rollback_goes_one_rule_further_back_under_a_new_version(base, run):
    record_result(base, "2*PT")
    record_result(base, "3*PT")
    assert [run("rollback").exit_code for _ in range(3)] == [0, 0, 1]
    run("rollback", "2")
    assert expressions(run) == ["-OWT", "2*PT", "3*PT", "2*PT", "-OWT", "3*PT"]


def test_a_pinned_rule_is_not_replaced_even_by_a_training_under_way(base, run):
    record_result(base, "2*PT")
    assert json.loads(run("pin", "0", "--json").stdout)["pinned"] is True
    assert record_result(base, "3*PT") == "overtaken"
    run("unpin")
    assert record_result(base, "4*PT") == "promoted"
    assert expressions(run) == ["-OWT", "2*PT", "-OWT", "4*PT"]


def test_with_manual_approval_the_latest_winner_waits_for_a_person(base, run):
    assert [record_result(base, text, manual=True) for text in ("2*PT", "3*PT")] == ["pending"] * 2
    assert "Waiting for `approve` or `reject`: 3*PT" in run().stdout
    assert expressions(run) == ["-OWT"]
    run("approve")
    record_result(base, "4*PT", manual=True)
    run("reject")
    assert "no rule is waiting" in run("approve").stderr
    assert expressions(run) == ["-OWT", "3*PT"]
    assert base.current().evidence["over_current"]["gain"]["low"] == 0.15


def test_a_win_over_a_rule_that_no_longer_runs_does_not_count(base, run):
    old = base.current()
    record_result(base, "2*PT", manual=True)
    with base.transaction():
        base.record_site_rule(VersionedRule(7, read_rule("EDD")), overrule=False)
    assert "no rule is waiting" in run("approve").stderr
    assert record_result(base, "3*PT", against=old) == "overtaken"
    assert expressions(run) == ["-OWT", "DD"]


@pytest.mark.parametrize(
    ("words", "site", "reason"),
    [
        ([], [], "choose a site with --site: a, b."),
        ([], ["--site", "c"], "'c' is not a site of this trainer"),
        ([], ["--site", "b"], "there is no rules base at"),
        (["show", "9"], ["--site", "a"], "there is no rule with version 9."),
        (["approve", "1"], ["--site", "a"], "approve takes no version."),
    ],
)
def test_mistakes_are_named(base, run, words, site, reason):
    assert reason in run(*words, site=site).stderr
