import json
import re

from nextop_trainer.demo.processes import start_daemon
from tests.support.commands import nextop
from tests.support.loop import created
from tests.support.secure_plant import SITE, USERS, write_config

WRITERS = {
    "orders": {"erp"},
    "clock": set(),
    "machines/saw/events": {"saw"},
    "machines/mill/events": {"mill"},
    "operators/op-1/events": {"erp"},
    "machines/saw/next": {"agent"},
    "machines/saw/queue": {"agent"},
    "plan": {"agent"},
    "results": {"agent"},
    "rule": {"trainer"},
    "snapshots": {"agent"},
    "snapshots/ack": {"trainer"},
    "status/agent": {"agent"},
    "status/trainer": {"trainer"},
    "roll-call": {"agent"},
    "imports": {"erp", "agent"},
    "imports/replies": {"agent"},
    "forecast": {"trainer"},
    "forecast/requests": {"erp", "agent"},
    "forecast/state": {"agent"},
    "forecast/quotes": {"trainer"},
    "quotes": {"erp", "agent"},
    "quotes/replies": {"agent"},
    "check": {"agent", "trainer"},
}


def test_a_machine_speaks_only_for_itself_and_only_the_trainer_publishes_rules(open_plant):
    plant = open_plant()
    clients = {user: plant.client(user) for user in USERS}
    for user, client in clients.items():
        for topic in WRITERS:
            client.send(SITE + topic, user.encode())
    clients["agent"].send(f"{SITE}results", b"the end")
    received = {}
    for user in ("viewer", "saw"):
        clients[user].wait_for(f"{SITE}results", "the end")
        messages = clients[user].received()[:-1]
        received[user] = {
            (each.topic.removeprefix(SITE), each.payload.decode()) for each in messages
        }
    assert received["viewer"] == {
        (topic, user) for topic, users in WRITERS.items() for user in users
    }
    own = {"machines/saw/next", "machines/saw/queue", "results", "status/agent"}
    assert {topic for topic, _ in received["saw"]} == own


def test_the_lines_for_gateways_work_once_uncommented(open_plant):
    plant = open_plant(edit_acl=lambda text: re.sub(r"^#(?=\w)", "", text, flags=re.MULTILINE))
    agent, gateway = plant.client("agent"), plant.client("gateway")
    for topic in ("iotgateway", "spBv1.0/plant/NBIRTH/gw1", "spBv1.0/plant/DDATA/gw1/lathe"):
        plant.client("saw").send(topic, b"from a machine")
        gateway.send(topic, b"from the gateway")
        agent.wait_for(topic, "from the gateway")
    assert {message.payload for message in agent.received()} == {b"from the gateway"}
    for topic in ("iotgateway/write", "spBv1.0/plant/NCMD/gw1", "spBv1.0/plant/DCMD/gw1/lathe"):
        agent.send(topic, b"an offer")
        gateway.wait_for(topic, "an offer")
    agent.send("spBv1.0/STATE/nextop", b"online")
    gateway.wait_for("spBv1.0/STATE/nextop", "online")


def test_both_daemons_do_their_work_under_it(open_plant, tmp_path):
    plant = open_plant()
    viewer, saw, erp = map(plant.client, ("viewer", "saw", "erp"))
    for name in ("trainer", "agent"):
        settings = {"reschedule": {"period": 1}, "operators": {"op-1": {"machines": ["mill"]}}}
        config = write_config(tmp_path, name, mqtt=plant.login(name), **settings)
        plant.enter_context(start_daemon(name, config))
    viewer.wait_for(f"{SITE}status/agent", '"up"')
    erp.send(f"{SITE}orders", json.dumps(created("A", ("saw", 60))).encode())
    saw.wait_for(f"{SITE}machines/saw/next", '"A"')
    saw.send(f"{SITE}machines/saw/events", b'{"id": "e1", "event": "started", "order": "A"}')
    saw.wait_for(f"{SITE}results", '"e1","status":"accepted"')
    erp.send(f"{SITE}operators/op-1/events", b'{"id": "e2", "event": "absent"}')
    erp.wait_for(f"{SITE}results", '"e2","status":"accepted"')
    erp.wait_for(f"{SITE}plan", '"A"')
    for user in ("erp", "agent", "saw"):
        (export := tmp_path / "export.csv").write_text(f"order,machine,hours\n{user},saw,1")
        config = write_config(tmp_path, "import", mqtt=plant.login(user))
        result = nextop("import", export, "--config", config)
        assert ("Not authorized" if user == "saw" else "1 created") in result.output
    viewer.wait_for(f"{SITE}snapshots/ack", '"number"')
    erp.wait_for(f"{SITE}forecast", '"futures"')
    erp.send(f"{SITE}quotes", b'{"id": "q", "operations": [{"machine": "saw", "duration": 5}]}')
    erp.wait_for(f"{SITE}quotes/replies", '"expedited"')
    plant.client("trainer").send(f"{SITE}rule", b'{"version": 1, "expression": "PT"}')
    viewer.wait_for(f"{SITE}status/agent", '"version":1')
