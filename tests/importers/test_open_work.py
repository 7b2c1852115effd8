"""What is left to plan of a file's orders: statuses, work done, running steps and --start."""

import json
import random
import re

import pytest

from nextop.errors import FileError
from nextop.importers.open_work import history, open_work
from nextop.importers.order_files import ReadOptions
from nextop.importers.statuses import state_of
from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.catalogue import read_rule
from nextop.shop.calendars import Calendar
from nextop.shop.facilities import Facilities, Station
from nextop.shop.routings import Rate, Routings, RoutingStep
from tests.support.commands import nextop

SIX = 1773640800.0  # 2026-03-16 06:00 UTC, a Monday
HOUR = 3600


@pytest.fixture
def work(read):
    return lambda content, **options: open_work(read(content, **options), ReadOptions(**options))


@pytest.fixture
def left(work):
    """The hours of each order's open steps."""

    def hours(content, **options):
        orders = work(content, **options).source.orders
        return {o.name: [min(s.machines.values()) / HOUR for s in o.operations] for o in orders}

    return hours


@pytest.mark.parametrize(
    ("state", "texts"),
    [
        (
            "open",
            ["", "O", "Released", "CRTD MANC", "EROF", "FREI FVGL", "Not started", "20 - Open"],
        ),
        ("partial", ["REL PCNF PRT", "FREI TRÜC", "Paused"]),
        ("running", ["S", "In-Progress", "IN_PROCESS", "Work In Progress", "in Arbeit"]),
        ("held", ["On Hold", "REL LKD", "gesperrt"]),
        ("finished", ["C", "done", "REL CNF", "TECO PCNF", "FREI RÜCK", "Reported as finished"]),
        ("cancelled", ["Canceled", "cancel", "FREI LÖKZ", "CNF DLFL", "Annulé"]),
        (None, ["Confirmed", "F", "60", "NOT COMPLETE", "Template", "?"]),
    ],
)
def test_the_words_and_codes_of_common_erps_are_known_unless_they_differ(state, texts):
    assert {state_of(text, {}) for text in texts} == {state}


def test_an_unknown_status_is_named_with_the_flag_that_settles_it(left):
    table = "Order,Machine,Hours,Status\nA,saw,1,20\nB,saw,2,60\nC,saw,3,REL ZHLD"
    with pytest.raises(
        FileError, match=r"line 2.* '20' is not known, nor '60'.*--status '20=STATE'"
    ):
        left(table)
    assert left(table, statuses={"20": "open", "60": "finished", "zhld": "held"}) == {"A": [1]}
    assert len(left(table, columns={"status": ""})) == 3


def test_flags_and_the_config_both_give_statuses_and_columns(tmp_path):
    (table := tmp_path / "t.csv").write_text("Lot,Machine,Zeit,Status\nA,saw,1,20\nB,saw,2,60")
    (config := tmp_path / "c.yaml").write_text(
        "site: s\nfiles:\n  columns: {order: Lot}\n  duration_unit: h\n"
        "  statuses: {20: open, 60: finished}"
    )
    for flags, makespan in [((), HOUR), (("--status", "60=open", "--duration-unit", "s"), 3)]:
        result = nextop("plan", table, "--config", config, "--json", *flags)
        assert json.loads(result.stdout)["makespan"] == makespan
    config.write_text("site: s\nfiles:\n  columns: {ordre: Lot}")
    assert "'ordre' is not one of order," in nextop("plan", table, "--config", config).stderr


