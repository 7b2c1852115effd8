import json
from datetime import datetime

import pytest

ZONE = "Europe/Berlin"  # whose clocks go forward on 2026-03-29


def at(text):
    return datetime.fromisoformat(text).timestamp()


def table(due, release=""):
    return f"Order;Machine;Duration (h);Due;Release\nA;saw;1;{due};{release}\n"


def lines(due, release=None):
    route = [{"machine": "saw", "duration": 1}]
    return json.dumps({"order": "A", "operations": route, "due": due, "release": release})


@pytest.mark.parametrize(
    "content",
    [
        *map(table, ["2026-03-29", "29.03.2026", "29-Mar-26", "March 29 2026", "20260329", 46110]),
        *map(lines, ["2026-03-29", " 2026-03-29 ", "20260329"]),
    ],
)
def test_a_due_date_with_no_time_is_the_due_time_on_the_sites_clock(read, content):
    def due(**options):
        return read(content, timezone=ZONE, **options).orders[0].due

    assert due() == at("2026-03-30T00:00+02:00")
    assert due(due_time=0) == at("2026-03-29T00:00+01:00")
    assert due(due_time=16 * 3600) == at("2026-03-29T16:00+02:00")


@pytest.mark.parametrize("form", [table, lines])
@pytest.mark.parametrize("due", ["2026-03-29 00:00", "20260329T0000", "2026-03-28T23:00Z"])
def test_a_given_midnight_and_a_release_date_are_the_start_of_the_day(read, form, due):
    (order,) = read(form(due, "2026-03-29"), timezone=ZONE).orders
    assert order.due == order.release == at("2026-03-29T00:00+01:00")


@pytest.mark.parametrize("form", [table, lines])
def test_the_last_day_of_9999_is_still_a_due_date(read, form):
    assert read(form("9999-12-31")).orders[0].due == at("9999-12-31T23:59:59Z")


@pytest.mark.parametrize(("last", "hours"), [("00:00:00", 24), ("06:00:00", 0)])
def test_a_column_of_nothing_but_midnights_holds_dates(read, last, hours):
    times = ["16 00:00:00", "17 00:00:00", f"18 {last}"]
    rows = "".join(f"\nA{n},saw,1,2026-03-{time}" for n, time in enumerate(times))
    due = read(f"order,machine,hours,due{rows}").orders[0].due
    assert due == at("2026-03-16T00:00:00Z") + hours * 3600
