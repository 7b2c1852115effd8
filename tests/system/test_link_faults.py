import json
import signal
import time
from contextlib import closing

import pytest

from nextop.mqtt.link import PROBE_SECONDS
from nextop_trainer.demo.processes import start_daemon
from tests.support.cable import Cable
from tests.support.kills import run_with_kills
from tests.support.loop import created
from tests.support.plant import eventually, logged

SAW, NEXT = "machines/saw/events", "machines/saw/next"


def offered(watcher):
    return [offer["order"] for offer in watcher.all(NEXT)]


def test_random_kills_change_no_schedule_and_skip_no_snapshot(plant):
    run_with_kills(plant, orders=40, kills=8, seed=3)


def test_a_broker_restarted_with_its_state_delivers_what_it_held(plant):
    plant.restart_broker("persistence true", f"persistence_location {plant.folder}/")
    plant.watcher = plant.watch()
    agent = plant.start("agent")
    agent.stop()
    plant.watcher.send("orders", created("A", ("saw", 9), id="a"))
    plant.broker.stop()
    agent.start()
    eventually(lambda: logged(agent, "no broker; retrying"))
    plant.start_broker()
    watcher = plant.watch()
    watcher.until(NEXT, order="A")
    watcher.until("status/agent", status="up")
    assert plant.rows("agent", "SELECT event_id FROM events") == [("a",)]


def test_after_an_outage_only_the_current_offer_goes_out_and_the_log_is_not_flooded(plant):
    agent = plant.start("agent", rule="SPT", dispatch={"offer_hold": 0})
    soon = time.time() + 1.5
    later = [created(f"r{n}", ("saw", 5 - n), release=soon + n / 2) for n in range(3)]
    plant.watcher.send("orders", [created("A", ("saw", 9)), *later])
    plant.watcher.until(NEXT, order="A")
    plant.broker.kill()
    eventually(lambda: plant.rows("agent", "SELECT order_name FROM offers") == [("r2",)])
    agent.process.send_signal(signal.SIGSTOP)
    plant.start_broker()
    watcher = plant.watch()
    agent.process.send_signal(signal.SIGCONT)
    watcher.until("status/agent", status="up")
    assert offered(watcher) == ["r2"]
    assert len(logged(agent, "no broker; retrying")) <= 2