@pytest.mark.parametrize(
    ("columns", "cells", "hours"),
    [
        ("Actual hours", "3", [7]),
        ("Act_Run_Hrs,Act_Setup_Hrs", "3,5", [5]),
        ("Actual hours", "12", [0.5]),
        ("Remaining (h),Actual (h)", "15,3", [15]),
        ("Qty,Qty completed,Actual hours", "100,25,9", [6]),
        ("Qty,Qty completed", "100,100", None),
        ("Remaining hours", "0", None),
        ("Qty,Qty completed,Status", "100,100,open", [0.5]),
        ("Complete", "Yes", None),
        ("OpComplete", "False", [10]),
        ("Status,Start", "Released,2026-03-16 06:00", [10]),
        ("Start,End", "2999-01-01 06:00,2999-01-01 16:00", [10]),
        ("Planned start,Planned end", "2026-03-16 06:00,2026-03-16 16:00", [10]),
    ],
)
def test_what_is_done_of_a_step_is_taken_off(left, columns, cells, hours):
    table = f"Job,Machine,Setup hours,Run hours,{columns}\nA,saw,2,8,{cells}\nB,saw,0,1"
    assert left(table).get("A") == hours


@pytest.mark.parametrize("headers", ["Job status,Op status", "Status,Status"])
@pytest.mark.parametrize("swapped", [False, True])
def test_an_orders_status_closes_its_steps_but_starts_none(work, headers, swapped):
    states = [("Started", "C"), ("Started", "S"), ("Started", "O"), ("Closed", "O")]
    rows = [
        f"{name},{machine},1,{','.join(pair[:: -1 if swapped else 1])}"
        for name, machine, pair in zip("AAAB", "abcd", states, strict=True)
    ]
    found = work("\n".join([f"Job,Machine,Hours,{headers}", *rows]))
    assert (found.steps, found.running, len(found.source.orders)) == ({"A": [2, 3]}, {"A": [1]}, 1)


def test_a_status_that_is_running_on_every_step_is_the_orders(work):
    found = work("Job,Machine,Hours,Status\nA,saw,1,In progress\nA,mill,1,In progress")
    assert found.running == {}
    assert any("running on every row" in note for note in found.source.notes)


@pytest.mark.parametrize("policy", [ON_EVENT, Policy("active"), Policy("serial", 5 * HOUR)])
def test_running_work_goes_on_first_on_its_own_machine(work, policy):
    table = "Job,Step,Machine,Hours,Status\nB,1,m2,1,\nA,1,m1,2,Open\nA,1,m2,9,Running"
    slots = work(table, start=SIX).schedule(read_rule("SPT"), policy)
    assert [(s.order, s.machine, s.start - SIX) for s in slots] == [
        ("A", "m2", 0),
        ("B", "m2", 9 * HOUR),
    ]


def test_dates_that_all_lie_after_the_start_are_a_plan(left):
    table = "Job,Machine,Hours,Start,End\nA,saw,2,2026-03-17 06:00,2026-03-17 16:00"
    assert left(table, start=SIX) == {"A": [2]}


def test_a_running_step_has_worked_only_in_its_machines_hours(left):
    days = Calendar(
        "UTC", tuple((d * 24 * HOUR + 6.0 * HOUR, d * 24 * HOUR + 14.0 * HOUR) for d in range(5))
    )
    table = "Job,Machine,Hours,Actual start,Actual end\nA,saw,12,2026-03-16 06:00,\nB,saw,1,,"
    options = {"start": SIX + 25 * HOUR, "facilities": Facilities(default_station=Station(days))}
    assert left(table, **options)["A"] == [3]


def test_an_assembly_waits_for_open_parts_and_is_held_with_a_held_one(work):
    rows = "W,,O\nP1,W,C\nP2,W,O\nP3,W,Cancelled\nTop,,O\nV,Top,O\nQ,V,Hold\nX,X,O\nY,gone,O"
    found = work("Job,Parent,Status,Machine,Hours\n" + rows.replace("\n", ",saw,1\n") + ",saw,1")
    assert {o.name: o.after for o in found.source.orders} == {
        "W": ("P2",),
        **dict.fromkeys(["P2", "X", "Y"], ()),
    }
    assert (
        "Not planned: 1 order on hold ('Q'), and 2 that need them as parts." in found.source.notes
    )


