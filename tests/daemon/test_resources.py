"""Operators, tools, batches and assemblies in the live agent."""

import json
import zlib

import pytest

from nextop.wire.snapshots import join_shop, read_chunk
from tests.support.cases import SIX

HOUR = 3600
SHIFTS = {"early": {"shifts": ["06:00-14:00"]}, "late": {"shifts": ["14:00-22:00"]}}
ONE_OPERATOR = {"op-1": {"machines": ["lathe", "mill"]}}


def offer(loop, machine):
    return json.loads(loop.retained[f"nextop/s/machines/{machine}/next"])


def offered(loop, machine):
    standing = loop.scheduler.offer_for(machine)
    return [each.order for each in standing.steps]


def attendance(loop, operator, event, **more):
    return loop.send(f"operators/{operator}/events", {"event": event, **more})[0]


def planned(loop):
    return {each.order: each for each in loop.scheduler.start_plan(loop.scheduler.offers)}


def bake(loop, name, duration=HOUR, family="steel", ts=SIX, **more):
    step = {"machine": "oven", "duration": duration, "family": family, **more}
    return loop.edit("created", name, operations=[step], ts=ts)


def open_oven(open_loop, hold=0, **batch):
    return open_loop(
        machines={"oven": {"batch": {"size": 3} | batch}}, dispatch={"offer_hold": hold}
    )


def test_the_rule_decides_which_machine_gets_the_only_operator(open_loop):
    loop = open_loop(operators=ONE_OPERATOR)
    loop.order("LONG", ("lathe", 900), ts=SIX)
    loop.order("SHORT", ("mill", 600), ts=SIX)
    loop.order("SAWN", ("saw", 600), ts=SIX)
    assert loop.offers == {"mill": "SHORT", "saw": "SAWN"}
    assert (offer(loop, "mill")["operator"], "operator" in offer(loop, "saw")) == ("op-1", False)
    loop.report("mill", "started", "SHORT")
    loop.restart()
    assert ("lathe" in loop.offers, planned(loop)["LONG"].start) == (False, SIX + 600)
    loop.report("mill", "finished", "SHORT", ts=SIX + 600)
    assert offer(loop, "lathe")["operator"] == "op-1"
    assert loop.rows("SELECT operator FROM operations WHERE order_name = 'SHORT'") == [("op-1",)]


def test_an_operator_whom_another_machine_needs_is_left_for_it(open_loop):
    loop = open_loop(operators=ONE_OPERATOR | {"op-2": {"machines": ["mill", "drill"]}})
    loop.order("A", ("mill", 60), ts=SIX)
    loop.order("B", ("lathe", 90), ts=SIX)
    assert [offer(loop, name)["operator"] for name in ("mill", "lathe")] == ["op-2", "op-1"]


def test_an_absence_withdraws_a_held_offer_and_ends_by_itself(open_loop):
    loop = open_loop(operators=ONE_OPERATOR, dispatch={"offer_hold": 300})
    loop.order("A", ("mill", 600), ts=SIX)
    assert attendance(loop, "op-1", "absent", until=SIX + HOUR).status == "accepted"
    loop.restart()
    assert (loop.offers, planned(loop)["A"].start) == ({}, SIX + HOUR)
    loop.tick(SIX + HOUR)
    assert loop.offers == {"mill": "A"}
    attendance(loop, "op-1", "absent")
    assert (loop.offers, planned(loop)) == ({}, {})
    result = loop.report("mill", "started", "A", operator="op-1")
    assert result.reason == "'op-1' was absent, and is taken to be back"


def test_an_unknown_operator_or_event_is_refused_by_name(open_loop):
    loop = open_loop(operators=ONE_OPERATOR)
    assert attendance(loop, "op1", "absent").reason == (
        "operator: 'op1' is not a configured operator (did you mean op-1?)"
    )
    assert attendance(loop, "op-1", "ill").reason.endswith("expected one of absent, present")


def test_present_with_an_end_is_overtime(open_loop):
    loop = open_loop(
        calendars=SHIFTS, operators={"op-1": {"machines": ["mill"], "calendar": "late"}}
    )
    loop.order("A", ("mill", 600), ts=SIX)
    assert loop.offers == {}
    attendance(loop, "op-1", "present", until=SIX + HOUR)
    assert (loop.offers, planned(loop)["A"].end) == ({"mill": "A"}, SIX + 600)
    loop.tick(SIX + HOUR)
    assert loop.offers == {}


