"""Machines that make a lot piece by piece, whether or not their config says so."""

import pytest

from tests.support.gateways import T0, TAGS

# A is 3 pieces, B is 2 and L is 50, at 100 s each. N has no quantity. `CYCLE` is one cycle.
STORIES = """
cycles | a lot, and the next | job=A CYCLE CYCLE CYCLE job=B CYCLE | +A1 A1=1 A1=2 -A1=3 +B1 B1=1
cycles | done is never seen | state=6,job=B 99 state=4 9 state=6 99 state=4,job= | +B1 B1=1 -B1=2
cycles | running is missed | state=4,job=B 99 state=17 state=4 99 state=17 | +B1 B1=1 -B1=2
cycles | idle, then done | state=6,job=A 99 state=4 state=17 9 | +A1 A1=1
cycles | a hold is no piece | state=6,job=A 50 state=11 9 state=6 state=2 state=4 9 | +A1
cycles | spare pieces | job=B CYCLE CYCLE CYCLE CYCLE | +B1 B1=1 -B1=2
cycles | a rush job | job=A CYCLE job=B CYCLE CYCLE job=A CYCLE CYCLE | +A1 A1=1 ~A1=1 +B1 B1=1 -B1=2 +A1 A1=2 -A1=3
cycles | another job in mid-cycle | job=A CYCLE state=6 80 job=B 2 | +A1 A1=1 ~A1=1 +B1
cycles | restarts | job=A CYCLE restart !state=4,job=A CYCLE state=6 restart state=17 | +A1 A1=1 A1=2 -A1=3
cycles | no quantity | job=N CYCLE CYCLE job=B CYCLE | +N1 N1=1 N1=2 -N1=2? +B1 B1=1
cycles, no job | the offers in turn | CYCLE CYCLE CYCLE | +B1 B1=1 -B1=2 +A1 A1=1
cycles by bit | a lot | run=1,job=B 99 run=0 9 run=1 99 run=0 9 | +B1 B1=1 -B1=2
cycles by bit | the job goes with the last | run=1,job=B 99 run=0 9 run=1 99 run=0,job=A 9 | +B1 B1=1 -B1=2
cycles by bit | the next job at once | run=1,job=A 99 run=0 run=1,job=B | +A1 A1=1 ~A1=1 +B1
cycles by done | never stopping | run=1,job=A,done=0 99 done=1 done=0 99 done=1 done=0 99 done=1 9 | +A1 A1=1 A1=2 -A1=3
pieces | a lifetime counter | state=6,job=A,n=900 n=901 n=903 9 job=B 2 n=904 | +A1 A1=1 -A1=3 +B1 B1=1
pieces | reset with the job | state=6,job=A,n=0 n=3 9 job=L,n=0 2 n=3 | +A1 -A1=3 +L1 L1=3
pieces | reset between polls | state=6,job=L,n=0 n=20 9 job=A,n=1 2 | +L1 L1=20 ~L1=20 +A1 A1=1
pieces | restored with the job | state=6,job=L,n=0 n=12 9 job=A,n=0 9 n=1 9 job=L,n=12 9 n=13 | +L1 L1=12 ~L1=12 +A1 A1=1 ~A1=1 +L1 L1=13
pieces | restored just after it | state=6,job=L,n=0 n=12 9 job=A,n=0 9 n=1 9 state=6,job=L n=12 9 n=13 | +L1 L1=12 ~L1=12 +A1 A1=1 ~A1=1 +L1 L1=13
pieces | reset in mid-lot | state=6,job=L,n=0 n=20 n=0 n=1 | +L1 L1=20 L1=21
pieces | a wrap | state=6,job=L,n=65533 n=2 | +L1 L1=5
pieces | a signed wrap | state=6,job=L,n=32767 n=-32767 | +L1 L1=2
pieces | wild glitches | state=6,job=L,n=310 n=777777 n=310 n=0 restart n=310 n=311 | +L1 L1=1
pieces | mild glitches | state=6,job=L,n=310 n=311 n=340 n=312 n=7 n=313 | +L1 L1=1 L1=30 L1=2 L1=9 L1=3
pieces | a glitch to the quantity | state=6,job=L,n=310 n=311 n=365 2 n=311 n=312 | +L1 L1=1 -L1=55 reopened +L1 L1=1 L1=2
pieces | spare pieces | state=6,job=A,n=0 n=2 n=5 9 n=6 state=17 state=4 9 state=6 9 n=7 state=17 | +A1 A1=2 -A1=5
pieces | the last count trails the job | state=6,job=B,n=0 n=1 state=4,job=A 0.2 n=2 9 | +B1 B1=1 -B1=2
pieces | and trails it long | state=6,job=B,n=0 n=1 state=4,job=A 5 n=2 9 | +B1 B1=1 ~B1=1 -B1=2
pieces | running is missed | state=4,job=A,n=0 99 n=1 | +A1 A1=1
pieces | done after each piece | state=6,job=A,n=0 n=1 state=17 9 state=6 state=17 n=2 | +A1 A1=1 A1=2
pieces | done short, and on again | state=6,job=L,n=0 n=40 state=17 9 state=6 2 n=50 | +L1 L1=40 -L1=40 reopened +L1 -L1=50
pieces | the count trails done | state=6,job=L,n=0 n=49 state=17 n=50 | +L1 L1=49 -L1=49 late
pieces, mtconnect | four to a pallet | state=ACTIVE,job=L,n=0 n=4 state=PROGRAM_COMPLETED 9 | +L1 L1=4
cycles and pieces | four to a pallet | state=6,job=L,n=0 n=4 state=17 9 state=6 n=8 | +L1 L1=4 L1=8
pieces, no job | spare pieces | run=0,n=0 run=1 n=2 9 n=3 9 n=9 9 run=0 9 run=1 n=10 | +B1 -B1=2 +A1 A1=1
pieces, no job | a reset begins a lot | run=0,n=0 run=1 n=2 9 n=0 2 n=2 | +B1 -B1=2 +A1 A1=2
packml | cycles seem pieces | job=A CYCLE CYCLE CYCLE CYCLE | +A1 -A1? reopened +A1 A1=1 A1=2 -A1=3
packml | and are paused | job=L CYCLE CYCLE job= job=L CYCLE CYCLE | +L1 -L1? reopened +L1 L1=1 L1=2 ~L1=2 +L1 ~L1? +L1 L1=3 L1=4
packml | where ends are believed | state=6,job=B 200 state=17 job=L CYCLE CYCLE | +B1 -B1 +L1 -L1 reopened +L1 L1=1 L1=2
packml | a whole lot | state=6,job=A 290 state=17 9 CYCLE | +A1 -A1
"""  # noqa: E501
CYCLE = "state=4 state=6 2 90 state=17 2 state=4 9"


