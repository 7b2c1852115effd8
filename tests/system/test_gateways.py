"""The examples in config/, through a real broker."""

import json
import subprocess
import sys
import time
from contextlib import closing

import pysparkplug as peer
import pytest
import yaml
from paho.mqtt import client as paho

from tests.support.files import ROOT
from tests.support.gateways import EdgeNode, kepware
from tests.support.loop import created
from tests.support.plant import HOST, Plant, eventually

EXAMPLES = {
    path.stem.removeprefix("gateway-"): yaml.safe_load(path.read_text())["gateways"][0]
    for path in (ROOT / "config").glob("gateway-*.yaml")
}
FEEDS = yaml.safe_load((ROOT / "config" / "order-feed.yaml").read_text())["order_feeds"]
INT32 = peer.DataType.INT32
S7, UMH = "ie/d/j/simatic/v1/s7c1/dp", "umh/v1/acme/welder/_raw"
DCMD, NCMD, STATE = "spBv1.0/plant/DCMD/gw1/lathe", "spBv1.0/plant/NCMD/gw1", "spBv1.0/STATE/nextop"


class Wire:
    """A gateway's side of the broker."""

    def __init__(self, port):
        self._heard, ready = [], []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(0.1, 0.1)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: ready.append(True)
        client.on_message = lambda _, __, message: self._heard.append(message)
        client.connect(HOST, port)
        client.loop_start()
        eventually(lambda: ready)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, *messages, retain=False):
        for topic, payload in messages:
            body = payload if isinstance(payload, bytes) else json.dumps(payload)
            self._client.publish(topic, body, 1, retain).wait_for_publish(30)

    def on(self, topic):
        return [message.payload for message in list(self._heard) if message.topic == topic]

    def commands(self):
        return [peer.DCmd.decode(payload).metrics[0].value for payload in self.on(DCMD)]


def wire_to(plant):
    return plant.enter_context(closing(Wire(plant.port)))


def siemens(running, job):
    vals = [
        {"id": "101", "val": 20 if running else 40, "qc": 3},
        {"id": "102", "val": f"{job:<20}", "qc": 3},
    ]
    return [(f"{S7}/r/Grinder/default", {"seq": 1, "vals": vals})]


def neuron(running, job):
    values = {"run": running, "alarm": 0, "jobs_done": 8 - running, "job": int(job[3:])}
    return [("/neuron/mqtt/press/cell", {"node": "press", "group": "cell", "values": values})]


def opcua(running, job):
    fields = {"State": {"Value": 6 if running else 2}, "Job": {"Value": job}}
    message = {"DataSetWriterName": "Borer", "Payload": fields}
    return [("opcua/json/data/p/g", {"MessageType": "ua-data", "Messages": [message]})]


def telegraf(running, job):
    fields = {"execution": "ACTIVE" if running else "PROGRAM_COMPLETED", "work_order": job}
    return [("telegraf/host/cnc", {"name": "cnc", "tags": {"id": "router"}, "fields": fields})]


def one_tag(prefix, **values):
    return [(f"{prefix}/{tag}", {"value": value}) for tag, value in values.items()]


