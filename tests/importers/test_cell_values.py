import re

import pytest

from nextop.errors import FileError

MIDNIGHT = 1773619200  # 2026-03-16 UTC
AFTERNOON = MIDNIGHT + 18 * 3600


def durations(read, header, *values, **options):
    rows = "".join(f"A;saw;{value}\n" for value in values)
    (only,) = read(f"order;machine;{header}\n{rows}", **options).orders
    return [operation.machines["saw"] for operation in only.operations]


def dues(read, *values, header="due", **options):
    rows = "".join(f"{number};saw;1;{value}\n" for number, value in enumerate(values))
    return [order.due for order in read(f"order;machine;hours;{header}\n{rows}", **options).orders]


@pytest.mark.parametrize(
    ("header", "value", "seconds"),
    [
        ("Duration (h)", "1,5", 5400),
        ("duration_min", "0.125", 7.5),
        ("Seconds", "1.234,5", 1234.5),
        ("Seconds", "1,234.5", 1234.5),
        ("Seconds", "1\xa0234", 1234),
        ("Seconds", "1.5E+3", 1500),
        ("Duration", "1:30", 5400),
        ("Duration (h:mm)", "26:30", 95400),
        ("Duration (mm:ss)", "1:30", 90),
        ("Duration (min)", "0:01:30", 90),
        ("Duration (min)", "1.5 h", 5400),
        ("Duration", "1h 30m", 5400),
        ("Duration", "P1DT1H30M", 91800),
    ],
)
def test_durations_read_in_their_common_spellings(read, header, value, seconds):
    assert durations(read, header, value) == [seconds]


def test_other_rows_or_flags_settle_a_doubtful_duration(read):
    assert durations(read, "seconds", "1.234", "2.5") == [1.234, 2.5]
    assert durations(read, "seconds", "1.234", "2,5") == [1234, 2.5]
    assert durations(read, "seconds", "1.234", decimal="comma") == [1234]
    assert durations(read, "duration", "2", "1:30", duration_unit="min") == [120, 90]


@pytest.mark.parametrize(
    ("header", "value", "reason"),
    [
        ("duration", "5", "has no unit; give --duration-unit"),
        ("duration (ms)", "5", "has no unit; give --duration-unit"),
        ("seconds", "1.234", "may be 1.234 or 1234; give --decimal"),
        ("minutes", "1:30", "may be h:mm or m:ss; give --duration-unit"),
        *(
            ("seconds", value, "is not a duration from 0 to")
            for value in ("NaN", "inf", "-1", "-1 h", "1e9", "1e999", "1:75", "5 pcs", "1,2,3")
        ),
    ],
)
def test_a_doubtful_or_bad_duration_is_refused(read, header, value, reason):
    with pytest.raises(
        FileError, match=re.escape(f"line 2, column '{header}': '{value}' {reason}")
    ):
        durations(read, header, value)


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-16T18:00:00Z",
        "2026-03-16 19:00+01:00",
        "2026-03-16 13:00:00 -0500",
        "2026/03/16 18:00:00.000",
        "20260316T1800",
        "16/03/2026 18:00",
        "3/16/26 6:00 PM",
        "16.03.26 18:00",
        "16-Mar-26 18:00",
        "Monday, March 16th, 2026, 6:00 p.m.",
        "16. März 2026 18:00",
        "46097.75",
        "46097,75",
        "1773684000",
        "1773684000000",
    ],
)
def test_times_read_in_their_common_spellings(read, value):
    assert dues(read, value) == [AFTERNOON]


def test_a_due_date_alone_is_the_end_of_its_day(read):
    values = ("2026-03-16", "20260316", "46097", "3/16/2026 12:00 AM", "2026-03-15 24:00")
    assert dues(read, *values) == [MIDNIGHT + 86400] * 3 + [MIDNIGHT] * 2


def test_other_rows_or_a_flag_settle_day_and_month(read):
    assert dues(read, "02/03/2026", "16/03/2026", due_time=0) == [MIDNIGHT - 14 * 86400, MIDNIGHT]
    assert dues(read, "03/02/2026", date_order="mdy", due_time=0) == [MIDNIGHT - 14 * 86400]
    assert dues(read, "26-03-16", date_order="ymd", due_time=0) == [MIDNIGHT]


def test_times_without_a_zone_are_the_sites(read):
    values = ("2026-03-16 19:00", "2026-03-16 18:00Z")
    assert dues(read, *values, timezone="Europe/Berlin") == [AFTERNOON] * 2
    assert dues(read, "2026-03-15", header="Due (UTC)", timezone="Europe/Berlin") == [MIDNIGHT]


def test_a_time_that_the_clocks_repeat_is_noted(read):
    source = read("order,machine,hours,due\nA,saw,1,2026-10-25 02:30", timezone="Europe/Berlin")
    assert "clock change" in " ".join(source.notes)


def test_times_with_a_unit_in_the_header_count_from_zero(read):
    (only,) = read("order,machine,minutes,due (h)\nA,saw,1,2").orders
    assert (only.arrival, only.due) == (0, 7200)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (
            ["01/02/2026"],
            "may be 01 February 2026 or 02 January 2026; give --date-order dmy or mdy",
        ),
        (["26-03-16"], "may be 26 March 2016 or 16 March 2026; give --date-order dmy or ymd"),
        (["16/03/2026", "03/17/2026"], "is among dates that disagree on day and month"),
        (["2026-02-30"], "is not a date and time"),
        (["2026-03-16 25:00"], "is not a date and time"),
        (["2026-03-16 06:00 CET"], "is not a date and time"),
        (["NaN"], "is not a date and time"),
        (["1969-01-01"], "is not a time from 1970 to 9999"),
        (["120"], "is not a date; to count from 0, put a unit in the header"),
        (["06:00"], "has no date"),
        (["24:00.0"], "has no date or hour: a spreadsheet cut it"),
    ],
)
def test_a_doubtful_or_bad_time_is_refused(read, values, reason):
    with pytest.raises(FileError, match=re.escape(f"line 2, column 'due': '{values[0]}' {reason}")):
        dues(read, *values)
