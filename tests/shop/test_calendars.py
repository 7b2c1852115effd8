from datetime import datetime
from random import Random
from zoneinfo import ZoneInfo

import pytest

from nextop.config.floor import CalendarSettings, FloorSettings
from nextop.planning.replay import replay
from nextop.shop.calendars import DAY, WEEK, Calendar, without
from nextop.shop.facilities import Facilities, Station
from nextop.shop.state import Shop
from tests.support.generators import random_orders, random_policy, random_rule

HOUR = 3600


def at(text, zone="Europe/Berlin"):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()


def calendar(zone="Europe/Berlin", **hours):
    floor = FloorSettings(timezone=zone, calendar="c", calendars={"c": CalendarSettings(**hours)})
    return floor.facilities().default_station.calendar


def test_work_pauses_over_breaks_nights_weekends_and_holidays():
    days = calendar(shifts=["Mon-Fri 08:00-16:00"], breaks=["12:00-12:30"], holidays=["2026-03-09"])
    assert days.add_work(at("2026-03-05 11:00"), 2 * HOUR) == at("2026-03-05 13:30")
    assert days.add_work(at("2026-03-05 15:00"), HOUR) == at("2026-03-05 16:00")
    assert days.add_work(at("2026-03-06 15:00"), 2 * HOUR) == at("2026-03-10 09:00")
    assert days.next_open(at("2026-03-05 16:00")) == at("2026-03-06 08:00")


@pytest.mark.parametrize(("saturday", "hours"), [("03-21", 8), ("03-28", 7), ("10-24", 9)])
def test_a_night_shift_follows_the_wall_clock_across_daylight_saving(saturday, hours):
    nights, start = calendar(shifts=["Sat 22:00-06:00"]), at(f"2026-{saturday} 22:00")
    assert nights.next_open(start - DAY) == start
    assert nights.work_between(start - DAY, start + 2 * DAY) == hours * HOUR


@pytest.mark.parametrize(
    "zone", ["America/Los_Angeles", "Pacific/Kiritimati", "Australia/Lord_Howe"]
)
def test_open_time_agrees_with_reading_the_local_clock(zone):
    shifts = calendar(zone, shifts=["Sun-Thu 07:00-15:30", "Sun 22:00-01:00"])
    for time in range(int(at("2026-02-20")), int(at("2026-11-20")), 5400):
        local = datetime.fromtimestamp(time, ZoneInfo(zone))
        day, hour = local.weekday(), local.hour + local.minute / 60
        is_open = (day not in (4, 5) and 7 <= hour < 15.5) or (day, hour >= 22) == (6, True)
        assert (shifts.next_open(time) == time) == (is_open or (day == 0 and hour < 1))


def test_work_between_is_the_reverse_of_adding_work():
    days, random = calendar(shifts=["Mon-Sat 06:00-14:00"], breaks=["09:00-09:15"]), Random(1)
    for _ in range(300):
        start, work = at("2026-03-01") + random.randrange(300 * DAY), random.randrange(WEEK)
        assert days.work_between(start, days.add_work(start, work)) == work


def test_an_always_open_calendar_equals_no_calendar():
    assert calendar(shifts=["00:00-24:00"]).weekly is None
    always = Calendar("Europe/Berlin", tuple((d * DAY, (d + 1) * DAY) for d in range(7)))
    facilities = Facilities(default_station=Station(always))
    for random in map(Random, range(60)):
        orders, rule, policy = random_orders(random), random_rule(random), random_policy(random)
        assert replay(orders, rule, policy, Shop(0, facilities)) == replay(orders, rule, policy)


def open_spans(hours, first, last):
    spans = without([(at(first), at(last))], hours.closed_between(at(first), at(last)))
    zone = ZoneInfo(hours.timezone)
    return [" to ".join(f"{datetime.fromtimestamp(t, zone):%d %H:%M}" for t in s) for s in spans]


@pytest.mark.parametrize(
    ("shifts", "holidays", "expected"),
    [
        # The clocks go forward in the night to the 29th.
        (["22:00-06:00"], ["2026-03-28"], ["27 22:00 to 28 06:00", "29 22:00 to 30 06:00"]),
        (["22:00-06:00"], ["2026-03-29"], ["27 22:00 to 28 06:00", "28 22:00 to 29 06:00"]),
        (["22:00-06:00"], ["2026-03-28", "2026-03-29"], ["27 22:00 to 28 06:00"]),
        (["22:00-06:00"], ["2026-03-28 to 9999-12-30"], ["27 22:00 to 28 06:00"]),
        (
            ["06:00-18:00", "18:00-06:00"],
            ["2026-03-28"],
            ["27 12:00 to 28 06:00", "29 06:00 to 30 12:00"],
        ),
        (
            ["05:30-18:00", "18:00-06:00"],
            ["2026-03-28"],
            ["27 12:00 to 28 06:00", "29 05:30 to 30 12:00"],
        ),
        (["Sat 22:00-06:00"], ["2026-03-28 12:00 to 23:00"], ["28 23:00 to 29 06:00"]),
    ],
)
def test_a_holiday_that_drops_shifts_drops_those_that_start_on_it(shifts, holidays, expected):
    hours = calendar(shifts=shifts, holidays=holidays, holiday_drops="shifts")
    assert open_spans(hours, "2026-03-27 12:00", "2026-03-30 12:00") == expected


def test_a_break_does_not_start_a_new_shift():
    night = {"shifts": ["22:00-06:00"], "breaks": ["02:00-02:30"], "holiday_drops": "shifts"}
    hours = calendar(holidays=["2026-03-04"], **night)
    spans = open_spans(hours, "2026-03-03 12:00", "2026-03-05 12:00")
    assert spans == ["03 22:00 to 04 02:00", "04 02:30 to 04 06:00"]
