import json
import re

import pytest
import yaml

from nextop.config.loading import load_config
from nextop.errors import FileError
from nextop.importers.order_files import ReadOptions, read_order_file
from nextop.shop.orders import Operation
from tests.support.files import ROOT
from tests.support.loop import LoopDriver, created

MONDAY = 1772427600  # 2026-03-02, 06:00 in Berlin
HOUR, DAY = 3600, 86400


@pytest.fixture
def floor(tmp_path):
    text = (ROOT / "config" / "floor.yaml").read_text().replace("plant-a", "s")
    (tmp_path / "c.yaml").write_text(
        f"{text}  offer_hold: 0\nclock: events\nrule: SSPT\ndata_dir: ."
    )
    loop = LoopDriver(tmp_path, load_config(tmp_path / "c.yaml"))
    loop.tick(MONDAY)
    yield loop
    loop.close()


def milled(loop, name, family, duration=600, machine="mill-1"):
    step = {"machine": machine, "duration": duration, "family": family}
    return loop.edit("created", name, operations=[step])


def plan(loop):
    slots = loop.scheduler.start_plan(loop.scheduler.offers)
    return [(s.machine, s.start - MONDAY, s.end - MONDAY, s.setup) for s in slots]


def route(loop, name):
    rows = loop.rows(f"SELECT machines FROM operations WHERE order_name = '{name}' ORDER BY step")
    return [json.loads(machines) for (machines,) in rows]


def test_product_quantity_and_due_date_are_enough(floor):
    floor.edit("created", "A", product="bracket", quantity=10, due="2026-03-02T14:00")
    assert route(floor, "A") == [{"saw": 420}, {"mill-1": 900, "mill-2": 900}, {"oven": 7200}]
    assert floor.rows("SELECT due FROM orders") == [(MONDAY + 8 * HOUR,)]
    assert plan(floor) == [("saw", 0, 420, 0), ("mill-1", 720, 1620, 0), ("oven", 1920, 9120, 0)]
    floor.edit("updated", "A", product="cover", quantity=2)
    assert route(floor, "A") == [{"mill-1": 120, "saw": 500}]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (
            {"product": "brackets", "quantity": 1},
            "product: no routing is known for 'brackets' (did",
        ),
        ({"product": "bracket"}, "quantity: missing"),
        ({"product": "bracket", "quantity": 0}, "quantity: expected a number > 0"),
        ({"product": "bracket", "quantity": 1e9}, "quantity: step 1 would take over"),
        ({"quantity": 5}, "product: missing"),
    ],
)
def test_a_bad_product_order_is_rejected_by_field(floor, fields, reason):
    assert floor.edit("created", "A", **fields).reason.startswith(reason)


def test_routings_are_corrected_by_actual_working_time(floor):
    for number, (start, worked) in enumerate([(0, 840), (HOUR, 840), (6 * HOUR - 400, 840 + 1800)]):
        floor.edit("created", number, product="bracket", quantity=10, ts=MONDAY + start)
        assert route(floor, number)[0] == {"saw": 420}
        floor.report("saw", "started", number, 1)
        floor.report("saw", "finished", number, 1, ts=MONDAY + start + worked)
    assert floor.rows("SELECT actual FROM timings") == [(840,)] * 3  # the last spans the break
    floor.edit("created", "next", product="bracket", quantity=20)
    assert route(floor, "next")[:2] == [{"saw": 2 * 720}, {"mill-1": 1800, "mill-2": 1800}]


def test_a_closed_machine_gets_no_offer_and_work_goes_to_one_that_is_open(floor):
    floor.tick(MONDAY + 2 * DAY + 2 * HOUR)  # the saw's maintenance begins
    floor.order("only", ("saw", 60))
    floor.edit("created", "either", operations=[{"machines": {"saw": 60, "mill-2": 900}}])
    assert floor.offers == {"mill-2": "either"}
    floor.tick(MONDAY + 2 * DAY + 6 * HOUR)
    assert floor.offers == {}
    floor.tick(MONDAY + 2 * DAY + 6.5 * HOUR)
    assert floor.offers == {"saw": "only", "mill-2": "either"}


