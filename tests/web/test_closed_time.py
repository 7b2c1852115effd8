"""The Gantt chart gives its width to working time."""

import re
from datetime import UTC
from itertools import pairwise
from random import Random

import pytest

from nextop.shop.calendars import merged, without
from nextop.web.charts.time_axis import DAY_PIXELS, HOUR_PIXELS, TimeAxis
from nextop.web.views.closed_time import working_window
from nextop.wording import TimeFormatter
from tests.support.one_shift_floor import DAY, FRIDAY, HOUR, UNATTENDED, VENDOR, settings

WEEKEND = "Fri 15:30 to Mon 07:00"
SHIFTS = {"days": {"shifts": ["Mon-Fri 07:00-15:30"]}}


def chart(site):
    """The width of each band by its times, the days' labels, and the place of now."""
    page = site.get().body.decode()
    folds = re.findall(r'class="fold" x[^>]*width="(.*?)%"[^>]*><title>Shop closed, (.*?)<', page)
    days = re.findall(r'class="tick day"[^>]*>(.*?)<', page)
    now = float(re.search(r'class="tick now" x="(.*?)%', page)[1])
    return {times: float(width) for width, times in folds}, days, now


@pytest.mark.parametrize(
    ("hours", "weekend"), [(14, "15:30 to Mon 07:00"), (34, WEEKEND), (80, "Fri 15:30 to 07:00")]
)
def test_the_weekend_is_thin_though_a_vendor_and_a_robot_work_on(open_site, hours, weekend):
    site, noon = open_site(**settings()), FRIDAY + 12 * HOUR
    for machine, length in (("Deburr", 1), (UNATTENDED, 10), (VENDOR, 200)):
        site.order(machine, (machine, length * HOUR), ts=noon)
        site.report(machine, "started", machine, ts=noon)
    site.order("next", (VENDOR, 200 * HOUR), ("Deburr", HOUR), ts=noon)
    site.report("Deburr", "finished", "Deburr", ts=noon + HOUR)
    site.tick(FRIDAY + hours * HOUR)
    folds, days, now = chart(site)
    assert folds[weekend] < 1.5
    assert days[:2] == ["Fri 6", "Mon 9"]
    assert now == pytest.approx(100 / 3, abs=1.5)
    assert "Deburr step 1" in site.get().text("gantt")


def test_overtime_keeps_its_width(open_site):
    site, saturday = open_site(**settings()), FRIDAY + DAY
    for name in "AB":
        site.order(name, ("Deburr", 2 * HOUR), ts=FRIDAY + 12 * HOUR)
    site.report("Deburr", "started", "A", ts=saturday + 8 * HOUR)
    site.report("Deburr", "finished", "A", ts=saturday + 11 * HOUR)
    site.tick(FRIDAY + 80 * HOUR)
    folds, days, _ = chart(site)
    assert list(folds)[:2] == ["Fri 15:30 to Sat 08:00", "Sat 11:00 to 07:00"]
    assert days[:3] == ["Fri 6", "Sat 7", "Mon 9"]


@pytest.mark.parametrize(
    ("shop", "is_folded"),
    [
        ({"operators": {"op": {"machines": ["a", "b", "c"], "calendar": "days"}}}, True),
        ({"calendar": "days", "machines": {"a": {}, "b": {}, "c": {"calendar": "always"}}}, True),
        ({"machines": {"a": {"calendar": "days"}, "b": {}, "c": {}}}, False),
    ],
)
def test_the_shop_is_closed_if_most_machines_or_their_operators_are(open_site, shop, is_folded):
    site = open_site(calendars=SHIFTS, **shop)
    site.order("A", *((name, HOUR) for name in "cab"), ts=FRIDAY + 14 * HOUR)
    assert ("15:30 to Mon 07:00" in chart(site)[0]) == is_folded


@pytest.mark.parametrize("seed", range(40))
def test_any_axis_keeps_times_in_order_work_to_scale_and_labels_apart(seed):
    random = Random(seed)
    starts = [FRIDAY + random.randint(-900, 900) * HOUR for _ in range(random.randint(30, 90))]
    closed = merged((start, start + random.randint(2, 60) * HOUR) for start in starts)
    seconds = random.choice([600, 5 * HOUR, 100 * HOUR])
    start, end = working_window(closed, FRIDAY, seconds)
    for span, share in (((start, FRIDAY), 1), ((FRIDAY, end), 2)):
        assert sum(b - a for a, b in without([span], closed)) == share * seconds
    axis = TimeAxis(start, end, 1200, closed)
    xs = [axis.x_of(start + (end - start) * count / 200) for count in range(201)]
    assert (xs[0], xs[-1], xs) == (0, 100, sorted(xs))
    work = without([(start, end)], closed)
    widths = [axis.x_of(b) - axis.x_of(a) for a, b in work]
    assert sum(widths) > 85
    scale = sum(widths) / (3 * seconds)
    assert widths == pytest.approx([(b - a) * scale for a, b in work], abs=0.01)
    labels = axis.labels(TimeFormatter(UTC, FRIDAY))
    for row, pixels in zip(labels, (HOUR_PIXELS, DAY_PIXELS), strict=True):
        assert all(any(a <= time <= b for a, b in work) for time, _ in row)
        assert all(axis.x_of(b) - axis.x_of(a) > pixels / 12.1 for (a, _), (b, _) in pairwise(row))
