import json
import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import UTC
from html.parser import HTMLParser

import pytest

from nextop.importers.order_files import OrderFile
from nextop.planning.policy import ON_EVENT
from nextop.rules.catalogue import ALL_HAND_RULES, read_rule
from nextop.wire.evidence import Comparison, DataRange, Evidence, Gain, Spread
from nextop.wording import duration_text
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.mining.learning_curve import CurvePoint
from nextop_trainer.mining.request import Budget, TrainingRequest, TrainingResult
from nextop_trainer.mining.training import train
from nextop_trainer.reports.context import ReportContext
from nextop_trainer.reports.page import RULE_DESCRIPTIONS, percent
from nextop_trainer.reports.train_report import train_report
from tests.support.commands import nextop
from tests.support.files import ROOT, write_orders
from tests.support.generators import EPOCH, order

MARKUP = "<img src=x onerror=alert(1)>"
GIVEN = "XWKR + 0.7*PT + 0.1*WKR"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._parts = set(), set(), []
        self.feed(html)
        self.text = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self._parts.append(data)


def report_on(gain, hand_gain=None, promoted=False, worst=100.0, current=None):
    """The train report for a result with these gains."""
    orders = [order("A", ("saw", 60), arrival=EPOCH)] * 200
    spread, challenger = Spread(10.0, 50.0, 100.0), read_rule(GIVEN)
    spt = Comparison(rule="SPT", cost=7200.0, gain=Gain(*gain), replay_gain=gain[0], spread=spread)
    hand = spt
    if hand_gain:
        hand = Comparison(
            rule="EDD", cost=7000.0, gain=Gain(*hand_gain), replay_gain=0.0, spread=spread
        )
    ranges = DataRange(120, EPOCH, EPOCH + 1e6), DataRange(30, EPOCH + 1e6, EPOCH + 2e6)
    evidence = Evidence("flow_time", *ranges, 96, spt, hand, Spread(9.0, 50.0, worst))
    curve = [
        CurvePoint(1, -3.0, -4.0),
        CurvePoint(30, 0.2, gain[0]),
        CurvePoint(None, 0.2, gain[0]),
    ]
    result = TrainingResult(
        read_rule("SPT"), "it saves too little", promoted, challenger, evidence, 30
    )
    context = ReportContext(
        "orders.csv", None, UTC, OrderFile(orders, []), ON_EVENT, "flow_time", 0
    )
    request = TrainingRequest(orders, "flow_time", current and read_rule(current))
    return train_report(request, replace(result, curve=curve), context)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    orders = write_orders(folder / f"{MARKUP}.jsonl", standard_shop(200, seed=1))
    path = folder / "report.html"
    return path, nextop("compare", orders, "--rule", GIVEN, "--report", path, "--json")


def test_the_compare_report_has_the_figures_of_the_ranking(compared):
    path, result = compared
    ranking, page = json.loads(result.stdout), Page(path.read_text())
    for rule in ranking["rules"]:
        assert rule["rule"] in page.text
        assert duration_text(rule["flow_time"] / 200) in page.text
        if rule["gain"]["low"] < rule["gain"]["high"]:
            assert " to ".join(percent(rule["gain"][end]) for end in ("low", "high")) in page.text
    totals = {rule["rule"]: 1 - rule["gain"]["mean"] for rule in ranking["rules"]}
    assert f"{1 - 1 / totals['FIFO']:.1%} less flow time than first come" in page.text
    assert "No orders were held out" in page.text
    assert re.findall(r"Comparing +(\d+)%", result.stderr)[::5] == ["0", "100"]


def test_a_report_keeps_names_as_text_and_needs_nothing_outside(compared):
    page = Page(compared[0].read_text())
    assert MARKUP in page.text
    assert not page.tags & {"img", "script", "link"}
    assert not page.attributes & {"src", "href"}


