import json
import re
import subprocess
import sys

from tests.support.loop import created
from tests.support.plant import Plant, eventually
from tests.support.site import fetch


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
