"""The page of a shop with operators, tools, loads, assemblies and concurrent work."""

import re
from itertools import combinations

from tests.support.generators import EPOCH as T
from tests.support.resource_floor import FEW_MINUTES, HOUR, SETTINGS, order, run_resource_floor

_BAR = r'<rect class="([a-z ]+)" x="(.*?)%"(?: y="(\d+)")? width="(.*?)%"[^>]*><title>(.*?)<'


def bars(site, machine):
    """The kind, left edge, row offset, width and title of each, in the order of painting."""
    found = re.findall(_BAR, site.get(f"/machine?name={machine}").body.decode())
    return [(kind, float(x), y, float(width), title) for kind, x, y, width, title in found]


def titles(site, machine):
    return [bar[-1] for bar in bars(site, machine)]


def test_the_page_shows_who_and_what_each_machine_has_or_waits_for(open_site):
    site = open_site(**SETTINGS)
    run_resource_floor(site)
    page = site.get()
    expected = {
        "machines": [
            "mill Start next MILL step 1 20 min 1 waiting with op-2",
            "grinder Waiting no operator",
            "press-2 Waiting no tool",
            "kiln Waiting part load until 08:00",
            "oven Start next H1 +1 50 min 4 waiting then OTHER",
            "bench Start next B3 step 1 30 min 1 waiting 2 running",
            "plater Running P1 +5 until 07:50",
            "deburr Presumed BURR",
        ],
        "operators": ["op-1 Busy until 08:00 lathe TURN op-2 Offered mill MILL op-3 Absent"],
        "tools": ["mould 1 of 1 press-1 CAST"],
        "assemblies": ["PUMP GONE cancelled HELD held TYPO unknown CAST step 1 of 1 GEAR TURN"],
    }
    for part, texts in expected.items():
        assert [each for each in texts if each not in page.text(part)] == []
    assert page.body.count(b"part stuck") == 3
    assert "Load together Takes H1 step 1 40 min H2" in site.get("/machine?name=oven").text("task")
    assert "op-2 is given to mill" in site.get("/machine?name=grinder").text("task")
    metrics = site.get("/metrics").body.decode()
    for line in (
        'machine_running{machine="plater"} 1.0',
        'machine_running_operations{machine="plater"} 6.0',
        'machines_waiting{for="operator"} 1.0',
        'operators{state="absent"} 1.0',
        'tools_in_use{tool="mould"} 1.0',
        "orders_waiting_for_parts 2.0",
    ):
        assert f"nextop_{line}\n" in metrics

    assert titles(site, "oven")[0] == "H1 and H2, 07:00 to 07:50"
    assert titles(site, "plater")[-1].startswith("P4, P5 and P6, ")
    for a, b in combinations(bars(site, "bench"), 2):
        assert a[2] != b[2] or a[1] + a[3] <= b[1]
    assert [bar[0] for bar in bars(site, "robot")][-1] == "running"  # over its closed time


def test_a_plain_shop_shows_none_of_it(site):
    site.order("A", ("saw", 60), ts=T)
    assert b'class="resources"' not in site.get().body
    assert b"nextop_operators" not in site.get("/metrics").body


def test_history_has_each_run_of_a_split_lot_and_of_a_paused_step_on_a_bench(open_site):
    site = open_site(machines={"a": {}, "b": {}, "bench": {"capacity": 2}})
    route = [{"machines": {"a": 2 * HOUR, "b": 2 * HOUR}}]
    site.send("orders", {"event": "created", "order": "LOT", "operations": route, "ts": T})
    order(site, "X", "bench", 120)
    order(site, "Y", "bench", 120)
    for minute, machine, event, name in [
        (0, "a", "started", "LOT"),
        (0, "bench", "started", "X"),
        (10, "b", "started", "LOT"),
        (20, "bench", "started", "Y"),
        (40, "bench", "paused", "X"),
        (60, "a", "finished", "LOT"),
        (70, "b", "finished", "LOT"),
    ]:
        site.report(machine, event, name, ts=T + 60 * minute)
    assert titles(site, "a") == ["LOT step 1, 06:00 to 07:00"]
    assert titles(site, "b") == ["LOT step 1, 06:10 to 07:10"]
    assert "X step 1, 06:00 to 06:40, then paused" in titles(site, "bench")
    assert "mean 90%" in site.get().text()  # 60, 60 and 70 of 70 minutes each


def test_years_of_work_are_listed_and_leave_the_chart_readable(open_site):
    site = open_site(**FEW_MINUTES)
    site.order("HUGE", ("kiln", 1e8), ts=T, due=T + HOUR)
    site.order("HUGER", ("kiln", 1e8), ts=T)
    site.order("OK", ("saw", 600), ts=T)
    site.report("kiln", "started", "HUGE", ts=T)
    late = site.get().text("late")
    assert "HUGE beyond the horizon" in late
    assert "Beyond the horizon of 3,650 d: HUGE , HUGER ." in late
    assert bars(site, "saw")[0][3] > 5
    assert "nextop_orders_beyond_horizon 2.0" in site.get("/metrics").body.decode()
