"""Rows of `gateway_state`, exactly as the first release stored them, are still read and written."""

import json

import msgspec
import pytest

from nextop.gateways.tags.machine import StoredMachine
from tests.gateways.test_order_feeds import FEED, ORDER
from tests.support.gateways import PACKML, TAGS

# Tags | script until the restart | the tracker's states then | script after it | events. The row.
MID_RUN = """
packml | state=4,job= state=6,job=A | STARTED NO_START | state=17 | +A1 -A1
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":"A","state":"running"}},"run":{"levels":{"state":"running"},"order":"A","order_since":[null,1772431200.0],"is_order_spent":true,"work":["A",1],"has_run":true},"is_lost":false}

packml | state=4,job= state=6 | UNIDENTIFIED START_CERTAIN | job=B | +B1
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":"","state":"running"}},"run":{"levels":{"state":"running"},"order":"","pending":[[null,1772431200.0],true],"has_run":true},"is_lost":false}

packml | state=4,job=B 9 state=6 | UNIDENTIFIED START_CERTAIN | 2 | +B1
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":"B","state":"running"}},"run":{"levels":{"state":"running"},"order":"B","pending":[[null,1772431209.0],true],"has_run":true},"is_lost":false}

packml | state=6,job=A 9 job=B | STARTED START_POSSIBLE | 2 | +A1 -A1? +B1
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":"B","state":"running"}},"run":{"levels":{"state":"running"},"order":"B","order_since":[null,1772431209.0],"work":["A",1],"pending":[[null,1772431209.0],false],"has_run":true},"is_lost":false}

packml | state=6,job=A state=11 | INTERRUPTED NO_START | state=6,job=B | +A1 ~A1 +B1
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":"A","state":"paused"}},"run":{"levels":{"state":"paused"},"order":"A","is_order_spent":true,"work":["A",1],"has_run":true,"is_interrupted":true},"is_lost":false}

packml | state=4,job= job=A 9 state=6 | STARTED NO_START | job=B 2 | +A1 ~A1 +B1
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":"A","state":"running"}},"run":{"levels":{"state":"running"},"order":"A","order_since":[null,1772431200.0],"is_order_spent":true,"work":["A",1],"has_run":true,"restarted":[null,1772431209.0]},"is_lost":false}

packml | state=4,job=A job=? | FREE NO_START | state=6 9 |
{"tags":{"state":"state","order":"job"},"heard":{"values":{"order":null,"state":"idle"},"unreadable":["order"]},"run":{"levels":{"state":"idle"},"order":"A","is_order_unreadable":true},"is_lost":false}

bits | run=1,job=A run=0 | STOPPING NO_START | 2 | +A1 -A1
{"tags":{"running":"run","fault":"fault","order":"job"},"heard":{"values":{"order":"A","running":false}},"run":{"levels":{"running":false},"order":"A","is_order_spent":true,"work":["A",1],"has_run":true,"stopped":[null,1772431200.0]},"is_lost":false}

counter | run=1,job=A,n=57 n=0 | STARTED NO_START | n=57 9 | +A1
{"tags":{"running":"run","fault":"fault","counter":"n","order":"job"},"heard":{"values":{"order":"A","counter":0,"running":true}},"run":{"levels":{"counter":0,"running":true},"before_reset":57,"order":"A","is_order_spent":true,"work":["A",1],"has_run":true},"is_lost":false}

state and counter | state=6,job=A,n=0 state=17 state=6,job=B | STARTED NO_START | n=1 9 | +A1 -A1 +B1
{"tags":{"state":"state","counter":"n","order":"job"},"heard":{"values":{"order":"B","counter":0,"state":"running"}},"run":{"levels":{"counter":0,"state":"running"},"order":"B","order_since":[null,1772431200.0],"is_order_spent":true,"work":["B",1],"has_run":true,"closed":[null,1772431200.0],"closed_by":["state"],"past_orders":["A"]},"is_lost":false}

debounced | run=0 9 run=1 | FREE NO_START | 9 | +A1
{"tags":{"running":"run","fault":"fault"},"heard":{"values":{"running":true},"held":[{"when":[null,1772431209.0],"changes":{"running":true},"seen":["running"],"is_snapshot":false}]},"run":{"levels":{"running":false}},"is_lost":false}
"""  # noqa: E501
ADDED_SINCE = ("run", "last_run")
SILENT = '{"tags":{"state":"state","order":"job"},"heard":{"values":{"state":"idle"},"changed_at":{"state":1772431200.0},"behind":[1772431191.0,1772431200.0]},"run":{"levels":{"state":"idle"}},"is_lost":true}'  # noqa: E501


def restart_with(bench, rows):
    bench.historian.sql.executemany("INSERT OR REPLACE INTO gateway_state VALUES (?, ?)", rows)
    bench.historian.commit()
    bench.restart()


@pytest.mark.parametrize("case", MID_RUN.strip().split("\n\n"), ids=lambda case: case[:45])
def test_a_run_goes_on_from_its_released_state(open_bench, case):
    heading, row = case.splitlines()
    kind, before, states, after, events = map(str.strip, heading.split("|"))
    state = msgspec.json.decode(row, type=StoredMachine)
    assert [state.tracker.operation.name, state.tracker.start.name] == states.split()
    assert msgspec.json.decode(msgspec.json.encode(state)) == json.loads(row)
    bench = open_bench(TAGS[kind])
    bench.order("A", ("mill", 100))
    bench.order("B", ("mill", 200))
    bench.play(before)
    ((stored,),) = bench.rows("SELECT value FROM gateway_state")
    today = json.loads(stored)
    today["run"] = {key: each for key, each in today["run"].items() if key not in ADDED_SINCE}
    assert today == json.loads(row)
    restart_with(bench, [("machine mill", row)])
    bench.play(after)
    assert bench.events == events


def test_a_machine_that_was_stored_as_silent_still_is(open_bench):
    bench = open_bench()
    restart_with(bench, [("machine mill", SILENT)])
    assert bench.scheduler.shop.silent_machines == {"mill"}
    assert msgspec.json.encode(msgspec.json.decode(SILENT, type=StoredMachine)).decode() == SILENT


def test_a_released_digest_still_matches_its_order(open_bench):
    bench = open_bench(order_feeds=[FEED])
    restart_with(bench, [("order gists 85", '{"85648761aae3a330": "78d20385bde9c1c0"}')])
    (result,) = bench.receive(FEED["topic"], {"orders": [ORDER]})
    assert result.reason == "order: nothing has changed"


def test_released_siemens_names_still_name_the_tags(open_bench):
    bench = open_bench(PACKML, {"format": "siemens", "metadata_topic": "meta"})
    bench.order("A", ("mill", 9))
    restart_with(bench, [("tag names meta", '{"gw": {"0": "state", "1": "job"}}')])
    bench.receive("gw", {"vals": [{"id": "0", "val": 6}, {"id": "1", "val": "A"}]})
    assert bench.events == "+A1"
