"""Logs and instances as other tools write them, through `nextop plan`."""

import gzip
import json
import random
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from nextop.importers import gzip_files
from tests.support.commands import nextop

FILES = Path(__file__).with_name("files")
XES = (FILES / "log.xes").read_text()
EVENTS = "case,activity,resource,lifecycle,timestamp\n"


class Plan:
    def __init__(self, path, *flags):
        result = nextop("plan", path, "--json", "--rule", "FIFO", *flags)
        assert result.exit_code == 0, result.stderr
        self.notes, self.json = result.stderr, json.loads(result.stdout)
        self.rows = sorted(self.json["operations"], key=lambda row: (row["order"], row["step"]))
        self.work = [(r["order"], r["machine"], r["end"] - r["start"]) for r in self.rows]
        self.minutes = [(order, machine, seconds / 60) for order, machine, seconds in self.work]


@pytest.fixture
def file(tmp_path):
    def written(content):
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


def refusal(path, *flags):
    result = nextop("plan", path, *flags)
    assert result.exit_code == 1
    return " ".join(result.stderr.split())


def at(minute):
    return datetime(2020, 3, 16, 6, tzinfo=UTC) + timedelta(minutes=minute)


def dated(text):
    """Each @n becomes the time n minutes into the log."""
    return re.sub(r"@(\d+)", lambda match: at(int(match[1])).isoformat(), text)


def events(text, key="A,Cut,saw"):
    """From pairs of a transition and a minute."""
    words = text.split()
    return dated("".join(f"{key},{a},@{b}\n" for a, b in zip(words[::2], words[1::2], strict=True)))


@pytest.mark.parametrize(
    ("command", "work"),
    [
        ("lifecycle-scheduled.csv", [(f"K{n}", "oven", 600) for n in (1, 2, 3)]),
        (
            "lifecycle-scheduled.csv --column start=timestamp --column end=operation_end_time",
            [(f"K{n}", "oven", 600) for n in (1, 2, 3)],
        ),
        (
            "lifecycle-scheduled.csv --column start=timestamp"
            " --column duration=planned_operation_time",
            [(f"K{n}", "oven", 600) for n in (1, 2, 3)],
        ),
        ("pm4py.csv", [("K1", "saw", 1200), ("K1", "mill", 3600)]),
        ("log.xes", [("K1", "saw", 1200)]),
        ("centre-and-machine.csv", [("1", "3", 3000), ("1", "6", 1800)]),
        ("relative-times.csv --duration-unit min", [("J1", "M0", 1200), ("J1", "M1", 1800)]),
        ("fjsp-from-zero.txt", [("1", "1", 4), ("1", "1", 3), ("2", "0", 2)]),
    ],
)
def test_a_case_gives_its_operations(command, work):
    name, *flags = command.split()
    assert Plan(FILES / name, *flags).work == work


@pytest.mark.parametrize(
    ("name", "seconds"), [("centre-and-machine.csv", 7200), ("lifecycle-scheduled.csv", 1200)]
)
def test_an_order_arrives_at_its_earliest_arrival_or_queue_event(name, seconds):
    assert Plan(FILES / name).json["actual_mean_flow_time"] == seconds


@pytest.mark.parametrize(
    ("text", "minutes", "note"),
    [
        ("ASSIGN 0 Start 5 SUSPEND 10 resume 40 COMPLETE 50", 15, "5 used, 0 set aside"),
        ("start 0 ate_abort 7 start 20 complete 30", 17, "1 run(s) were aborted"),
        ("start 0 suspend 10 complete 90", 10, "1 event(s) that end work which was not running"),
        ("start 0 start 500 complete 510", 10, "1 start(s) without an end, first on line 2"),
        ("complete 30 start 10 complete 10 start 0", 30, "4 used"),
        ("start 0 unknown 3 complete 9", 9, "1 event(s) without a transition"),
        ("start 0 start 0 complete 9", 9, "1 exact duplicate"),
        ("start 0 start 0 complete 9 complete 12", 12, "4 used"),
    ],
)
def test_only_the_time_from_a_start_to_its_end_is_work(file, text, minutes, note):
    plan = Plan(file(EVENTS + events(text)))
    assert plan.minutes == [("A", "saw", minutes)]
    assert note in plan.notes


