"""Checks that an agent installed outside the checkout makes an offer and serves its page."""

import re
from urllib.request import ProxyHandler, build_opener

from nextop_trainer.demo.processes import HOST, Child, free_port
from tests.support.loop import created
from tests.support.plant import Plant, eventually
from tests.support.secure_plant import write_config


def prove_that_the_agent_works(nextop, folder, mosquitto):
    """`nextop` is the installed command, as a list of words."""
    page = f"http://{HOST}:{(port := free_port())}"
    with Plant(folder, mosquitto) as plant:
        config = write_config(folder, site="s", mqtt={"port": plant.port}, web={"port": port})
        command = [*map(str, nextop), "agent", "--config", str(config)]
        with Child("agent", command, folder / "agent.log") as agent:
            eventually(lambda: agent.check_alive() or plant.watcher.last("status/agent"))
            plant.watcher.ask("orders", created("WO-1", ("saw", 60)))
            plant.watcher.until("machines/saw/next", order="WO-1")
            html = eventually(lambda: "WO-1" in (text := _fetch(page)) and text)
            for asset in re.findall(r'<(?:link|script)[^>]* (?:href|src)="/?([^":]+)"', html):
                assert _fetch(f"{page}/{asset}")
        assert agent.process.returncode == 0


def _fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
        return response.read().decode(errors="replace")