def test_changeovers_count_in_the_choice_and_the_plan_and_survive_a_restart(floor):
    milled(floor, "first", "steel")
    floor.report("mill-1", "started", "first", 1)
    floor.restart()
    for name, family, duration in (("A", "alu", 60), ("T", "titanium", 60), ("S", "steel", 900)):
        milled(floor, name, family, duration)
    floor.report("mill-1", "finished", "first", 1, ts=MONDAY + 600)
    assert floor.offers == {"mill-1": "S"}
    assert [slot[1:] for slot in plan(floor)] == [
        (600, 1500, 0),
        (1500, 2760, 1200),
        (2760, 4620, 1800),
    ]


def test_of_a_centres_free_machines_the_one_already_set_up_gets_the_work(floor):
    for machine, family in (("mill-1", "steel"), ("mill-2", "alu")):
        milled(floor, family, family, machine=machine)
        floor.report(machine, "started", family, 1)
        floor.report(machine, "finished", family, 1)
    milled(floor, "next", "alu", machine="mill")
    assert floor.offers == {"mill-2": "next"}
    assert "'mill' is a work centre" in floor.report("mill", "up").reason


def test_the_next_step_is_offered_when_the_transfer_is_over(floor):
    floor.order("A", ("saw", 60), ("oven", 60))
    floor.report("saw", "started", "A", 1)
    floor.report("saw", "finished", "A", 1, ts=MONDAY + 60)
    floor.restart()
    floor.tick(MONDAY + 359)
    assert floor.offers == {}
    floor.tick(MONDAY + 360)
    assert floor.offers == {"oven": "A"}


def test_an_expedited_order_goes_first_and_then_one_that_has_waited_too_long(floor):
    floor.order("long", ("oven", 9000))
    floor.order("short", ("oven", 1), ts=MONDAY + DAY)
    floor.order("rush", ("oven", 5000))
    assert floor.offers == {"oven": "short"}
    floor.tick(MONDAY + 2 * DAY)
    assert floor.offers == {"oven": "long"}
    floor.edit("expedited", "rush")
    assert floor.offers == {"oven": "rush"}
    floor.edit("updated", "rush", expedite=False)
    assert floor.offers == {"oven": "long"}


def test_interrupted_work_restarts_elsewhere_if_the_floor_says_so(floor):
    milled(floor, "A", None, machine="mill")
    floor.report("mill-1", "started", "A", 1)
    floor.report("mill-1", "down", ts=MONDAY + 100)
    assert floor.offers == {}
    floor.report("mill-1", "down", restart=True)
    assert plan(floor) == [("mill-2", 100, 700, 0)]
    assert floor.rows("SELECT status, started FROM operations") == [("unstarted", None)]
    floor.report("mill-1", "up", ts=MONDAY + 900)
    (breakdown,) = read_order_file(floor.config.historian_path).disturbances.breakdowns
    assert (breakdown.machine, breakdown.end - breakdown.start) == ("mill-1", 800)


def test_rework_adds_steps_next_even_to_a_finished_order(loop):
    again = [{"machine": "saw", "duration": 7}]
    loop.order("A", ("saw", 5), ("mill", 5))
    loop.report("saw", "started", "A", 1)
    loop.edit("rework", "A", operations=again)
    assert route(loop, "A") == [{"saw": 5}, {"saw": 7}, {"mill": 5}]
    loop.report("mill", "finished", "A", 3)
    assert loop.edit("rework", "A", operations=again).status == "accepted"
    loop.restart()
    assert (loop.offers, loop.scheduler.offers["saw"].step) == ({"saw": "A"}, 4)
    assert loop.rows("SELECT status, completed FROM orders") == [("open", None)]


