import pytest

from nextop.gateways.tags import tracker
from nextop.gateways.tags.tracker import TRANSITIONS, Action, State, TagEvent
from tests.support.gateways import BITS, PACKML, T0, TAGS

# A and B have one step on the mill, R two in a row, and V one before and one after the saw.
STORIES = """
packml | back to back | state=4 job=A state=6 state=17 state=4 job=B state=6 state=17 | +A1 -A1 +B1 -B1
packml | all in one batch | state=4,job=A,state=6,state=17,state=4,state=6,job=B,state=17 | +A1 -A1 +B1 -B1
packml | repeated on every poll | state=6,job=A state=6,job=A state=17,job=A 5 state=17,job=A | +A1 -A1
packml | state before job | state=4,job= state=6 job=A state=17 state=6 job=B | +A1 -A1 +B1
packml | job long after state | state=4,job= state=6 30 job=A 2 | +A1
packml | job only with the end | state=4,job= state=6 state=17,job=A | +A1 -A1
packml | a job from before nextop | state=4,job=B 9 state=6 job=A state=17 | +A1 -A1
packml | a job that is not the offer | state=4,job=B 9 state=6 2 | +B1
packml | holds | state=6,job=A state=10 state=11 9 state=12 state=6 state=5 9 state=6 | +A1
packml | stop and reset | state=6,job=A state=2 state=15 state=4 9 state=3 state=6 state=17 | +A1 -A1
packml | abort and resume | state=6,job=A state=8 state=9 state=1 state=2 state=4 state=6 state=17 | +A1 down up -A1
packml | abort, then another job | state=6,job=A state=9 state=4 job=B state=6 | +A1 down up ~A1? +B1
packml | the same, state first | state=6,job=A state=9 state=4 state=6 job=B 2 | +A1 down up ~A1? +B1
packml | the same, in one poll | state=6,job=A state=11 state=6,job=B | +A1 ~A1? +B1
packml | another job after a long hold | state=6,job=A 30 state=11 99 state=6,job=B | +A1 ~A1 +B1
packml | left early, where ends are reported | state=6,job=A state=17 state=6,job=B 70 job=R 2 | +A1 -A1 +B1 ~B1? +R1
packml | idle far too soon | state=6,job=V 30 state=4 | +V1 -V1?
packml | a slip, with no steps before it | state=6,job=V 3 job=A 2 | +V1 ~V1? +A1
packml | Complete missed | state=6,job=A state=4,job=A | +A1 -A1
packml | Complete and Idle missed | state=6,job=A state=6,job=B | +A1 -A1? +B1
packml | only the job changes | state=6,job=A 9 job=B 9 job=R job=V 2 | +A1 -A1? +B1 -B1? +R1 -R1? +V1
packml | next job arrives before the end | state=6,job=A 9 job=B state=17 9 state=4 9 | +A1 -A1
packml | next job arrives with the end | state=6,job=A 9 job=B,state=17 9 state=4 state=6 2 | +A1 -A1 +B1
packml | next job loaded while Completing | state=6,job=A 9 state=16 job=B 9 state=17 9 state=4 9 | +A1 -A1
packml | Completing is not yet a finish | state=6,job=A state=16 9 state=9 | +A1 down
packml | only Completing seen | state=6,job=R state=16 9 state=6 9 state=11 state=16 state=4 | +R1 -R1 +R2 -R2
packml | Completing, Execute missed | state=4,job=A 9 state=16 state=17 | -A1?
packml | the offer is overruled at the start | state=4,job= job=A 9 state=6 0.1 job=B 9 state=17 | +A1 ~A1? +B1 -B1
packml | a whole second apart | state=6,job=A 9 job=B 1 state=17 9 | +A1 -A1
packml | Execute missed | state=4,job=A 9 state=17,job=A | -A1?
packml | only seen suspended | state=4,job=A 9 state=5 9 state=17 | -A1?
packml | job cleared while running | state=6,job=A job= 9 job=A 9 job= state=17 | +A1 -A1
packml | job left standing | state=6,job=A state=17 state=4 state=6 9 state=17 | +A1 -A1
packml | left standing, due back later | state=6,job=V state=17 state=6 9 state=17 | +V1 -V1
packml | two steps in a row | state=6,job=R state=17 state=6 state=17 | +R1 -R1 +R2 -R2
packml | second step put off | state=6,job=R state=17 state=6 job=A state=17 | +R1 -R1 +A1 -A1
packml | back from an unconnected saw | state=6,job=V state=17 job= job=V state=6 | +V1 -V1 +V3
packml | Complete as the first value | state=17,job=A 9 state=4 9 |
packml | a restart in mid-run | state=6,job=A restart !state=6 !job=A 9 state=17 | +A1 -A1
packml | a restart after the run | state=6,job=R state=17 restart !state=6,job=R,state=17 9 | +R1 -R1
packml | a retained value long outdated | state=6,job=A state=17 state=6,job=B restart !state=6,job=A 9 | +A1 -A1 +B1
packml | a retained Complete | state=17,job=A state=4,job=B 9 restart !state=17 9 |
packml | finished while away | state=6,job=A restart !job=B !state=4 9 | +A1 -A1
packml | a restart while settling | state=4,job=B 9 state=6 restart 2 | +B1
packml | bad quality | state=6,job=A state=?,job=? 9 state=6,job=A state=? state=17 | +A1 -A1
packml | an unreadable job | state=4,job=A job=? state=6 9 job=B 2 | +B1
packml | readable again, the same | state=4,job=A job=? state=6 9 job=A 2 | +A1
packml | an unknown state | state=6,job=A state=99 state=0 9 state=6 | +A1
mtconnect | feed hold | state=ACTIVE,job=A state=FEED_HOLD state=READY state=ACTIVE | +A1
mtconnect | a lost adapter | state=ACTIVE,job=A state=UNAVAILABLE,job=UNAVAILABLE 9 state=ACTIVE,job=A | +A1
mtconnect | completion | state=ACTIVE,job=A state=UNAVAILABLE state=PROGRAM_COMPLETED | +A1 -A1
no job | the offer is started | state=4 state=6 state=17 state=4 state=6 state=4 | +A1 -A1 +B1 -B1
no job | first value, live | state=6 | +A1
no job | first value, retained | !state=6 9 state=17 9 |
no job | the next in one batch | state=4 state=6 state=17,state=6 0.2 | +A1 -A1 +B1
no job | whole runs in one batch | state=4,state=6,state=17,state=6,state=4,state=6 | +A1 -A1 +B1 -B1 +R1
no job | started while unreadable | state=4 state=? 9 state=6 | +A1
no job | a hold | state=4 state=6 state=11 9 state=6 9 | +A1
bits | a run | run=0 job=A run=1 run=0 2 | +A1 -A1
bits | back to back | run=1,job=A run=0 job=B run=1 run=0 run=1 150 job=R 2 | +A1 -A1 +B1 -B1? +R1
bits | chatter | run=1,job=R run=0 run=1 run=0 run=1 9 | +R1
bits | the fault arrives last | run=1,job=A,fault=0 run=0 fault=1 9 fault=0 9 run=1 | +A1 down up
done | a stop is no finish | run=1,job=A,done=0 run=0 9 run=1 run=0 9 done=1 | +A1 -A1
done | a missed pulse | run=1,job=A,done=0 run=0 9 job=B run=1 | +A1 -A1? +B1
done | a chattering pulse | run=1,job=A,done=0 run=0 done=1 job=B done=0 done=1 9 | +A1 -A1
done | set from the start | run=1,job=A,done=1 9 | +A1
counter | a count | run=1,job=A,n=7 n=8 job=B n=9 | +A1 -A1 +B1 -B1
counter | two counts at once | run=1,job=A,n=7 9 run=0,job=B,n=9 9 | +A1 -A1 -B1?
counter | a reset | run=1,job=A,n=57 n=0 9 n=57 9 | +A1
counter | a reset and a count | run=1,job=A,n=57 n=1 | +A1 -A1
counter | a jump and back | run=1,job=A,n=310 n=777777 n=310 n=-1 n=310 n=200 n=310 9 | +A1
counter | a jump, and back with a count | run=1,job=A,n=310 n=777777 n=888888 n=311 | +A1 -A1
counter | counting on from a jump | run=1,job=A,n=310 n=5000 9 n=5001 | +A1 -A1
counter | an unsigned wrap | run=1,job=A,n=65535 n=0 | +A1 -A1
counter | a signed wrap | run=1,job=A,n=32767 n=-32768 | +A1 -A1
counter | the count arrives last | run=1,job=A,n=7 9 run=1,job=B n=8 9 | +A1 -A1? +B1 late
counter | the count long after the next job | run=1,job=A,n=7 9 run=0,job=B 2 n=8 9 | +A1 -A1? late
counter | the stop arrives last | run=1,job=R,n=7 9 n=8 run=0 9 | +R1 -R1
counter, no job | never stopping | run=0,n=0 run=1 9 n=1 2 | +A1 -A1 +B1
counter, no job | the stop arrives last | run=0,n=0 run=1 9 n=1 0.2 run=0 9 | +A1 -A1
counter, no job | at work before nextop | !run=1,n=0 9 run=0 9 n=1 9 |
state and counter | both signal one finish | state=6,job=A,n=0 state=17 state=6,job=B n=1 9 | +A1 -A1 +B1
debounced | blips | run=0,fault=0 9 run=1 1 run=0 9 fault=1 1 fault=0 9 |
debounced | dropouts | run=0 9 run=1 9 run=0 1.5 run=1 9 run=0 9 | +A1 -A1
debounced job | the job keeps its place | run=1,job=A 9 run=0 1.5 job=B 1.5 1.5 9 | +A1 -A1
"""  # noqa: E501


