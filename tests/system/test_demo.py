import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from tests.support.loop import created
from tests.support.plant import Watcher, eventually
from tests.support.site import fetch
from tests.support.visitor import Visitor, order_page, station


def start_demo(path, *arguments):
    command = [sys.executable, "-m", "nextop", "demo", "--json", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    demo = subprocess.Popen(command, env=os.environ | {"PATH": str(path)}, **pipes)
    first_line = demo.stderr.readline()
    return demo, first_line, psutil.Process(demo.pid).children(recursive=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_without_mosquitto_the_demo_learns_reports_and_leaves_nothing_behind(tmp_path):
    demo, first_line, children = start_demo(tmp_path, "--orders", "200", "--seconds", "2")
    output, story = demo.communicate(timeout=400)
    assert demo.returncode == 0, story
    assert first_line.startswith("Started amqtt on 127.0.0.1")
    findings = json.loads(output)
    assert f"Rule 1 has arrived, and the agent runs it: {findings['expression']}" in story
    assert findings["starting_rule"]["further_gain"]["low"] > 0
    assert findings["best_hand_rule"]["flow_time"] < findings["starting_rule"]["flow_time"]
    assert [is_gone(child) for child in children] == [True] * 3


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_demo_leaves_no_process(mosquitto, stop):
    if stop == signal.SIGKILL and sys.platform != "linux":
        pytest.skip("only Linux ends the children of a killed process")
    demo, first_line, children = start_demo(Path(mosquitto).parent)
    demo.send_signal(stop)
    assert "Traceback" not in demo.communicate(timeout=60)[1]
    assert first_line.startswith("Started Mosquitto")
    assert len(children) == 3
    eventually(lambda: all(map(is_gone, children)), 10)


def offered(watcher, machine):
    return [each["order"] for each in watcher.all(f"machines/{machine}/next")]


def visit_the_demo(visitor, watcher):
    def press(*arguments, **typed):
        assert visitor.press(*arguments, **typed)["status"] == "accepted"

    def is_finished(order):
        return " Finished " in visitor.get(order_page(order)).text("order")

    bench = station("bench")
    assert re.search(r"B-\d .*\d+ \S \w+.* first of 3", visitor.get(bench).text("job"))
    assert watcher.all("machines/bench/events") == []
    press(order_page("B-1"), "Hold")
    press(order_page("B-2"), "Expedite")
    press(bench, "Start")
    press(bench, "Finish")
    # A job that the visitor starts on one of the shop's own machines must not block it.
    watcher.ask("orders", created("stray", ("saw", 60), release=time.time() + 30 * 86400))
    press(station("saw"), "Go", code="stray")
    eventually(lambda: "stray" in str(watcher.all("machines/saw/events")))
    eventually(lambda: is_finished("B-2") and is_finished("stray"))
    eventually(lambda: "B-4" in visitor.get(bench).text())


def test_the_watched_demo_serves_its_page_trains_and_takes_a_visitors_work_until_ctrl_c(mosquitto):
    command = [sys.executable, "-m", "nextop", "demo", "--watch"]
    command += ["--orders", "150", "--seconds", "1", "--speed", "1200"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **pipes) as demo:
        try:
            story = ""
            while "The shop now runs" not in story:
                story += (line := demo.stdout.readline())
                assert line, story
            children = psutil.Process(demo.pid).children(recursive=True)
            address = re.search(r"http://127.0.0.1:\d+/", story)[0]
            config = Path(re.search(r"--config (\S+)", story)[1])
            assert config.exists()
            with closing(Watcher(int(re.search(r"-p (\d+)", story)[1]), "demo")) as user:
                user.send("orders", b"not an order")
                user.send("orders", created("mine", ("saw", 60), ("paint", 60), expedite=True))
                eventually(lambda: "mine" in offered(user, "paint"))
                eventually(lambda: "training" in fetch(address).text("links"))
                assert f"{address}station?name=bench" in story
                visit_the_demo(Visitor(address), user)
            assert "per order" in fetch(address).text("flow_time")
        finally:
            demo.send_signal(signal.SIGINT)
            rest = demo.communicate(timeout=60)[0]
    assert demo.returncode == 0, rest
    assert all(map(is_gone, children))
    assert not config.parent.exists()