@pytest.mark.parametrize(
    ("result", "phrases"),
    [
        ({"gain": (0.02, -0.01, 0.05)}, ["No gain worth a change", "could be chance"]),
        ({"gain": (-0.05, -0.08, -0.02)}, ["5.0% more flow time than SPT", "That is a loss"]),
        ({"gain": (0.002, 0.001, 0.003)}, ["No gain worth a change", "It saves too little"]),
        (
            {"gain": (0.2, 0.1, 0.3), "hand_gain": (0.08, 0.02, 0.14), "promoted": True},
            ["cuts flow time by 8.0% against EDD", "Left out The oldest 50"],
        ),
        (
            {"gain": (0.2, 0.1, 0.3), "hand_gain": (0.01, -0.02, 0.04), "promoted": True},
            ["beats SPT, but is not proven better than EDD"],
        ),
        (
            {"gain": (0.2, 0.1, 0.3), "promoted": True, "worst": 600.0, "current": "SPT"},
            ["by 20.0% against SPT", "the worst order's flow time is 10 min, against 100 s"],
        ),
    ],
)
def test_a_trainings_conclusion_claims_no_more_than_its_evidence(result, phrases):
    text = Page(report_on(**result).replace("</dt>", " ")).text
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert ("Challenger, not to be run" in text) != result.get("promoted", False)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_learning_curve_ends_on_the_tested_gain_and_changes_nothing(workers, preset):
    orders = [
        order(f"o{n}", ("a", 1 + n % 7), ("b", 1 + n % 5), arrival=4.0 * n) for n in range(100)
    ]
    request = TrainingRequest(
        orders, "flow_time", read_rule("LPT"), budget=Budget(1, 2), preset=preset
    )
    plain, traced = train(request, workers), train(replace(request, with_curve=True), workers)
    assert (traced.challenger.text, traced.evidence) == (plain.challenger.text, plain.evidence)
    assert [point.generation for point in traced.curve] == [1, 2, None]
    tested = traced.evidence.gain if preset == "paper" else traced.evidence.over_current.gain.mean
    assert traced.curve[-1].held_out_gain == pytest.approx(tested)
    context = ReportContext("o.csv", None, UTC, OrderFile(orders, []), ON_EVENT, "flow_time", 0)
    text = Page(train_report(request, traced, context)).text
    assert f"On what was held out: ends at {percent(tested)}" in text


@pytest.mark.parametrize("command", ["compare", "train"])
def test_a_report_that_cannot_be_written_is_refused_before_the_work(tmp_path, command):
    orders = shutil.copy(ROOT / "config" / "orders.jsonl", tmp_path)
    for path, cause in ((tmp_path / "no" / "r.html", "No such file"), (orders, "is read by")):
        result = nextop(command, orders, "--report", path)
        assert (result.exit_code, cause in result.stderr, "%" in result.stderr) == (1, True, False)


def test_the_manuals_reports_admit_that_a_few_orders_prove_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    for line in re.findall(
        r"^nextop (.*--report.*)", (ROOT / "docs/training.md").read_text(), re.M
    ):
        result = nextop(*shlex.split(line))
        assert (result.exit_code, "too few" in result.stdout) == (0, True)
    assert "These orders are too few" in Page((tmp_path / "rules.html").read_text()).text
    assert "No rule could be tested" in Page((tmp_path / "training.html").read_text()).text


def test_on_a_terminal_progress_is_a_bar_that_keeps_off_standard_output():
    script = (
        "from nextop_trainer.progress import progress_bar\n"
        "with progress_bar('Mining') as report: report(0.5, '[red]generation 3')\n"
        "print('{}')"
    )
    ours, theirs = pty.openpty()
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    output = subprocess.check_output([sys.executable, "-c", script], stderr=theirs, env=terminal)
    drawn = os.read(ours, 65536).decode()
    os.close(ours)
    os.close(theirs)
    assert (output, "\x1b[" in drawn, "[red]generation 3" in drawn) == (b"{}\n", True, True)


def test_in_a_browser_the_reports_fit_a_phone_and_no_label_covers_another(compared, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    (trained := tmp_path / "trained.html").write_text(report_on((0.2, 0.1, 0.3), (-0.6, -2, 0.4)))
    overlapping = """() => {
        const labels = [...document.querySelectorAll('svg text')];
        const boxes = labels.map(label => label.getBoundingClientRect());
        const meet = (a, b) => a !== b
            && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
        const isBad = a => a.left < 0 || a.right > innerWidth || boxes.some(b => meet(a, b));
        return boxes.filter(isBad).length;
    }"""
    with playwright.sync_playwright() as driver:
        offline = ["--disable-background-networking", "--disable-component-update"]
        page = driver.chromium.launch(executable_path=chromium, args=offline).new_page()
        for path in (compared[0], trained):
            page.goto(path.as_uri())
            for width in (1280, 390):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                assert page.locator("svg text").first.is_visible()
                assert page.evaluate(overlapping) == 0


def test_every_hand_rule_has_a_plain_description():
    assert set(RULE_DESCRIPTIONS) == set(ALL_HAND_RULES)
