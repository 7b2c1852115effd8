"""One connected machine: its signals, its tracker, its silence, and what is stored of them."""

import time
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct, field

from nextop.errors import MessageError
from nextop.gateways.floor import Floor
from nextop.gateways.moments import Stamp
from nextop.gateways.offer_writer import OfferWriter
from nextop.gateways.outputs import (
    IncomingEvent,
    OfferNeeded,
    Origin,
    Outputs,
    Refusal,
    SilenceChanged,
    Unreadable,
)
from nextop.gateways.readings import Reading
from nextop.gateways.run import Run
from nextop.gateways.settings import READ_ROLES, Gateway
from nextop.gateways.signals import Heard, Signals
from nextop.gateways.tracker import Signalled, Tracker
from nextop.shop.events import Down, Finished, MachineEvent, Started, kind_of
from nextop.shop.routings import Routings
from nextop.wire.fields import read_name, read_time, read_topic_level
from nextop.wire.limits import MAX_ROUTE_LENGTH


class Memory(Struct):
    tags: dict[str, str]  # by role, as configured when this was stored
    heard: Heard = field(default_factory=Heard)
    run: Run = field(default_factory=Run)
    is_lost: bool = False  # its gateway has died, or has said nothing for too long


class ConnectedMachine:
    """Turns one machine's scans into checked events, and knows whether it is silent."""

    def __init__(
        self,
        name: str,
        gateway: Gateway,
        stored: str | None,
        floor: Floor,
        writer: OfferWriter,
        routings: Routings,
        is_wall_clock: bool,
    ) -> None:
        self._name = name
        self._tags = tags = gateway.machines[name]
        self._stale_after = gateway.stale_after
        self._floor = floor
        self._writer = writer
        self._routings = routings
        self._is_wall_clock = is_wall_clock
        self._memory = memory = _recall(stored, tags.tags(READ_ROLES))
        self._stored = msgspec.json.encode(memory)
        self._signals = Signals(tags, memory.heard, gateway.format == "sparkplug")
        self._tracker = Tracker(tags, gateway.settle, memory.run, floor)
        self._has_been_live = False
        self.restart_stale_timer()

    def restart_stale_timer(self) -> None:
        self._quiet_since = time.monotonic()  # so that a jump of the clock silences nothing

    @property
    def is_stale(self) -> bool:
        limit = self._stale_after
        return limit is not None and time.monotonic() - self._quiet_since > limit

    @property
    def is_silent(self) -> bool:
        return self._memory.is_lost or bool(self._memory.heard.unreadable)

    @property
    def is_waiting(self) -> bool:
        """Whether time alone may change something."""
        memory = self._memory
        return bool(memory.heard.held or memory.run.pending or memory.run.stopped)

    def handle_scan(self, scan: dict[str, Reading], is_snapshot: bool, received: float) -> Outputs:
        if is_snapshot and "order" in scan and self._is_left_over(scan["order"]):
            return
        was_away = self.is_silent or not self._has_been_live
        moments, faults = self._signals.take(scan, is_snapshot, received)
        for fault in faults:
            yield Unreadable(self._name, fault)
        for moment in moments:
            yield from self._checked(self._tracker.take(moment))
        # A retained value says nothing of whether its sender is still there.
        yield from self.set_lost(self._memory.is_lost and is_snapshot)
        if not is_snapshot:
            self._note_live(needs_offer=was_away and not self.is_silent)
            if "next_order" in scan:
                self._read_back(scan["next_order"])

    def on_tick(self, now: float) -> Outputs:
        for moment in self._signals.release(Stamp(None, now)):
            yield from self._checked(self._tracker.take(moment))
        held = self._memory.heard.held
        yield from self._checked(
            self._tracker.wait_until(held[0].when if held else Stamp(None, now))
        )

    def set_lost(self, is_lost: bool) -> Outputs:
        self._memory.is_lost = is_lost
        yield from self.update_silence()

    def set_found(self) -> Outputs:
        """Its gateway has just come, and knows no offer."""
        yield from self.set_lost(False)
        self._note_live(needs_offer=True)

    def update_silence(self) -> Outputs:
        if self._floor.note_silence(self.is_silent):
            yield SilenceChanged(self._name, self.is_silent)

    def to_store(self) -> str | None:
        """None if nothing has changed since it was last asked."""
        before, self._stored = self._stored, msgspec.json.encode(self._memory)
        return None if before == self._stored else self._stored.decode()

    def _note_live(self, needs_offer: bool) -> None:
        self._has_been_live = True
        self.restart_stale_timer()
        if needs_offer:
            self._writer.write_again(self._name)

    def _read_back(self, reading: Reading) -> None:
        with suppress(MessageError):
            if (order := self._signals.meanings.of("next_order", reading)) is not None:
                self._writer.check_read_back(self._name, order)

    def _checked(self, outputs: Signalled) -> Outputs:
        for output in outputs:
            yield output if isinstance(output, OfferNeeded) else self._incoming(*output)

    def _incoming(self, event: MachineEvent, when: Stamp) -> IncomingEvent | Refusal:
        ts = when.at or (when.heard if self._is_wall_clock else None)
        origin = Origin(f"machines/{self._name}/events", when.heard, _as_json(event, ts))
        try:
            origin = origin._replace(ts=None if ts is None else read_time(ts, "ts"))
            _check_event(event, self._routings)
        except MessageError as error:
            return Refusal(error, origin)
        return IncomingEvent(event, origin, is_assumed=self._tags.order is None)

    def _is_left_over(self, reading: Reading) -> bool:
        """Whether a retained job tag with no time names work that the machine has left behind."""
        run = self._memory.run
        try:
            order = self._signals.meanings.of("order", reading)
        except MessageError:
            return False
        is_past = reading.at is None and order != run.order and order in run.past_orders
        return is_past and self._floor.waiting(order) is None


def _check_event(event: MachineEvent, routings: Routings) -> None:
    """Holds it to the bounds of a native event."""
    routings.check_machine(read_topic_level(event.machine, "machine"), "machine")
    if isinstance(event, Started | Finished):
        if event.step is not None and not 1 <= event.step <= MAX_ROUTE_LENGTH:
            bound = ">= 1" if event.step < 1 else f"<= {MAX_ROUTE_LENGTH}"
            raise MessageError(f"step: expected a whole number {bound}")
        read_name(event.order, "order")


def _as_json(event: MachineEvent, ts: float | None) -> dict[str, Any]:
    """The event as a machine would have sent it, to show if it is refused."""
    fields: dict[str, Any] = {"event": kind_of(event)}
    if isinstance(event, Started | Finished):
        fields |= {"order": event.order, "step": event.step}
    elif isinstance(event, Down) and event.restart:
        fields["restart"] = True
    return fields | {"ts": ts}


def _recall(stored: str | None, tags: dict[str, str]) -> Memory:
    try:
        memory = msgspec.json.decode(stored or "", type=Memory)
    except msgspec.DecodeError:
        return Memory(tags)
    # What other tags said must not be taken for a change in the ones that are configured now.
    for role in READ_ROLES:
        if memory.tags.get(role) != tags.get(role):
            for by_role in (memory.heard.values, memory.heard.changed_at, memory.run.levels):
                by_role.pop(role, None)
            memory.heard.unreadable = [each for each in memory.heard.unreadable if each != role]
            memory.heard.held = []
    if "order" not in tags:
        memory.run.order, memory.run.is_order_unreadable = None, False
    memory.tags = tags
    return memory
