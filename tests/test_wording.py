from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from nextop.cli.options import read_moment
from nextop.wire.fields import due_on
from nextop.wording import DAY, HOUR, TimeFormatter, due_day, duration_text, time_text


def test_durations_are_written_in_the_unit_that_suits_them():
    seconds = (0, -1e-5, 0.25, 45, 90, 720, 12_600, -535_680, 1e8)
    texts = "0 s|0 s|0.25 s|45 s|90 s|12 min|3.5 h|-6.2 d|1,157 d"
    assert [duration_text(each) for each in seconds] == texts.split("|")


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/Sao_Paulo", "Asia/Kathmandu"])
def test_a_printed_time_reads_back_even_in_the_hour_that_autumn_repeats(zone):
    for time in range(1792886400 - 3600, 1792886400 + 3 * 3600, 1800):
        assert read_moment(time_text(time, ZoneInfo(zone)), "--at", ZoneInfo(zone)) == time


@pytest.mark.parametrize(
    ("due", "due_time", "text"),
    [
        ("2026-03-03 00:00", DAY, "today"),
        ("2026-03-02 00:00", DAY, "yesterday"),
        ("2026-03-04 00:00", DAY, "tomorrow"),
        ("2026-03-06 00:00", DAY, "Thu"),
        ("2026-03-10 00:00", DAY, "9 Mar"),
        ("2027-01-01 00:00", DAY, "31 Dec"),
        ("2027-01-02 00:00", DAY, "1 Jan 2027"),
        ("2026-03-02 15:30", DAY, "15:30"),
        ("2026-03-03 15:30", 15.5 * HOUR, "tomorrow"),
        ("2026-03-03 00:00", 15.5 * HOUR, "Tue 00:00"),
        ("2026-03-03 00:00", 0, "tomorrow"),
    ],
)
def test_an_order_that_is_due_at_the_sites_due_time_shows_only_its_day(due, due_time, text):
    zone = ZoneInfo("Europe/Berlin")
    times = TimeFormatter(zone, datetime(2026, 3, 2, 9, tzinfo=zone).timestamp(), due_time)
    assert times.due(datetime.fromisoformat(due).replace(tzinfo=zone).timestamp()) == text


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("due_time", [0, 2.5 * HOUR, 17 * HOUR, DAY])
def test_every_due_day_of_a_year_comes_back_as_the_erp_sent_it(zone, due_time):
    zone = ZoneInfo(zone)
    for day in (date(2026, 1, 1) + timedelta(count) for count in range(365)):
        due = due_on(day, due_time, zone)
        assert due_day(due, zone, due_time) == day
        assert due_day(due + HOUR, zone, due_time) is due_day(due - 60, zone, due_time) is None
