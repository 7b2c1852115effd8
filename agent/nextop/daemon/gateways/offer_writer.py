"""Keeps the machines' `next_order` tags equal to the scheduler's offers."""

import time
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from nextop.errors import MessageError
from nextop.gateways.codecs.base import TagValues
from nextop.gateways.readings import Write
from nextop.gateways.settings import MachineTags
from nextop.gateways.values import order_as_number
from nextop.health import Health
from nextop.mqtt.link import Link
from nextop.planning.scheduler import Offer

PATIENCE_SECONDS = 5.0  # for a write to show in what the gateway reports
_NOTHING = ("", 0)


class Target(NamedTuple):
    tags: MachineTags
    encode: Callable[[MachineTags, TagValues, float], list[Write]]
    link: Link | None  # None: the agent's own
    rewrite_every: float | None


class OfferWriter:
    """Writes are QoS 0 and not retained, so that no broker keeps one until it is stale."""

    def __init__(self, targets: dict[str, Target], health: Health) -> None:
        self._targets = targets
        self._health = health
        self._written: dict[str, tuple[str, int]] = {}  # order and step
        self._written_at: dict[str, float] = {}

    def forget(self, machine: str) -> None:
        self._written.pop(machine, None)

    def compare(self, machine: str, order: str) -> None:
        """With what the gateway reports the tag to hold: a PLC that restarts loses it."""
        is_due = time.monotonic() - self._written_at.get(machine, -inf) >= PATIENCE_SECONDS
        if is_due and order.lstrip("0") != self._written.get(machine, _NOTHING)[0].lstrip("0"):
            self.forget(machine)

    def write(self, offers: dict[str, Offer], main: Link) -> None:
        now, due = time.monotonic(), {}
        for machine, target in self._targets.items():
            offer = offers.get(machine)
            wanted = _NOTHING if offer is None else (offer.order or "", offer.step or 0)
            if wanted != self._written.get(machine) or (
                target.rewrite_every and now - self._written_at[machine] >= target.rewrite_every
            ):
                due[machine] = wanted
        # Withdraw before offering, so that no order is ever in two machines' tags.
        offered = {order for order, _ in due.values()}
        for machine, (order, _) in list(due.items()):
            shown = self._written.get(machine, _NOTHING)[0]
            if not order or (shown and shown != order and shown in offered):
                self._send(machine, _NOTHING, main)
        for machine, wanted in due.items():
            if wanted != _NOTHING:
                self._send(machine, wanted, main)

    def _send(self, machine: str, wanted: tuple[str, int], main: Link) -> None:
        target, kind = self._targets[machine], f"write to {machine}"
        self._written[machine], self._written_at[machine] = wanted, time.monotonic()
        try:
            writes = _encode(target, *wanted)
            self._health.clear(kind)
        except MessageError as error:
            if wanted == _NOTHING:
                return
            self._health.report(kind, f"the offer cannot be written: {error}")
            try:
                writes = _encode(target, *_NOTHING)  # rather than leave the one before it
            except MessageError:
                return
        for write in writes:
            (target.link or main).publish(*write, qos=0)


def _encode(target: Target, order: str, step: int) -> list[Write]:
    tags = target.tags
    text = order.removeprefix(tags.order_prefix)
    values: TagValues = {tags.next_step: step} if tags.next_step else {}
    values[tags.next_order or ""] = order_as_number(text) if tags.order_type == "number" else text
    return target.encode(tags, values, time.time())