@pytest.fixture
def with_orders(open_bench):
    def opened(tags=PACKML, **more):
        bench = open_bench(tags, **more)
        bench.order("A", ("mill", 100))
        bench.order("B", ("mill", 200))
        bench.order("R", ("mill", 300), ("mill", 300))
        bench.order("V", ("mill", 400), ("saw", 9), ("mill", 400))
        return bench

    return opened


@pytest.mark.parametrize("row", STORIES.strip().splitlines(), ids=lambda row: row[:45])
def test_signals_neither_invent_nor_lose_an_operation(with_orders, row):
    kind, _, script, events = map(str.strip, row.split("|"))
    bench = with_orders(TAGS[kind])
    bench.play(script)
    assert bench.events == events
    assert bench.rows("SELECT reason FROM refused") == []


def test_the_table_uses_every_state_event_and_action_and_its_states_are_explained():
    _, events, actions, following = (
        {*column} - {None} for column in zip(*TRANSITIONS, strict=True)
    )
    assert (events, actions, following) == (set(TagEvent), set(Action), set(State))
    assert all(state.name in tracker.__doc__ for state in State)


def test_the_table_has_rows_for_every_state_and_never_two_for_one_event():
    cells = [(state, event) for states, event, *_ in TRANSITIONS for state in states]
    assert len(cells) == len(set(cells))
    assert {state for state, _ in cells} == set(State)