def test_an_end_belongs_to_the_start_of_its_own_activity_and_resource(file):
    rows = [
        events("start 0 complete 30", "A,Cut,saw"),
        events("start 10 complete 15", "A,Cut,laser"),
        events("complete 20", "A,Trim,saw"),
        events("start 40", "A,Mill,mill") + events("complete 45", "A,MILL.,"),
        events("schedule 0", "B,Cut,") + events("start 1 complete 2", "B,Check,"),
    ]
    plan = Plan(file(EVENTS + "".join(rows)))
    assert plan.minutes == [("A", "saw", 30), ("A", "laser", 5), ("A", "mill", 5)]
    assert "10 row(s): 6 used, 4 set aside" in plan.notes


@pytest.mark.parametrize("seed", range(10))
def test_shuffled_events_with_some_lost_make_up_no_work_and_all_are_accounted_for(file, seed):
    draw, rows, whole = random.Random(seed), [], {}
    for order in map(str, range(12)):
        times = sorted(draw.sample(range(500), 5))
        steps = zip(("schedule", "start", "suspend", "resume", "complete"), times, strict=True)
        lines = [events(f"{word} {time}", f"{order},Cut,m{order}") for word, time in steps]
        runs = {1: times[2] - times[1], 3: times[4] - times[3]}
        if lost := draw.choice([0, 1, 2, 3, 4]):
            del lines[lost], runs[1 if lost < 3 else 3]
        rows += lines
        whole[order] = sum(runs.values())
    plan = Plan(file(EVENTS + "".join(draw.sample(rows, len(rows)))))
    assert {order: minutes for order, _, minutes in plan.minutes} == whole
    read, used, aside = map(int, re.search(r"(\d+) row.s.: (\d+) used, (\d+)", plan.notes).groups())
    assert read == len(rows) == used + aside
    assert sum(map(int, re.findall(r"Set aside (\d+)", plan.notes))) == aside


@pytest.mark.parametrize(
    "text",
    [
        "Order,Machine,Status,Timestamp\nA,saw,Started,@0\nA,saw,Finished,@20",
        "Order,Machine,Event,Time\nA,saw,begin,@0\nA,saw,end,@20",
        "Order,Machine,Event,Date,Time\nA,saw,start,16.03.2020,6:00\nA,saw,stop,16.03.2020,6:20",
        "case,resource,start_timestamp,time:timestamp\nA,saw,@0,@20",
        "case,resource,lifecycle,timestamp,minutes\nA,saw,complete,@20,20",
    ],
)
def test_other_layouts_of_events_need_no_flag(file, text):
    assert Plan(file(dated(text))).minutes == [("A", "saw", 20)]