def test_the_next_shift_takes_over_as_much_work_as_it_has_people_for(open_loop):
    both = ["lathe", "mill"]
    crews = {"op-1": "early", "op-2": "early", "op-3": "late"}
    operators = {name: {"machines": both, "calendar": shift} for name, shift in crews.items()}
    loop = open_loop(calendars=SHIFTS, operators=operators)
    loop.order("A", ("lathe", 2 * HOUR), ts=SIX + 7 * HOUR)
    loop.order("B", ("mill", 3 * HOUR), ts=SIX + 7 * HOUR)
    assert (offer(loop, "lathe")["relief"], "relief" in offer(loop, "mill")) == (["op-3"], False)
    for machine, name in (("mill", "B"), ("lathe", "A")):
        loop.report(machine, "started", name)
    loop.restart()
    assert {name: each.end - SIX for name, each in planned(loop).items()} == {
        "A": 9 * HOUR,
        "B": 26 * HOUR,
    }
    loop.report("lathe", "finished", "A", ts=SIX + 9 * HOUR)
    assert loop.report("mill", "started", "B", operator="op-3").status == "accepted"
    assert planned(loop)["B"].end == SIX + 11 * HOUR


def test_a_breakdown_frees_the_operator(open_loop):
    loop = open_loop(operators=ONE_OPERATOR)
    loop.order("A", ("mill", 600), ts=SIX)
    loop.order("B", ("lathe", 900), ts=SIX)
    loop.report("mill", "started", "A")
    loop.report("mill", "down")
    assert loop.offers == {"lathe": "B"}


def test_an_unattended_machine_needs_a_free_operator_only_to_start(open_loop):
    loop = open_loop(operators=ONE_OPERATOR, machines={"mill": {"unattended": True}, "lathe": {}})
    for name, machine in (("A", "mill"), ("B", "lathe"), ("C", "mill")):
        loop.order(name, (machine, 600 if machine == "mill" else HOUR), ts=SIX)
    assert loop.offers == {"mill": "A", "lathe": "B"}
    assert loop.report("lathe", "started", "B").reason is None
    assert loop.report("mill", "started", "A", operator="op-1").reason is None
    assert planned(loop)["C"].start == SIX + HOUR


def test_a_tool_is_in_one_place_at_a_time_and_other_work_goes_ahead(open_loop):
    loop = open_loop(resources={"mould": {"count": 1}})
    for name, machine, seconds in (("A", "press-1", 60), ("B", "press-2", 90)):
        step = {"machine": machine, "duration": seconds, "needs": ["mould"]}
        loop.edit("created", name, operations=[step], ts=SIX)
    assert loop.offers == {"press-1": "A"}
    loop.order("C", ("press-2", 900))
    assert loop.offers == {"press-1": "A", "press-2": "C"}
    loop.report("press-1", "started", "A")
    assert loop.report("press-2", "started", "B").reason == "every 'mould' was in use"
    step = {"machine": "press-1", "duration": 1, "needs": ["mold"]}
    assert loop.edit("created", "D", operations=[step]).reason == (
        "operations[0].needs: 'mold' is not under resources (did you mean mould?)"
    )


def test_a_load_has_one_family_fits_the_oven_and_ends_with_its_longest(open_loop):
    loop = open_oven(open_loop, hold=300)
    bake(loop, "A")
    bake(loop, "ALU", family="alu")
    bake(loop, "BIG", size=2.5)
    bake(loop, "B", 2 * HOUR, size=2)
    assert offered(loop, "oven") == ["A", "B"]
    loop.report("oven", "started", "A")
    loop.restart()
    assert offered(loop, "oven") == ["B"]
    loop.report("oven", "started", "B")
    assert [planned(loop)[name].end - SIX for name in "AB"] == [2 * HOUR] * 2


def test_the_rest_of_a_load_that_is_not_put_in_is_withdrawn(open_loop):
    loop = open_oven(open_loop)
    bake(loop, "A")
    bake(loop, "B")
    loop.report("oven", "started", "A")
    loop.tick(SIX + 301)
    assert (loop.offers, planned(loop)["B"].start) == ({}, SIX + HOUR)


@pytest.mark.parametrize("ending", ["time", "work", "expedite"])
def test_an_oven_waits_for_a_fuller_load_but_not_for_ever(open_loop, ending):
    loop = open_oven(open_loop, min_size=2, max_wait=HOUR)
    bake(loop, "A")
    assert (loop.offers, planned(loop)["A"].start) == ({}, SIX + HOUR)
    if ending == "time":
        loop.tick(SIX + HOUR)
    elif ending == "work":
        bake(loop, "B")
    else:
        loop.edit("expedited", "A")
    assert loop.offers == {"oven": "A"}