def test_a_changed_row_of_the_table_changes_the_events(with_orders, monkeypatch):
    row = (State.STARTED, TagEvent.STOP_BEGAN, Action.PAUSE, State.FREE)
    others = [each for each in TRANSITIONS if each[1] is not TagEvent.STOP_BEGAN]
    monkeypatch.setattr(tracker, "TRANSITIONS", [row, *others])
    bench = with_orders(BITS)
    bench.play("run=1,job=A run=0")
    assert bench.events == "+A1 ~A1?"


def test_a_batch_is_put_in_order_of_time_and_its_events_keep_their_times(with_orders):
    bench = with_orders()
    bench.wait(60)
    states = [("state", value, T0 + at) for value, at in ((6, 10), (17, 20), (6, 30))]
    bench.batch(*states, ("job", "A", T0 + 9), ("job", "B", T0 + 30.1))
    assert bench.events == "+A1 -A1 +B1"
    times = bench.rows("SELECT ts FROM events WHERE machine = 'mill'")
    assert [ts - T0 for (ts,) in times] == [10, 20, 30]


def test_a_batch_that_comes_again_changes_nothing_but_a_clock_may_be_set_back(with_orders):
    bench = with_orders()
    bench.wait(60)
    for _ in range(2):
        bench.batch(("job", "R", T0), ("state", 6, T0), ("state", 17, T0 + 9))
    assert bench.events == "+R1 -R1"
    bench.batch(("job", "A", 1000), ("state", 6, 1000))
    assert bench.events == "+R1 -R1 +A1?"  # as its time is not known


def test_a_clock_that_is_put_back_an_hour_is_followed_but_a_slow_replay_is_not(with_orders):
    bench = with_orders()
    bench.wait(60)
    for _ in range(3):
        bench.batch(("job", "R", T0), ("state", 6, T0), ("state", 17, T0 + 50))
        bench.wait(50)
    assert bench.events == "+R1 -R1"
    for state in (4, 6, 17):
        bench.wait(120)
        bench.batch(("job", "A", bench.now - 3600), ("state", state, bench.now - 3600))
    assert bench.events == "+R1 -R1 +A1 -A1"


def test_a_tag_that_recovers_with_an_old_stamp_is_read_again(with_orders):
    bench = with_orders()
    for value, at in ((4, T0), (..., T0), (4, T0 - 60)):
        bench.batch(("state", value, at))
    assert bench.offers == {"mill": "A"}


def test_a_gateways_clock_can_be_ignored(with_orders):
    bench = with_orders(gateway={"timestamps": False})
    bench.batch(("job", "A", T0 - 50), ("state", 6, T0 - 50))
    bench.batch(("state", 17, T0 - 90))
    assert bench.rows("SELECT ts FROM events WHERE machine = 'mill'") == [(T0,), (T0,)]


