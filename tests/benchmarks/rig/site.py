"""Runs an agent with a full shop, and the echo, on one Mosquitto, and measures them."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import time
import urllib.request
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from nextop_trainer.demo.processes import Child, free_port, wait_until_listening
from tests.benchmarks.rig.busy_floor import BusyFloor
from tests.benchmarks.rig.clients import HOST, Caller, burst
from tests.support.files import ROOT
from tests.support.secure_plant import make_secrets

SITE = "nextop/s/"
STATUS = SITE + "status/agent"
DCMD = "spBv1.0/plant/DCMD/gw1/lathe"


class Pace(NamedTuple):
    """Seconds of pause before a message. The echo gets the same as a `finished`."""

    name: str
    before_finish: float
    before_start: float = 0


BACK_TO_BACK = Pace("back to back", 0)
PACED = Pace("paced", 0.004)
REPLANNING = Pace("always replanning", 0.015, 0.015)


class Site(ExitStack):
    """The agent is the code in `checkout`, with the libraries of `python`. Its page is on."""

    def __init__(self, python, machines, orders, checkout=ROOT, **more_settings):
        super().__init__()
        self.folder = folder = Path(self.enter_context(TemporaryDirectory(prefix="nextop-")))
        self.port, self.web_port = free_port(), free_port()
        (folder / "broker.conf").write_text(self._broker_config())
        mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        wait_until_listening(
            self._run("broker", mosquitto, "-c", folder / "broker.conf"), self.port
        )
        self._run("echo", python, Path(__file__).with_name("echo.py"), self.port)
        self.await_retained("echo/ready")
        config, source = folder / "agent.yaml", Path(checkout, "agent").resolve(strict=True)
        config.write_text(json.dumps(self._agent_config() | more_settings))
        if checkout == ROOT:  # as pip does, or compiling would count towards the peak memory
            subprocess.run([python, "-m", "compileall", "-q", source], check=True)
        command = [python, "-m", "nextop", "agent", "--config", config]
        self.agent = self._run("agent", "env", f"PYTHONPATH={source}", *command)
        self.await_retained(STATUS, b'"up"')
        self.floor = BusyFloor(machines, orders)
        self.burst(self.floor.fill())

    def _broker_config(self):
        return (ROOT / "config" / "mosquitto.conf").read_text().replace("1883", str(self.port))

    def _agent_config(self):
        ports = {"mqtt": {"port": self.port}, "web": {"port": self.web_port}}
        return {"site": "s", "data_dir": "."} | ports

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

    def cpu_seconds(self):
        return sum(self.process.cpu_times()[:2])

    def bytes_written(self):
        return self.process.io_counters().write_bytes

    def events_stored(self):
        with closing(sqlite3.connect(self.folder / "s.historian.db")) as sql:
            return sql.execute("SELECT max(seq) FROM events").fetchone()[0] or 0

    def await_retained(self, topic, containing=b""):
        with closing(Caller(self.port, [topic])) as caller:
            caller.wait_for(topic, containing)

    def view_page(self):
        for path in ("", "machine?name=m0", "metrics"):
            with urllib.request.urlopen(f"http://{HOST}:{self.web_port}/{path}") as page:
                page.read()

    def burst(self, events):
        """Events a second. It fails if one is lost."""
        before = self.events_stored()
        rate = burst(self.port, SITE, events, SITE + "results")
        assert self.events_stored() == before + len(events)
        return rate

    def echo_burst(self, events):
        self.settle()
        return burst(self.port, "echo/in/", events, "echo/out")

    def settle(self):
        """Wait for the agent's last plan, which would otherwise slow what is measured next."""
        process = self.process
        while process.cpu_percent(0.7) > 3:
            pass

    def restart_seconds(self):
        self.agent.stop()
        with closing(Caller(self.port, [STATUS])) as caller:
            caller.wait_for(STATUS, b'"down"')
            began = time.perf_counter()
            self.agent.start()
            return caller.wait_for(STATUS, b'"up"')[1] - began

    def echo_latencies(self, count, pace=PACED):
        self.settle()
        payload, seconds = b'{"id": 12345, "event": "finished", "order": "WO-123", "step": 2}', []
        with closing(Caller(self.port, ["echo/out"])) as caller:
            for _ in range(count):
                time.sleep(pace.before_finish)
                seconds.append(caller.ask("echo/in/m1", payload, "echo/out")[1])
        return seconds

    def offer_latencies(self, count, pace=PACED):
        """From `finished` to that machine's next offer, which it then starts."""
        floor, seconds = self.floor, []
        idle = [name for name in floor.names if name not in floor.running and floor.waiting[name]]
        self.burst([floor.start(name, next(iter(floor.waiting[name]))) for name in idle])
        with closing(Caller(self.port, [SITE + "machines/+/next", SITE + "results"])) as caller:
            _send_each(caller, floor.stream(1))  # and so past the retained offers
            while len(seconds) < count:
                machine = floor.random.choice(floor.names)
                if not floor.waiting[machine]:
                    continue
                order, arrivals = next(iter(floor.waiting[machine])), []
                if machine in floor.running:
                    (topic, payload), *arrivals = floor.finish(machine)
                    time.sleep(pace.before_finish)
                    offer, took = caller.ask(
                        SITE + topic, payload, f"{SITE}machines/{machine}/next"
                    )
                    assert b"accepted" in caller.wait_for(SITE + "results", _about(topic))[0]
                    seconds.append(took)
                    order = json.loads(offer)["order"]
                if pace.before_start:
                    time.sleep(pace.before_start)
                _send_each(caller, [floor.start(machine, order), *arrivals])
        return seconds