@pytest.fixture
def with_lots(open_bench):
    def opened(kind):
        bench = open_bench(
            TAGS[kind], products={"pin": {"steps": [{"machine": "mill", "per_piece": 100}]}}
        )
        for name, quantity in (("A", 3), ("B", 2), ("L", 50)):
            bench.edit("created", name, product="pin", quantity=quantity)
        bench.order("N", ("mill", 9000))
        return bench

    return opened


@pytest.mark.parametrize("row", STORIES.strip().splitlines(), ids=lambda row: row[:45])
def test_every_piece_counts_once_and_for_its_own_order(with_lots, row):
    kind, _, script, events = map(str.strip, row.split("|"))
    bench = with_lots(kind)
    bench.play(script.replace("CYCLE", CYCLE))
    assert bench.events == events
    assert bench.rows("SELECT reason FROM refused") == []


def test_a_counted_lot_is_no_anomaly_and_teaches_its_whole_time(with_lots):
    bench = with_lots("cycles")
    bench.play(f"job=A {CYCLE} {CYCLE} {CYCLE}")
    assert bench.rows("SELECT anomaly FROM events WHERE anomaly IS NOT NULL") == []
    assert bench.rows("SELECT planned, actual FROM timings") == [(300, 298)]
    assert bench.health.problems == {}


def test_counting_goes_on_from_what_a_person_has_reported(with_lots):
    bench = with_lots("cycles")
    bench.play(f"job=L {CYCLE} {CYCLE}")
    bench.report("mill", "progress", "L", quantity=1, scrap=1)
    bench.play(CYCLE)
    assert bench.rows("SELECT good, scrap FROM operations WHERE order_name = 'L'") == [(2, 1)]


def test_an_order_with_no_quantity_is_a_problem_and_ends_once_it_is_given_one(with_lots):
    bench = with_lots("cycles")
    bench.play(f"job=N {CYCLE}")
    assert "'N' has no quantity" in bench.health.problems["quantity on mill"].detail
    assert bench.edit("updated", "N", product="pin", quantity=2).status == "accepted"
    bench.play(CYCLE)
    assert bench.events == "+N1 N1=1 -N1=2"


def test_with_no_job_tag_a_lot_that_a_person_finishes_makes_way_for_the_offer(with_lots):
    bench = with_lots("cycles, no job")
    bench.play(CYCLE)
    bench.report("mill", "finished", "B")
    bench.play(CYCLE)
    assert bench.events == "+B1 B1=1 -B +A1 A1=1"


def test_pieces_for_no_order_and_wild_counts_are_problems(with_lots):
    bench = with_lots("pieces, no job")
    bench.play("run=0,n=0 run=1 n=2 9 n=3 n=777777")
    assert sorted(bench.health.problems) == ["reading mill", "spare pieces on mill"]


def test_counting_goes_on_after_the_gateways_clock_is_put_back(with_lots):
    bench = with_lots("pieces")
    bench.batch(("state", 6, T0), ("job", "L", T0), ("n", 0, T0))
    for count in (1, 2, 3):
        bench.wait(100)
        bench.batch(("n", count, bench.now - 3600))
    assert bench.events == "+L1 L1=2 L1=3"


def test_a_job_that_a_person_has_paused_resumes_when_the_machine_runs_again(with_lots):
    bench = with_lots("pieces")
    bench.play("state=6,job=L,n=0 n=5 9 state=11 9")
    bench.report("mill", "paused", "L")
    assert bench.scheduler.shop.jobs["L"].current.is_paused
    bench.play("state=6 9")
    assert bench.scheduler.shop.jobs["L"].is_running_on("mill")