def test_one_finish_ends_the_whole_load_after_a_while(open_loop):
    loop = open_oven(open_loop)
    for name in "AB":
        bake(loop, name)
        loop.report("oven", "started", name)
    bake(loop, "NEXT")
    loop.report("oven", "finished", "A", ts=SIX + HOUR)
    loop.restart()
    loop.tick(SIX + HOUR + 301)
    assert (list(loop.scheduler.shop.jobs), loop.offers) == (["NEXT"], {"oven": "NEXT"})


def test_an_oven_that_reports_only_starts_ends_a_load_by_the_next(open_loop):
    loop = open_oven(open_loop)
    for name, at in (("A", 0), ("B", 60), ("C", HOUR)):
        bake(loop, name)
        loop.report("oven", "started", name, ts=SIX + at)
    assert list(loop.scheduler.shop.jobs) == ["C"]


def test_a_full_bench_makes_room_only_of_work_that_is_nearly_done(open_loop):
    loop = open_loop(machines={"bench": {"capacity": 2}})
    for name in "ABCD":
        loop.order(name, ("bench", HOUR), ts=SIX)
    assert offered(loop, "bench") == ["A", "B"]
    results = [loop.report("bench", "started", name).reason for name in "ABC"]
    assert results == [None, None, "the machine runs more than its capacity"]
    loop.report("bench", "started", "D", ts=SIX + HOUR)
    assert list(loop.scheduler.shop.jobs) == ["C", "D"]


def test_the_log_replays_alike_after_a_capacity_is_taken_away(open_loop):
    loop = open_loop(machines={"bench": {"capacity": 2}})
    for name in "AB":
        loop.order(name, ("bench", HOUR), ts=SIX)
        loop.report("bench", "started", name)
    loop.report("bench", "finished", "A", ts=SIX + HOUR)
    loop.close()
    assert open_loop().scheduler.shop.jobs["B"].is_running_on("bench")


def test_an_assembly_waits_for_its_parts_whenever_they_come(loop):
    loop.order("DONE", ("saw", 60), ts=SIX)
    loop.report("saw", "finished", "DONE")
    loop.order("OPEN", ("saw", 60))
    loop.order("UNIT", ("bench", 600), after=["DONE", "OPEN", "LATER"])
    loop.report("saw", "finished", "OPEN")
    loop.restart()
    assert (loop.offers, loop.scheduler.shop.jobs["UNIT"].awaited) == ({}, ("LATER",))
    loop.order("LATER", ("saw", 90))
    assert planned(loop)["UNIT"].start == SIX + 90
    loop.report("saw", "finished", "LATER")
    assert loop.offers == {"bench": "UNIT"}
    loop.edit("reopened", "LATER")
    assert loop.offers == {"saw": "LATER"}


@pytest.mark.parametrize("lifted", [None, []])
def test_a_wait_for_a_cancelled_part_stays_until_it_is_lifted(loop, lifted):
    loop.order("PART", ("saw", 60), ts=SIX)
    loop.order("UNIT", ("bench", 600), after=["PART"])
    loop.edit("cancelled", "PART")
    assert loop.offers == {}
    loop.edit("updated", "UNIT", after=lifted)
    assert loop.offers == {"bench": "UNIT"}


def test_the_floor_may_go_on_without_a_part(loop):
    loop.order("UNIT", ("bench", 600), ("test", 60), after=["BOUGHT"], ts=SIX)
    assert loop.report("bench", "started", "UNIT").reason == "the order still waits for 'BOUGHT'"
    loop.report("bench", "finished", "UNIT", ts=SIX + 600)
    assert loop.offers == {"test": "UNIT"}


def test_a_cycle_is_refused_by_its_names(loop):
    loop.order("A", ("saw", 1), after=["B"], ts=SIX)
    loop.order("B", ("saw", 1), after=["C"])
    cycle = "after: 'C' would wait for itself ('C' after 'A' after 'B' after 'C')"
    assert loop.order("C", ("saw", 1), after=["A"]).reason == cycle
    loop.order("C", ("saw", 1))
    assert loop.edit("updated", "C", after=["A"]).reason == cycle
    assert loop.order("D", ("saw", 1), after=["D"]).reason.endswith("('D' after 'D')")


