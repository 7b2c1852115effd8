"""An agent with a full shop, and the echo, on one Mosquitto."""

import json
import re
import shutil
import sqlite3
import time
import urllib.request
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from nextop_trainer.demo.processes import Child, free_port, wait_until_listening
from tests.benchmarks.rig.busy_floor import BusyFloor
from tests.benchmarks.rig.clients import HOST, Caller, burst
from tests.support.files import ROOT

SITE = "nextop/s/"
PAUSE = 0.004  # before each timed message, for the agent and the echo alike


class Site(ExitStack):
    def __init__(self, python, machines, orders, **more_settings):
        super().__init__()
        self.folder = folder = Path(self.enter_context(TemporaryDirectory(prefix="nextop-")))
        self.port, self.web_port = free_port(), free_port()
        text = (ROOT / "config" / "mosquitto.conf").read_text().replace("1883", str(self.port))
        (folder / "broker.conf").write_text(text)
        mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        wait_until_listening(
            self._run("broker", mosquitto, "-c", folder / "broker.conf"), self.port
        )
        self._run("echo", python, Path(__file__).with_name("echo.py"), self.port)
        self.await_retained("echo/ready")
        settings = {"site": "s", "data_dir": ".", "mqtt": {"port": self.port}} | more_settings
        (folder / "agent.yaml").write_text(json.dumps(settings | {"web": {"port": self.web_port}}))
        self.agent = self._run(
            "agent", python, "-m", "nextop", "agent", "--config", folder / "agent.yaml"
        )
        self.await_retained(SITE + "status/agent", b'"up"')
        self.floor, self.sent = BusyFloor(machines, orders), 0
        self.burst(self.floor.fill())

    def _run(self, name, *command):
        return self.enter_context(Child(name, [*map(str, command)], self.folder / f"{name}.log"))

    @property
    def process(self):
        return psutil.Process(self.agent.process.pid)

    def memory(self):
        """The agent's resident megabytes: now, and at their peak."""
        status = Path(f"/proc/{self.agent.process.pid}/status").read_text()
        return [
            int(re.search(rf"{key}:\s+(\d+)", status)[1]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM")
        ]

    def await_retained(self, topic, containing=b""):
        with closing(Caller(self.port, [topic])) as caller:
            caller.hear(topic, containing)

    def view_page(self):
        for path in ("", "metrics"):
            with urllib.request.urlopen(f"http://{HOST}:{self.web_port}/{path}") as page:
                page.read()

    def burst(self, events):
        rate = burst(self.port, SITE, events, SITE + "results")
        self.sent += len(events)
        with closing(sqlite3.connect(self.folder / "s.historian.db")) as sql:
            assert sql.execute("SELECT max(seq) FROM events").fetchone() == (self.sent,)
        return rate

    def echo_burst(self, events):
        self.settle()
        return burst(self.port, "echo/in/", events, "echo/out")

    def settle(self):
        """Wait for the agent's last plan, which would otherwise slow the echo."""
        process = self.process
        while process.cpu_percent(0.7) > 3:
            pass

    def restart_seconds(self):
        self.agent.stop()
        with closing(Caller(self.port, [SITE + "status/agent"])) as caller:
            caller.hear(SITE + "status/agent", b'"down"')
            began = time.perf_counter()
            self.agent.start()
            return caller.hear(SITE + "status/agent", b'"up"')[1] - began

    def echo_latencies(self, count, pause=PAUSE):
        self.settle()
        payload, seconds = b'{"id": 12345, "event": "finished", "order": "WO-123", "step": 2}', []
        with closing(Caller(self.port, ["echo/out"])) as caller:
            for _ in range(count):
                time.sleep(pause)
                seconds.append(caller.ask("echo/in/m1", payload, "echo/out")[1])
        return seconds

    def offer_latencies(self, count, pause=PAUSE):
        """From `finished` to that machine's next offer, which it then starts."""
        floor, seconds = self.floor, []
        idle = [name for name in floor.names if name not in floor.running and floor.waiting[name]]
        self.burst([floor.start(name, next(iter(floor.waiting[name]))) for name in idle])
        with closing(Caller(self.port, [SITE + "machines/+/next", SITE + "results"])) as caller:
            self._tell(caller, floor.stream(1))  # and so past the retained offers
            while len(seconds) < count:
                machine = floor.random.choice(floor.names)
                if not floor.waiting[machine]:
                    continue
                order, arrivals = next(iter(floor.waiting[machine])), []
                if machine in floor.running:
                    (topic, payload), *arrivals = floor.finish(machine)
                    time.sleep(pause)
                    offer, took = caller.ask(
                        SITE + topic, payload, f"{SITE}machines/{machine}/next"
                    )
                    caller.hear(SITE + "results", b"accepted")
                    self.sent += 1
                    seconds.append(took)
                    order = json.loads(offer)["order"]
                self._tell(caller, [floor.start(machine, order), *arrivals])
        return seconds

    def _tell(self, caller, events):
        for topic, payload in events:
            assert b"accepted" in caller.ask(SITE + topic, payload, SITE + "results")[0]
            self.sent += 1
