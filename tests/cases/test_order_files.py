"""The cases about ERPs' exports of orders, each through `nextop plan`."""

import json
from pathlib import Path

import pytest

from nextop.importers.listings import listed_orders
from nextop.importers.order_files import ReadOptions, read_order_file
from nextop.wire.imports import ImportRequest
from nextop.wire.messages import encode
from tests.support.commands import nextop

MAY = 1683504000  # when the order book was exported
FILES = Path(__file__).parent / "files"
HOUR = 3600


class Planned:
    def __init__(self, name, *flags):
        result = nextop("plan", FILES / name, *flags, "--json")
        assert result.exit_code == 0, result.stderr
        self.json, self.notes = json.loads(result.stdout), result.stderr
        self.rows = self.json["operations"]
        self.work = [(r["order"], r["machine"], r["end"] - r["start"]) for r in self.rows]


@pytest.mark.parametrize(
    ("name", "work", "makespan", "note"),
    [
        (
            "status.csv",
            [("A1", "mill", HOUR), ("A4", "mill", 1800), ("A1", "drill", HOUR)],
            2 * HOUR,
            "Read 6 rows: 3 open operations of 2 orders, with 5.5 h of work in the house;"
            " 2 finished; 1 cancelled.",
        ),
        ("setup-column.csv", [("A1", "press", 10800), ("A2", "press", 12600)], 23400, "setup="),
        ("per-piece.csv", [("A2", "lathe", 3000), ("A1", "lathe", 12000)], 15000, "one piece"),
        *(
            (name, [("J1", "saw", HOUR), ("J1", "mill", 3 * HOUR)], 14400, "2 row(s), first on")
            for name in ("joined-duplicates.csv", "joined-duplicates-step.csv")
        ),
        (
            "outside-lead-days.csv",
            [("J1", "saw", HOUR), ("J1", "PLATER", 240 * HOUR), ("J1", "inspect", HOUR)],
            871200,
            "are outside work, with no queue",
        ),
        (
            "machine-list.csv",
            [("J1", "1", HOUR), ("J3", "2", HOUR), ("J2", "1", HOUR), ("J4", "2", HOUR)],
            2 * HOUR,
            "list several machines",
        ),
        (
            "parallel-tasks.csv",
            [("J1", "saw", 1800), ("J1", "lathe", 2400), ("J1", "weld", 600)],
            4800,
            "share their step number",
        ),
        (
            "zero-duration.csv",
            [("A", "mill", 28800), ("B", "saw", 600), ("B", "mill", 0), ("B", "drill", 600)],
            29400,
            "1 open step(s) take no time, but still wait for their machine: 'mill'. If one is only"
            " a checkpoint, give it capacity: unlimited",
        ),
        (
            "erp-headers.csv",
            [("P1", "saw", HOUR), ("P1", "mill", 2 * HOUR)],
            3 * HOUR,
            "due='Promised_Date'",
        ),
        ("sap-total-row.csv", [("100", "4100", 7200), ("101", "4100", 10800)], 18000, "line 4"),
        (
            "outside-blank-centre.csv",
            [("100", "4100", 7200), ("100", "Galvanik Nord", 0), ("100", "4200", HOUR)],
            10800,
            "first on line 3, are outside work with no lead time",
        ),
        ("unit-column.csv", [("P1", "saw", 5400)], 5400, "unit='UoM'"),
        (
            "wide.csv",
            [("J1", "saw", 1200), ("J2", "mill", 600), ("J2", "saw", 300), ("J1", "mill", 1800)],
            3000,
            "The table is wide",
        ),
        ("wrong-sheet.xlsx", [("C1", "M1", 14400)], 14400, "Read the sheet 'Requirements'"),
    ],
    ids=lambda value: value if str(value).endswith((".csv", ".xlsx")) else "",
)
def test_an_export_is_planned_with_no_flag(name, work, makespan, note):
    plan = Planned(name)
    assert (plan.work, plan.json["makespan"]) == (work, makespan)
    assert note in plan.notes


