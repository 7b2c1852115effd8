"""A morning that leaves a step in each of the states that pauses, pins and presumptions add."""

from tests.support.generators import EPOCH as T

HOUR = 3600
NOW = T + 3 * HOUR
REASON = "<b>rush</b> job; =1+1"


def run_untidy_floor(loop):
    def order(name, *route, **more):
        steps = [
            {"machines": dict.fromkeys(machines.split(), hours * HOUR), "number": f"00{number}0"}
            for number, (machines, hours) in enumerate(route, 1)
        ]
        edit("created", name, 0, operations=steps, **more)

    def edit(event, name, hour, **more):
        result = loop.edit(event, name, ts=T + hour * HOUR, **more)
        assert result.status == "accepted", result

    def report(hour, machine, event, name, step=1, **more):
        result = loop.report(machine, event, name, step, ts=T + hour * HOUR, **more)
        assert result.status == "accepted", result

    order("PAUSED", ("saw", 4), ("mill", 1), quantity=100)
    order("RESUMED", ("lathe", 1))
    order("COUNTED", ("cnc", 4), quantity=50)
    order("SHORT", ("press", 1), quantity=100)
    order("PRESUMED", ("drill", 1))
    order("SKIPPED", ("deburr", 1), ("drill", 1))
    order("LEFT", ("weld", 4))
    order("ODD", ("weld", 1))
    order("SOUND", ("weld", 1))
    order("AHEAD", ("bend", 1.875), ("paint", 1), ("pack", 1))
    order("CLOSED", ("oven", 1))
    order("REOPENED", ("wash", 1))
    order("PINNED", ("grind-1 grind-2", 2))
    order("DECLINED", ("grind-1 grind-2", 1))
    order("URGENT", ("grind-1", 1), expedite=True)

    for machine, name in {
        "saw": "PAUSED",
        "lathe": "RESUMED",
        "cnc": "COUNTED",
        "press": "SHORT",
        "drill": "PRESUMED",
        "weld": "ODD",
        "bend": "AHEAD",
        "wash": "REOPENED",
    }.items():
        report(0, machine, "started", name)
    report(0.025, "weld", "finished", "ODD")
    report(0.25, "weld", "started", "SOUND")
    report(0.5, "lathe", "paused", "RESUMED")
    report(1, "saw", "paused", "PAUSED", quantity=25, reason=REASON)
    report(1, "press", "finished", "SHORT", quantity=40, scrap=2)
    report(1, "drill", "started", "SKIPPED", 2)
    report(1, "wash", "finished", "REOPENED")
    report(1, "paint", "started", "AHEAD", 2)
    report(1, "weld", "finished", "SOUND")
    report(1, "weld", "started", "LEFT")
    report(1.5, "lathe", "started", "RESUMED")
    report(1.75, "lathe", "paused", "RESUMED")
    report(2, "paint", "finished", "AHEAD", 2)
    report(2, "drill", "finished", "SKIPPED", 2)
    order("NEXT", ("weld", 2))
    report(2, "weld", "started", "NEXT")
    report(2.5, "lathe", "started", "RESUMED")
    report(2.5, "bend", "started", "AHEAD")
    report(2.75, "lathe", "finished", "RESUMED")
    report(3, "cnc", "progress", "COUNTED", quantity=30, scrap=1)
    edit("closed", "CLOSED", 3)
    edit("reopened", "REOPENED", 3, step=1)
    edit("pinned", "PINNED", 3, machine="grind-1")
    report(3, "grind-2", "declined", "DECLINED", until=NOW + HOUR, reason="no fixture")
