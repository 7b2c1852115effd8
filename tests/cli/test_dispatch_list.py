import csv
import json
import sys
import zipfile
from codecs import BOM_UTF8
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from nextop.cli.dispatch_list import as_csv
from nextop.cli.plan_text import exceptions
from nextop.cli.workbooks import workbook_bytes
from nextop.importers.open_work import OpenWork, open_work
from nextop.importers.reader_types import OrderFile, OrderStatus, ReadOptions
from nextop.importers.schedules import Schedule
from nextop.planning.policy import ON_EVENT
from nextop.rules.catalogue import read_rule
from nextop.shop.orders import Operation, Order
from nextop.wire.limits import LATEST_TIME
from tests.support.commands import nextop
from tests.support.files import ROOT
from tests.support.loop import created

START = ("--start", "2026-03-02 06:00")
SHOP = """
site: s
timezone: Europe/Berlin
calendars: {days: {shifts: [Mon-Fri 06:00-14:00]}}
calendar: days
machines:
  M10: {changeover: 900}
  M2: {}
operators: {op-1: {machines: [M2]}}
resources: [jig]
"""


def step(machine, hours, **more):
    return {"machine": machine, "duration": 3600 * hours, **more}


def order(name, *operations, **more):
    return {"order": name, "operations": operations, "ts": "2026-02-20 06:00", **more}


@pytest.fixture
def plan(tmp_path):
    running = step("M10", 5, number="0020", status="running", remaining=7200, family="a")
    orders = [
        order("Ä-1", step("M2", 1, number="0010", status="finished"), running, due="2026-03-02"),
        order("B", step("M2", 1, needs=["jig"]), step("M10", 7, family="b"), due="2026-03-02"),
    ]
    (tmp_path / "o.jsonl").write_text("\n".join(map(json.dumps, orders)))
    (tmp_path / "shop.yaml").write_text(SHOP)
    files = (tmp_path / "o.jsonl", "--config", tmp_path / "shop.yaml")
    return lambda *more: nextop("plan", *files, *START, *more)