def test_reports_that_come_before_their_order_count_when_it_arrives(loop):
    assert "will count if it comes" in loop.report("saw", "started", "A", 1, ts=10, id=1).reason
    loop.report("saw", "finished", "A", 1, ts=20)
    loop.restart()
    loop.order("A", ("saw", 5), ("mill", 5), ts=30)
    assert loop.offers == {"mill": "A"}
    assert loop.rows("SELECT started, finished FROM operations WHERE step = 1") == [(10, 20)]
    assert loop.rows("SELECT DISTINCT anomaly FROM events") == [
        (None,),
        ("the report came before its order",),
    ]
    assert loop.report("saw", "started", "A", 1, id=1).status == "duplicate"


def test_an_early_start_does_not_displace_what_the_machine_has_begun_since(loop):
    loop.report("saw", "started", "A", 1, ts=10)
    loop.order("B", ("saw", 50), ts=15)
    loop.report("saw", "started", "B", 1, ts=20)
    loop.order("A", ("saw", 5), ("mill", 5), ts=30)
    assert loop.scheduler.shop.machines["saw"].allocation.operation.order.name == "B"
    assert loop.offers == {"mill": "A"}


def test_an_overrun_of_hours_is_waited_for_and_recorded(loop):
    loop.send("orders", [created("A", ("saw", 60)), created("B", ("saw", 90))])
    loop.report("saw", "started", "A", 1, ts=0)
    loop.tick(5 * HOUR)
    assert loop.offers == {}
    assert loop.report("saw", "finished", "A", 1).reason == "the step overran by 5.0 hours"


def test_a_lost_finish_blocks_neither_machine_nor_order_for_ever(loop):
    loop.send("orders", [created("A", ("saw", 60), ("mill", 1)), created("B", ("saw", 90))])
    loop.report("saw", "started", "A", 1, ts=0)
    loop.tick(DAY + 61)
    loop.restart()
    assert loop.offers == {"saw": "B", "mill": "A"}
    assert "never reported as finished" in loop.rows("SELECT anomaly FROM events")[-1][0]
    assert loop.report("saw", "finished", "A", 1, ts=70).status == "accepted"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"timezone": "Berlin"}, "timezone: 'Berlin' is not a time zone"),
        ({"calendar": "days"}, "calendar: 'days' is not under calendars"),
        ({"calendars": {"d": {"shifts": ["Mon 8-16"]}}}, "d.shifts[0]: 'Mon 8-16' is not like"),
        ({"calendars": {"d": {"shifts": ["Mun 08:00-16:00"]}}}, "'Mun' is not a day"),
        ({"calendars": {"d": {"shifts": ["08:00-25:00"]}}}, "25:00 is not a time of day"),
        ({"calendars": {"d": {"breaks": "00:00-24:00"}}}, "calendars.d: is never open"),
        ({"calendars": {"d": {"holidays": ["25.12.2026"]}}}, "d.holidays[0]: '25.12.2026' is not"),
        (
            {"machines": {"m": {"maintenance": "2026-03-04 08:00 to 2026-03-04 07:00"}}},
            "does not end after",
        ),
        ({"changeover": {"to": {"alu": -1}}}, "line 4: changeover.to.alu: expected a number >= 0"),
        ({"work_centres": {"a": ["b/c"]}}, "work_centres.a[0]: 'b/c' cannot be part of a topic"),
        ({"products": {"p": {"steps": [{"machine": "m"}]}}}, "p.steps[0]: give setup or per_piece"),
        (
            {"machines": ["saw"], "products": {"p": {"steps": [{"machine": "sav", "setup": 1}]}}},
            "did you mean saw?",
        ),
    ],
)
def test_a_bad_floor_setting_is_refused_with_its_place(tmp_path, settings, reason):
    (tmp_path / "c.yaml").write_text("site: s\n" + yaml.safe_dump(settings))
    with pytest.raises(FileError, match=re.escape(reason)) as caught:
        load_config(tmp_path / "c.yaml")
    assert "line 1:" not in str(caught.value)