def test_an_unknown_transition_is_named_and_a_flag_settles_it(file):
    path = file(EVENTS + events("start 0 break 5 resume 15 complete 20"))
    assert "line 3, column 'lifecycle': unknown transition 'break'; give --status" in refusal(path)
    assert Plan(path, "--status", "break=held").minutes == [("A", "saw", 10)]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (EVENTS + events("complete 5 complete 50"), "the log has no starts"),
        ("case,activity,resource,timestamp\nA,Cut,saw,@5", "the log has no starts"),
        (EVENTS + events("complete 0 start 5"), "Set aside 1 start(s) without an end"),
        ("case,lifecycle,timestamp\nA,start,@0\nA,complete,@5", "--column machine=HEADER"),
        (XES.replace("<log", '<!DOCTYPE log [<!ENTITY a "b">]><log'), "line 2: XES has no DOCTYPE"),
        (XES.replace('"saw"', '"&saw;"'), "line 4: not well-formed XML (undefined entity)"),
        (XES[:-20], "line 5: not well-formed XML"),
        (XES.replace("UTF-8", "none"), "its encoding cannot be read"),
        (XES.replace("06:20", "26:20"), "line 5, column 'time:timestamp'"),
        ('<?xml version="1.0"?><Workbook/>', "has 'Workbook' in place of an XES log"),
        ("<log/>", "the log has no events"),
    ],
    ids=range(11),
)
def test_a_log_that_shows_no_work_or_is_damaged_is_refused(file, text, reason):
    assert reason in refusal(file(dated(text)))


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(XES.encode()),
        XES.replace("UTF-8", "UTF-16").encode("utf-16"),
        XES.replace("\n", "").encode("utf-8-sig"),
        XES.replace("<log", '<log xmlns="http://www.xes-standard.org/"'),
        re.sub(r"<(/?)(?=\w)", r"<\1x:", XES).replace("<x:log", '<x:log xmlns:x="urn:xes"'),
        XES.replace('"saw"/>', '"saw"><string key="org:resource" value="nested"/></string>'),
        XES.replace('<string key="lifecycle:transition" value="complete"/>', "").replace(
            "<trace>",
            '<string key="concept:name" value="Plant"/><global scope="event">'
            '<string key="lifecycle:transition" value="complete"/></global><trace>',
        ),
    ],
    ids=["gzip", "utf-16", "one line", "namespace", "prefix", "nested", "default"],
)
def test_xes_is_read_however_it_is_written(file, content):
    assert Plan(file(content)).work == [("K1", "saw", 1200)]


def test_xes_may_have_both_times_in_one_event_and_an_orders_fields_in_its_trace(file):
    text = """<log><global scope="event"><date key="Complete Timestamp" value="@900"/>
    <string key="lifecycle:transition" value="complete"/></global>
    <trace><string key="concept:name" value="Case 1"/><float key="weight" value="1.125"/>
    <event><string key="Cell" value="saw"/>
    <date key="Start Timestamp" value="@0"/><date key="Complete Timestamp" value="@30"/></event>
    <event><string key="Cell" value="mill"/><date key="Start Timestamp" value="@40"/></event>
    <date key="due" value="@22"/></trace></log>"""
    plan = Plan(file(dated(text)), "--column", "machine=Cell")
    assert plan.minutes == [("Case 1", "saw", 30)]
    assert plan.json["weighted_tardiness"] == 8 * 60 * 1.125
    assert "1 report(s) without an end, first on line 6" in plan.notes


def test_gzip_that_is_cut_short_or_too_large_is_refused(file, monkeypatch):
    packed = gzip.compress(XES.encode())
    assert "damaged or cut short" in refusal(file(packed[:-20]))
    monkeypatch.setattr(gzip_files, "MAX_UNPACKED_BYTES", len(XES) - 1)
    assert "unpacks to over the limit" in refusal(file(packed))


def test_plain_numbers_count_from_zero_in_the_unit_given(file):
    assert "or give --duration-unit" in refusal(FILES / "relative-times.csv")
    days = Plan(FILES / "relative-times.csv", "--duration-unit", "d")
    assert [seconds / 86400 for *_, seconds in days.work] == [20, 30]
    path = file("order,machine,duration,arrival,due\nA,saw,5,0,4\nB,saw,5,60,40000")
    for start in ((), ("--start", "2020-03-16")):
        plan = Plan(path, "--duration-unit", "min", *start)
        assert ([row["start"] for row in plan.rows], plan.json["tardiness"]) == ([0, 3600], 60)


@pytest.mark.parametrize("pair", ["46000,46001", "1772431200,1772517600", "20260302,20260303"])
def test_numbers_that_are_dates_stay_dates_beside_a_unit_for_durations(file, pair):
    rows = "".join(f"{n},saw,5,{day}\n" for n, day in enumerate(pair.split(",")))
    plan = Plan(file(f"order,machine,duration,arrival\n{rows}"), "--duration-unit", "min")
    assert [row["start"] for row in plan.rows] == [0, 86400]


