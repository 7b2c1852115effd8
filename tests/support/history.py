"""Fills a historian through the agent's loop, from machines that start whatever is offered."""

import sqlite3
from contextlib import closing

from tests.support.generators import EPOCH, MACHINES
from tests.support.loop import created


class ShopSimulator:
    """Each round brings an order, and every machine finishes its step and takes its offer."""

    def __init__(self, loop, random, now=EPOCH):
        self.loop, self.random, self.now = loop, random, now
        self.expects_results = True
        self.count = loop.scheduler.shop.orders_received
        loop.historian.sql.execute("PRAGMA synchronous = OFF")  # only for speed

    def send(self, topic, **fields):
        fields |= {"ts": self.now, "id": f"e{self.loop.historian.events.last_seq}"}
        results = self.loop.turn(self.loop.message(topic, fields))
        assert [result.status for result in results] == ["accepted"] * self.expects_results, results

    def order(self, name=None):
        self.count += 1
        machines = self.random.sample(MACHINES, 3)
        route = [(machine, self.random.randint(1, 9)) for machine in machines]
        self.send("orders", **created(name or f"WO-{self.count}", *route))

    def run(self, rounds, seconds=60, after_round=lambda: None):
        for _ in range(rounds):
            self.now += seconds
            self.order()
            scheduler = self.loop.scheduler
            for name, machine in list(scheduler.shop.machines.items()):
                topic = f"machines/{name}/events"
                for each in [allocation.operation for allocation in machine.allocations]:
                    self.send(topic, event="finished", order=each.order.name, step=each.number)
                if offer := scheduler.offers.get(name):
                    self.send(topic, event="started", order=offer.order, step=offer.step)
            after_round()


def progress(shop):
    return {
        name: (job.order, job.current.number, job.current.running_on, job.is_held)
        for name, job in shop.jobs.items()
    }


def query(path, statement):
    with closing(sqlite3.connect(path)) as sql, sql:
        return sql.execute(statement).fetchall()