@pytest.mark.parametrize(("flags", "left"), [((), 4), (("--start", "2026-03-16 09:00"), 3)])
def test_a_list_with_some_starts_is_no_log_and_its_running_step_goes_on(flags, left):
    plan = Planned("partly-done-start-end.csv", *flags)
    assert sorted((r["order"], r["step"], r["start"], r["end"]) for r in plan.rows) == [
        ("A1", 2, 0, left * HOUR),
        ("A1", 3, left * HOUR, (left + 1) * HOUR),
        ("A2", 1, 0, 3 * HOUR),
        ("A2", 2, left * HOUR, (left + 1) * HOUR),
    ]
    assert [row["machine"] for row in plan.rows if row.get("running")] == ["mill"]


def test_a_list_with_no_date_of_its_own_is_planned_from_the_start_that_is_given():
    plan = Planned("snapshot-no-now.csv", "--start", "2024-05-06 08:00", "--rule", "EDD")
    assert (plan.json["makespan"], plan.json["tardiness"]) == (5 * HOUR, 0)
    assert "--start" not in plan.notes
    assert "give --start" in Planned("snapshot-no-now.csv").notes


def test_orders_that_came_before_the_start_are_waiting():
    plan = Planned("open-orders-in-past.csv", "--start", "2026-03-16 06:00", "--rule", "EDD")
    assert (plan.json["makespan"], plan.json["tardiness"]) == (57600, 14400)


def test_a_vendor_has_no_queue(tmp_path):
    header, *rows = (FILES / "outside-lead-days.csv").read_text().splitlines()
    (both := tmp_path / "two.csv").write_text(
        "\n".join([header, *rows, *(row.replace("J1", "J2") for row in rows)])
    )
    assert Planned(both).json["makespan"] == 871200 + HOUR


def test_of_two_due_dates_the_earliest_counts():
    plan = Planned("two-due-dates.csv", "--start", "2030-01-10 23:00")
    assert plan.json["tardiness"] == 2 * HOUR
    assert "1 order(s) have several due dates" in plan.notes


def test_routes_may_be_in_a_second_file():
    plan = Planned("orders.csv", "--routings", FILES / "routings.csv")
    assert (len(plan.work), plan.json["makespan"], plan.json["tardiness"]) == (4, 4800, 1200)
    assert "--routings" in nextop("plan", FILES / "orders.csv").stderr


def test_errors_name_their_sheet():
    result = nextop("plan", FILES / "wrong-sheet.xlsx", "--sheet", "availability")
    assert "sheet 'Availability', line 1: no column is known as the order" in result.stderr


def test_a_real_order_book_is_imported_and_gives_offers(data, loop):
    source = read_order_file(data / "order-book" / "sap-open-orders.xlsx", ReadOptions(start=MAY))
    request = encode(ImportRequest("1", "erp", orders=listed_orders(source, MAY)))
    loop.tick(MAY)
    loop.send("imports", request)
    jobs, seq = loop.scheduler.shop.jobs, loop.historian.events.last_seq
    left = [step for job in jobs.values() for step in job.operations if not step.is_finished]
    assert (len(jobs), len(left)) == (2535, 4354)
    assert len(loop.offers) > 10
    assert [name for name in loop.offers.values() if jobs[name].awaited] == []
    loop.send("imports", request)
    assert loop.historian.events.last_seq == seq


def test_a_real_order_book_is_planned_with_only_a_start(data):
    from openpyxl import load_workbook

    path = data / "order-book" / "sap-open-orders.xlsx"
    plan = Planned(path, "--start", "2023-05-08")
    header, *rows, _total = load_workbook(path, read_only=True).active.values
    rows = [dict(zip(header, row, strict=False)) for row in rows]
    rows = [row for row in rows if {"RÜCK", "LÖKZ"}.isdisjoint(row["STATUS_Vorgang"].split())]
    assert {(r["order"], r["number"]) for r in plan.rows} == {
        (r["Auftrag"], r["Vrg"]) for r in rows
    }
    assert "4,711 rows: 4,354 open operations of 2,535 orders, with 44,899.7 h" in plan.notes
    ends = {row["order"]: row["end"] for row in plan.rows}
    starts = {row["order"]: row["start"] for row in reversed(plan.rows)}
    pairs = {(row["Auftrag"], row["verur. Fertigungsauftrag"]) for row in rows}
    waits = [starts[whole] - ends[part] for part, whole in pairs if whole in starts.keys() - {part}]
    assert len(waits) > 1000
    assert min(waits) >= 0