def test_the_csv_lists_each_machines_work_in_the_shops_time(plan, tmp_path):
    plan("--output", tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_bytes().startswith(BOM_UTF8)
    assert (tmp_path / "p.csv").read_text("utf-8-sig").splitlines() == [
        "Machine,Sequence,Order,Operation,Step,Product,Quantity,Start,End,Work (h),"
        "Changeover (min),Operator,Tools,Status,Due,Late,Days late",
        "M2,1,B,,1,,,2026-03-02 06:00,2026-03-02 07:00,1,,op-1,jig,,2026-03-02,yes,0.3",
        "M10,1,Ä-1,0020,2,,,2026-03-02 06:00,2026-03-02 08:00,2,,,,running,2026-03-02,no,",
        "M10,2,B,,2,,,2026-03-02 08:00,2026-03-03 07:15,7,15,,,,2026-03-02,yes,0.3",
    ]


def test_the_workbook_has_dates_and_a_page_for_each_machine(plan, tmp_path):
    plan("--output", tmp_path / "p.XLSX")
    with (tmp_path / "p.XLSX").open("rb") as file:
        sheet, notes = load_workbook(file).worksheets
    headings, *rows = sheet.values
    row = dict(zip(headings, rows[1], strict=True))
    assert "Product" not in row
    assert (row["Operation"], row["Step"], row["End"]) == ("0020", 2, datetime(2026, 3, 2, 8))
    assert [each.id for each in sheet.row_breaks.brk] == [2]
    assert (sheet.freeze_panes, sheet.print_title_rows) == ("A2", "$1:$1")
    assert sheet.auto_filter.ref == sheet.dimensions == "A1:O4"
    assert sheet.column_dimensions["F"].width > len("2026-03-02 06:00")
    assert ("Start  Mon 2 Mar 2026 06:00, Europe/Berlin",) in notes.values


def test_the_terminal_the_json_and_the_chart_count_from_the_start_in_the_whole_route(
    plan, tmp_path
):
    text = " ".join(plan("--gantt", tmp_path / "g.svg").stdout.split())
    assert "Mon 2 Mar 2026 06:00 Mon 2 Mar 2026 08:00 M10 Ä-1 2 0020 - running" in text
    assert "End Tue 3 Mar 2026 07:15 Work 10.0 h in 3 operations Late 1 of 2 orders" in text
    assert "last end M10 9.0 2 1 Tue 3 Mar 2026 07:15 M2 1.0" in text
    assert "`calendar`" not in text
    assert "Ä-1 step 2, Mon 2 Mar 2026 06:00 to" in (tmp_path / "g.svg").read_text()
    result = json.loads(plan("--json").stdout)
    assert result["start"] == datetime.fromisoformat("2026-03-02 06:00+01:00").timestamp()
    rows = {(row["order"], row["step"]): row for row in result["operations"]}
    assert {"start": 0, "end": 7200, "number": "0020", "running": True}.items() <= (
        rows["Ä-1", 2].items()
    )
    assert not rows["B", 1].keys() & {"number", "running"}


def test_a_plan_with_no_config_says_what_it_assumes_of_the_shop(tmp_path):
    arguments = ("--start", "2026-03-15 00:00", "--gantt", tmp_path / "g.svg")
    text = nextop("plan", ROOT / "config" / "orders.csv", *arguments).stdout
    assert all(word in text for word in ("`capacity`", "`calendar`", "nextop init"))
    assert "From Sun 15 Mar 2026 00:00" in (tmp_path / "g.svg").read_text()


def test_orders_that_are_not_planned_close_the_list_with_the_reason():
    route = (Operation({"saw": 60.0}),)
    orders = [Order(name, 0.0, route, due=1e9) for name in ("open", "stuck", "part")]
    orders.append(Order("assembly", 0.0, route, due=LATEST_TIME, after=("part",)))
    source = OrderFile(orders, [], statuses={"part": OrderStatus("held")})
    work, rule = open_work(source, ReadOptions(start=1e9 - 60)), read_rule("FIFO")
    schedule = Schedule(work, work.schedule(rule, ON_EVENT)[:1], rule, ZoneInfo("Asia/Tokyo"))
    rows = csv.DictReader(as_csv(schedule, 0).decode("utf-8-sig").splitlines())
    assert [(row["Order"], row["Status"], row["Due"], row["Late"]) for row in rows] == [
        ("open", "", "2001-09-09 10:46", "no"),
        ("stuck", "cannot be planned", "2001-09-09 10:46", ""),
        ("part", "on hold", "2001-09-09 10:46", ""),
        ("assembly", "a part is on hold", "after 9998", ""),
    ]
    assert [line.partition(": ")[2] for line in exceptions(schedule)] == [
        "stuck",
        "part and assembly",
    ]


def test_names_stay_text_and_never_run_as_formulas(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2", "#N/A", "0020", "1E5", "3-4", "TRUE", "日本", 'a,"b"']
    events = [created(name, ("=saw", 60)) for name in names]
    (tmp_path / "o.jsonl").write_text("\n".join(map(json.dumps, events)))
    for name in ("p.csv", "p.xlsx"):
        nextop("plan", tmp_path / "o.jsonl", *START, "--output", tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines()))
    assert {row["Order"] for row in rows} == {"'" * (name[0] in "=@-") + name for name in names}
    cells = load_workbook(tmp_path / "p.xlsx").active["C"][1:]
    assert {(c.value, c.data_type, c.number_format) for c in cells} == {
        (name, "s", "@") for name in names
    }


@settings(max_examples=15)
@given(st.lists(st.text(st.characters(exclude_categories=()), min_size=1), min_size=5))
@example(["\0\x1b\ud800\uffff", "😀" * 40_000, "_x0041_"])
def test_any_text_gives_a_workbook_that_opens(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("book") / "t.xlsx"
    rows = [[f"={text}"] for text in texts]
    path.write_bytes(workbook_bytes("t", ["h"], rows, page_starts=[], footer="", notes=texts))
    cells = load_workbook(path).active["A"][1:]
    assert [cell.data_type for cell in cells] == ["s"] * len(texts)
    assert all(len(cell.value.encode("utf-16-le")) <= 2 * 32_767 for cell in cells)
    assert b"=_x0041_" not in zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--output p.xls", "must end in .csv or .xlsx"),
        ("--output p.xlsx", "xlsx needs pip install"),
        ("--output no/p.csv", "cannot write no/p.csv"),
        ("--output p.csv --gantt no/g.svg", "cannot write no/g.svg"),
        ("--output i.csv", "i.csv is read by this command"),
        ("--output p.csv", "i.csv has no dates, and a dispatch list needs them; add --start"),
    ],
)
def test_a_bad_output_is_found_before_planning(tmp_path, monkeypatch, flags, reason):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.delattr(OpenWork, "schedule")
    (tmp_path / "i.csv").write_text("1 1\n0 7\n")
    result = nextop("plan", "i.csv", *flags.split())
    assert result.exit_code != 0
    assert reason in result.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"i.csv": "1 1\n0 7\n"}
