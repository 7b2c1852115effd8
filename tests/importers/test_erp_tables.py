"""The times, structure and layouts of ERPs' tables."""

import re

import pytest

from nextop.errors import FileError
from nextop.importers.columns import role_of, unit_of
from nextop.importers.open_work import open_work
from nextop.importers.reader_types import ReadOptions
from nextop.shop.calendars import Calendar
from nextop.shop.facilities import UNLIMITED, Facilities, Station
from nextop.shop.routings import Routings
from tests.importers.test_workbooks import workbook

HOUR = 3600


def routes(source):
    return {order.name: [step.machines for step in order.operations] for order in source.orders}


@pytest.mark.parametrize(
    ("columns", "cells", "seconds"),
    [
        ("Setup (min),Run (h)", "30,2", 9000),
        ("Est_Setup_Hrs,Est_Run_Hrs,Est_Total_Hrs", "1,2,3.5", 3 * HOUR),
        ("Est_Setup_Hrs,Est_Total_Hrs", "1,3", 3 * HOUR),
        ("Setup time,Unit,Machine time,Unit", "30,MIN,2,H", 9000),
        ("Rüstzeit,Bearbeitungszeit,Zeiteinheit", "30,60,Min.", 5400),
        ("Qty,Unit,Duration (min)", "5,EA,10", 600),
        ("Qty,Setup (h),Run time (min/pc)", "100,1,2", 15600),
        ("Qty,Minutes per piece", "3,2", 360),
        ("Menge,Stückzeit [s]", "1000000,0.0012", 1200),
        ("Qty,Run time (h/100 pcs)", "50,3", 5400),
        ("Qty,Pcs/hr", "300,200", 5400),
        ("Qty,Cycle time (s),Cavities", "1000,30,4", 7500),
        ("Qty,Cycle time (s),Hours", "1000,30,2", 7200),
        ("Qty,Hours", "lots,2", 7200),
        ("Run,Total,Lead,Hours", "7,950,Kim,2", 7200),
        ("Duration", "1 days 00:10:00", 87000),
        ("Hours,Setup (h),Due", "1,NULL,00.00.0000", HOUR),
        ("Job,Hours,Hours", "A,2,2", 7200),
    ],
)
def test_a_steps_time_is_made_up_from_its_columns(read, columns, cells, seconds):
    assert routes(read(f"Job,Machine,{columns}\nA,saw,{cells}")) == {"A": [{"saw": seconds}]}


def test_the_flag_gives_a_unit_only_to_columns_that_lack_one(read):
    source = read("Job,Machine,Setup,Run time (h)\nA,saw,30,1", duration_unit="min")
    assert routes(source) == {"A": [{"saw": 5400}]}


