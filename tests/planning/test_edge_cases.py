"""Small cases of faults that the random floors with shared resources have found."""

from tests.support.generators import EPOCH as SIX

HOUR = 3600
SHIFTS = {"early": {"shifts": ["06:00-14:00"]}, "late": {"shifts": ["14:00-22:00"]}}
ONE_OPERATOR = {"op-1": {"machines": ["lathe", "mill"]}}
TWO_SHIFTS = {
    "calendars": SHIFTS,
    "operators": {
        "op-1": {"machines": ["mill"], "calendar": "early"},
        "op-2": {"machines": ["mill"], "calendar": "late"},
    },
}


def attendance(loop, operator, event, **more):
    return loop.send(f"operators/{operator}/events", {"event": event, **more})[0]


def test_an_unattended_offer_outlasts_its_operators_other_start_by_five_minutes(open_loop):
    loop = open_loop(operators=ONE_OPERATOR, machines={"lathe": {"unattended": True}, "mill": {}})
    loop.order("MILLED", ("mill", HOUR), ts=SIX)
    loop.order("TURNED", ("lathe", 600), ts=SIX)
    loop.report("mill", "started", "MILLED")
    assert loop.offers == {"lathe": "TURNED"}
    loop.tick(SIX + 301)
    assert loop.offers == {}


def test_a_held_offer_loses_a_relief_who_will_be_absent(open_loop):
    loop = open_loop(**TWO_SHIFTS, dispatch={"offer_hold": 300})
    loop.order("A", ("mill", 10 * HOUR), ts=SIX)
    assert loop.scheduler.offers["mill"].relief == ("op-2",)
    attendance(loop, "op-2", "absent")
    assert loop.scheduler.offers["mill"].relief == ()


def test_a_followed_plan_gives_the_operator_first_to_work_that_takes_no_time(open_loop):
    loop = open_loop(operators=ONE_OPERATOR, reschedule={"on_event": False, "period": 600})
    loop.order("LONG", ("lathe", HOUR), ts=SIX - 1)
    loop.order("CHECK", ("mill", 0), ts=SIX - 1)
    loop.tick(SIX)
    assert loop.offers == {"mill": "CHECK"}


def test_work_taken_over_on_shift_keeps_to_that_shift_after_a_checkpoint(open_loop):
    loop = open_loop(**TWO_SHIFTS)
    loop.order("A", ("mill", 30 * HOUR), ts=SIX)
    attendance(loop, "op-2", "absent", until=SIX + 9 * HOUR)
    loop.report("mill", "started", "A", ts=SIX)
    loop.report("mill", "started", "A", operator="op-2", ts=SIX + 9 * HOUR)
    loop.historian.events.save_checkpoint(loop.scheduler.shop)
    loop.historian.commit()
    loop.restart()
    mill = loop.scheduler.shop.machines["mill"]
    assert mill.work_left(mill.allocation, SIX + 9 * HOUR) == 22 * HOUR


def test_an_operator_who_has_left_the_configuration_is_held_by_no_work(open_loop):
    loop = open_loop(operators=ONE_OPERATOR)
    attendance(loop, "op-1", "present", ts=SIX)
    loop.close()
    loop = open_loop()
    loop.order("A", ("mill", HOUR), ts=SIX)
    loop.report("mill", "started", "A", operator="op-1")
    loop.edit("updated", "A", weight=2)
    assert loop.scheduler.shop.staff.operators["op-1"].allocations == []


def test_the_agent_starts_after_a_machine_with_an_offer_has_been_renamed(open_loop):
    loop = open_loop()
    loop.edit("created", "A", operations=[{"machines": {"saw": 60, "mill": 90}}], ts=SIX)
    loop.close()
    assert open_loop(machines={"saw-1": {"aliases": ["saw"]}, "mill": {}}).offers == {"saw-1": "A"}


def test_new_rework_is_not_taken_for_earlier_rework_on_the_same_machine(loop):
    rework = [{"machine": "saw", "duration": HOUR}]
    loop.order("A", ("mill", HOUR), ts=SIX)
    loop.edit("rework", "A", operations=rework)
    loop.report("saw", "started", "A", 1)
    loop.report("saw", "paused", "A", 1, ts=SIX + HOUR / 2)
    loop.edit("rework", "A", operations=rework)
    steps = loop.scheduler.shop.jobs["A"].operations
    assert [each.durations for each in steps] == [{"saw": HOUR}, {"saw": HOUR / 2}, {"mill": HOUR}]


def test_an_early_report_follows_a_machine_that_nothing_else_has_named(open_loop):
    loop = open_loop()
    loop.report("saw", "started", "A", 1, ts=SIX)
    loop.close()
    loop = open_loop(machines={"saw-1": {"aliases": ["saw"]}})
    loop.order("A", ("saw-1", HOUR), ts=SIX)
    assert loop.rows("SELECT status, machine FROM operations") == [("running", "saw-1")]


def test_a_machine_that_goes_from_one_split_lot_to_another_is_taken_off_the_first(loop):
    for name in "AB":
        route = [{"machines": dict.fromkeys(("saw", "mill", "lathe"), HOUR)}]
        loop.edit("created", name, operations=route, ts=SIX)
    loop.report("saw", "started", "A")
    loop.report("mill", "started", "A", ts=SIX + 0.8 * HOUR)
    loop.report("lathe", "started", "B")
    loop.report("saw", "started", "B", ts=SIX + 0.9 * HOUR)
    assert loop.rows("SELECT order_name, machine FROM operations") == [
        ("A", "mill"),
        ("B", "lathe"),
    ]


def test_a_further_overlap_ends_no_run_of_a_step_that_goes_on(loop):
    route = [{"machines": {"mill-1": HOUR, "mill-2": HOUR}}, {"machine": "saw", "duration": HOUR}]
    loop.edit("created", "A", operations=route, ts=SIX)
    loop.report("mill-1", "started", "A", 1)
    loop.report("mill-2", "started", "A", 1, ts=SIX + 600)
    loop.report("saw", "started", "A", 2, ts=SIX + 610)
    assert {run.machine for run in loop.scheduler.shop.allocations} == {"mill-1", "mill-2", "saw"}


def test_a_late_finish_counts_in_a_replay_for_a_machine_that_no_route_names(open_loop):
    loop = open_loop(machines={"saw": {}, "mill": {}, "lathe": {}})
    loop.order("A", ("saw", HOUR), ("mill", HOUR), ts=SIX)
    loop.report("mill", "started", "A", 2, ts=SIX + HOUR)
    loop.report("lathe", "finished", "A", 1, ts=SIX + HOUR)
    loop.restart()
    assert loop.scheduler.shop.machines["lathe"].reports_finishes


def test_no_shift_is_waited_for_while_the_tool_is_on_a_machine_that_stays_down(open_loop):
    """Two such machines on different shifts would wake each other, and the plan would never end."""
    operators = {"op-1": {"machines": ["mill"], "calendar": "late"}}
    loop = open_loop(calendars=SHIFTS, operators=operators, resources={"mould": {"count": 1}})
    for name, machine in (("PRESSED", "press"), ("MILLED", "mill")):
        route = [{"machines": {machine: HOUR}, "needs": ["mould"]}]
        loop.send("orders", {"event": "created", "order": name, "operations": route, "ts": SIX})
    shop = loop.scheduler.shop
    assert shop.next_chance(shop.machines["mill"]) == SIX + 8 * HOUR
    loop.report("press", "started", "PRESSED")
    loop.report("press", "down")
    assert shop.next_chance(shop.machines["mill"]) == float("inf")
