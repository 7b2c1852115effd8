"""Keeps the machines' `next_order` tags equal to the scheduler's offers."""

import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC
from math import inf
from typing import NamedTuple

from nextop.errors import MessageError
from nextop.gateways.formats.codecs import TagNames, TagValues, codec_for
from nextop.gateways.readings import Write
from nextop.gateways.settings import Gateway, MachineTags
from nextop.gateways.values import order_as_number
from nextop.health import Health
from nextop.planning.offers import Offer

READ_BACK_SECONDS = 5.0  # for a write to show in what the gateway reports
_NOTHING = ("", 0)

Encoder = Callable[[MachineTags, TagValues, float], list[Write]]


class GatewayWrite(NamedTuple):
    """A message for a gateway.

    Publish it at QoS 0 and not retained, so that no broker keeps it until it is stale.
    """

    gateway: int  # its place in the configuration
    topic: str
    payload: bytes


class _Target(NamedTuple):
    """A machine that has a `next_order` tag."""

    gateway: int
    tags: MachineTags
    encode: Encoder
    rewrite_every: float | None


class OfferWriter:
    """Works out the writes that are due. Its record of what was written outlives a rollback."""

    def __init__(
        self, gateways: Sequence[Gateway], health: Health, encoders: Mapping[int, Encoder]
    ) -> None:
        """`encoders` are those of the gateways that have a connection of their own."""
        self._health = health
        self._codecs = [codec_for(gateway, UTC) for gateway in gateways]
        self._targets = {
            name: _Target(
                index, tags, encoders.get(index, self._codecs[index].write), gateway.rewrite_every
            )
            for index, gateway in enumerate(gateways)
            for name, tags in gateway.machines.items()
            if tags.next_order is not None
        }
        self._written: dict[str, tuple[str, int]] = {}  # order and step
        self._written_at: dict[str, float] = {}  # monotonic

    def set_tag_names(self, gateway: int, names: TagNames) -> None:
        self._codecs[gateway].tag_names = names

    def on_reconnect(self) -> None:
        self._written.clear()

    def write_again(self, *machines: str) -> None:
        for machine in machines:
            self._written.pop(machine, None)

    def check_read_back(self, machine: str, order: str) -> None:
        """`order` is what the gateway reports the tag to hold: a PLC that restarts loses it."""
        is_due = time.monotonic() - self._written_at.get(machine, -inf) >= READ_BACK_SECONDS
        if is_due and order.lstrip("0") != self._written.get(machine, _NOTHING)[0].lstrip("0"):
            self.write_again(machine)

    def due_writes(self, offers: Mapping[str, Offer], now: float) -> list[GatewayWrite]:
        """They count as written. `now` is Unix time, for the payloads that carry one."""
        due, writes = {}, []
        for machine, target in self._targets.items():
            offer, period = offers.get(machine), target.rewrite_every
            wanted = _NOTHING if offer is None else (offer.order or "", offer.step or 0)
            if wanted != self._written.get(machine) or (
                period and time.monotonic() - self._written_at[machine] >= period
            ):
                due[machine] = wanted
        # Withdraw before offering, so that no order is ever in two machines' tags.
        offered = {order for order, _ in due.values()}
        for machine, (order, _) in due.items():
            shown = self._written.get(machine, _NOTHING)[0]
            if not order or (shown and shown != order and shown in offered):
                writes += self._write(machine, _NOTHING, now)
        for machine, wanted in due.items():
            if wanted != _NOTHING:
                writes += self._write(machine, wanted, now)
        return writes

    def _write(self, machine: str, wanted: tuple[str, int], now: float) -> list[GatewayWrite]:
        target, kind = self._targets[machine], f"write to {machine}"
        self._written[machine], self._written_at[machine] = wanted, time.monotonic()
        try:
            writes = _encode(target, *wanted, now)
        except MessageError as error:
            if wanted == _NOTHING:
                return []
            self._health.report(kind, f"the offer cannot be written: {error}")
            try:
                return _encode(target, *_NOTHING, now)  # rather than leave the one before it
            except MessageError:
                return []
        self._health.clear(kind)
        return writes


def _encode(target: _Target, order: str, step: int, now: float) -> list[GatewayWrite]:
    tags = target.tags
    text = order.removeprefix(tags.order_prefix)
    values: TagValues = {tags.next_step: step} if tags.next_step else {}
    values[tags.next_order or ""] = order_as_number(text) if tags.order_type == "number" else text
    return [GatewayWrite(target.gateway, *write) for write in target.encode(tags, values, now)]
