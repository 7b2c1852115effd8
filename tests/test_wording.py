from zoneinfo import ZoneInfo

import pytest

from nextop.cli.options import read_moment
from nextop.wording import duration_text, time_text


def test_durations_are_written_in_the_unit_that_suits_them():
    seconds = (0, -1e-5, 0.25, 45, 90, 720, 12_600, -535_680, 1e8)
    texts = "0 s|0 s|0.25 s|45 s|90 s|12 min|3.5 h|-6.2 d|1,157 d"
    assert [duration_text(each) for each in seconds] == texts.split("|")


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/Sao_Paulo", "Asia/Kathmandu"])
def test_a_printed_time_reads_back_even_in_the_hour_that_autumn_repeats(zone):
    for time in range(1792886400 - 3600, 1792886400 + 3 * 3600, 1800):
        assert read_moment(time_text(time, ZoneInfo(zone)), "--at", ZoneInfo(zone)) == time
