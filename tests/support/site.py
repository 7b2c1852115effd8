"""A loop with the real page on it. A thread stands in for the part of the loop that feeds it."""

import html
import http.client
import re
import sqlite3
import sys
import threading
import time
from functools import partial
from math import inf
from random import Random
from typing import NamedTuple
from unittest.mock import patch
from urllib.parse import urlsplit

from nextop.daemon.interface import ClockTick
from nextop.web.page import WebPage
from nextop.wire.actions import ActionResult
from nextop.wire.forecasts import QuoteReply
from tests.support.loop import LoopDriver, created
from tests.support.plant import eventually

MONDAY = 1772409600  # 2026-03-02 00:00 UTC


class Reply(NamedTuple):
    status: int
    headers: dict
    body: bytes

    def text(self, element_id="live"):
        """The words of the page from that element to the end of its section."""
        page = self.body.decode()
        part = page[page.index(">", page.index(f'id="{element_id}"')) + 1 :]
        if element_id != "live":
            part = re.split("</section>|</figure>", part)[0]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split())


def fetch(address, path="/", method="GET", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        response = connection.getresponse()
        return Reply(response.status, dict(response.headers), response.read())
    finally:
        connection.close()


class PageDriver(LoopDriver):
    """Serves a loop's page on loopback, and fetches it."""

    def __init__(self, folder, **settings):
        # Here two threads take turns at being the loop.
        with patch("sqlite3.connect", partial(sqlite3.connect, check_same_thread=False)):
            super().__init__(folder, **{"web": {"port": 0}} | settings)
        self.historian.sql.execute("PRAGMA synchronous = OFF")
        self.health.is_connected = True
        self.health.is_loop_waiting.set()
        self.loop_lock = threading.RLock()  # whoever holds it has stopped the loop
        self._switch_interval = sys.getswitchinterval()
        self._stop = threading.Event()
        self.page = WebPage(self.config, self.health)
        self._loop = threading.Thread(target=self._turn)
        self._loop.start()

    def stop(self):
        if not self._stop.is_set():
            self._stop.set()
            self._loop.join()
            self.page.close()
            self.close()
            sys.setswitchinterval(self._switch_interval)

    def _turn(self):
        while not self._stop.wait(0.005):
            with self.loop_lock:
                self.health.on_turn(self.health.is_connected)
                if actions := self.page.actions.pop_all():
                    self.turn(*actions, ClockTick(time.time()))
                    for each in self.outputs:
                        if isinstance(each, ActionResult | QuoteReply):
                            self.page.actions.answer(each)
                state = self.loop.state
                self.page.on_turn_end(
                    self.scheduler, state.plans.latest, state.historian.events.last_seq
                )

    def send(self, topic, payload, retained=False):
        with self.loop_lock:
            return super().send(topic, payload, retained)

    def replan(self):
        """Let the loop bring its plan up to date, as the agent does between turns."""
        with self.loop_lock:
            plans = self.loop.state.plans
            while (rest := plans.seconds_until_due()) < inf:
                time.sleep(rest)
                list(plans.work())

    @property
    def address(self):
        return eventually(lambda: self.page.server.address)

    def get(self, path="/", method="GET", **headers):
        self.replan()
        return fetch(self.address, path, method, **headers)

    def run_random_orders(
        self, machines, orders, hours, gap=0.0, steps=5, seed=0, name="WO-{}".format
    ):
        """Random orders, one each `gap` seconds. The machines start every offer for `hours`."""
        random, shop = Random(seed), self.scheduler.shop
        start, first = shop.now or MONDAY + 6 * 3600, 1001 + shop.orders_received

        def order(index):
            visits = random.sample(machines, min(steps, len(machines)))
            route = [(machine, 60 * random.randint(5, 60)) for machine in visits]
            due = start + index * gap + random.uniform(2, 9) * sum(time for _, time in route)
            event = created(name(first + index), *route, ts=start + index * gap, due=due)
            for operation in event["operations"]:
                operation["family"] = "steel" if index % 3 else "alu"
            return event

        coming = [order(index) for index in range(orders)]
        for now in range(int(start), int(start + hours * 3600) + 1, 300):
            if arrived := [event for event in coming if event["ts"] <= now]:
                self.send("orders", arrived)
                del coming[: len(arrived)]
            self.tick(now)
            for each, machine in shop.machines.items():
                if machine.allocation and machine.downtime is None and machine.busy_until <= now:
                    self.report(each, "finished", machine.allocation.operation.order.name, ts=now)
            while now < start + hours * 3600 and self.offers:
                each, offered = self.offers.popitem()
                self.report(each, "started", offered, ts=now)
