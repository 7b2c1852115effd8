"""Drives the agent's real loop, on a real historian, with no sockets."""

import json
import sqlite3
import time
from contextlib import closing, contextmanager

import msgspec

from nextop.config.schema import Config
from nextop.daemon.interface import ClockTick, Connected, LinkStatus, Publish
from nextop.daemon.loop import AgentLoop
from nextop.health import Health
from nextop.mqtt.connection import Message
from nextop.wire.messages import Result

LINK_UP = LinkStatus(is_up=True, is_stalled=False, most_unacknowledged=65535)


def created(name, *route, **more):
    operations = [{"machine": machine, "duration": duration} for machine, duration in route]
    return {"event": "created", "order": name, "operations": operations, **more}


@contextmanager
def locked(loop):
    """Another process holds the historian's write lock meanwhile."""
    with closing(sqlite3.connect(loop.config.historian_path)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


class LoopDriver:
    """Gives the loop its inputs, and keeps what a broker would retain of its outputs."""

    def __init__(self, folder, config=None, **settings):
        defaults = {"site": "s", "data_dir": str(folder), "clock": "events", "rule": "SPT"}
        self.config = config or msgspec.convert(
            defaults | {"dispatch": {"offer_hold": 0}} | settings, Config
        )
        self.retained, self.outputs, self.loop = {}, [], None
        self.restart()

    def restart(self):
        self.close()
        self.health = Health()
        self.loop = AgentLoop(self.config, self.health, "test", {}, lambda: None)
        self.reconnect()

    def reconnect(self):
        return self.turn(Connected(set(self._published_offers())), ClockTick(time.time()))

    def close(self):
        if self.loop is not None:
            self.loop.close()

    @property
    def historian(self):
        return self.loop.state.historian

    @property
    def scheduler(self):
        return self.loop.state.scheduler

    def turn(self, *inputs, link=LINK_UP):
        """Returns the results. `outputs` has all that the turn gave."""
        self.outputs = list(self.loop.turn(inputs, link))
        published = [each for each in self.outputs if isinstance(each, Publish)]
        self.retained |= {each.topic: each.payload for each in published if each.retain}
        payloads = [each.payload for each in published if each.topic.endswith("/results")]
        results = [msgspec.json.decode(payload, type=Result) for payload in payloads]
        assert [each for each in results if "the agent failed" in (each.reason or "")] == []
        return results

    def message(self, topic, payload, retained=False, **delivery):
        body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return Message(
            f"nextop/{self.config.site}/{topic}", body, retained, received=time.time(), **delivery
        )

    def send(self, topic, payload, retained=False):
        return self.turn(self.message(topic, payload, retained), ClockTick(time.time()))

    def order(self, name, *route, **more):
        return self.send("orders", created(name, *route, **more))[0]

    def edit(self, event, name, **more):
        return self.send("orders", {"event": event, "order": name, **more})[0]

    def report(self, machine, event, order=None, step=None, **more):
        fields = {"event": event, "order": order, "step": step, **more}
        return self.send(f"machines/{machine}/events", fields)[0]

    def tick(self, ts):
        self.send("clock", {"ts": ts})

    @property
    def offers(self):
        """As the machines see them."""
        return {machine: order for machine, order in self._published_offers().items() if order}

    def rows(self, query):
        return self.historian.sql.execute(query).fetchall()

    def _published_offers(self):
        offers = [
            json.loads(each) for topic, each in self.retained.items() if topic.endswith("/next")
        ]
        return {offer["machine"]: offer["order"] for offer in offers}
