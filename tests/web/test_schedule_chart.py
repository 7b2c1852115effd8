import json
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from nextop.cli.main import main
from tests.support.files import ROOT
from tests.support.loop import created

ORDERS = ROOT / "config" / "orders.jsonl"
SVG = "{http://www.w3.org/2000/svg}"


def plan(*arguments):
    return CliRunner().invoke(main, ["plan", *map(str, arguments)], catch_exceptions=False)


def bars(path):
    rects = ElementTree.parse(path).iter(f"{SVG}rect")
    return {rect[0].text: rect.attrib for rect in rects if len(rect)}


def test_every_operation_is_drawn_where_the_json_has_it(tmp_path):
    result = json.loads(plan(ORDERS, "--gantt", tmp_path / "g.svg", "--json").stdout)
    drawn = {title.split(",")[0]: rect for title, rect in bars(tmp_path / "g.svg").items()}
    assert len(drawn) == len(result["operations"]) == 6
    for each in result["operations"]:
        rect = drawn[f"{each['order']} step {each['step']}"]
        x, width = (float(rect[key][:-1]) * result["makespan"] / 100 for key in ("x", "width"))
        assert (x, x + width) == pytest.approx((each["start"], each["end"]), abs=0.1)


def test_closed_time_and_late_orders_are_marked_in_the_sites_zone(tmp_path):
    order = created("<a>&ü", ("saw", 7200), ts="2026-03-02T20:00Z", due="2026-03-02T22:00Z")
    (tmp_path / "o.jsonl").write_text(json.dumps(order))
    config = ROOT / "config" / "floor.yaml"
    plan(tmp_path / "o.jsonl", "--config", config, "--gantt", tmp_path / "g.svg")
    assert {title: rect["class"] for title, rect in bars(tmp_path / "g.svg").items()} == {
        "<a>&ü step 1, Mon 2 Mar 2026 21:00 to Tue 3 Mar 2026 07:00": "hue0 tardy",
        "Closed, Mon 2 Mar 2026 22:00 to Tue 3 Mar 2026 06:00": "closed",
        "Shop closed, Mon 2 Mar 2026 22:00 to Tue 3 Mar 2026 06:00": "fold",
    }
    drawn = bars(tmp_path / "g.svg").values()
    widths = {rect["class"]: float(rect["width"][:-1]) for rect in drawn}
    assert widths["closed"] == widths["fold"] < 1.5


def test_an_instance_is_drawn_in_plain_numbers_even_if_it_takes_no_time(tmp_path):
    for duration in (0, 7):
        (tmp_path / "i.txt").write_text(f"1 1\n0 {duration}\n")
        assert plan(tmp_path / "i.txt", "--gantt", tmp_path / "g.svg").exit_code == 0
        (title,) = bars(tmp_path / "g.svg")
        assert title.endswith(f"step 1, 0 to {duration}")


def test_the_suffix_chooses_html_and_a_bad_name_is_refused(tmp_path):
    plan(ORDERS, "--gantt", tmp_path / "g.HTML")
    assert (tmp_path / "g.HTML").read_text().startswith("<!doctype html>")
    for path, reason in (("g.png", "must end in .svg or .html"), ("no/g.svg", "cannot write")):
        result = plan(ORDERS, "--gantt", tmp_path / path, "--json")
        assert (result.exit_code != 0, result.stdout) == (True, "")
        assert reason in result.stderr