def test_an_erp_that_sends_product_and_quantity_again_keeps_the_rework(floor):
    floor.edit("created", "A", product="bracket", quantity=10)
    floor.report("saw", "finished", "A", 1)
    floor.edit("rework", "A", operations=[{"machine": "saw", "duration": 500}])
    floor.report("saw", "started", "A", 2)
    floor.edit("updated", "A", product="bracket", quantity=10, due=MONDAY + DAY)
    assert floor.edit("updated", "A", quantity=20).status == "accepted"
    assert route(floor, "A")[1:3] == [{"saw": 500}, {"mill-1": 1800, "mill-2": 1800}]
    assert floor.rows("SELECT due FROM orders") == [(MONDAY + DAY,)]


def test_buffered_reports_do_not_undo_what_the_machine_has_said_since(loop):
    loop.send("orders", [created(name, ("saw", 5), ("oven", 5)) for name in "HI"])
    loop.report("saw", "started", "I", 1, ts=1800)
    loop.report("saw", "started", "H", 1, ts=60)
    loop.report("saw", "finished", "H", 1, ts=1740)
    assert loop.scheduler.shop.machines["saw"].allocation.operation.order.name == "I"
    assert loop.rows("SELECT started, finished FROM operations LIMIT 1") == [(60, 1740)]
    loop.report("oven", "up", ts=1900)
    assert "stays up" in loop.report("oven", "down", ts=1850).reason
    assert loop.offers == {"oven": "H"}


def test_overtime_does_not_pass_for_quick_work(floor):
    floor.edit("created", "A", product="cover", quantity=60, ts="2026-03-02T21:50")
    floor.report("mill-1", "started", "A", 1)
    floor.report("mill-1", "finished", "A", 1, ts="2026-03-02T22:50")
    assert floor.rows("SELECT count(*) FROM timings") == [(0,)]


def test_a_finish_alone_tells_what_the_machine_is_set_up_for(floor):
    milled(floor, "A", "titanium")
    floor.report("mill-1", "finished", "A", 1)
    assert floor.scheduler.shop.machines["mill-1"].family == "titanium"


def test_time_on_hold_is_not_time_in_the_queue(floor):
    floor.order("long", ("oven", 9000))
    floor.edit("held", "long")
    floor.order("short", ("oven", 1), ts=MONDAY + 4 * DAY)
    floor.edit("resumed", "long")
    assert floor.offers == {"oven": "short"}


def test_an_order_that_the_floor_starts_early_is_released(loop):
    loop.order("A", ("saw", 5), ("mill", 5), release=DAY)
    assert "not released" in loop.report("saw", "started", "A", 1).reason
    loop.report("saw", "finished", "A", 1)
    assert loop.offers == {"mill": "A"}


def test_a_log_takes_families_and_centres_from_the_config_and_leaves_out_a_weekend(floor, tmp_path):
    path = tmp_path / "log.csv"
    rows = ["A,mill-1,bracket,2026-03-02 08:00,2026-03-02 09:00"]
    rows += ["B,saw,cover,2026-03-06 21:00,2026-03-09 05:55"]
    path.write_text("\n".join(["Order,Machine,Product,Start,End", *rows]))
    config = floor.config
    options = ReadOptions(
        timezone=config.timezone, routings=config.routings(), facilities=config.facilities()
    )
    assert [order.operations for order in read_order_file(path, options).orders] == [
        (Operation({"mill-1": HOUR, "mill-2": HOUR}, "steel"),),
        (Operation({"saw": 7 * HOUR}, "alu"),),
    ]
    path.write_text("Order,Machine,Date,Start,End\nA,saw,2026-03-02,08:00,09:30")
    (order,) = read_order_file(path, options).orders
    assert (order.arrival, order.operations[0].machines) == (MONDAY + 2 * HOUR, {"saw": 1.5 * HOUR})


def test_a_machine_whose_clock_is_years_behind_is_not_given_up_on(open_loop):
    loop = open_loop(clock="wall")
    loop.send("orders", [created("A", ("saw", 60)), created("B", ("saw", 90))])
    loop.report("saw", "started", "A", 1, ts="2001-01-01T00:00Z")
    loop.restart()
    loop.report("mill", "up")
    assert loop.offers == {}
