import re
import select
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from nextop.mqtt import probe
from nextop_trainer.demo.processes import HOST, free_port
from tests.support.files import ROOT
from tests.support.loop import created
from tests.support.secure_plant import SITE, run_mosquitto, run_nextop, write_config


def without(line):
    def edit(text):
        assert line in text
        return text.replace(line, "", 1)

    return edit


@contextmanager
def relay(port, alter):
    """A link to the broker. Whatever goes towards it passes through `alter`."""

    def serve():
        with suppress(OSError):
            while True:
                with server.accept()[0] as near, socket.create_connection((HOST, port)) as far:
                    carry(near, far)

    def carry(near, far):
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                far.sendall(alter(data)) if source is near else near.sendall(data)

    with socket.create_server((HOST, 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield server.getsockname()[1]
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("role", ["agent", "trainer"])
def test_each_daemons_login_passes_and_nothing_reaches_its_topics(open_plant, check, role):
    plant = open_plant()
    viewer = plant.client("viewer")
    report = check(mqtt=plant.login(role))
    assert report["publish"] == f"ok: this login may publish on the {role}'s topics"
    assert all(line.startswith("ok") for line in report.values())
    plant.client("erp").send(f"{SITE}orders", b"the end")
    viewer.wait_for(f"{SITE}orders", "the end")
    assert {message.topic for message in viewer.received()[:-1]} == {f"{SITE}check"}


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_silent_denial_of_the_round_trip_fails(open_plant, check, protocol, monkeypatch):
    monkeypatch.setattr(probe, "ECHO_SECONDS", 0.3)
    report = check(mqtt=open_plant().login("saw", protocol=protocol))
    assert re.match(f"failed: .* on {SITE}check did not come back.*ACL", report["round_trip"])


def test_a_denial_of_a_topic_that_matters_is_named(open_plant, check):
    plant = open_plant(edit_acl=without(f"topic write {SITE}results"))
    assert check(mqtt=plant.login("agent"))["publish"] == (
        f"failed: the broker's ACL keeps the agent from publishing on {SITE}results"
    )
    assert f"{SITE}rule" in check("--role", "trainer", mqtt=plant.login("agent"))["publish"]
    assert check(mqtt=plant.login("trainer"), machines=["saw"])["publish"].startswith("failed")


def test_a_broker_that_would_deliver_the_questions_is_not_asked(plant, check):
    def release_at_once(data):
        held = re.search(rb"(?s)\x34.\0.nextop/s/[a-z/-]+(..)", data)  # a PUBLISH at QoS 2
        return data + b"\x62\x02" + held[1] if held else data

    with relay(plant.port, release_at_once) as port:
        assert check(site="s", mqtt={"port": port})["publish"].startswith("skipped")
    plant.watcher.send("orders", {"last": True})
    plant.watcher.until("orders", last=True)
    assert {topic for topic, _ in plant.watcher.heard} == {"check", "orders"}


def test_the_operators_topic_is_tried_only_where_there_are_operators(plant, check):
    for operators in ({}, {"op-1": {"machines": ["saw"]}}):
        sent = bytearray()
        with relay(plant.port, lambda data, sent=sent: sent.extend(data) or data) as port:
            check(site="s", mqtt={"port": port}, machines=["saw"], operators=operators)
        assert (b"nextop/s/operators/+/events" in sent) == bool(operators)


def test_a_broker_without_tcp_nodelay_gets_a_warning(tmp_path, mosquitto, check):
    text = (ROOT / "config" / "mosquitto.conf").read_text().replace("1883 127.0.0.1", "{port}")
    with run_mosquitto(mosquitto, tmp_path, text) as port:
        assert check(mqtt={"port": port})["tcp_nodelay"].startswith("ok")
    with run_mosquitto(mosquitto, tmp_path, without("set_tcp_nodelay true")(text)) as port:
        assert check(mqtt={"port": port})["tcp_nodelay"].startswith("warning")


def test_a_slow_link_gets_no_such_warning(plant, check):
    with relay(plant.port, lambda data: time.sleep(0.05) or data) as port:
        report = check(mqtt={"port": port, "protocol": "3.1.1"})
    assert float(report["round_trip"].split()[1]) >= 50
    assert report["tcp_nodelay"].startswith("ok")


def test_a_running_agent_notices_nothing(plant):
    agent = plant.start("agent")
    checked = run_nextop("check", "--config", plant.folder / "agent" / "config.yaml")
    assert (checked.returncode, checked.stderr) == (0, "")
    assert re.search(r"^ok +round_trip", checked.stdout, re.MULTILINE)
    plant.watcher.ask("orders", created("A", ("saw", 60)))
    assert [result["status"] for result in plant.watcher.all("results")] == ["accepted"]
    assert {status["status"] for status in plant.watcher.all("status/agent")} == {"up"}
    assert agent.log.read_text().count('"connected"') == 1


def test_every_site_of_a_trainer_is_tried(open_plant, check, monkeypatch):
    monkeypatch.setattr(probe, "ECHO_SECONDS", 1.0)
    report = check(mqtt=open_plant().login("trainer"), sites=["plant-b"])
    assert "nextop/plant-b/check did not come back" in report["round_trip"]


def test_a_bad_config_a_bad_data_dir_and_a_missing_broker_fail(check, tmp_path, monkeypatch):
    nowhere = {"port": free_port()}
    assert re.match(r"failed: .*line \d: objektive: unknown key", check(objektive="x")["config"])
    report = check(mqtt=nowhere, data_dir="checked.yaml/data")
    assert report["data_dir"].endswith("checked.yaml is not a folder")
    assert report["broker"] == f"failed: {HOST}:{nowhere['port']}: Connection refused"
    assert check(mqtt=nowhere, data_dir="new")["data_dir"].startswith("ok")
    assert not (tmp_path / "new").exists()
    monkeypatch.setattr(probe, "ANSWER_SECONDS", 0.1)
    with socket.create_server((HOST, 0)) as mute:
        assert "does not answer" in check(mqtt={"port": mute.getsockname()[1]})["broker"]


def test_a_secret_that_everyone_may_read_gets_a_warning(check, tmp_path):
    key = write_config(tmp_path, "key")
    for mode, status in ((0o644, "warning"), (0o640, "ok")):
        key.chmod(mode)
        report = check(mqtt={"port": free_port()}, signing={"key_file": key.name})
        assert report["secrets"].startswith(status)