EDGE = EdgeNode()
# By format: its messages for a job that runs or has ended, where it is written to, and with what.
DIALECTS = {
    "kepware": (
        lambda running, job: [
            ("iotgateway", kepware(("Ch1.Mill.State", 6 if running else 17), ("Ch1.Mill.Job", job)))
        ],
        "iotgateway/write",
        lambda job: [{"id": "Ch1.Mill.NextStep", "v": 1}, {"id": "Ch1.Mill.NextJob", "v": job}],
    ),
    "sparkplug": (
        lambda running, job: [EDGE.ddata(state=6 if running else 17, job=job)],
        DCMD,
        lambda job: ("NextJob", job),
    ),
    "neuron": (
        neuron,
        "/neuron/write/req",
        lambda job: {"node": "press", "group": "cell", "tag": "next", "value": int(job[3:])},
    ),
    "siemens": (siemens, f"{S7}/w/Grinder", lambda job: {"vals": [{"id": "103", "val": job}]}),
    "opcua": (opcua, None, None),
    "telegraf": (telegraf, None, None),
    "hivemq": (
        lambda running, job: one_tag("edge/drill", state=6 if running else 17, job=job),
        "edge/drill/next/set",
        lambda job: {"value": job},
    ),
    "umh": (
        lambda running, job: one_tag(UMH, job=job, running=running, done=not running),
        f"{UMH}/next",
        lambda job: {"value": job},
    ),
    "node-red": (
        lambda running, job: [("floor/saw/state", b"RUNNING" if running else b"IDLE")],
        "floor/saw/next",
        str.encode,
    ),
    "json": (
        lambda running, job: [
            ("cells/data", {"machine": "oven-1", "plc": {"mode": 6 if running else 17, "job": job}})
        ],
        "cells/write",
        lambda job: {"machine": "oven-1", "plc": {"next": job}},
    ),
}


def gist(form, payload):
    if form == "sparkplug":
        (sent,) = peer.DCmd.decode(payload).metrics
        return sent.name, sent.value
    body = payload if form == "node-red" else json.loads(payload)
    if isinstance(body, dict):
        return {key: body[key] for key in body.keys() - {"uuid", "seq", "timestamp_ms"}}
    return body


@pytest.fixture(scope="module")
def whole_plant(tmp_path_factory, mosquitto):
    with Plant(tmp_path_factory.mktemp("gateways"), mosquitto) as plant:
        wire = wire_to(plant)
        names = enumerate(("Status", "OrderNo", "NextOrderNo"), 101)
        points = [{"id": str(number), "name": name} for number, name in names]
        collection = {"topic": f"{S7}/r/Grinder/default", "dataPointDefinitions": points}
        metadata = {"connections": [{"name": "Grinder", "dataPoints": [collection]}]}
        wire.send(("ie/m/j/simatic/v1/s7c1/dp", metadata), retain=True)
        # However slow the host, no machine is to fall silent while the others are tested.
        gateways = [gateway | {"stale_after": None} for gateway in EXAMPLES.values()]
        plant.start("agent", gateways=gateways, order_feeds=FEEDS, rule="SPT")
        eventually(lambda: wire.on(NCMD))
        wire.send(EDGE.nbirth(), EDGE.dbirth())
        yield plant, wire


@pytest.mark.parametrize("form", DIALECTS)
def test_each_example_leads_from_a_tag_change_to_the_next_offer(whole_plant, form):
    (plant, wire), (tell, write_topic, write) = whole_plant, DIALECTS[form]
    (machine,) = EXAMPLES[form]["machines"]
    first, second = (f"WO-{list(DIALECTS).index(form) + 1}{n}" for n in (1, 2))

    def until_offered(job):
        plant.watcher.until(f"machines/{machine}/next", order=job)
        if write_topic is not None:
            eventually(lambda: [gist(form, p) for p in wire.on(write_topic)][-1:] == [write(job)])

    plant.watcher.send("orders", [created(first, (machine, 60)), created(second, (machine, 90))])
    until_offered(first)
    changes = [*tell(True, first), *tell(False, first)]
    wire.send((changes[0][0], b"\xff unreadable"), *changes)
    until_offered(second)
    query = f"SELECT kind, order_name, anomaly FROM events WHERE machine = '{machine}'"
    eventually(lambda: len(plant.rows("agent", query)) >= 2)
    assert plant.rows("agent", query) == [("started", first, None), ("finished", first, None)]


def test_the_order_feed_example_leads_to_an_offer(whole_plant):
    plant, wire = whole_plant
    routing = [{"Op": "0010", "WorkCenter": "bench", "Minutes": 1.5}]
    order = {"No": "E-7", "Status": "REL", "Qty": "20", "Routing": routing}
    wire.send(("erp/production-orders", {"orders": [order]}))
    plant.watcher.until("machines/bench/next", order="E-7")
    assert DIALECTS.keys() == EXAMPLES.keys()


