import threading
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nextop.historian.queries.recent import read_recent
from nextop.historian.recovery.rebuild import SKIPPED_NUMBERS
from nextop.web.throttle import Throttle
from nextop.web.views.history import read_trends
from nextop.wording import TimeFormatter, shortened
from tests.support.site import MONDAY

HOUR = 3600


def test_the_trends_of_a_day_worked_out_by_hand(open_site):
    hours = {"day": {"shifts": ["Mon-Fri 00:00-04:00", "Mon-Fri 06:00-12:00"]}}
    site = open_site(calendars=hours, calendar="day")

    def at(hour):
        return MONDAY + hour * HOUR

    site.order("A", ("saw", HOUR), ts=at(0), due=at(1))
    site.order("B", ("saw", 2 * HOUR), ts=at(0), due=at(9))
    site.order("dropped", ("saw", 9 * HOUR), ts=at(0))
    site.report("saw", "started", "A", ts=at(0))
    site.report("saw", "down", ts=at(0.5))
    site.report("saw", "up", ts=at(1.5))
    site.report("saw", "finished", "A", ts=at(2))
    site.report("saw", "started", "B", ts=at(3))
    site.report("saw", "finished", "B", ts=at(7))
    site.edit("cancelled", "dropped", ts=at(8))
    site.tick(at(12))
    reply = site.get()
    assert "mean 4.5 h per order" in reply.text("flow_time")
    assert "mean 30 min per order" in reply.text("tardiness")
    assert "mean 30% of open time" in reply.text("utilisation")  # 3 of 10 hours
    open_orders = reply.text("work_in_progress")
    for part in ("to 01:30: 3", "to 02:00: 2", "to 07:00: 1", "to 07:30: 1", "to 08:00: 0"):
        assert part in open_orders


@pytest.mark.parametrize("seed", range(3))
def test_the_trends_agree_with_plain_sums_over_the_tables(site, seed):
    site.run_random_orders(["a", "b", "c"], orders=25, hours=14, gap=1700, seed=seed)
    site.get()
    shop = site.page._pages._whole._whole_view
    quiet = threading.Event()
    quiet.set()
    with read_recent(site.config.historian_path) as recent:
        trends = read_trends(recent, shop, TimeFormatter(UTC, shop.now), Throttle(quiet))
    order_times = site.rows("SELECT arrival, coalesce(completed, 1e18) FROM orders")
    assert trends.work_in_progress == [
        sum(a <= t < c for a, c in order_times) for t in trends.edges[1:]
    ]
    ((flow,),) = site.rows("SELECT avg(completed - arrival) FROM orders")
    ((busy,),) = site.rows(f"SELECT sum(coalesce(finished, {shop.now}) - started) FROM operations")
    assert trends.overall["flow_time"] == pytest.approx(flow)
    assert trends.overall["utilisation"] == pytest.approx(busy / (3 * 14 * HOUR))


def test_no_query_costs_more_for_a_longer_history(site):
    def steps():
        counted = []
        with read_recent(site.config.historian_path) as recent:
            recent._sql.set_progress_handler(lambda: counted.append(1), 100)
            event_range = recent.since(0, 50)
            assert list(recent.work(event_range))
            assert list(recent.order_times(event_range))
            recent.breakdowns(event_range), recent.rules(5), recent.refusals(5)
        return len(counted)

    site.run_random_orders(["a", "b"], orders=10, hours=8, gap=2400)
    short = steps()
    site.run_random_orders(["a", "b"], orders=100, hours=66, gap=2400)
    assert steps() < 1.5 * short


def test_a_trimmed_history_starts_the_trends_where_it_starts(site):
    site.run_random_orders(["a", "b"], orders=10, hours=8, gap=2400)
    site.historian.sql.execute("DELETE FROM events WHERE clock < ?", (MONDAY + 10 * HOUR,))
    site.historian.commit()
    text = site.get().text("utilisation")
    assert "10:00 to 10:10" in text
    assert "09:" not in text


@given(st.floats(0, 4e9), st.floats(1, 1e8), st.sampled_from(["Europe/Berlin", "Asia/Kolkata"]))
def test_an_axis_has_a_few_ticks_within_its_span(start, span, zone):
    times = [
        time for time, _ in TimeFormatter(ZoneInfo(zone), start).ticks(start, start + span, 12)
    ]
    assert 1 <= len(times) <= 14
    assert start <= times[0] <= times[-1] <= start + span


def test_ticks_stay_on_the_wall_clock_when_it_changes():
    zone = ZoneInfo("Europe/Berlin")
    start = datetime(2026, 3, 28, 17, tzinfo=zone).timestamp()
    ticks = TimeFormatter(zone, start).ticks(start, start + 20 * HOUR, 4)
    assert [text for _, text in ticks] == ["18:00", "Sun 29", "06:00", "12:00"]


@given(st.text(min_size=1), st.integers(4, 40))
def test_a_shortened_name_fits_and_says_that_it_was_cut(name, length):
    short = shortened(name, length)
    assert short == name if len(name) <= length else len(short) <= length and "…" in short


def test_history_begins_after_the_event_numbers_that_a_recovery_skipped(site):
    site.order("A", ("saw", HOUR), ts=MONDAY)
    site.historian.events.last_seq += SKIPPED_NUMBERS
    site.order("B", ("saw", HOUR), ts=MONDAY + HOUR)
    with read_recent(site.config.historian_path) as recent:
        event_range = recent.since(MONDAY - 100 * HOUR, most_events=1000)
    assert event_range == (site.historian.events.last_seq, MONDAY + HOUR)
