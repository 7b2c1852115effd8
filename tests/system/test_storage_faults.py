import resource
import sqlite3
from contextlib import closing, contextmanager

import pytest

from tests.support.loop import created
from tests.support.plant import eventually, logged

SAW, NEXT = "machines/saw/events", "machines/saw/next"


def historian(plant):
    return plant.folder / "agent" / "s.historian.db"


@contextmanager
def locked(plant, agent=None):
    with closing(sqlite3.connect(historian(plant), timeout=30)) as sql:
        sql.execute("BEGIN IMMEDIATE")
        yield "storage_locked"


@contextmanager
def out_of_room(plant, agent):
    """The kernel refuses writes past the size of a short log, as it would on a full disk."""
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
    yield "storage_failed"
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))


def open_three(plant, **settings):
    agent = plant.start("agent", rule="SPT", **settings)
    plant.watcher.send("orders", [created(n, ("saw", i + 1), id=n) for i, n in enumerate("ABC")])
    plant.watcher.until("results", id="C")
    return agent, plant.watcher


def work_on(watcher, order):
    for event in ("started", "finished"):
        watcher.send(SAW, {"event": event, "order": order, "id": f"{order} {event}"})


@pytest.mark.parametrize("fault", [locked, out_of_room])
def test_offers_go_on_while_the_historian_cannot_be_written_and_all_is_stored_later(plant, fault):
    agent, watcher = open_three(plant)
    with fault(plant, agent) as kind:
        work_on(watcher, "A")
        watcher.until(NEXT, order="B")
        work_on(watcher, "B")
        last_offer = watcher.until(NEXT, order="C")
        eventually(lambda: kind in watcher.problems())
        watcher.until("plan", open_orders=1)
        assert len(watcher.all("results")) == 3
    watcher.until("results", id="B finished", status="accepted")
    eventually(lambda: watcher.problems() == {})
    assert [result["status"] for result in watcher.all("results")] == ["accepted"] * 7
    assert [o["order"] for o in watcher.all(NEXT) if o["order"]] == ["A", "B", "C"]
    finished = "SELECT finished FROM operations WHERE order_name = 'B'"
    assert plant.rows("agent", finished) == [(last_offer["ts"],)]
    assert len(logged(agent, "problem")) == len(logged(agent, "problem over")) == 1


def test_an_agent_killed_while_it_cannot_write_loses_nothing_and_starts_on_a_locked_file(plant):
    agent, watcher = open_three(plant)
    with locked(plant):
        work_on(watcher, "A")
        watcher.until(NEXT, order="B")
        agent.kill()
        watcher.until("status/agent", status="down")
        agent.start()
        work_on(watcher, "B")
        watcher.until(NEXT, order="C")
    watcher.until("results", id="B finished", status="accepted")
    assert plant.rows("agent", "SELECT count(*) FROM events") == [(7,)]


def test_an_agent_that_starts_with_no_room_at_all_dispatches(plant):
    agent, watcher = open_three(plant)
    agent.stop()
    agent.start()
    with out_of_room(plant, agent) as kind:
        work_on(watcher, "A")
        watcher.until(NEXT, order="B")
        eventually(lambda: kind in watcher.problems())
    watcher.until("results", id="A finished", status="accepted")


def test_offers_are_withdrawn_when_no_more_events_can_be_held(plant):
    agent, watcher = open_three(plant, mqtt={"port": plant.port, "protocol": "3.1.1"})
    with locked(plant):
        for number in range(40):
            watcher.send("machines/mill/events", {"event": "up", "id": number})
        work_on(watcher, "A")
        watcher.until(NEXT, order=None)
        eventually(lambda: "not_dispatching" in watcher.problems())
    watcher.until("results", id="A finished", status="accepted")
    assert [offer["order"] for offer in watcher.all(NEXT) if offer["order"]] == ["A", "B"]
    assert plant.rows("agent", "SELECT count(*) FROM events") == [(45,)]
    eventually(lambda: watcher.last("status/agent")["status"] == "up" and not watcher.problems())
    agent.check_alive()


def overwrite_table(path, table):
    with closing(sqlite3.connect(path)) as sql:
        (size,) = sql.execute("PRAGMA page_size").fetchone()
        (page,) = sql.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = ?", [table]
        ).fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xee" * size)


@pytest.mark.parametrize("table", ["state", "breakdowns"])  # met at the start, and in service
def test_a_corrupt_historian_is_set_aside_and_dispatching_goes_on(plant, table):
    agent, watcher = open_three(plant)
    agent.stop()
    watcher.until("status/agent", status="down")
    overwrite_table(historian(plant), table)
    agent.start()
    for event in ("down", "up"):
        watcher.send(SAW, {"event": event, "id": event})
        watcher.until("results", id=event)
    work_on(watcher, "A")
    watcher.until("results", id="A finished", status="accepted")
    watcher.until(NEXT, order="B")
    eventually(lambda: "3 open orders" in watcher.problems().get("storage_rescued", ""))
    assert list(historian(plant).parent.glob("*corrupt*"))


def test_orders_that_are_lost_with_the_event_log_are_named_and_can_be_sent_again(plant):
    agent, watcher = open_three(plant)
    agent.stop()
    watcher.until("status/agent", status="down")
    overwrite_table(historian(plant), "events")
    agent.start()
    watcher.until(NEXT, order=None)
    eventually(lambda: "'A', 'B', 'C'" in watcher.problems().get("storage_rescued", ""))
    watcher.send("orders", created("B", ("saw", 2), id="B"))
    watcher.until(NEXT, order="B")


def test_a_file_that_is_no_database_is_set_aside_and_its_offers_are_withdrawn(plant):
    agent, watcher = open_three(plant)
    watcher.until("machines/saw/queue", total=3)
    agent.stop()
    historian(plant).write_bytes(b"not a database" * 1000)
    agent.start()
    watcher.until(NEXT, order=None)
    watcher.until("machines/saw/queue", total=0)
    eventually(
        lambda: "send the open orders again" in watcher.problems().get("storage_rescued", "")
    )
    watcher.ask("orders", created("D", ("saw", 1)))
    assert watcher.last(NEXT)["order"] == "D"


def test_a_historian_that_is_deleted_in_use_is_put_back_whole(plant):
    agent, watcher = open_three(plant)
    for path in historian(plant).parent.glob("s.historian.*"):
        path.unlink()
    work_on(watcher, "A")
    watcher.until("results", id="A finished")
    eventually(lambda: "it is back" in watcher.problems().get("storage_removed", ""))
    work_on(watcher, "B")
    watcher.until("results", id="B finished")
    agent.kill()
    assert plant.rows("agent", "SELECT count(*) FROM events") == [(7,)]


@pytest.mark.parametrize("damage", ["expression = 'PT +* '", "expression = CAST(x'fffe' AS TEXT)"])
def test_a_corrupt_cached_rule_gives_way_to_the_configured_one_until_a_rule_comes(plant, damage):
    agent, watcher = open_three(plant)
    watcher.send("rule", {"version": 4, "expression": "-PT"})
    watcher.until("status/agent", rule={"version": 4, "expression": "-PT"})
    agent.stop()
    with closing(sqlite3.connect(historian(plant))) as sql, sql:
        sql.execute(f"UPDATE rules SET {damage} WHERE version = 4")
    agent.start()
    watcher.until("status/agent", rule={"version": 0, "expression": "PT"})
    assert "the cached rule is damaged" in watcher.problems()["rule_damaged"]
    watcher.send("rule", {"version": 4, "expression": "-PT"})
    watcher.until("status/agent", rule={"version": 4, "expression": "-PT"})
    assert watcher.problems() == {}