def test_parents_that_wait_for_each_other_are_refused(read):
    with pytest.raises(FileError, match="would wait for itself"):
        read("Job,Parent,Machine,Hours\nA,B,saw,1\nB,A,saw,1")


def test_finished_orders_are_history_and_no_open_work(read, work):
    table = "Job,Machine,Hours,Status\nA,saw,1,Closed\nB,saw,1,Cancelled"
    assert [order.name for order in history(read(table)).orders] == ["A"]
    with pytest.raises(FileError, match="no open work; --column status="):
        work(table)


def test_orders_of_routed_products_have_a_status_too(left):
    routings = Routings(products={"p": (RoutingStep({"saw": Rate(0, HOUR)}),)})
    table = "Order,Part,Qty,Status\nA,p,2,Released\nB,p,3,Closed\nC,gone,1,Cancelled"
    assert left(table, routings=routings) == {"A": [2]}


def test_events_say_what_is_done_too(work):
    sawn = {"machine": "saw", "duration": 60, "status": "finished"}
    milled = {"machine": "mill", "duration": 60, "remaining": 15, "status": "running"}
    routes = {"A": [sawn, milled], "B": [sawn]}
    found = work(json.dumps([{"order": name, "operations": r} for name, r in routes.items()]))
    assert [[s.machines for s in each.operations] for each in found.source.orders] == [
        [{"mill": 15}]
    ]
    assert (found.steps, found.running) == ({"A": [2]}, {"A": [1]})


def test_times_from_0_count_from_the_start(work):
    (only,) = work("Job,Machine,Hours,Arrival (h),Due (h)\nA,saw,1,1,3", start=SIX).source.orders
    assert (only.arrival, only.due) == (SIX + HOUR, SIX + 3 * HOUR)


def test_orders_that_wait_at_the_start_keep_their_sequence(work):
    table = (
        "Job,Machine,Hours,Order date\nC,saw,1,2026-01-03\nA,saw,3,2026-01-01\nB,saw,2,2026-01-02"
    )
    slots = work(table, start=SIX).schedule(read_rule("FIFO"), ON_EVENT)
    assert [slot.order for slot in slots] == ["A", "B", "C"]


@pytest.mark.parametrize("seed", range(15))
def test_every_row_of_a_random_export_is_accounted_for_and_open_work_is_planned_once(work, seed):
    rng, rows, expected = random.Random(seed), [], {}
    for order in range(rng.randint(2, 12)):
        parent = f"J{rng.randrange(order)}" if order and rng.random() < 0.5 else ""
        for step in range(1, rng.randint(2, 5)):
            status = rng.choice(["O", "C", "Deleted", "REL PCNF"]) if order else "O"
            hours, machines = rng.randint(2, 9), rng.sample("abcd", rng.randint(1, 2))
            done = int(status == "REL PCNF")
            if status in ("O", "REL PCNF"):
                expected[f"J{order}", f"{step}0"] = (hours - done) * HOUR
            rows += [
                f"J{order},{parent},{step}0,{machine},{hours},{done},{status},{material}"
                for machine in machines
                for material in range(rng.randint(1, 2))
            ]
    rng.shuffle(rows)
    header = "Job,Parent,Op,Machine,Hours,Actual hours,Status,Material"
    found = work("\n".join([header, *rows, ",,,,99,,,"]), start=SIX)
    orders = {order.name: order for order in found.source.orders}
    slots = found.schedule(read_rule("SPT"), ON_EVENT)
    planned = {(s.order, orders[s.order].operations[s.step - 1].number): s for s in slots}
    assert {key: slot.end - slot.start for key, slot in planned.items()} == expected
    (note,) = (note for note in found.source.notes if note.startswith("Read "))
    total, *parts = map(int, re.findall(r"(?:^Read|[:;]) (\d+)", note))
    assert total == len(rows) + 1 == sum(parts)
