import re
from datetime import datetime, timedelta
from statistics import fmean

import pytest

from nextop.errors import FileError
from nextop.importers.order_files import read_order_file
from nextop.planning.replay import completions_of, replay
from nextop.rules.catalogue import read_rule
from nextop.shop.calendars import DAY, Calendar
from nextop.shop.facilities import Changeovers, Facilities, Station
from nextop.shop.routings import Routings
from nextop.shop.state import Shop
from tests.support.files import ROOT

HOUR = 3600
MONDAY = datetime(2026, 3, 16)
DAY_SHIFT = tuple((day * DAY + 8 * HOUR, day * DAY + 16 * HOUR) for day in range(5))
WORKDAYS = [day for day in range(21) if day % 7 < 5]


def log(*reports):
    """Each is an order, a resource, and its start and end in hours from a Monday."""
    rows = (
        f"{order},{resource},{MONDAY + timedelta(hours=start)},{MONDAY + timedelta(hours=end)}\n"
        for order, resource, start, end in reports
    )
    return "order,resource,start,end\n" + "".join(rows)


def daily(resource, start, end, name="A"):
    return [(f"{name}{day}", resource, 24 * day + start, 24 * day + end) for day in WORKDAYS]


def hours(order):
    return [{m: time / HOUR for m, time in step.machines.items()} for step in order.operations]


def test_the_sample_log_gives_routes_families_and_the_actual_flow_time():
    source = read_order_file(ROOT / "config" / "log.csv")
    first = source.orders[0]
    assert [step.machines for step in first.operations] == [{"saw": 2100}, {"mill-1": 6600}]
    assert (first.arrival, first.due, first.operations[0].family) == (1773640800, None, "Flange")
    assert source.actual_flow_time == (180 + 405 + 20) * 60 / 3
    assert source.notes[-3:] == [
        "Merged 6 reports into 5 operations of 3 orders. Each order arrives at its first start.",
        "The log is too short to show working hours, so none are assumed.",
        "There are no due dates, so tardiness cannot be measured.",
    ]


def test_time_worked_leaves_out_gaps_and_counts_overlaps_once(read):
    saw = [("A", "saw", *span) for span in ((5, 8), (0, 2), (1, 3), (1, 3), (7, 9))]
    source = read(log(*saw, ("A", "mill", 6, 7)))
    assert hours(source.orders[0]) == [{"saw": 6}, {"mill": 1}, {"saw": 1}]
    assert "Set aside 1 exact duplicate row(s), first on line 5." in source.notes
    assert "1 order(s) were on two resources at once" in " ".join(source.notes)


def test_a_log_may_give_durations_and_due_dates(read):
    (only,) = read("job,machine,start,minutes,due\nA,saw,2026-03-16 06:00,90,2026-03-17").orders
    assert (hours(only), only.due) == ([{"saw": 1.5}], only.arrival + 42 * HOUR)


def test_a_report_still_running_is_set_aside(read):
    source = read(log(("A", "saw", 0, 1)) + "A,mill,2026-03-16 06:00,\n")
    assert hours(source.orders[0]) == [{"saw": 1}]
    assert "Set aside 1 report(s) without an end, first on line 3." in source.notes


def test_a_report_without_a_start_is_set_aside(read):
    source = read(log(("A", "saw", 8, 9)) + "B,saw,,2026-03-16 10:00:00\n")
    assert [order.name for order in source.orders] == ["A"]
    assert "Set aside 1 report(s) without a start, first on line 3." in source.notes


def test_regular_overlap_makes_parallel_machines_and_rare_overlap_does_not(read):
    ovens = daily("oven", 8, 16) + daily("oven", 9, 15, "B")
    saws = [*daily("saw", 8, 16, "C"), ("D", "saw", 8, 12)]
    orders = {order.name: order for order in read(log(*ovens, *saws)).orders}
    assert hours(orders["B0"]) == [{"oven (1)": 6, "oven (2)": 6}]
    assert hours(orders["D"]) == [{"saw": 4}]


def test_working_hours_are_a_busy_machines_own_and_else_the_shops(read):
    reports = daily("saw", 8, 12) + daily("saw", 13, 16) + daily("mill", 8, 22, "B")
    source = read(log(*reports, ("C", "drill", 9, 10)), timezone="Europe/Berlin")
    assert source.facilities.station("saw").calendar == Calendar("Europe/Berlin", DAY_SHIFT)
    assert source.facilities.station("drill").calendar.weekly[0] == (8 * HOUR, 22 * HOUR)


def test_a_report_pauses_over_a_night_that_it_spans_but_overtime_counts(read):
    shifts = Facilities(default_station=Station(Calendar(weekly=DAY_SHIFT)))
    overnight, late = read(
        log(("A", "saw", 15, 33), ("B", "saw", 39, 42)), facilities=shifts
    ).orders
    assert (hours(overnight), hours(late)) == ([{"saw": 2}], [{"saw": 3}])


def test_the_config_wins_and_inference_fills_what_it_leaves_unsaid(read):
    always, changeovers = Station(Calendar()), Changeovers(60)
    source = read(
        log(*daily("oven", 8, 16), *daily("oven", 8, 16, "B"), *daily("saw", 8, 16, "C")),
        routings=Routings(work_centres={"oven": ("o1", "o2", "o3")}),
        facilities=Facilities({"saw": always}, Station(None, changeovers), 30, 900),
    )
    assert hours(source.orders[0]) == [{"o1": 8, "o2": 8, "o3": 8}]
    assert source.facilities.station("saw") == always
    assert source.facilities.station("o3") == Station(Calendar(weekly=DAY_SHIFT), changeovers)
    assert (source.facilities.transfer, source.facilities.max_wait) == (30, 900)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (
            log(("A", "saw", 2, 1)),
            "line 2, column 'end': '2026-03-16 01:00:00' is before the start",
        ),
        (log(("A", "saw", 0, 30000)), "is over 100000000 s after the start"),
        (log(("A", "saw", 0, 24), ("B", "saw", 24, 24)), "the time worked is unknown"),
        (log(("A", "", 0, 1)), "line 2, column 'resource': must not be empty"),
        ("order,machine,start\nA,saw,2026-03-16", "--column end=HEADER"),
        ("order,machine,start,end\nA,saw,2026-03-16,", "no report has an end"),
        ("order,machine,start,end\nA,saw,06:00,07:00", "--column start-date=HEADER"),
    ],
    ids=range(7),
)
def test_a_bad_log_is_refused_with_cause_and_place(read, content, reason):
    with pytest.raises(FileError, match=re.escape(reason)):
        read(content)


def test_a_real_log_keeps_every_order_and_replays_without_overload(data):
    source = read_order_file(data / "production-log" / "Production_Data.csv")
    orders = source.orders
    assert (len(orders), sum(len(order.operations) for order in orders)) == (225, 2515)
    assert source.actual_flow_time / DAY == pytest.approx(20.6, abs=0.05)
    slots = replay(orders, read_rule("FIFO"), start=Shop(facilities=source.facilities))
    ends = completions_of(slots, orders)
    replayed = fmean(ends[order.name] - order.arrival for order in orders)
    assert 0.2 < replayed / source.actual_flow_time < 1.2


def test_a_real_log_whose_times_a_spreadsheet_cut_is_refused_by_column(data):
    with pytest.raises(FileError, match=r"column 'Start Timestamp': .* a spreadsheet cut it"):
        read_order_file(data / "production-log" / "Production_Data_excel_damaged.csv")
