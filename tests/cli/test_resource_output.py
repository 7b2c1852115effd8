"""`status`, `export`, `check` and `plan` in shops with operators, tools, loads and assemblies."""

import json

from nextop_trainer.demo.processes import free_port
from tests.support.generators import EPOCH as T
from tests.support.loop import created
from tests.support.resource_floor import FEW_MINUTES, SETTINGS, run_resource_floor


def orders_file(folder, *events):
    path = folder / "orders.jsonl"
    path.write_text("\n".join(map(json.dumps, events)))
    return path


def test_status_export_and_check_show_the_resources(open_site):
    site = open_site(**SETTINGS, mqtt={"port": free_port()})
    run_resource_floor(site)
    text = site.says("status")
    expected = [
        "2 waiting for parts",
        "unknown or cancelled: GONE and TYPO",
        "TURN step 1 (op-1)",
        "P1 step 1 and 5 more",
        "press-2 idle, waits for a tool",
        "kiln idle, waits for a fuller load",
        "deburr running, 20 min left, presumed",
        "op-1 busy, 60 min left lathe TURN",
        "op-3 absent, 4 h left",
        "mould 1 of 1 CAST on press-1",
    ]
    assert [each for each in expected if each not in text] == []

    rows = {row["order"]: row for row in site.json("export")}
    assert (rows["TURN"]["operator"], rows["CAST"]["needs"]) == ("op-1", "mould")
    assert (rows["BIG"]["size"], rows["PUMP"]["after"]) == (2, "CAST / GONE / HELD / TYPO")
    assert {row["order"]: row["after"] for row in site.json("export", "orders")}["GEAR"] == "TURN"
    assert site.json("export", "decisions")[0]["operator"] == "op-1"

    checks = {each["check"]: each["detail"] for each in site.json("check")["checks"]}
    assert checks["shop"].startswith("4 operators for 3 machines; 1 tool; with no operator: ")
    assert checks["shop"].endswith("unlimited: plater; unattended: robot; not reporting: deburr")


def test_plan_names_operators_and_refuses_a_builder_that_knows_none(open_site, tmp_path):
    site = open_site(machines={"saw": {}, "mill": {}}, operators={"op-1": {"machines": ["saw"]}})
    path = orders_file(tmp_path, created("A", ("saw", 60), ("mill", 60), ts=T))
    assert "step operator 0 60 saw A 1 op-1 60 120 mill A 2 -" in site.says("plan", path)
    assert site.json("plan", path)["operations"][0]["operator"] == "op-1"
    result = site.run("plan", path, "--builder", "active")
    assert result.exit_code == 1
    assert "--builder: active cannot plan a shop with operators; use non_delay" in result.stderr


def test_plan_names_years_of_work_and_draws_the_rest(open_site, tmp_path):
    site = open_site(**FEW_MINUTES)
    events = [created(name, ("kiln", 1e8), ts=T) for name in ("HUGE", "HUGER")]
    path = orders_file(tmp_path, *events, created("OK", ("saw", 600), ts=T))
    chart = tmp_path / "chart.svg"
    assert "in the totals: HUGE and HUGER" in site.says("plan", path, "--gantt", chart)
    assert site.json("plan", path)["beyond_horizon"] == ["HUGE", "HUGER"]
    assert "From Mon 2 Mar 2026 06:00 to Mon 2 Mar 2026 06:10" in chart.read_text()