def test_a_sparkplug_host_follows_deaths_and_births_and_outlives_its_own(plant):
    wire, edge, watcher = wire_to(plant), EdgeNode(), plant.watcher
    gateways = [EXAMPLES["sparkplug"] | {"host_id": "nextop", "rewrite_every": None}]
    agent = plant.start("agent", gateways=gateways, rule="SPT")
    eventually(lambda: wire.on(NCMD))
    watcher.ask("orders", [created("A", ("lathe", 9)), created("B", ("lathe", 99))])
    wire.send(edge.nbirth(), edge.dbirth())
    eventually(lambda: wire.commands() == ["A"])

    wire.send(edge.ndeath())
    watcher.until("status/agent", silent=["lathe"])
    watcher.until("machines/lathe/next", order=None)
    wire.send(edge.nbirth(bd_seq=1), edge.dbirth())
    eventually(lambda: wire.commands() == ["A", "A"])
    a_minute_slow = peer.Metric(int(time.time() - 60) * 1000, None, INT32, value=6, alias=1)
    wire.send(edge.ddata(a_minute_slow, job="A"))
    eventually(lambda: len(watcher.all("results")) == 3 and wire.commands()[-1] == "")

    agent.kill()
    eventually(lambda: len(wire.on(STATE)) == 2)
    birth, will = map(peer.State.decode, wire.on(STATE))
    assert (birth.online, will.online, will.timestamp) == (True, False, birth.timestamp)
    wire.send(edge.ddata(state=17))
    asked = len(wire.on(NCMD))
    plant.start("agent", gateways=gateways, rule="SPT")
    eventually(lambda: len(wire.on(NCMD)) > asked)
    wire.send(edge.nbirth(bd_seq=1), edge.dbirth(17, "A"))
    eventually(lambda: wire.commands()[-1] == "B")
    query = "SELECT kind FROM events WHERE machine = 'lathe'"
    eventually(lambda: plant.rows("agent", query) == [("started",), ("finished",)])


@pytest.mark.parametrize("as_json", [True, False])
def test_listening_shows_what_came_and_what_did_not_and_writes_no_offer(plant, tmp_path, as_json):
    wire, edge = wire_to(plant), EdgeNode()
    gateways = [EXAMPLES["kepware"], EXAMPLES["sparkplug"] | {"host_id": "nextop"}]
    config = {"site": "s", "mqtt": {"port": plant.port}, "gateways": gateways, "order_feeds": FEEDS}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    wire.send(("iotgateway", kepware(("Ch1.Mill.State", 11), ("Rpm\x1b[2J", 9))), retain=True)
    wire.send(("erp/production-orders", b"<order/>"), retain=True)
    command = [sys.executable, "-m", "nextop", "check", "--config", tmp_path / "c.yaml", "--listen"]
    command += ["--json", "--seconds", "2"] * as_json
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            eventually(lambda: wire.on(NCMD))
            wire.send(edge.nbirth(), edge.dbirth(6, "A"))
            shown = ""
            while not as_json and not ("lathe order: A" in shown and "unreadable" in shown):
                shown += child.stdout.readline() or pytest.fail(shown)
            if not as_json:
                child.terminate()
            shown += child.stdout.read()
            assert child.wait(60) == 0
        finally:
            child.kill()
    assert wire.on("iotgateway/write") + wire.on(DCMD) + wire.on(STATE) == []
    if as_json:
        report = json.loads(shown)
        meanings = {(tag["machine"], tag["role"]): tag["meaning"] for tag in report["tags"]}
        assert meanings["mill", "state"] == "paused"
        assert report["missing"][0] == {"machine": "mill", "role": "order", "tag": "Ch1.Mill.Job"}
        assert [fault["count"] for fault in report["unreadable"]] == [1]
    else:
        assert "Ch1.Mill.State = 11  ->  mill state: paused" in shown
        assert "Rpm\\x1b[2J = 9  ->  not configured" in shown
        assert [line.split()[2] for line in shown.splitlines() if "NEVER" in line] == [
            "Ch1.Mill.Job"
        ]