def test_an_instance_that_is_also_flexible_from_zero_is_standard_unless_a_flag_says_so(file):
    plan = Plan(path := file("1 3\n1 1 0 5"))
    assert plan.work == [("1", "1", 1), ("1", "0", 5)]
    assert "--instance-form flexible" in plan.notes
    assert Plan(path, "--instance-form", "flexible").work == [("1", "0", 5)]


HEADER = "order,machine,minutes,start,end,status\nA,saw,10,@0,@20,Completed\n"


@pytest.mark.parametrize(
    ("row", "flags", "taken_as"),
    [
        ("B,saw,5,@20,@30,Closed", (), "log"),
        ("B,saw,5,@20,,", (), "log"),
        ("B,saw,,@20,,Running", (), "log"),
        ("B,saw,5,,,Cancelled", (), "log"),
        ("B,saw,5,@20,@30,", ("--start", "2020-03-16 06:10"), "log"),
        ("B,saw,5,,,", (), "list"),
        ("B,saw,5,@20,@30,Released", (), "list"),
        ("B,saw,5,@20,@30,45", ("--status", "45=open"), "list"),
        ("B,saw,5,2999-01-01 06:00,2999-01-01 07:00,", (), "list"),
        ("B,saw,5,@20,@30,", ("--start", "2020-03-15"), "list"),
    ],
)
def test_a_note_says_whether_a_table_is_a_log_and_names_the_other_reading(
    file, row, flags, taken_as
):
    notes = Plan(file(dated(HEADER + row)), *flags).notes
    other = "orders" if taken_as == "log" else "log"
    assert re.search(f"Read as a {taken_as} of .*; --read-as {other} ", notes)


def test_a_flag_overrules_how_a_table_is_taken(file):
    plan = Plan(FILES / "partly-done-start-end.csv", "--read-as", "log")
    assert plan.work == [("A1", "saw", 7200)]
    path = file(dated("order,machine,minutes,start\nA,saw,10,@0\nA,saw,5,@60"))
    assert Plan(path).minutes == [("A", "saw", 15)]
    assert len(Plan(path, "--read-as", "orders", "--column", "start=").rows) == 2


def test_open_work_without_durations_is_refused_and_not_taken_as_a_log(file):
    path = file(dated("order,machine,effort,start,end\nA,saw,1,@0,@20\nB,saw,2,,"))
    assert re.search("line 3: .* --column duration=HEADER, or give --read-as log", refusal(path))


def test_a_log_leaves_out_cancelled_reports_and_names_unknown_statuses(file):
    plan = Plan(file(dated(HEADER + "B,saw,5,@20,@30,Cancelled\nC,saw,5,@30,@35,Z9")))
    assert plan.minutes == [("A", "saw", 20), ("C", "saw", 5)]
    assert "Warning: Rows with the unknown status 'Z9' count as work done" in plan.notes


def test_a_log_is_planned_from_a_moment_in_its_middle(file):
    reports = (
        "DONE,saw,@0,@10 RUNS,saw,@10,@20 RUNS,mill,@20,@90 RUNS,drill,@90,@95 LATER,saw,@70,@75"
        " PAUSED,lathe,@0,@10 PAUSED,lathe,@100,@130 OPEN,press,@5,"
    )
    path = file(dated("order,machine,start,end\n" + reports.replace(" ", "\n")))
    plan = Plan(path, "--start", at(60).isoformat())
    assert [(r["order"], r["step"], r["start"] / 60, r["end"] / 60) for r in plan.rows] == [
        ("LATER", 1, 10, 15),
        ("PAUSED", 1, 0, 30),
        ("RUNS", 2, 0, 30),
        ("RUNS", 3, 30, 35),
    ]
    assert "Warning: Work that has no end in the log is not planned" in plan.notes
    assert len(Plan(path).rows) == 6
    assert "was done by 2020-03-16 08:10:00 UTC" in refusal(path, "--start", at(130).isoformat())