class ObedientFloor:
    """Runs a site's floor only by its offers, which are then what keeps operators to one machine.

    It must be the only sender of the site's events.
    """

    def __init__(self, site):
        self._floor, self._offers = site.floor, {}
        topics = [f"{SITE}machines/{name}/next" for name in site.floor.names]
        self._caller = Caller(site.port, [*topics, SITE + "results"])
        for topic in topics:
            self._note_offer(self._caller.wait_for(topic)[0])
        self._start_offers()

    def close(self):
        self._caller.close()

    def offer_latencies(self, count, pace):
        """From `finished` to the first offer. With operators, it may go to another machine."""
        floor, seconds = self._floor, []
        while len(seconds) < count:
            finished, *arrivals = floor.finish(floor.random.choice(list(floor.running)))
            time.sleep(pace.before_finish)
            seconds += self._send(*finished)[:1]
            time.sleep(pace.before_start)
            self._start_offers()
            for event in arrivals:
                self._send(*event)
                self._start_offers()
        return seconds

    def _start_offers(self):
        while self._offers:
            machine, offer = self._offers.popitem()
            self._send(*self._floor.start(machine, offer["order"], offer.get("operator")))

    def _send(self, topic, payload):
        """The seconds until each offer that the event leads to. They come before its result."""
        *offers, (_, result, _) = self._caller.exchange(SITE + topic, payload, SITE + "results")
        assert b'"accepted","reason":null' in result, result
        return [seconds for _, offer, seconds in offers if self._note_offer(offer)]

    def _note_offer(self, payload):
        """Returns whether it names an order."""
        offer = json.loads(payload)
        self._offers.pop(offer["machine"], None)
        if offer["order"] is not None:
            self._offers[offer["machine"]] = offer
        return offer["order"] is not None


class FullSite(Site):
    """A site whose agent also uses TLS, and has one more machine behind a Sparkplug edge node."""

    def __init__(self, *arguments, **more_settings):
        self._tls_port, self._lathe_orders = free_port(), 0
        super().__init__(*arguments, **more_settings)

    def _broker_config(self):
        (secrets := self.folder / "secrets").mkdir()
        make_secrets(secrets)
        lines = [f"listener {self._tls_port} {HOST}"]
        lines += [f"certfile {secrets}/broker.crt", f"keyfile {secrets}/broker.key"]
        lines += ["user root"] if os.geteuid() == 0 else []  # or it could not read the key
        return super()._broker_config() + "\n".join(lines) + "\n"

    def _agent_config(self):
        lathe = {"node": "gw1", "device": "lathe", "state": "State", "states": "packml"}
        lathe |= {"order": "Job", "next_order": "NextJob"}
        gateway = {"format": "sparkplug", "group": "plant", "machines": {"lathe": lathe}}
        mqtt = {"port": self._tls_port, "ca_file": "secrets/ca.crt"}
        gateways = [gateway | {"stale_after": None}]
        return super()._agent_config() | {"mqtt": mqtt, "gateways": gateways}

    def run_sparkplug_job(self):
        """The edge node is born, is offered an order by DCMD, and reports its start and finish."""
        from tests.support.gateways import EdgeNode  # only these parts need pysparkplug

        self._lathe_orders += 1
        node, name = EdgeNode(), f"L-{self._lathe_orders}"
        operations = [{"machine": "lathe", "duration": 60}]
        order = {"event": "created", "order": name, "operations": operations}
        with closing(Caller(self.port, [DCMD, SITE + "results"])) as caller:
            caller.publish(*node.nbirth())
            caller.publish(*node.dbirth())
            _send_each(caller, [("orders", json.dumps(order))])
            caller.wait_for(DCMD, name.encode())
            for state in (6, 17):  # PackML's Execute and Complete
                result, _ = caller.ask(*node.ddata(state=state, job=name), SITE + "results")
                assert b"accepted" in result


def _about(topic):
    """Tells an event's result from those of presses at other machines."""
    return f'"{topic}"'.encode()


def _send_each(caller, events):
    for topic, payload in events:
        assert b"accepted" in caller.ask(SITE + topic, payload, SITE + "results", _about(topic))[0]