def test_parts_take_their_urgency_from_what_needs_them(open_loop):
    loop = open_loop(rule="EDD")
    loop.order("OTHER", ("saw", 60), due=SIX + 8 * HOUR, ts=SIX)
    loop.order("PART", ("saw", 60))
    loop.order("SUB", ("weld", HOUR), after=["PART"])
    loop.order("UNIT", ("bench", 2 * HOUR), after=["SUB"], due=SIX + 10 * HOUR, weight=3)
    urgency = loop.scheduler.shop.jobs["PART"].urgency
    assert (urgency.due, urgency.weight, loop.offers) == (SIX + 7 * HOUR, 3, {"saw": "PART"})
    loop.edit("held", "UNIT")
    assert loop.offers == {"saw": "OTHER"}
    loop.edit("resumed", "UNIT")
    loop.edit("updated", "UNIT", due=None, expedite=True)
    assert loop.offers == {"saw": "PART"}


def test_three_connected_machines_get_offers_among_stations_that_do_not_report(open_loop):
    loop = open_loop(machines={"saw": {"reports": False}, "wash": {"reports": False}, "mill": {}})
    for name, seconds in (("A", 600), ("B", 900)):
        loop.order(name, ("saw", seconds), ("wash", 300), ("mill", 60), ts=SIX)
    loop.tick(SIX + 899)
    assert "mill" not in loop.offers
    loop.tick(SIX + 2 * HOUR)
    times = "SELECT started, finished FROM operations WHERE order_name = 'B' AND step < 3"
    assert loop.rows(times) == [(SIX + 600, SIX + 1500), (SIX + 1500, SIX + 1800)]
    assert loop.offers == {"mill": "A"}


@pytest.mark.parametrize(("settings", "version"), [({}, 1), ({"operators": ONE_OPERATOR}, 2)])
def test_a_snapshot_is_of_the_oldest_format_that_says_it_all(open_loop, settings, version):
    loop = open_loop(**settings)
    loop.order("A", ("mill", HOUR), ts=SIX + 1)
    loop.report("mill", "started", "A")
    loop.tick(SIX + 601)
    chunk = read_chunk(zlib.decompress(loop.rows("SELECT chunk FROM outbox")[-1][0]))
    (running,) = join_shop([chunk]).allocations
    assert (chunk.format, running.crew) == (version, ("op-1",) * (version - 1))


def open_early_shift(open_loop, **more):
    operators = {"op-1": {"machines": ["lathe", "mill"], "calendar": "early"}}
    return open_loop(calendars=SHIFTS, operators=operators | more)


@pytest.mark.parametrize("is_told_first", [True, False])
def test_overtime_counts_for_work_that_crosses_the_end_of_the_shift(open_loop, is_told_first):
    loop = open_early_shift(open_loop)
    loop.order("A", ("lathe", 2 * HOUR), ts=SIX + 7 * HOUR)
    if not is_told_first:
        loop.report("lathe", "started", "A")
    attendance(loop, "op-1", "present", until=SIX + 12 * HOUR)
    loop.report("lathe", "started", "A")
    attendance(loop, "op-1", "absent", until=SIX + 7.5 * HOUR)  # a break leaves it in place
    loop.order("B", ("mill", HOUR))
    loop.restart()
    assert [planned(loop)[name].end - SIX for name in "AB"] == [9 * HOUR, 10 * HOUR]


def test_an_absence_that_comes_after_a_later_return_changes_nothing(open_loop):
    loop = open_loop(operators=ONE_OPERATOR)
    loop.order("A", ("mill", 600), ts=SIX)
    attendance(loop, "op-1", "present", ts=SIX + 600)
    loop.restart()
    assert "after a later one" in attendance(loop, "op-1", "absent", ts=SIX + 300).reason
    assert loop.offers == {"mill": "A"}


@pytest.mark.parametrize(("spare", "end"), [(False, 26), (True, 10)])
def test_an_absent_relief_is_replaced_if_anyone_can(open_loop, spare, end):
    late = {"machines": ["lathe"], "calendar": "late"}
    loop = open_early_shift(open_loop, **dict.fromkeys(["op-2", "op-3"][: 1 + spare], late))
    loop.order("A", ("lathe", 3 * HOUR), ts=SIX + 7 * HOUR)
    loop.report("lathe", "started", "A")
    attendance(loop, "op-2", "absent", until=SIX + 20 * HOUR)
    assert planned(loop)["A"].end == SIX + end * HOUR


