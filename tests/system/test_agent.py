import json
import signal
import threading
import time
from contextlib import contextmanager

import pytest

from nextop.config.connection import Mqtt
from nextop.config.schema import Config
from nextop.daemon.agent import run_agent
from nextop.daemon.intake import recorder
from nextop.daemon.publish import plans
from nextop.shop.transitions import apply_event
from tests.support.loop import created
from tests.support.plant import Plant, eventually

SAW, NEXT = "machines/saw/events", "machines/saw/next"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_order_yields_an_offer_then_a_result_then_a_plan(plant, protocol):
    agent = plant.start("agent", mqtt={"port": plant.port, "protocol": protocol})
    watcher = plant.watcher
    assert watcher.last("status/agent")["rule"] == {"version": 0, "expression": "2*PT + WINQ + NPT"}
    result = watcher.ask("orders", created("WO-1", ("saw", 600), ("mill", 60), id="erp-1"))
    assert result == {"id": "erp-1", "status": "accepted", "reason": None, "topic": "orders"}
    topics = [topic for topic, _ in watcher.heard]
    assert topics.index(NEXT) < topics.index("results")
    assert plant.rows("agent", "SELECT event_id FROM events") == [("erp-1",)]
    watcher.until("machines/mill/queue", total=1)

    newcomer = plant.watch()
    offer = newcomer.until(NEXT, machine="saw", order="WO-1", step=1, rule=0)
    assert offer["ts"] == pytest.approx(time.time(), abs=120)
    newcomer.until("machines/mill/next", order=None)
    plan = newcomer.until("plan", makespan=660)
    assert [step["machine"] for step in plan["operations"]] == ["saw", "mill"]

    agent.stop()
    watcher.until("status/agent", status="down")
    assert agent.process.returncode == 0
    logged = [json.loads(line)["event"] for line in agent.log.read_text().splitlines()]
    assert logged == ["agent started", "connected", "stopped"]


def test_a_killed_agent_resumes_with_its_state_its_rule_and_the_events_it_missed(plant):
    agent, watcher = plant.start("agent"), plant.watcher
    watcher.send("rule", {"version": 5, "expression": "-PT"})
    watcher.ask("orders", [created("A", ("saw", 9), id=1)])
    watcher.ask(SAW, {"event": "started", "order": "A", "step": 1})
    watcher.ask("orders", created("short", ("saw", 1)))
    agent.kill()
    watcher.until("status/agent", status="down")
    watcher.send("orders", created("long", ("saw", 5)))
    watcher.send(SAW, {"event": "finished", "order": "A", "step": 1})
    agent.start()
    watcher.until(NEXT, order="long", rule=5)
    watcher.until("status/agent", status="up", rule={"version": 5, "expression": "-PT"})
    watcher.send("orders", created("A", ("saw", 9), id=1))
    watcher.until("results", id=1, status="duplicate")


def test_bad_messages_and_bad_rules_stop_nothing(plant):
    watcher = plant.watcher
    watcher.send("orders", b"\xff\x00", retain=True)
    plant.start("agent", rule="SPT")
    watcher.until("results", id=None, status="rejected")
    for _ in range(30):  # more than a broker lets stand unacknowledged
        watcher.send(SAW, b"{")
    eventually(lambda: len(watcher.all("results")) == 31)
    refusal = watcher.ask("rule", {"version": 1, "expression": "PT + WINK"})
    assert refusal["reason"].startswith("expression: unknown name 'WINK'")
    watcher.ask("orders", created("A", ("saw", 1)))
    assert watcher.last(NEXT)["rule"] == 0


def test_a_broker_that_lost_its_state_gets_everything_again(plant):
    plant.start("agent")
    plant.watcher.ask("orders", created("A", ("saw", 9)))
    plant.restart_broker()
    watcher = plant.watch()
    watcher.until("status/agent", status="up")
    watcher.until(NEXT, order="A")
    watcher.until("plan", open_orders=1)
    watcher.until("machines/saw/queue", total=1)
    assert watcher.ask(SAW, {"event": "started", "order": "A"})["status"] == "accepted"