def test_a_backlog_yields_no_offer_that_it_has_itself_overtaken(plant):
    agent = plant.start("agent", rule="FIFO", mqtt={"port": plant.port, "protocol": "3.1.1"})
    watcher = plant.watcher
    watcher.ask("orders", [created(f"o{n}", ("saw", 9)) for n in range(61)])
    agent.kill()
    watcher.until("status/agent", status="down")
    for number in range(60):
        for event in ("started", "finished"):
            watcher.send(SAW, {"event": event, "order": f"o{number}", "id": f"{event}{number}"})
    agent.start()
    watcher.until("results", id="finished59")
    assert offered(watcher) == ["o0", "o60"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_result_follows_its_offer_however_much_else_is_in_the_backlog(plant, protocol):
    agent, watcher = (
        plant.start("agent", mqtt={"port": plant.port, "protocol": protocol}),
        plant.watcher,
    )
    agent.stop()
    watcher.send("orders", created("A", ("saw", 9), id="a"))
    for _ in range(60):
        watcher.send("status/trainer", {"status": "up"})
    agent.start()
    watcher.until("results", id="a")
    topics = [topic for topic, _ in watcher.heard]
    assert NEXT in topics[: topics.index("results")]


def test_a_half_open_connection_is_noticed_and_loses_nothing(plant):
    with closing(Cable(plant.port)) as cable:
        plant.start("agent", mqtt={"port": cable.port, "keepalive": 5})
        cable.go_silent()
        plant.watcher.send("orders", created("A", ("saw", 9), id="a"))
        plant.watcher.until("results", id="a", status="accepted")
        plant.watcher.until("status/agent", status="up")
        assert offered(plant.watcher) == ["A"]


def test_an_event_without_an_id_is_applied_once_though_its_acknowledgement_was_lost(plant):
    with closing(Cable(plant.port)) as cable:
        agent, watcher = plant.start("agent", mqtt={"port": cable.port}), plant.watcher
        watcher.ask("orders", created("A", ("saw", 9), id="a"))
        cable.go_silent(one_way=True)
        watcher.send("orders", created("A", ("mill", 9), event="rework"))
        eventually(lambda: len(plant.rows("agent", "SELECT 1 FROM events")) == 2)
        agent.kill()
        agent.start()
        watcher.until("results", id=None, status="duplicate")
        assert plant.rows("agent", "SELECT count(*) FROM operations") == [(2,)]
        assert (
            watcher.ask("orders", created("A", ("mill", 9), event="rework"))["status"] == "accepted"
        )


def test_a_topic_added_to_the_config_is_heard_on_the_old_session(plant):
    plant.start("agent").stop()
    plant.watcher.until("status/agent", status="down")
    plant.start("agent", clock="events")
    assert plant.watcher.ask("clock", {"ts": 5})["status"] == "accepted"


def test_a_retained_event_is_not_applied_again_after_a_restart(plant):
    agent, watcher = plant.start("agent"), plant.watcher
    watcher.send(SAW, {"event": "down"}, retain=True)
    watcher.ask(SAW, {"event": "up", "id": "up"})
    watcher.until("results", id="up")
    agent.stop()
    agent.start()
    watcher.until("results", status="rejected", reason="id: a retained event needs one")
    watcher.send("orders", created("A", ("saw", 9)))
    watcher.until(NEXT, order="A")


def start_second(plant, **settings):
    config = plant.folder / "second" / "config.yaml"
    config.parent.mkdir()
    config.write_text(json.dumps({"site": "s", "mqtt": {"port": plant.port}} | settings))
    return plant.enter_context(start_daemon("agent", config))


def test_a_second_agent_on_the_same_data_stops_at_once(plant):
    plant.start("agent")
    second = start_second(plant, data_dir="../agent")
    assert second.process.wait(60) != 0
    assert "is in use by another nextop process" in second.log.read_text()
    assert plant.watcher.ask("orders", created("A", ("saw", 9)))["status"] == "accepted"


def test_a_second_agent_for_the_site_stops_without_taking_one_event(plant):
    first, watcher = plant.start("agent"), plant.watcher
    second, sent = start_second(plant, data_dir="."), 0
    while second.process.poll() is None:
        watcher.ask(SAW, {"event": "up", "id": (sent := sent + 1)})
        time.sleep(0.01)
    assert second.process.returncode != 0
    assert "is already serving the site 's'" in second.log.read_text()
    eventually(lambda: "second_agent" in watcher.problems())
    assert plant.rows("agent", "SELECT count(*) FROM events") == [(sent,)]
    assert len(logged(first, "connected")) == 1


def test_of_two_agents_that_both_got_in_the_longer_serving_stays(plant):
    first, watcher = plant.start("agent"), plant.watcher
    own = watcher.last("status/agent")["instance"]
    first.process.send_signal(signal.SIGSTOP)  # so that it misses the roll call
    second = start_second(plant, data_dir=".")
    eventually(lambda: watcher.last("status/agent").get("instance") not in (None, own))
    first.process.send_signal(signal.SIGCONT)
    assert second.process.wait(60) != 0
    watcher.until("status/agent", status="up", instance=own)
    eventually(lambda: "send that again" in watcher.problems().get("second_agent", ""))
    assert watcher.ask("orders", created("A", ("saw", 9)))["status"] == "accepted"


def test_under_an_acl_without_the_roll_call_the_agent_works_and_says_what_is_refused(plant):
    allowed = ["orders", "results", "status/#", "machines/#", "plan"]
    (plant.folder / "acl").write_text("".join(f"topic nextop/s/{each}\n" for each in allowed))
    plant.restart_broker(f"acl_file {plant.folder}/acl")
    watcher = plant.watcher = plant.watch()
    plant.start("agent")
    assert watcher.ask("orders", created("A", ("saw", 9)))["status"] == "accepted"
    assert "'nextop/s/roll-call': Not authorized" in watcher.problems()["publish_refused"]


def test_redelivered_refusals_undo_nothing_that_came_after_them(plant):
    with closing(Cable(plant.port)) as cable:
        agent, watcher = plant.start("agent", mqtt={"port": cable.port}), plant.watcher
        watcher.ask("orders", created("A", ("saw", 9), id="a"))
        cable.go_silent(one_way=True)
        for number, (event, order) in enumerate(
            [("resumed", "A"), ("held", "A"), ("cancelled", "B")]
        ):
            watcher.send("orders", {"event": event, "order": order, "id": number})
        watcher.send("orders", created("B", ("saw", 9), id="b"))
        eventually(lambda: len(plant.rows("agent", "SELECT 1 FROM events")) == 3)
        agent.kill()
        agent.start()
        watcher.until("results", id="b")
        watcher.ask("orders", {"event": "resumed", "order": "A", "id": 0})  # the sender's repeat
    statuses = [result["status"] for result in watcher.all("results")[-5:]]
    assert statuses == ["duplicate", "duplicate", "rejected", "duplicate", "duplicate"]
    assert dict(plant.rows("agent", "SELECT name, status FROM orders")) == {
        "A": "held",
        "B": "open",
    }


def test_a_broker_that_stalls_at_the_connect_is_not_taken_for_an_old_one(plant):
    plant.start("agent").stop()
    plant.broker.process.send_signal(signal.SIGSTOP)
    agent = plant.enter_context(start_daemon("agent", plant.folder / "agent" / "config.yaml"))
    eventually(lambda: len(logged(agent, "agent started")) == 2)
    time.sleep(PROBE_SECONDS + 0.5)
    plant.broker.process.send_signal(signal.SIGCONT)
    eventually(lambda: len(logged(agent, "connected")) == 2)
    assert logged(agent, "connected")[1]["protocol"] == "5"


def test_a_plan_too_large_for_the_broker_is_reported_and_costs_no_connection(plant):
    plant.restart_broker("max_packet_size 2000")
    watcher = plant.watcher = plant.watch()
    agent = plant.start("agent")
    watcher.ask("orders", created("A", *[(f"m{number}", 9) for number in range(30)]))
    eventually(lambda: "'nextop/s/plan' is over" in watcher.problems().get("publish_refused", ""))
    assert len(logged(agent, "connected")) == 1


def test_a_flood_of_junk_is_answered_in_full_and_logged_in_part(plant):
    agent = plant.start("agent")
    plant.watcher.send("orders", [{}] * 500)
    eventually(lambda: len(plant.watcher.all("results")) == 500)
    assert len(logged(agent, "rejected")) == 100
