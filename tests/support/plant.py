"""Runs a real broker and real daemons for a test, and a plain paho client to watch them."""

import json
import sqlite3
import time
from contextlib import ExitStack, closing

import yaml
from paho.mqtt import client as paho

from nextop.config.connection import Mqtt
from nextop_trainer.demo.floor import SimulatedFloor
from nextop_trainer.demo.processes import (
    HOST,
    free_port,
    start_broker,
    start_daemon,
    wait_until_listening,
)


def eventually(probe, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.02)
    return found


def logged(child, event):
    lines = [json.loads(line) for line in child.log.read_text().splitlines() if line[:1] == "{"]
    return [line for line in lines if line["event"] == event]


class Watcher:
    """Records every message of a site, and publishes on its topics."""

    def __init__(self, port, site):
        self.heard = []
        self._root = root = f"nextop/{site}/"
        subscribed = []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(0.1, 0.1)
        client.on_connect = lambda *_: client.subscribe(root + "#", 0)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, m: self.heard.append((m.topic[len(root) :], m.payload))
        client.connect(HOST, port)
        client.loop_start()
        eventually(lambda: subscribed)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload, retain=False, wait=True):
        body = payload if isinstance(payload, bytes) else json.dumps(payload)
        sent = self._client.publish(self._root + topic, body, 1, retain)
        if wait:
            sent.wait_for_publish(30)

    def ask(self, topic, event):
        """Send one event and return its result."""
        count = len(self.all("results"))
        self.send(topic, event)
        return eventually(lambda: self.all("results")[count:])[0]

    def all(self, topic):
        return [json.loads(payload) for name, payload in list(self.heard) if name == topic]

    def last(self, topic):
        return (self.all(topic) or [{}])[-1]

    def problems(self):
        """Of the agent, by kind."""
        return {
            each["kind"]: each["detail"] for each in self.last("status/agent").get("problems", [])
        }

    def until(self, topic, **fields):
        eventually(lambda: self.last(topic) and fields.items() <= self.last(topic).items())
        return self.last(topic)


class Plant(ExitStack):
    """A broker with a watcher. It starts daemons, and stops all of them on exit."""

    def __init__(self, folder, mosquitto):
        super().__init__()
        self.folder, self.port = folder, free_port()
        self.broker = self.enter_context(start_broker(mosquitto, self.port, folder))
        self.watcher = self.watch()

    def watch(self, site="s"):
        return self.enter_context(closing(Watcher(self.port, site)))

    def start(self, daemon, **settings):
        """Each daemon gets a folder of its own, as it would on a host of its own."""
        config = self.folder / daemon / "config.yaml"
        config.parent.mkdir(exist_ok=True)
        basics = {"site": "s", "data_dir": ".", "mqtt": {"port": self.port}}
        config.write_text(yaml.safe_dump(basics | settings))
        child = self.enter_context(start_daemon(daemon, config))
        eventually(
            lambda: (
                child.check_alive() or self.watcher.last(f"status/{daemon}").get("status") == "up"
            )
        )
        return child

    def floor(self):
        floor = self.enter_context(closing(SimulatedFloor("s", Mqtt(HOST, self.port))))
        floor.wait(lambda: floor.rule_version is not None, "the agent")
        return floor

    def restart_broker(self, *more_settings):
        self.broker.kill()
        with (self.folder / "mosquitto.conf").open("a") as settings:
            settings.writelines(f"{line}\n" for line in more_settings)
        self.start_broker()

    def start_broker(self):
        self.broker.start()
        wait_until_listening(self.broker, self.port)

    def rows(self, daemon, query):
        (path,) = (self.folder / daemon).glob("s.[ht]*.db")
        with closing(sqlite3.connect(path)) as sql:
            return sql.execute(query).fetchall()