def test_holds_and_releases_run_out_on_the_wall_clock(plant):
    plant.start("agent", rule="SPT", dispatch={"offer_hold": 1})
    watcher = plant.watcher
    watcher.ask("orders", created("long", ("saw", 9)))
    watcher.ask("orders", created("short", ("saw", 1), release=time.time() + 0.5))
    watcher.until(NEXT, order="short")
    first, second = watcher.all(NEXT)
    assert second["ts"] - first["ts"] >= 1


def test_an_operation_is_withdrawn_from_one_machine_before_another_gets_it(plant):
    plant.start("agent", rule="SPT", dispatch={"offer_hold": 0})
    watcher = plant.watcher
    flexible = {"operations": [{"machines": {"z": 5, "a": 9}}]}
    watcher.ask("orders", created("either") | flexible)
    watcher.ask("orders", created("short", ("z", 1)))
    shown = {}
    for topic, payload in watcher.heard:
        if topic.endswith("/next"):
            shown[topic] = json.loads(payload)["order"]
            assert list(shown.values()).count("either") <= 1
    assert shown == {"machines/a/next": "either", "machines/z/next": "short"}


def test_a_burst_larger_than_the_brokers_queue_loses_nothing(plant):
    agent = plant.start("agent")
    agent.process.send_signal(signal.SIGSTOP)  # the agent falls as far behind as it can
    for number in range(1500):
        plant.watcher.send(SAW, {"event": "up", "id": number}, wait=number == 1499)
    agent.process.send_signal(signal.SIGCONT)
    assert eventually(lambda: plant.rows("agent", "SELECT 1 FROM events WHERE seq = 1500"))


def test_the_agent_falls_back_to_a_broker_without_mqtt_5(tmp_path):
    with Plant(tmp_path, mosquitto=None) as plant:
        plant.start("agent")
        assert plant.watcher.ask("orders", created("A", ("saw", 1)))["status"] == "accepted"


@contextmanager
def agent_in_this_process(plant):
    config = Config(site="s", data_dir=str(plant.folder / "agent"), mqtt=Mqtt(port=plant.port))
    stop = threading.Event()
    agent = threading.Thread(target=run_agent, args=(config, stop))
    agent.start()
    try:
        plant.watcher.until("status/agent", status="up")
        yield
    finally:
        stop.set()
        agent.join()


def test_a_fault_in_planning_is_reported_and_stops_no_offer(plant, monkeypatch):
    monkeypatch.setattr(plans, "plan_payload", None)
    with agent_in_this_process(plant):
        eventually(lambda: "no_plan" in plant.watcher.problems())
        plant.watcher.ask("orders", created("A", ("saw", 1)))
        assert plant.watcher.last(NEXT)["order"] == "A"


def test_a_message_that_trips_a_fault_is_set_aside_and_its_half_done_work_undone(
    plant, monkeypatch
):
    def apply_then_fail(shop, event, now):
        outcome = apply_event(shop, event, now)
        assert event.order != "poison"
        return outcome

    monkeypatch.setattr(recorder, "apply_event", apply_then_fail)
    with agent_in_this_process(plant):
        for name, duration in (("A", 9), ("poison", 1), ("B", 9)):
            plant.watcher.send("orders", created(name, ("saw", duration), id=name), wait=False)
        plant.watcher.until("plan", open_orders=2, makespan=18)
    assert [r["status"] for r in plant.watcher.all("results")] == [
        "accepted",
        "rejected",
        "accepted",
    ]
    assert plant.rows("agent", "SELECT name FROM orders") == [("A",), ("B",)]


def test_a_large_import_reaches_the_trainer_whole_in_snapshots_of_bounded_size(plant):
    plant.start("agent", clock="events")
    plant.start("trainer", training={"warm_up": 99})
    plant.watcher.send("orders", [created(f"o{n}", ("saw", 1), ts=10) for n in range(600)])
    plant.watcher.send("clock", {"ts": 700})
    eventually(lambda: len(plant.rows("agent", "SELECT 1 FROM snapshots")) == 3)
    assert plant.rows("agent", "SELECT new_orders FROM snapshots") == [(250,), (250,), (100,)]
    eventually(lambda: len(plant.rows("trainer", "SELECT 1 FROM snapshots")) == 3)
    received = plant.rows("trainer", "SELECT name FROM orders ORDER BY seq")
    assert received == [(f"o{n}",) for n in range(600)]
