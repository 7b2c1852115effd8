"""A small shop in which every kind of wait, and of concurrent work, can be seen at once."""

from tests.support.generators import EPOCH as T

HOUR = 3600
NOW = T + HOUR  # Monday 07:00 UTC
SETTINGS = {
    "calendars": {
        "days": {"shifts": ["Mon-Fri 06:00-09:00"]},
        "nights": {"shifts": ["Mon-Fri 22:00-06:00"]},
    },
    "machines": {
        **{name: {} for name in ("lathe", "mill", "grinder", "press-1", "press-2", "fitting")},
        "robot": {"unattended": True, "calendar": "days"},
        "oven": {"batch": {"size": 3}},
        "kiln": {"batch": {"size": 4, "max_wait": 2 * HOUR}},
        "bench": {"capacity": 3},
        "plater": {"capacity": "unlimited"},
        "deburr": {"reports": False},
    },
    "resources": {"mould": {"count": 1}},
    "operators": {
        "op-1": {"machines": ["lathe", "grinder"]},
        "op-2": {"machines": ["mill", "grinder"]},
        "op-3": {"machines": ["grinder"]},
        "op-4": {"machines": ["grinder"], "calendar": "nights"},
    },
}


FEW_MINUTES = {
    "calendars": {"rare": {"shifts": ["Mon 06:00-06:05"]}},
    "machines": {"kiln": {"calendar": "rare"}, "saw": {}},
}


def order(site, name, machine, minutes, ts=T, step=None, **more):
    """An order of one step. `step` has that step's further fields."""
    operations = [{"machine": machine, "duration": 60 * minutes, **(step or {})}]
    event = {"event": "created", "order": name, "operations": operations, "ts": ts, **more}
    assert site.send("orders", event)[0].status == "accepted"


def run_resource_floor(site):
    """It ends at `NOW`."""
    site.send("operators/op-3/events", {"event": "absent", "until": T + 5 * HOUR, "ts": T})
    running = [("TURN", "lathe", 120), ("NIGHT", "robot", 240), ("B1", "bench", 90)]
    running += [("B2", "bench", 100), *((f"P{n}", "plater", 100 + 10 * n) for n in range(1, 7))]
    for name, machine, minutes in running:
        order(site, name, machine, minutes)
        site.report(machine, "started", name, ts=T)
    order(site, "CAST", "press-1", 120, step={"needs": ["mould"]})
    site.report("press-1", "started", "CAST", ts=T)
    order(site, "CAST-2", "press-2", 30, step={"needs": ["mould"]})
    order(site, "BURR", "deburr", 80)
    order(site, "COLD", "kiln", 60, step={"family": "clay"})
    order(site, "GONE", "lathe", 10)
    order(site, "HELD", "lathe", 10)
    site.edit("cancelled", "GONE", ts=T)
    site.edit("held", "HELD", ts=T)
    order(site, "GEAR", "fitting", 60, after=["TURN"], due=T + 8 * HOUR, weight=3)
    order(site, "PUMP", "fitting", 60, after=["CAST", "GONE", "HELD", "TYPO"])
    order(site, "GRIND", "grinder", 50, ts=NOW)
    order(site, "MILL", "mill", 20, ts=NOW)
    order(site, "B3", "bench", 30, ts=NOW)
    for name, minutes, family in [("H1", 40, "a"), ("H2", 50, "a"), ("OTHER", 45, "b")]:
        order(site, name, "oven", minutes, ts=NOW, step={"family": family})
    order(site, "BIG", "oven", 60, ts=NOW, step={"family": "a", "size": 2})
