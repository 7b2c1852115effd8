import json
import re
import subprocess
import sys

from nextop_trainer.demo.processes import free_port, wait_until_listening
from tests.support.loop import created
from tests.support.plant import Plant, eventually
from tests.support.site import fetch
from tests.support.visitor import Visitor, station


def test_a_real_agent_serves_its_page_and_healthz_follows_the_broker(tmp_path, mosquitto):
    with Plant(tmp_path, mosquitto) as plant:
        agent = plant.start("agent", web={"port": 0})
        address = eventually(lambda: re.search(r"http://[\d.:]+/", agent.log.read_text()))[0]
        plant.watcher.ask("orders", created("WO-1", ("saw", 600)))
        eventually(lambda: b'<rect class="planned" x=' in fetch(address).body)
        assert "saw Start next WO-1" in fetch(address).text("machines")
        assert fetch(address, "/healthz").status == 200
        plant.broker.kill()
        eventually(lambda: fetch(address, "/healthz").status == 503)
        assert "broker" in json.loads(fetch(address, "/healthz").body)["reason"]
        agent.stop()
        assert agent.process.returncode == 0
        assert all(json.loads(line) for line in agent.log.read_text().splitlines())


def test_an_agent_without_a_page_imports_none_of_its_libraries():
    code = "import sys, nextop.daemon.agent, nextop.cli.plan; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"waitress", "jinja2"} & set(modules) == set()


def test_a_confirmed_press_outlasts_a_kill_and_needs_no_broker(plant):
    port = free_port()
    agent = plant.start("agent", web={"port": port, "actions": True})
    plant.watcher.ask("orders", created("A", ("saw", 600)))
    visitor = Visitor(f"http://127.0.0.1:{port}/")
    assert visitor.press(station("saw"), "Start")["status"] == "accepted"
    eventually(lambda: plant.watcher.last("results")["topic"] == "machines/saw/events")
    plant.broker.kill()
    form = visitor.form(station("saw"), "Finish")
    assert visitor.post("/act", form).status == 200
    agent.kill()
    assert plant.rows("agent", "SELECT status FROM orders") == [("finished",)]
    agent.start()
    wait_until_listening(agent, port)
    assert b"counts once" in visitor.post("/act", form).body
    assert visitor.press(station("saw"), "Undo")["text"] == "Undone: Finished A."
