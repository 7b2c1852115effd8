import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest
import yaml
from click.testing import CliRunner

from nextop.cli.main import main
from nextop.config.loading import load_config
from nextop.daemon import agent, process
from nextop.daemon.notify import Notifier
from nextop.errors import SecondAgentError
from nextop_trainer.demo.processes import free_port, start_daemon
from nextop_trainer.service import trainer
from tests.support.files import ROOT
from tests.support.loop import created
from tests.support.plant import eventually
from tests.support.secure_plant import write_config


class Manager:
    """systemd's end of the notify socket."""

    def __init__(self, sock):
        self._sock = sock
        self._lines = []

    def lines(self):
        while True:
            try:
                self._lines += self._sock.recv(65536, socket.MSG_DONTWAIT).decode().split("\n")
            except BlockingIOError:
                return self._lines

    def wait_for(self, line, count=1):
        eventually(lambda: self.lines().count(line) >= count)

    def states(self):
        return [line[:-2] for line in self.lines() if re.fullmatch("(R|STOP).*=1", line)]


@pytest.fixture
def listen(tmp_path_factory, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:

        def listening(address=None):
            address = address or str(tmp_path_factory.mktemp("run") / "notify")
            sock.bind(re.sub("^@", "\0", address))
            monkeypatch.setenv("NOTIFY_SOCKET", address)
            monkeypatch.setenv("WATCHDOG_USEC", "2000000")
            monkeypatch.delenv("WATCHDOG_PID", raising=False)
            return Manager(sock)

        yield listening


@pytest.mark.parametrize("name", ["agent", "trainer"])
def test_systemd_accepts_the_unit_and_rates_it_well(name, tmp_path):
    if shutil.which("systemd-analyze") is None:
        pytest.skip("systemd-analyze is not installed")
    unit = tmp_path / f"nextop-{name}.service"
    text = (ROOT / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/nextop/bin/nextop", f"{sys.executable} -m nextop"))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert unit.name not in verified.stdout + verified.stderr  # a misspelt key only gets a remark
    rating = ["systemd-analyze", "security", "--offline=true", "--threshold=15", unit]
    subprocess.run(rating, check=True, capture_output=True)
    user = re.search("^User=(.*)", text, re.MULTILINE)[1]
    assert f"\nu {user} " in (ROOT / "systemd" / "nextop.sysusers.conf").read_text()


@pytest.mark.parametrize("name", ["agent", "trainer"])
def test_a_daemon_is_ready_without_a_broker_feeds_the_watchdog_and_stops(name, tmp_path, listen):
    manager = listen()
    with start_daemon(name, write_config(tmp_path, mqtt={"port": free_port()})) as daemon:
        manager.wait_for("READY=1")
        manager.wait_for("WATCHDOG=1", 2)
    assert (daemon.process.returncode, manager.states()) == (0, ["READY", "STOPPING"])


def test_the_watchdog_is_fed_seldom_and_only_if_it_is_ours(listen, monkeypatch):
    manager = listen(f"@nextop-test-{secrets.token_hex(8)}")
    monkeypatch.setenv("WATCHDOG_USEC", "3600000000")
    for pid in (os.getpid() + 1, os.getpid()):
        monkeypatch.setenv("WATCHDOG_PID", str(pid))
        notifier = Notifier()
        for _ in range(1000):
            notifier.feed_watchdog()
    assert manager.lines() == ["WATCHDOG=1"]


def test_one_stuck_site_starves_the_trainers_watchdog(tmp_path, monkeypatch):
    stop, unstuck, heartbeats, turns = threading.Event(), threading.Event(), [], []

    def turn(self):
        if "/b/" in self._topics.root:
            unstuck.wait()
        turns.append(time.sleep(0.01))

    monkeypatch.setattr(trainer.SiteTrainer, "_run_once", turn)
    monkeypatch.setattr(trainer, "TICK_SECONDS", 0.01)
    config = load_config(write_config(tmp_path, sites=["b"]), for_trainer=True)
    run = threading.Thread(
        target=trainer.run_trainer, args=(config, stop, lambda: heartbeats.append(1))
    )
    run.start()
    try:
        eventually(lambda: heartbeats and len(turns) > 30)
        assert len(heartbeats) == 1  # for being ready
        unstuck.set()
        eventually(lambda: len(heartbeats) > 2)
    finally:
        stop.set()
        unstuck.set()
        run.join()


def test_sighup_takes_up_a_good_config_and_survives_bad_ones(plant, listen):
    manager = listen()
    daemon, watcher = plant.start("agent", rule="SPT", log_level="error"), plant.watcher
    path = plant.folder / "agent" / "config.yaml"
    settings = yaml.safe_load(path.read_text())
    watcher.ask("orders", created("A", ("saw", 60)))

    def reload(**changes):
        path.write_text(yaml.safe_dump(settings | changes))
        count = manager.lines().count("READY=1")
        daemon.process.send_signal(signal.SIGHUP)
        manager.wait_for("READY=1", count + 1)
        return [line for line in manager.lines() if line.startswith("STATUS=")][-1]

    assert ": rule: expected" in reload(rule="PT +")
    assert "signing.key_file" in reload(signing={"key_file": "absent"})
    assert {status["status"] for status in watcher.all("status/agent")} == {"up"}
    assert "cannot write to data_dir" in reload(data_dir="config.yaml/data")
    assert watcher.ask("orders", created("B", ("saw", 60)))["status"] == "accepted"
    assert [json.loads(line)["event"] for line in daemon.log.read_text().splitlines()] == [
        "reload refused; keeping the old configuration"
    ] * 3

    assert reload(rule="FIFO", log_level="info") == "STATUS=running"
    watcher.until("status/agent", status="up", rule={"version": 0, "expression": "-OWT"})
    assert '"open_orders": 2' in daemon.log.read_text()
    assert manager.states() == ["READY", *["RELOADING", "READY"] * 4]


def test_a_second_agent_ends_with_the_status_that_is_not_restarted(tmp_path, monkeypatch):
    def yield_the_site(*_):
        raise SecondAgentError("another agent serves plant-a")

    monkeypatch.setattr(agent, "run_agent", yield_the_site)
    monkeypatch.setattr(process, "configure_logging", lambda level: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    result = CliRunner().invoke(main, ["agent", "--config", str(write_config(tmp_path))])
    assert result.stderr == "Error: another agent serves plant-a.\n"
    unit = (ROOT / "systemd" / "nextop-agent.service").read_text()
    assert f"\nRestartPreventExitStatus={result.exit_code}\n" in unit


def test_an_agent_works_on_when_its_log_cannot_be_written(plant):
    config = write_config(plant.folder, site="s", mqtt={"port": plant.port})
    command = [sys.executable, "-m", "nextop", "agent", "--config", config]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as daemon:
        try:
            daemon.stderr.close()
            plant.watcher.until("status/agent", status="up")
            assert plant.watcher.ask("orders", b"not JSON")["status"] == "rejected"
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
