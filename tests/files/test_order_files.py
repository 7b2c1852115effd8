import re

import pytest

from nextop.errors import FileError
from nextop.files.order_files import read_order_file
from tests.support.files import ROOT
from tests.support.generators import order

INSTANCE = "# two jobs\n2 3\n0 5  1 2.5\n\n1 4 0 1 1 3  # revisits\n"
LINES = (ROOT / "config" / "orders.jsonl").read_text()


@pytest.fixture
def read(tmp_path):
    def reading(content):
        path = tmp_path / "orders"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_order_file(path)

    return reading


def test_an_instance_may_be_ragged_revisit_machines_and_leave_one_unused(read):
    expected = [order("1", ("0", 5), ("1", 2.5)), order("2", ("1", 4), ("0", 1), ("1", 3))]
    assert read(INSTANCE).orders == expected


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
    orders, notes = read(LINES + line + line)
    assert orders[-1].arrival == orders[-2].arrival
    assert notes == [
        "Set aside 1 event(s) with the id of an earlier one.",
        "1 order(s) have no ts, and are taken to arrive with the order before them.",
    ]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("\n", "holds no orders"),
        ("order,machine\nA,saw", "line 1: expected JSON Lines of orders, or a job-shop instance"),
        ("3 2\n0 1\n1 1", "line 1: it promises 3 jobs, but 2 lines follow"),
        ("1 2\n0 1 1", "line 2: expected 'machine duration' pairs"),
        ("1 2\n0 1 2 1", "line 2, step 2: machine '2' is not one of 0 to 1"),
        ("1 2\n0 -4", "line 2, step 1: duration '-4'"),
        ("1 2\n0 nan", "line 2, step 1: duration 'nan'"),
        (LINES + LINES, "line 4: order 'WO-1' is already on line 1"),
        (LINES.replace("300", '"x"'), "line 2: operations[0].duration: expected a number"),
        (LINES[:-9], "line 3: not JSON"),
        (LINES + '{"event": "held", "order": "WO-1"}', "line 4: event: a file holds only created"),
        (LINES.replace("WO-2", "Säge").encode("cp1252"), "line 2: the text is not UTF-8"),
    ],
    ids=range(12),
)
def test_a_bad_file_is_refused_with_cause_and_place(read, content, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(content)