def test_one_of_two_columns_with_the_same_header_is_chosen_by_its_place(read):
    source = read("Job,Machine,Hours,Hours\nA,saw,9,2", columns={"duration": "hours#2"})
    assert routes(source) == {"A": [{"saw": 7200}]}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("Job,Machine,Run time (min/pc)\nA,saw,2", "--column quantity=HEADER"),
        ("Job,Machine,Qty,min/pc\nA,saw,,2", "line 2, column 'Qty': is empty"),
        ("Job,Machine,Qty,h/pc\nA,saw,1e9,2", "makes a step of over"),
        ("Job,Machine,Setup,Hours\nA,saw,1,2", "column 'Setup': '1' has no unit"),
        ("Job,Machine,Time,Unit\nA,saw,1,H\nB,saw,1,KG", "line 3, column 'Time': '1' is in 'KG'"),
        ("Job,Machine,Hours\nA,,1", "line 2, column 'Machine': must not be empty"),
        ("Job,Machine,Hours,Vendor\nA,saw,,", "line 2, column 'Hours': is empty"),
        ("Job,Machine,Hours,Qty,Qty done\nA,saw,1,5,few", "'few' is not a number of pieces"),
        ("Job,Machine1,Hours1,Machine2,Hours2\nA,saw,1,mill,x", "line 2, column 'Hours2': 'x'"),
        ("Job,Machine1,Hours1,Machine2,Hours2\nA,saw,1,,2", "column 'Machine2': must not be"),
    ],
    ids=range(10),
)
def test_a_time_that_cannot_be_known_is_refused_with_cause_and_place(read, content, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(content)


@pytest.mark.parametrize(
    ("cell", "machines"),
    [
        ("[saw mill]", ["saw", "mill"]),
        ("['big saw', 'mill']", ["big saw", "mill"]),
        ("M1; M2", ["M1", "M2"]),
        ("lathe or drill", ["lathe", "drill"]),
        ("lathe/drill", ["lathe", "drill"]),
        ("Mill, large", ["Mill, large"]),
        ("Saw/Deburr", ["Saw/Deburr"]),
    ],
)
def test_a_cell_lists_machines_only_if_that_is_plain(read, cell, machines):
    source = read(f'Job,Machine,Hours\nA,"{cell}",1\nB,lathe,1\nB,drill,1')
    assert list(routes(source)["A"][0]) == machines
    assert bool(source.warnings) == (cell == "Mill, large")


@pytest.mark.parametrize(
    ("extra", "rows", "machines", "is_doubtful"),
    [
        ("Component", ["saw,bar", "saw,plate", "mill,"], "saw mill", False),
        ("PO", ["saw,7", "mill,7", "saw,8", "mill,8"], "saw mill", False),
        ("Text", ["mill,rough", "mill,finish"], "mill mill", True),
        ("Text", ["mill,", "check,", "mill,", "check,"], "mill check mill check", False),
        ("Row", ["mill,1", "check,2", "mill,3", "check,4"], "mill check mill check", False),
    ],
)
def test_like_rows_with_no_step_number_are_one_step_only_if_a_join_made_them(
    read, extra, rows, machines, is_doubtful
):
    source = read("\n".join([f"Job,Hours,Machine,{extra}", *(f"A,1,{row}" for row in rows)]))
    assert " ".join(name for step in routes(source)["A"] for name in step) == machines
    assert bool(source.warnings) == is_doubtful


def test_subtotals_with_no_label_are_set_aside(read):
    rows = ",100,10,saw,1,H\n,100,20,mill,2,H\n*,100,,,3,H\n**,,,,3,H"
    source = read(f",Order,Op,Machine,Time,Unit\n{rows}")
    assert routes(source) == {"100": [{"saw": HOUR}, {"mill": 2 * HOUR}]}
    assert "Set aside 2 total, header or remark row(s): line 4, 5." in source.notes


def test_moulds_are_tools_and_the_config_may_count_them(read):
    table = 'Job,Machine,Hours,Mould\nA,p1,1,M-7\nB,p2,1,"M-7, M-8"\nC,p2,1,-'
    source = read(table, facilities=Facilities(tools={"M-7": 2}))
    assert [order.operations[0].needs for order in source.orders] == [("M-7",), ("M-7", "M-8"), ()]
    assert source.facilities.tools == {"M-7": 2, "M-8": 1}


VENDORS = "Job,Machine,Hours,Vendor,Lead days\n"


def test_a_lead_time_runs_on_while_the_shop_is_closed(read):
    days = Station(Calendar("UTC", ((0.0, 8.0 * HOUR),)))
    source = read(f"{VENDORS}A,,,Plater,2", facilities=Facilities(default_station=days))
    assert routes(source) == {"A": [{"Plater": 48 * HOUR}]}
    assert source.facilities.station("Plater") == Station(
        days.calendar, None, UNLIMITED, None, True
    )


def test_a_supplier_beside_the_shops_own_hours_is_no_outside_step(read):
    source = read(f"{VENDORS}A,saw,1,Steel Co,5\nA,saw,0,,3")
    assert routes(source) == {"A": [{"saw": HOUR}, {"outside": 72 * HOUR}]}
    assert source.facilities.station("saw").capacity == 1
    assert "line 2, have a vendor or a lead time beside the shop's own hours" in source.warnings[0]


def test_a_vendor_that_the_config_lacks_goes_outside_and_finished_work_may_be_anywhere(read):
    table = "Job,Machine,Hours,Vendor,Lead days,Status\nA,retired,1,,,C\nA,,,New Co,1,O"
    source = read(table, routings=Routings(frozenset({"saw", "outside"})))
    assert routes(source) == {"A": [{"retired": HOUR}, {"outside": 24 * HOUR}]}


@pytest.mark.parametrize(
    "header",
    [
        "Job,Qty,Machine 1,Time 1 (h),Machine 2,Time 2 (min),Machine 10,Time 10 (h)",
        "Job,Qty,Op1 Machine,Op1 Hours,Op2 Machine,Op2 Minutes,Op3 Machine,Op3 Hours",
    ],
)
def test_a_wide_table_may_have_ragged_rows_and_different_units(read, header):
    source = read(f"{header}\nA,1,saw,1,saw,60,mill,2\nB,1,mill,1,,,,")
    assert routes(source) == {"A": [{"saw": HOUR}] * 2 + [{"mill": 7200}], "B": [{"mill": HOUR}]}
    assert source.warnings == ()


ORDERS = [["Order", "Part", "Qty", "Status"], ["A", "p", 10, "Open"], ["B", "old", 1, "Closed"]]
ROUTINGS = [
    ["Part", "Op", "Machine", "Setup (min)", "min/pc", "Status"],
    ["p", 20, "mill", 5, 2, "Certified"],
    ["p", 10, "saw", 0, 1, "Certified"],
    ["q", 10, "saw", 0, 1, "New"],
]


def test_routes_may_be_on_a_second_sheet(read):
    source = read(workbook(routes=ROUTINGS, cover=[["Plant A"]], orders=ORDERS))
    assert routes(source) == {"A": [{"saw": 600}, {"mill": 1500}]}
    assert (
        "Joined 2 row(s) of orders to 3 in sheet 'routes', by 'Part', which gives 2. Set aside 1"
        " routing row(s) that belong to no listed order. Set aside 1 closed order(s) that have no"
        " route."
    ) in source.notes


def test_of_two_sheets_of_routes_one_must_be_named(read):
    book = workbook(orders=ORDERS, old=ROUTINGS[:2], new=ROUTINGS)
    with pytest.raises(FileError, match="choose with --sheet and --routings-sheet"):
        read(book)
    assert routes(read(book, routings_sheet="old")) == {"A": [{"mill": 1500}]}


@pytest.mark.parametrize(
    ("sheets", "reason"),
    [
        (
            {"orders": [*ORDERS, ["C", "r", 1, "Open"]], "routes": ROUTINGS},
            "sheet 'orders', line 4, column 'Part': 'r' has no route in sheet 'routes'",
        ),
        (
            {"orders": ORDERS, "routes": [*ROUTINGS, ["p", 30, "saw", "soon", 1]]},
            "sheet 'orders', line 2, with sheet 'routes', line 5, column 'Setup (min)': 'soon'",
        ),
    ],
)
def test_a_fault_in_either_table_is_named_with_its_sheet(read, sheets, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(workbook(**sheets))


def test_an_orders_own_operations_in_a_second_file_bring_their_status(read, tmp_path):
    (steps := tmp_path / "steps.csv").write_text(
        "Job;Op;Cell;Hours;Status\nA;1;saw;1,5;C\nA;2;mill;1;S\nB;1;saw;1;O"
    )
    orders = "Job,Due,Status\nA,2030-01-01,Active\nB,2030-01-01,Hold"
    source = read(orders, routings_file=steps, columns={"machine": "Cell"})
    assert routes(source)["A"] == [{"saw": 5400}, {"mill": HOUR}]
    assert [each.state for each in source.status("A").steps.values()] == ["finished", "running"]
    assert (source.status("B").state, source.orders[0].due) == ("held", 1893542400)


@pytest.mark.parametrize(
    ("header", "flag"),
    [
        ("User status", "status"),
        ("Inspection minutes", "duration"),
        ("Labor hours", "duration"),
        ("Changeover", "setup"),
        ("Routing position seq", "step"),
        ("Customer ship date", "due"),
        ("Sched_End", "due"),
        ("Planned start", "release"),
        ("Qty completed", "pieces-done"),
        *((header, None) for header in ("Operation description", "Operator", "Last updated time")),
    ],
)
def test_an_unused_column_that_looks_important_gets_a_warning_with_its_flag(read, header, flag):
    table = f"Job,Machine,Hours,{header}\nA,saw,1,5"
    assert [re.search(r"--column ([\w-]+)='", each)[1] for each in read(table).warnings] == (
        [flag] if flag else []
    )
    settled = {flag or "status": "Hours" if flag == "duration" else ""}
    assert read(table, columns=settled).warnings == ()


@pytest.mark.parametrize(
    ("header", "role", "unit"),
    [
        ("Hours done", "hours-done", 3600),
        ("Minutes left", "hours-left", 60),
        ("Hrs planned", "duration", 3600),
        ("Days left", "", None),
        ("Std Qty", "quantity", None),
    ],
)
def test_a_unit_may_come_first_in_a_header(header, role, unit):
    assert (role_of(header)[0], unit_of(header)) == (role, unit)


def hours_left(source):
    work = open_work(source, ReadOptions(start=1773644400))
    return {
        order.name: [round(min(step.machines.values()) / 3600, 2) for step in order.operations]
        for order in work.source.orders
    }


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Job,Machine,Hours,Status,On Hold\n1,a,1,Open,Yes\n2,a,2,Open,No", {"2": [2]}),
        ("Job,Machine,Hours,Gesperrt,Cancelled\n1,a,1,X,\n2,a,2,,\n3,a,3,,X", {"2": [2]}),
        ("Job,Machine,Hours,JobClosed,JobComplete\n1,a,1,True,0\n2,a,2,False,0", {"2": [2]}),
        ("Job,Machine,Cycle time (s),Cavities,Sollmenge\n1,a,18,4,20000", {"1": [25]}),
        ("Job,Machine,Qty,Cavities,Hours\n1,a,1200,4,20", {"1": [20]}),
        ("Job,Machine,Qty,Qty remaining,min/pc\n1,a,100,0,6\n2,a,100,10,6", {"2": [1]}),
        ("Job,Machine,Open Qty,min/pc\n1,a,10,6", {"1": [1]}),
        ("Job,Machine,Hours,% Complete\n1,a,10,100\n2,a,10,40%", {"2": [6]}),
        ("Job,Machine,Hours,Progress (%)\n1,a,10,1\n2,a,10,0.4", {"2": [6]}),
        ("Job,Machine,Run Time,Run Time Unit of Meas. Code\n1,a,2,HOURS", {"1": [2]}),
        ("Job,Machine,Qty,Cycle time,How\n1,a,50,10,Parts/Hr\n1,b,50,6,Min/Part", {"1": [5, 5]}),
        ("Manufacturing Order,Work Order,Machine,Hours\n1,Cut,a,1\n1,Weld,b,2", {"1": [1, 2]}),
        ("Job,Sequence,Operation,Machine,Hours\n1,0,20,b,2\n1,0,10,a,1", {"1": [1, 2]}),
        ("Job,OpCode,OprSeq,Machine,Hours\n1,MILL,20,b,2\n1,SAW,10,a,1", {"1": [1, 2]}),
        ("Job,AssemblySeq,OprSeq,Machine,Hours\n1,0,10,a,5\n1,1,10,b,2", {"1": [5, 2]}),
        ("Job,Machine,Hours,Due\n1,a,1,00000000\n2,a,2,1900-01-01 00:00:00", {"1": [1], "2": [2]}),
    ],
)  # fmt: skip
def test_the_work_that_is_left_is_what_a_planner_would_reckon(read, text, hours):
    assert hours_left(read(text)) == hours


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Job,Machine,Cycle time (s),Target\n1,a,18,9", "is taken as the whole step's time"),
        ("Job,Machine,Qty,Base quantity,Hours\n1,a,1200,100,2", "--column piece-time='Hours'"),
        ("Order,Job,Machine,Hours\nS1,1,a,1\nS1,2,a,1", "'Job' looks like an order"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(read, text, warning):
    assert warning in " ".join(read(text).warnings)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Job,Machine,Cycle time (s),Cavities,Target\n1,a,18,4,9", "--column quantity=HEADER"),
        ("Job,Machine,Run time,Method\n1,a,10,Parts/Hr", "--column piece-time=HEADER"),
        ("Machine,Sequence,Order,Step,Work (h),Hours\na,1,1,1,1,1", "is a dispatch list"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(read, text, reason):
    with pytest.raises(FileError, match=reason):
        read(text)


@pytest.mark.parametrize("header", ["No.", "Id"])
def test_orders_with_their_own_copies_of_one_routing_keep_them_apart(read, header):
    orders = [[header, "Routing No.", "Due"], [1, "R", "2026-03-20"], [2, "R", "2026-03-21"]]
    routes = [["Order", "Routing No.", "Machine", "Hours"], [1, "R", "a", 1], [2, "R", "b", 2]]
    source = read(workbook(Orders=orders, Routes=routes))
    assert hours_left(source) == {"1": [1], "2": [2]}
    is_joined = source.orders[0].due is not None
    assert (is_joined, "sheet 'Orders'" in " ".join(source.warnings)) == (
        header == "No.",
        header == "Id",
    )
