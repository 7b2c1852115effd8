"""Simulates a shop floor that talks only MQTT, and starts whatever it is offered.

It needs an agent with `clock: events`: its time jumps from one event to the next.
"""

import json
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from heapq import heappop, heappush
from math import inf
from typing import Any

from nextop import NextopError
from nextop.config.connection import Mqtt
from nextop.mqtt.connection import Identity
from nextop.mqtt.link import Link
from nextop.planning.slots import Slot
from nextop.shop.orders import Order
from nextop.shop.timegrid import on_grid
from nextop.wire.messages import encode
from nextop.wire.topics import Topics

TIMEOUT_SECONDS = 60.0
POLL_SECONDS = 0.1


def created_event(order: Order) -> dict[str, Any]:
    labels = {"part": order.part, "quantity": order.quantity, "customer": order.customer}
    return {
        "event": "created",
        "ts": order.arrival,
        "order": order.name,
        "operations": order.operations,
        "due": order.due,
        "weight": order.weight,
        "release": order.release,
        "expedite": order.expedite,
    } | {key: value for key, value in labels.items() if value is not None}


class SimulatedFloor:
    """Publishes a shop's events to an agent, and follows its offers.

    `on_quiet` is called whenever a poll receives nothing. It may raise.
    """

    def __init__(
        self,
        site: str,
        mqtt: Mqtt,
        on_quiet: Callable[[], None] = lambda: None,
        reads_plan: bool = False,
    ) -> None:
        topics = self.topics = Topics(site)
        subscriptions = [topics.results, topics.offer("+"), topics.rule]
        subscriptions += [topics.agent_status, topics.trainer_status]
        subscriptions += [topics.plan] if reads_plan else []
        self._link = Link(mqtt, Identity(f"nextop-floor-{site}", subscriptions))
        self._on_quiet = on_quiet
        self.offers: dict[str, dict[str, Any]] = {}
        self._awaiting_result: set[int] = set()
        self._sent = 0
        self.latest: dict[str, dict[str, Any]] = {}  # the rule, the plan and the statuses, by topic
        self.slots: list[Slot] = []
        self.now = 0.0
        self.raises_on_rejection = True

    def close(self) -> None:
        self._link.close()

    @property
    def rule(self) -> dict[str, Any]:
        """The rule in the agent's status. It is empty unless the agent is up."""
        return dict(self.latest.get(self.topics.agent_status, {}).get("rule", {}))

    @property
    def rule_version(self) -> int | None:
        return self.rule.get("version")

    def wait(self, is_met: Callable[[], bool], what: str, seconds: float = TIMEOUT_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        while not is_met():
            if time.monotonic() > deadline:
                raise NextopError(f"waited {seconds:.0f} s in vain for {what}")
            self._poll(POLL_SECONDS)

    def poll_until(self, deadline: float) -> None:
        while (left := deadline - time.monotonic()) > 0:
            self._poll(min(left, POLL_SECONDS))

    def _poll(self, seconds: float) -> None:
        messages = self._link.poll(seconds).messages
        for message in messages:
            self._link.acknowledge(message)
            # An empty payload clears a retained topic, and a user may publish anything as a rule.
            with suppress(ValueError):
                if isinstance(payload := json.loads(message.payload), dict):
                    self._handle_message(message.topic, payload)
        if not messages:
            self._on_quiet()

    def work(self, orders: Iterable[Order], ticks: Iterable[float] = ()) -> Iterator[int]:
        """Run orders, given by arrival, to their end. Yields how many are done, at each instant.

        `ticks` are further times at which the agent must decide, such as releases and periods.
        """
        coming, extra = iter(orders), deque(sorted(ticks))
        upcoming = next(coming, None)
        routes: dict[str, Order] = {}
        running: list[tuple[float, str, Slot]] = []
        done = 0
        while upcoming or running or extra:
            self.now = min(
                upcoming.arrival if upcoming else inf,
                running[0][0] if running else inf,
                extra[0] if extra else inf,
            )
            while running and running[0][0] == self.now:
                slot = heappop(running)[2]
                self._report("finished", slot)
                done += slot.step == len(routes[slot.order].operations)
            arrivals = []
            while upcoming and upcoming.arrival == self.now:
                routes[upcoming.name] = upcoming
                arrivals.append(created_event(upcoming))
                upcoming = next(coming, None)
            self.send(self.topics.orders, arrivals)
            while extra and extra[0] == self.now:
                self.send(self.topics.clock, [{"ts": extra.popleft()}])
            self.await_results()  # they follow the offers, so those are now up to date
            for slot in self._start_offered(routes):
                heappush(running, (slot.end, slot.machine, slot))
            yield done
        self.await_results()

    def _start_offered(self, routes: dict[str, Order]) -> Iterator[Slot]:
        for machine, offer in list(self.offers.items()):
            if offer["order"] is not None:
                operation = routes[offer["order"]].operations[offer["step"] - 1]
                end = on_grid(self.now + operation.machines[machine])
                self.slots.append(Slot(offer["order"], offer["step"], machine, self.now, end))
                self._report("started", self.slots[-1])
                yield self.slots[-1]

    def _report(self, kind: str, slot: Slot) -> None:
        event = {"event": kind, "ts": self.now, "order": slot.order, "step": slot.step}
        self.send(self.topics.events(slot.machine), [event])

    def send(self, topic: str, events: list[dict[str, Any]]) -> None:
        for event in events:
            event["id"] = self._sent = self._sent + 1
            self._awaiting_result.add(self._sent)
        if events:
            self._link.publish(topic, encode(events))

    def await_results(self) -> None:
        self.wait(lambda: not self._awaiting_result, "the agent's results")

    def _handle_message(self, topic: str, payload: dict[str, Any]) -> None:
        if topic == self.topics.results:
            if payload["status"] == "rejected" and self.raises_on_rejection:
                raise NextopError(f"the agent rejected an event: {payload['reason']}")
            self._awaiting_result.discard(payload["id"])
        elif "machine" in payload:
            self.offers[payload["machine"]] = payload
        else:
            self.latest[topic] = payload
