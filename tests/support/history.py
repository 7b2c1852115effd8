"""A historian filled by a floor that obeys, written as the agent's loop would write it."""

import json
import sqlite3
from contextlib import closing

from nextop.daemon.snapshot_sync import SnapshotSync
from nextop.mqtt.connection import Message
from tests.support.generators import EPOCH, MACHINES
from tests.support.loop import created


class Floor:
    """Each round brings an order, and every machine finishes its step and takes its offer."""

    def __init__(self, loop, random, now=EPOCH):
        self.loop, self.random, self.now = loop, random, now
        self.count = loop.scheduler.shop.orders_received

    def send(self, topic, **fields):
        loop = self.loop
        fields |= {"ts": self.now, "id": f"e{loop.historian.events.last_seq}"}
        message = Message(f"nextop/s/{topic}", json.dumps(fields).encode(), False)
        (result,) = loop.intake.take_events(message)
        assert result.status == "accepted", result
        decision = loop.scheduler.decide()
        loop.historian.decisions.add_decision(decision, loop.historian.events.last_seq)

    def order(self, name=None):
        self.count += 1
        machines = self.random.sample(MACHINES, 3)
        route = [(machine, self.random.randint(1, 9)) for machine in machines]
        self.send("orders", **created(name or f"WO-{self.count}", *route))

    def run(self, rounds, seconds=60, after_round=lambda: None):
        loop, shop = self.loop, self.loop.scheduler.shop
        snapshots = SnapshotSync(loop.config, None, loop.scheduler, loop.historian)
        for _ in range(rounds):
            self.now += seconds
            self.order()
            for name, machine in list(shop.machines.items()):
                topic = f"machines/{name}/events"
                for running in [each.operation for each in machine.allocations]:
                    self.send(
                        topic, event="finished", order=running.order.name, step=running.number
                    )
                if offer := loop.scheduler.offers.get(name):
                    self.send(topic, event="started", order=offer.order, step=offer.step)
            snapshots.take_if_due()
            loop.historian.events.checkpoint_if_due(shop)
            after_round()
        loop.historian.commit()


def progress(shop):
    return {
        name: (job.order, job.current.number, job.current.running_on, job.is_held)
        for name, job in shop.jobs.items()
    }


def query(path, statement):
    with closing(sqlite3.connect(path)) as sql, sql:
        return sql.execute(statement).fetchall()
