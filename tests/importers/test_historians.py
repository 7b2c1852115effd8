"""`nextop plan --start` on a historian plans what the agent has open."""

import json
from datetime import UTC, datetime

import pytest

from nextop.historian.store import open_read_only
from tests.formats.test_stored_formats import restore
from tests.support.commands import nextop

T = 1772431200
DAY = 86400


def plan(path, start):
    moment = datetime.fromtimestamp(start, UTC).isoformat()
    result = nextop("plan", path, "--json", "--rule", "SPT", "--start", moment)
    assert result.exit_code == 0, result.stderr
    rows = json.loads(result.stdout)["operations"]
    slots = {(r["order"], r["step"]): (r["machine"], r["start"], r["end"]) for r in rows}
    return slots, result.stderr


def test_only_open_steps_are_planned_with_the_time_that_they_have_left(loop):
    loop.order("RUNS", ("saw", 100), ("drill", 100), ("mill", 1000), ("wash", 50), ts=T)
    loop.order("PAUSED", ("lathe", 400), ts=T)
    for name in ("SHORT", "HELD", "CANCELLED", "CLOSED"):
        loop.order(name, ("mill", 10), ts=T)
    loop.report("lathe", "started", "PAUSED", 1, ts=T)
    loop.report("saw", "finished", "RUNS", 1, ts=T + 100)
    loop.report("mill", "started", "RUNS", 3, ts=T + 100)
    loop.report("lathe", "paused", "PAUSED", 1, ts=T + 100)
    for event in ("held", "cancelled", "closed"):
        loop.edit(event, event.upper(), ts=T + 200)
    slots, notes = plan(loop.config.historian_path, T + 300)
    assert slots == {
        ("RUNS", 3): ("mill", 0, 800),
        ("RUNS", 4): ("wash", 800, 850),
        ("SHORT", 1): ("mill", 800, 810),
        ("PAUSED", 1): ("lathe", 0, 300),
    }
    assert "4 open orders. Set aside 1 finished and 1 cancelled" in notes
    assert "1 order on hold ('HELD')" in notes
    assert "only presumed over are not planned, in 'RUNS'" in notes


def test_an_assembly_waits_only_for_parts_that_are_not_finished(loop):
    for name in ("MADE", "OPEN"):
        loop.order(name, ("saw", 100), ts=T)
    loop.order("UNIT", ("bench", 10), after=["MADE", "OPEN"], ts=T)
    loop.order("STUCK", ("bench", 10), after=["UNKNOWN"], ts=T)
    loop.report("saw", "finished", "MADE", 1, ts=T + 100)
    slots, notes = plan(loop.config.historian_path, T + 100)
    assert slots == {("OPEN", 1): ("saw", 0, 100), ("UNIT", 1): ("bench", 100, 110)}
    assert "'STUCK', waiting for an unknown or cancelled part" in notes


def test_a_reused_number_and_steps_done_before_arrival_keep_the_agents_steps(loop):
    loop.order("A", ("saw", 100), ts=T)
    loop.report("saw", "finished", "A", 1, ts=T + 100)
    path, later = loop.config.historian_path, T + 100 * DAY
    assert "holds no open orders" in nextop("plan", path, "--start", "now").stderr
    loop.tick(later)
    route = [
        {"machine": "saw", "duration": 100, "status": "finished"},
        {"machine": "mill", "duration": 100, "remaining": 40},
    ]
    loop.edit("created", "A", operations=route, ts=later)
    assert plan(path, later)[0] == {("A", 2): ("mill", 0, 40)}


def test_work_stays_on_a_machine_that_is_off_its_route_and_gets_no_further_while_down(loop):
    loop.order("A", ("saw", 1000), ts=T)
    loop.order("B", ("mill", 1000), ts=T)
    loop.report("laser", "started", "A", 1, ts=T)
    loop.report("mill", "started", "B", 1, ts=T)
    loop.report("laser", "down", ts=T + 100)
    loop.edit("held", "B", ts=T + 200)
    slots, notes = plan(loop.config.historian_path, T + 500)
    assert slots == {("A", 1): ("laser", 0, 900)}
    assert "Warning: Planned as available, though down at the last event: 'laser'" in notes
    assert "running a held or cancelled order at the last event: 'mill'" in notes


@pytest.mark.parametrize(
    "dump", ["historian-1.sql", "historian-2.sql", "historian-3.sql", "historian-3-resources.sql"]
)
def test_every_format_gives_the_steps_that_its_tables_show_as_open(tmp_path, dump):
    path = restore(dump, tmp_path / "s.historian.db")
    with open_read_only(path) as historian:
        (now,) = historian.sql.execute("SELECT max(clock) FROM events").fetchone()
        steps = historian.sql.execute(
            "SELECT name, step FROM orders JOIN operations ON order_name = name"
            " WHERE orders.status = 'open' AND operations.status NOT IN ('finished', 'skipped')"
            " AND name != 'UNIT'"  # it waits for an unknown part
        ).fetchall()
    before = path.read_bytes()
    assert set(plan(path, now)[0]) == set(steps) != set()
    assert path.read_bytes() == before