@pytest.mark.parametrize("operator", ["op-1", "OP-1", None])
def test_a_start_elsewhere_frees_an_operator_from_work_whose_finish_was_lost(open_loop, operator):
    loop = open_loop(operators=ONE_OPERATOR)
    for name, machine in (("A", "lathe"), ("B", "mill"), ("C", "mill")):
        loop.order(name, (machine, 600), ts=SIX)
    loop.report("lathe", "started", "A")
    result = loop.report("mill", "started", "B", operator=operator, ts=SIX + HOUR)
    assert result.reason == "'op-1' is taken to have left the overdue work on 'lathe'"
    loop.report("mill", "finished", "B", ts=SIX + HOUR + 600)
    assert loop.offers == {"mill": "C"}


def test_an_offer_that_is_left_gives_its_operator_to_another_machine(open_loop):
    loop = open_loop(operators=ONE_OPERATOR)
    loop.order("A", ("lathe", 60), ts=SIX)
    loop.tick(SIX + HOUR)
    assert loop.offers == {"lathe": "A"}
    loop.order("B", ("mill", 600))
    assert loop.offers == {"mill": "B"}


@pytest.mark.parametrize(
    ("machine", "event", "order", "at"),
    [
        ("pack", "started", "A", HOUR),
        ("oven", "finished", "A", 900),
        ("oven", "finished", "C", HOUR),
    ],
)
def test_any_sign_that_a_load_is_out_ends_all_of_it(open_loop, machine, event, order, at):
    loop = open_loop(machines={"oven": {"batch": {"size": 3}}, "pack": {}})
    for name in "ABC":
        loop.order(name, ("oven", HOUR), ("pack", 600), ts=SIX)
    for name in "AB":
        loop.report("oven", "started", name)
    loop.report(machine, event, order, ts=SIX + at)
    loop.tick(SIX + at + 400)
    assert loop.scheduler.shop.machines["oven"].allocations == []


def test_a_breakdown_during_an_overlap_closes_nothing(loop):
    loop.order("A", ("saw", HOUR), ("mill", HOUR), quantity=100, ts=SIX)
    loop.report("saw", "started", "A")
    loop.report("mill", "started", "A", ts=SIX + 300)
    loop.report("saw", "down", ts=SIX + 1800)
    loop.report("mill", "finished", "A", quantity=50, ts=SIX + HOUR)
    assert loop.scheduler.shop.jobs["A"].is_running_on("saw")


def test_a_mistyped_start_does_not_finish_an_assembly_that_lacks_its_parts(loop):
    loop.order("UNIT", ("bench", 600), after=["PART"], ts=SIX)
    loop.order("MEANT", ("bench", 600))
    loop.report("bench", "started", "UNIT")
    loop.report("bench", "started", "MEANT", ts=SIX + 20)
    assert loop.scheduler.shop.jobs["UNIT"].awaited == ("PART",)


def test_a_station_that_does_not_report_follows_cancelling_and_reopening(open_loop):
    loop = open_loop(machines={"saw": {"reports": False}})
    loop.order("WRONG", ("saw", 10**8), ts=SIX)
    loop.order("A", ("saw", HOUR), ts=SIX + 5)
    loop.edit("cancelled", "WRONG")
    assert loop.offers == {"saw": "A"}
    loop.edit("reopened", "A", step=1, ts=SIX + 2 * HOUR)
    assert planned(loop)["A"].end == SIX + 3 * HOUR


def test_a_tool_that_has_left_the_configuration_is_a_problem_while_it_is_needed(open_loop):
    loop = open_loop(resources={"m7": {}})
    loop.edit("created", "A", operations=[{"machine": "press", "duration": 9, "needs": ["m7"]}])
    loop.close()
    loop = open_loop(resources={"m07": {}})
    assert "'A' need 'm7'" in loop.health.problems["tool_removed"].detail
    loop.edit("cancelled", "A")
    assert "tool_removed" not in loop.health.problems


def test_a_relief_has_the_skills_of_the_operator_so_that_other_work_gets_one_too(open_loop):
    skills = [["saw", "lathe", "grinder"], ["grinder", "welder"]]
    crews = [(shift, machines) for shift in SHIFTS for machines in skills]
    operators = {
        f"op-{n}": {"machines": m, "calendar": shift} for n, (shift, m) in enumerate(crews, 1)
    }
    loop = open_loop(calendars=SHIFTS, operators=operators)
    loop.order("A", ("grinder", 2 * HOUR), ts=SIX + 7 * HOUR)
    loop.order("B", ("welder", 3 * HOUR))
    assert [offer(loop, name)["relief"] for name in ("grinder", "welder")] == [["op-3"], ["op-4"]]
