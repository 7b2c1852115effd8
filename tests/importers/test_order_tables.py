import re

import pytest
from msgspec.structs import replace

from nextop.errors import FileError
from nextop.shop.routings import Rate, Routings, RoutingStep
from tests.support.files import ROOT
from tests.support.generators import order

TABLE = (ROOT / "config" / "orders.csv").read_text()
SIX = 1773640800  # 2026-03-16 06:00 UTC
UNNUMBERED = [
    order("WO-1", ("saw", 900), {"mill-1": 1800, "mill-2": 2400}, arrival=SIX, due=SIX + 7200),
    order("WO-2", ("saw", 450), ("mill-1", 1350), arrival=SIX, due=SIX + 3600),
    order("WO-3", ("mill-2", 2700), ("saw", 600), arrival=SIX + 600, due=SIX + 115200, weight=2),
]
ORDERS = [
    replace(
        each,
        operations=tuple(replace(o, number=f"{n}0") for n, o in enumerate(each.operations, 1)),
    )
    for each in UNNUMBERED
]
HEADER, _, BODY = TABLE.partition("\n")
GERMAN = TABLE.replace(",", ";").replace(".5", ",5").replace("2026-03-16", "16.03.2026")
ROUTINGS = Routings(
    frozenset({"saw", "m1", "m2"}),
    {"mills": ("m1", "m2")},
    {"flange": (RoutingStep({"saw": Rate(60, 10)}, "steel"),)},
)
SAVED_AS = {
    "clean": TABLE,
    "bom": TABLE.encode("utf-8-sig"),
    "unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons and decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "german code page": GERMAN.replace(
        HEADER.replace(",", ";"), "Auftrag;Vorgang;Maschine;Dauer [Min.];Eingang;Fällig;Gewichtung"
    ).encode("cp1252"),
    "header forms": f" work_order_no,Op #,WorkCenter,RUN TIME MINS,arrival,dueDate,weight\n{BODY}",
    "title": '[Plant A] orders, by machine\n"Week 12"\n\n' + TABLE,
    "empty rows and columns": "".join(f",{line},,\n,,,\n" for line in TABLE.splitlines()),
    "totals and footer": TABLE + "Total,,,170,,,\nPrinted on 16 March\n",
    "joined files": TABLE.replace("WO-3,10", f"\ufeff{HEADER}\nWO-3,10"),
    "kept as text": TABLE.replace("WO-1", '="WO-1"'),
    "slip of case": TABLE.replace("WO-3,20,saw", "WO-3,20,SAW"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_gives_the_same_orders(read, form):
    assert read(SAVED_AS[form]).orders == ORDERS


def test_the_notes_name_the_columns_and_what_was_set_aside(read):
    assert read("Job,Machine,Hours,Weight (kg)\nÄ,saw,1,9\nTotal,,1,9".encode("cp1252")).notes == [
        "The text is not UTF-8 and was read as Windows-1252; --encoding names another.",
        "Columns: order='Job', machine='Machine', duration='Hours'. Not used: 'Weight (kg)'.",
        "Set aside 1 total, header or remark row(s): line 3.",
        "1 order(s) have no arrival, and are taken to arrive now.",
        "To plan these orders as the open work at one moment, give --start, such as --start now or"
        " --start '2026-03-02 06:00'.",
        "There are no due dates, so tardiness cannot be measured.",
        "Read 2 rows: 1 operation of 1 order, with 1.0 h of work in the house; 1 set aside.",
    ]


def test_an_order_may_be_called_total(read):
    assert read("order,machine,hours\nTotal,saw,1").orders[0].name == "Total"


@pytest.mark.parametrize(
    ("steps", "route"),
    [
        (["100", "20", "020"], [["b", "c"], ["a"]]),
        (["Op 30", "Op 4", "Op 5"], [["b"], ["c"], ["a"]]),
        (["turn", "drill", "turn"], [["a"], ["b"], ["c"]]),
        (["turn", "turn", "drill"], [["a", "b"], ["c"]]),
    ],
)
def test_numbered_steps_are_sorted_and_named_ones_stay_as_listed(read, steps, route):
    rows = "".join(f"A,{step},{machine},1\n" for step, machine in zip(steps, "abc", strict=True))
    (only,) = read("order,step,machine,hours\n" + rows).orders
    assert [list(operation.machines) for operation in only.operations] == route


def test_columns_can_be_named_or_left_out(read):
    columns = {"order": "lot", "machine": "Cell", "duration": "t (s)", "due": ""}
    (only,) = read("Lot,Machine,Cell,t (s),Due\nA,x,saw,5,soon", columns=columns).orders
    assert (only.operations[0].machines, only.due) == ({"saw": 5}, None)


def test_products_and_work_centres_come_from_the_routings(read):
    (routed,) = read("Order,Part No.,Qty\nA,flange,4", routings=ROUTINGS).orders
    assert (routed.operations, routed.quantity) == (ROUTINGS.route("flange", 4), 4)
    (listed,) = read("order,machine,seconds,family\nA,mills,5,red", routings=ROUTINGS).orders
    assert listed.operations[0].machines == {"m1": 5, "m2": 5}
    assert listed.operations[0].family == "red"


def test_a_code_page_is_not_guessed_where_names_must_match_the_config(read):
    routings = Routings(work_centres={"Frézka č": ("a",)})
    table = "order,machine,seconds\nA,Frézka č,5".encode("cp1250")
    with pytest.raises(FileError, match=r"line 2.*--encoding"):
        read(table, routings=routings)
    (only,) = read(table, routings=routings, encoding="cp1250").orders
    assert only.operations[0].machines == {"a": 5}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (HEADER, "holds no orders"),
        ("order,machine\nA,saw", "name it with --column duration=HEADER"),
        ("order,machine,machine,hours\nA,a,b,1", "line 1: 'machine#1' and 'machine#2' could"),
        (TABLE.replace("7.5", "7,5"), "line 5: 8 values under 7 headers"),
        (TABLE.replace("WO-2,10", '"WO-2,10'), "line 5: a quotation mark is never closed"),
        (TABLE.replace("WO-2,10", ",10"), "line 5, column 'Order': must not be empty"),
        (TABLE.replace("saw", "s\aw"), "line 2, column 'Machine': 's\\x07w' has a control"),
        (TABLE.replace("WO-2", "1.23E+11"), "line 5, column 'Order': '1.23E+11' was rounded"),
        (TABLE.replace("mill-2,40", "mill-1,40"), "line 4, column 'Machine': 'mill-1' is listed"),
        (TABLE.replace("14:00,2", "14:00,0"), "line 7, column 'Weight': '0' is not a number above"),
        ("order,machine,hours,weight\nA,a,1,2\nA,b,1,3", "'weight': '3' differs from line 2"),
        ("order,product,qty\nA,flange,4", "give --config"),
        ("order,machine,hours\n" + "A,saw,1\n" * 1001, "has over 1000 operations"),
        (
            "order,machine,hours\nÄ,saw,1\n".encode() + b"\xc4,saw,1",
            "line 3: the text is not UTF-8",
        ),
    ],
    ids=range(14),
)
def test_a_bad_table_is_refused_with_cause_and_place(read, content, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(content)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("order,product,qty\nA,flang,4", "line 2, column 'product': no routing is known"),
        ("order,product,qty\nA,flange,", "line 2, column 'qty': is empty"),
        ("order,product,qty\nA,flange,1e9", "line 2, column 'qty': step 1 would take over"),
        ("order,product,qty\nA,flange,4\nA,flange,4", "'A' is already on line 2"),
        (
            "order,step,machine,hours\nA,1,saw,1\nA,1,sew,1",
            "line 3, column 'machine': 'sew' is not",
        ),
    ],
    ids=range(5),
)
def test_a_table_that_does_not_fit_the_config_is_refused(read, content, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(content, routings=ROUTINGS)
