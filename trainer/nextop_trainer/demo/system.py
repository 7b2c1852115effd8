"""Starts a broker, the agent, the trainer and a simulated floor, in a temporary folder."""

import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml

from nextop.config.connection import Mqtt
from nextop.daemon.logs import configure_logging
from nextop_trainer.demo.floor import SimulatedFloor
from nextop_trainer.demo.processes import HOST, Child, free_port, start_broker, start_daemon

SITE = "demo"
STARTING_RULE = "FIFO"

Echo = Callable[[str], None]


class DemoSystem(NamedTuple):
    """The running parts of a demo."""

    floor: SimulatedFloor
    config: Path
    port: int  # the broker's
    agent: Child


def new_rule_text(floor: SimulatedFloor) -> str:
    return "Rule {version} has arrived, and the agent runs it: {expression}".format_map(floor.rule)


@contextmanager
def start_demo_system(
    settings: dict[str, Any], echo: Echo, reads_plan: bool = False
) -> Iterator[DemoSystem]:
    configure_logging("error")
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    mosquitto, port = shutil.which("mosquitto"), free_port()
    mqtt = Mqtt(HOST, port, "5" if mosquitto else "3.1.1")
    basics = {
        "site": SITE,
        "data_dir": ".",
        "mqtt": {"host": HOST, "port": port, "protocol": mqtt.protocol},
        "rule": STARTING_RULE,
        "clock": "events",
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="nextop-demo-")))
        config = folder / "demo.yaml"
        config.write_text(yaml.safe_dump(basics | settings))
        children = [stack.enter_context(start_broker(mosquitto, port, folder))]
        children += [stack.enter_context(start_daemon(n, config)) for n in ("agent", "trainer")]

        def check_children() -> None:
            for child in children:
                child.check_alive()

        floor = stack.enter_context(closing(SimulatedFloor(SITE, mqtt, check_children, reads_plan)))
        floor.wait(lambda: floor.rule_version is not None, "the agent to start")
        broker = "Mosquitto" if mosquitto else "amqtt"
        echo(f"Started {broker} on {HOST}:{port}, the agent and the trainer.")
        yield DemoSystem(floor, config, port, children[1])
