"""`nextop forecast` and `nextop quote` from files alone."""

import json
import shutil
from math import ceil
from random import Random

import pytest
import yaml

from nextop_trainer.demo.processes import free_port
from nextop_trainer.evaluation.shop_models import standard_shop
from tests.support.commands import CommandDriver, nextop
from tests.support.files import ROOT
from tests.support.generators import EPOCH
from tests.support.history import ShopSimulator
from tests.support.resource_shops import created_payload

START = ("--start", "2026-03-16 07:00")


@pytest.fixture
def export(tmp_path):
    file = shutil.copy(ROOT / "config" / "export.csv", tmp_path)
    assert nextop("init", file, "--output", tmp_path / "shop.yaml").exit_code == 0
    return file, "--config", tmp_path / "shop.yaml", *START


@pytest.fixture
def arrivals(tmp_path):
    orders = standard_shop(120, seed=1, load=0.9, machines=3, start=EPOCH)
    lines = [json.dumps(created_payload(each) | {"ts": each.arrival}) for each in orders]
    (tmp_path / "orders.jsonl").write_text("\n".join(lines))
    return tmp_path / "orders.jsonl", orders


def as_json(*arguments):
    result = nextop(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_an_export_with_no_history_gets_its_plans_dates_and_says_so(export):
    plan, found = as_json("plan", *export), as_json("forecast", *export)
    ends = {row["order"]: ceil(plan["start"] + row["end"]) for row in plan["operations"]}
    assert {each["order"]: each["p90"] for each in found["orders"]} == ends
    assert found["basis"] == as_json("quote", *export, "--route", "saw 1 h")["basis"] == "plan"
    text = " ".join(nextop("forecast", *export, "--order", "4103").stdout.split())
    assert "%" not in text + nextop("quote", *export, "--route", "saw 1 h").stdout
    assert "4103 will wait 2.2 d for its parts, before assembly (step 1)" in text


def test_a_file_of_arrivals_is_run_up_to_the_last_and_forecast_from_there(arrivals):
    file, orders = arrivals
    plan, found = (as_json(each, file, "--rule", "EDD") for each in ("plan", "forecast"))
    now = orders[-1].arrival
    still_open = {row["order"] for row in plan["operations"] if plan["start"] + row["end"] > now}
    assert {each["order"] for each in found["orders"]} == still_open
    assert all(now < o["p50"] <= o["p90"] and 0 <= o["on_time"] <= 1 for o in found["orders"])
    assert any(each["p50"] < each["p90"] for each in found["orders"])
    assert found == as_json("forecast", file, "--rule", "EDD")


def test_a_what_if_writes_its_report_and_keeps_names_as_text(export, tmp_path):
    settings = yaml.safe_load((tmp_path / "shop.yaml").read_text())
    settings["calendars"]["shop"]["shifts"] = ["Mon-Fri 07:00-23:00"]
    settings["operators"] = {"<b>op": {"machines": ["saw"]}}
    (tmp_path / "two.yaml").write_text(yaml.safe_dump(settings))
    flags = "--what-if", tmp_path / "two.yaml", "--report", tmp_path / "r.html"
    assert nextop("forecast", *export, *flags).stdout.startswith("Mean flow time would go down")
    html = (tmp_path / "r.html").read_text()
    assert "The operator &lt;b&gt;op is added" in html
    assert '<th scope="row">4103</th>' in html


def test_a_log_is_forecast_from_the_middle_by_what_it_shows_up_to_then(tmp_path):
    rows = [f"{n},saw,2026-03-02 {n:02}:00,2026-03-02 {n:02}:{20 + n}" for n in range(1, 9)]
    (log := tmp_path / "log.csv").write_text("\n".join(["order,machine,start,end", *rows]))
    found = as_json("forecast", log, "--start", "2026-03-02 04:10")
    assert [(o["order"], o["p50"] - found["ts"]) for o in found["orders"]] == [("4", 12 * 60)]


def test_a_quote_from_an_export(export):
    reply = as_json("quote", *export, "--route", "mill 7 h; saw=30min", "--confidence", "80%")
    assert (reply["confidence"], reply["expedited"]["date"]) == (0.8, reply["ts"] + 7.5 * 3600)
    assert [each["order"] for each in reply["expedited"]["endangered"]] == ["4104"]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["quote", "--route", "sae 1 h"], "route, step 1: 'sae' is not a configured machine"),
        (["quote", "--route", "saw 10"], "'saw 10' is not a machine and a time with its unit"),
        (["quote", "--product", "shaft", "--quantity", "2"], "no routing is known for 'shaft'"),
        (["quote", "--route", "saw 1 h", "--confidence", "1"], "must be from 0.5 to 0.99"),
        (["quote", "--route", "saw 1 h", "--quantity", "5"], "or --route with the lot's times"),
        (["quote"], "give --product with --quantity, or --route"),
        (["forecast", "--order", "4110"], "no open order '4110'"),
        (["forecast", "--backtest"], "does not say how earlier orders went"),
        (["forecast", "--report", "r.html"], "go with --what-if"),
    ],
)
def test_a_mistake_is_named(export, words, error):
    result = nextop(words[0], *export, *words[1:])
    assert result.exit_code != 0
    assert error in result.stderr


def test_with_no_trainer_a_live_shop_is_forecast_from_its_historian_and_stays_as_it_is(tmp_path):
    steps = [{"machine": "saw", "per_piece": 2}, {"machine": "mill", "setup": 5}]
    site = CommandDriver(tmp_path, mqtt={"port": free_port()}, products={"pin": {"steps": steps}})
    ShopSimulator(site, Random(1)).run(60)
    events, shop = site.rows("SELECT * FROM events"), site.scheduler.shop
    found = site.json("forecast")
    assert {each["order"] for each in found["orders"]} == set(shop.jobs)
    # Its machines report only once a minute, and so take far longer than any simulation.
    assert found["record"]["is_corrected"]
    assert max(each["p90"] for each in found["orders"]) > shop.now + 120
    result = site.run("quote", "--product", "pin", "--quantity", 10)
    assert "This was worked out from" in result.stderr
    assert result.stdout.startswith("Normal: ")
    scores = {each["method"]: each["met"] for each in site.json("forecast", "--backtest")["scores"]}
    assert scores["plan"] == 0 < 0.7 < scores["forecast"]
    assert site.rows("SELECT * FROM events") == events
    site.close()


def test_an_old_history_is_scored_as_of_its_own_end(tmp_path):
    site = CommandDriver(tmp_path)
    ShopSimulator(site, Random(1)).run(60)
    site.close()
    (export := tmp_path / "open.csv").write_text("order,machine,seconds\nA,saw,5")
    flags = "--start", "2030-01-01", "--history", site.config.historian_path
    found = as_json("forecast", export, *flags)
    assert found["record"]["is_corrected"]
    assert 30 < found["orders"][0]["p90"] - found["ts"] < 3600
