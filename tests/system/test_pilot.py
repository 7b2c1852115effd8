"""The first days of the pilot of docs/pilot.md. tests/benchmarks/pilot.py runs all of it."""

import json

from tests.support.pilot.run import Pilot

EVERY_KIND = {
    *("breakdowns", "counts", "double presses", "doubts settled", "early finishes, undone"),
    *("expedites", "forgotten finishes", "holds", "imports: kept", "imports: updated"),
    *("pauses", "scans", "skips", "wrong starts, undone"),
}


def test_each_day_ends_with_the_floors_orders_and_the_review_follows_the_floor(tmp_path, mosquitto):
    with Pilot(tmp_path, mosquitto, seed=1, slip_share=0.25, shift_hours=2) as pilot:
        for new_orders in (0, 3, 3, 3):
            pilot.run_day(new_orders)
            assert pilot.agents_orders() == pilot.floors_orders() != {}
        review = json.loads(pilot.command("review", "--json"))
    assert review["fidelity"]["distance"] < 0.2
    assert set(+pilot.tally) >= EVERY_KIND