@pytest.mark.parametrize(
    ("tags", "value", "order"),
    [
        ({}, "WO-7    ", "WO-7"),
        ({}, "WO-7\0\0042", "WO-7"),
        ({}, 1042.0, "1042"),
        ({}, "001042", "1042"),
        ({}, "007", "007"),
        ({}, 1042, "000000001042"),
        ({"order_prefix": "WO-"}, 7, "WO-7"),
        ({"order_digits": 6}, 42, "000042"),
    ],
)
def test_a_job_tag_names_its_order_however_it_is_padded(open_bench, tags, value, order):
    bench = open_bench(PACKML | tags)
    bench.order(order, ("mill", 9))
    bench.batch(("state", 6.0), ("job", value))
    bench.batch(("state", "Complete"), ("job", 0))
    assert bench.events == f"+{order}1 -{order}1"


def test_a_run_counts_though_its_order_comes_later(open_bench):
    bench = open_bench()
    (result,) = bench.batch(("state", 6), ("job", "A"))
    assert "no open order 'A'" in result.reason
    bench.order("A", ("mill", 9), ("saw", 9))
    bench.play("state=17")
    assert (bench.events, bench.offers) == ("+A -A1", {"saw": "A"})


@pytest.mark.parametrize(("seconds", "events"), [(10, "+V1 -V1 +V3"), (600, "+V1 -V1")])
def test_a_standing_job_tag_starts_a_revisit_only_if_the_order_is_back(
    with_orders, seconds, events
):
    bench = with_orders()
    bench.play(f"state=6,job=V state=17 state=6 {seconds}")
    bench.report("saw", "finished", "V", 2)
    bench.wait(1)
    assert bench.events == events


def test_values_repeated_on_every_poll_write_nothing_to_disk(with_orders):
    bench = with_orders()
    bench.batch(("state", 6, T0), ("job", "A", T0))
    before = bench.historian.sql.total_changes
    for _ in range(20):
        bench.wait(1)
        bench.batch(("state", 6, bench.now), ("job", "A  ", bench.now), ("rpm", bench.now, T0))
    assert bench.historian.sql.total_changes == before


def test_renaming_a_tag_does_not_make_its_first_value_a_count(with_orders):
    bench = with_orders(TAGS["counter"])
    bench.play("run=1,job=A,n=7")
    machines = bench.config.gateways[0].machines
    machines["mill"] = type(machines["mill"])(**BITS, counter="total")
    bench.play("restart total=900")
    assert bench.events == "+A1"
    bench.play("total=901")
    assert bench.events == "+A1 -A1"


@pytest.mark.parametrize(("kind", "expected"), [("packml", {"mill": (1, 2)}), ("no job", {})])
def test_shadow_writes_nothing_and_counts_only_choices_that_the_floor_named(
    with_orders, kind, expected
):
    bench = with_orders(TAGS[kind])
    bench.play("state=4 state=6,job=A state=17 state=6,job=V state=17")
    assert bench.events.count("+") == 2
    assert (bench.historian.events.offers_followed(), bench.writes) == (expected, [])


def test_an_end_from_before_the_start_is_dropped_though_it_comes_alone(with_orders):
    bench = with_orders()
    bench.wait(200)
    bench.batch(("state", 6, T0), ("job", "A", T0))
    bench.batch(("job", "B", T0 + 150))
    bench.wait(2)
    bench.batch(("state", 17, T0 + 100))
    assert bench.events == "+A1 -A1? +B1"
    bench.batch(("state", 17, bench.now))
    assert bench.events == "+A1 -A1? +B1 -B1"


def test_a_count_from_before_the_start_belongs_to_the_job_before(with_orders):
    bench = with_orders(TAGS["counter"])
    bench.wait(200)
    bench.batch(("run", 1, T0), ("job", "A", T0), ("n", 7, T0))
    bench.batch(("job", "B", T0 + 150))
    bench.wait(2)
    bench.wait(9)
    bench.batch(("n", 8, T0 + 100))
    assert bench.events == "+A1 -A1? +B1 late"
    assert bench.rows("SELECT order_name FROM operations WHERE status = 'running'") == [("B",)]


def test_an_end_that_is_stamped_just_before_its_start_ends_with_it(with_orders):
    bench = with_orders(TAGS["done"])
    bench.wait(60)
    bench.batch(("done", 0, T0))
    bench.batch(("run", 1, T0 + 9), ("job", "A", T0 + 9))
    bench.batch(("done", 1, T0 + 8.5))
    assert bench.rows("SELECT finished - started FROM operations WHERE order_name = 'A'") == [(0,)]


@pytest.mark.parametrize("correction", ["job=A 2", "state=11 job=A state=6", "state=4 9"])
def test_a_slip_leaves_the_mistyped_order_where_it_was(with_orders, correction):
    bench = with_orders()
    bench.order("W", ("saw", 600), ("mill", 600))
    bench.play(f"state=4,job= state=6,job=W 3 {correction}")
    assert bench.offers["saw"] == "W"
