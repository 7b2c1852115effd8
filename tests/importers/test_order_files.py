import csv
import re

import pytest

from nextop.errors import FileError
from nextop.importers.order_files import read_order_file
from nextop.importers.reader_types import ReadOptions
from nextop.planning.replay import replay
from nextop.rules.catalogue import read_rule
from nextop.shop.routings import Routings
from tests.support.feasibility import assert_feasible
from tests.support.files import ROOT
from tests.support.generators import order

INSTANCE = "# two jobs\n2 3\n0 5  1 2.5\n\n1 4 0 1 1 3  # revisits\n"
LINES = (ROOT / "config" / "orders.jsonl").read_text()


def test_an_instance_may_be_ragged_revisit_machines_and_leave_one_unused(read):
    expected = [order("1", ("0", 5), ("1", 2.5)), order("2", ("1", 4), ("0", 1), ("1", 3))]
    assert read(INSTANCE).orders == expected


@pytest.mark.parametrize("header", ["2 3", "2\t3\t1.5"])
def test_a_flexible_instance_is_told_by_its_content(read, header):
    expected = [order("1", {"1": 5, "3": 4}, ("2", 6)), order("2", ("3", 2))]
    assert read(f"{header}\n2  2 1 5 3 4  1 2 6\n1  1 3 2\n").orders == expected


def test_a_flag_settles_an_instance_that_reads_both_ways(read):
    assert read("1 3\n1 1 2 5", instance_form="flexible").orders == [order("1", ("2", 5))]
    assert read("1 3\n1 1 2 5", instance_form="standard").orders == [order("1", ("1", 1), ("2", 5))]


def test_work_centres_apply_to_instances_and_json_lines(read):
    routings = Routings(work_centres={"0": ("a", "b"), "saw": ("a", "b")})
    for text, seconds in ((INSTANCE, 5), (LINES, 900)):
        first = read(text, routings=routings).orders[0].operations[0]
        assert first.machines == {"a": seconds, "b": seconds}


@pytest.mark.parametrize("name", [f"mk{number:02}" for number in range(1, 11)])
def test_brandimarte_instances_get_feasible_plans(data, name):
    with (data / "best-known.csv").open() as table:
        bounds = {row["instance"]: float(row["lower_bound"]) for row in csv.DictReader(table)}
    orders = read_order_file(data / "instances" / f"{name}.txt").orders
    slots = replay(orders, read_rule("MWKR"))
    assert_feasible(orders, slots)
    assert bounds[name] <= max(slot.end for slot in slots) < 2 * bounds[name]


def test_json_lines_give_arrivals_due_dates_weights_and_alternatives(read):
    first, _, third = read(LINES).orders
    route = [("saw", 900), {"mill-1": 1800, "mill-2": 2400}]
    assert first == order("WO-1", *route, arrival=1772431200, due=1772438400)
    assert (third.arrival, third.weight) == (1772431800, 2)


@pytest.mark.parametrize("text", [INSTANCE, LINES], ids=["instance", "lines"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", " \n\n"])
def test_encodings_and_line_ends_make_no_difference(read, text, encoding, newline):
    assert read(text.replace("\n", newline).encode(encoding)) == read(text)


def test_an_array_reads_like_lines(read):
    assert read("[\n" + ",\n".join(LINES.splitlines()) + "\n]") == read(LINES)


def test_what_is_assumed_or_set_aside_is_said(read):
    line = '{"id": 1, "order": "A", "operations": [{"machine": "saw", "duration": 1}]}\n'
    orders, notes, *_ = read(LINES + line + line)
    assert orders[-1].arrival == orders[-2].arrival
    assert notes == [
        "Set aside 1 event(s) with the id of an earlier one.",
        "1 order(s) have no ts, and are taken to arrive with the order before them.",
    ]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("\n", "holds no orders"),
        ("Dear Sir", "line 1: expected JSON Lines, a job-shop instance, or a table"),
        ("1 2 1\n2 1 1 5", "line 2: the counts of steps and alternatives do not fit"),
        ("1 2 1\n1 2 0 5 2 5", "line 2, step 1: machine '2' is not one of 0 to 1"),
        ("1 2 1\n1 2 1 5 1 6", "line 2, step 1: machine 1 is listed twice"),
        ("1 3\n1 1 2 5", "say which with --instance-form"),
        ("3 2\n0 1\n1 1", "line 1: it promises 3 jobs, but 2 lines follow"),
        ("1 2\n0 1 1", "line 2: expected 'machine duration' pairs"),
        ("1 2\n0 1 2 1", "line 2, step 2: machine '2' is not one of 0 to 1"),
        ("1 2\n0 -4", "line 2, step 1: duration '-4'"),
        ("1 2\n0 nan", "line 2, step 1: duration 'nan'"),
        (LINES + LINES, "line 4: order 'WO-1' is already on line 1"),
        (LINES.replace("300", '"x"'), "line 2: operations[0].duration: expected a number"),
        (LINES[:-9], "line 3: not JSON"),
        (LINES + '{"event": "held", "order": "WO-1"}', "line 4: event: a file holds only created"),
        (LINES.replace("WO-2", "Łódź").encode("cp852"), "line 2: the text is not UTF-8"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_refused_with_cause_and_place(read, content, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(content)


def test_an_order_released_in_the_year_9999_is_set_aside_with_a_note(tmp_path):
    step = '"event": "created", "ts": 1772431200, "operations": [{"machine": "saw", "duration": 1}]'
    path = tmp_path / "orders.jsonl"
    path.write_text(f'{{"order": "A", {step}}}\n{{"order": "B", "release": "9999-12-31", {step}}}')
    source = read_order_file(path)
    assert [order.name for order in source.orders] == ["A"]
    assert "1 order(s) whose release is over ten years" in source.notes[-1]


def test_a_json_arrival_without_a_zone_is_in_the_shops_as_a_due_date_is(tmp_path):
    times = '"ts": "2026-03-02T07:00", "due": "2026-03-02T07:00"'
    path = tmp_path / "orders.jsonl"
    path.write_text(f'{{"order": "A", {times}, "operations": [{{"machine": "m", "duration": 1}}]}}')
    (order,) = read_order_file(path, ReadOptions(timezone="Europe/Berlin")).orders
    assert order.arrival == order.due == 1772431200
