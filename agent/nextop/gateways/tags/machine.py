"""One machine behind a gateway: passes its scans through the change filter and the tracker."""

import time
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct, field

from nextop.errors import MessageError
from nextop.gateways.offer_writer import OfferWriter
from nextop.gateways.outputs import OfferNeeded, Outputs, PieceProblem, SilenceChanged, Unreadable
from nextop.gateways.readings import Reading
from nextop.gateways.settings import READ_ROLES, Gateway
from nextop.gateways.tags.changes import ChangeFilter, LastTagValues, Stamp
from nextop.gateways.tags.runs import TrackerOutputs
from nextop.gateways.tags.shop_queries import ShopQueries
from nextop.gateways.tags.tracker import Tracker
from nextop.gateways.tags.tracker_state import TrackerState
from nextop.planning.scheduler import Scheduler
from nextop.shop.events import MachineEvent, Reopen, Started, StepReport, kind_of
from nextop.wire.events import IncomingEvent, Origin, Refusal
from nextop.wire.fields import read_time
from nextop.wire.limits import MAX_ROUTE_LENGTH


class StoredMachine(Struct):
    """What is stored of a machine, so that a restart repeats nothing. Its names never change."""

    tags: dict[str, str]  # by role, as configured when this was stored
    last: LastTagValues = field(default_factory=LastTagValues, name="heard")
    tracker: TrackerState = field(default_factory=TrackerState, name="run")
    is_lost: bool = False  # its gateway has died, or has sent nothing for too long

    @property
    def is_silent(self) -> bool:
        return self.is_lost or bool(self.last.unreadable)


class ConnectedMachine:
    """Turns one machine's scans into events, and knows whether it is silent."""

    def __init__(
        self,
        name: str,
        gateway: Gateway,
        stored: str | None,
        scheduler: Scheduler,
        writer: OfferWriter,
        is_wall_clock: bool,
    ) -> None:
        self._name = name
        self._tags = tags = gateway.machines[name]
        self._stale_after = gateway.stale_after
        self._shop = ShopQueries(name, scheduler)
        self._writer = writer
        self._is_wall_clock = is_wall_clock
        self._state = state = load_machine(stored, tags.tags(READ_ROLES))
        self._stored = msgspec.json.encode(state)
        self._filter = ChangeFilter(tags, state.last, gateway.settle, gateway.format == "sparkplug")
        self._tracker = Tracker(tags, gateway.settle, state.tracker, self._shop)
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
        return self._state.is_silent

    @property
    def is_waiting(self) -> bool:
        """Whether time alone may change something."""
        state = self._state
        return bool(state.last.held or state.tracker.waiting_start or state.tracker.stopped_at)

    def handle_scan(self, scan: dict[str, Reading], is_snapshot: bool, received: float) -> Outputs:
        if is_snapshot and "order" in scan and self._is_left_over(scan["order"]):
            return
        was_absent = self.is_silent or not self._has_been_live
        changes, faults = self._filter.handle_scan(scan, is_snapshot, received)
        if self._filter.was_clock_set:
            self._state.tracker.forget_senders_time()
        for fault in faults:
            yield Unreadable(self._name, fault)
        for change in changes:
            yield from self._with_origins(self._tracker.handle_change(change))
        # A retained value says nothing of whether its sender is still there.
        yield from self.set_lost(self._state.is_lost and is_snapshot)
        if not is_snapshot:
            self._mark_live(needs_offer=was_absent and not self.is_silent)
            if "next_order" in scan:
                self._read_back(scan["next_order"])

    def on_tick(self, now: float) -> Outputs:
        for change in self._filter.release(Stamp(None, now)):
            yield from self._with_origins(self._tracker.handle_change(change))
        held = self._state.last.held
        until = held[0].when if held else Stamp(None, now)
        yield from self._with_origins(self._tracker.on_time(until))

    def set_lost(self, is_lost: bool) -> Outputs:
        self._state.is_lost = is_lost
        yield from self.update_silence()

    def set_found(self) -> Outputs:
        """Its gateway has just connected, so its offer must be written again."""
        yield from self.set_lost(False)
        self._mark_live(needs_offer=True)

    def update_silence(self) -> Outputs:
        if self._shop.update_silence(self.is_silent):
            yield SilenceChanged(self._name, self.is_silent)

    def unsaved_state(self) -> str | None:
        """None if nothing has changed since it was last asked."""
        before, self._stored = self._stored, msgspec.json.encode(self._state)
        return None if before == self._stored else self._stored.decode()

    def _mark_live(self, needs_offer: bool) -> None:
        self._has_been_live = True
        self.restart_stale_timer()
        if needs_offer:
            self._writer.write_again(self._name)

    def _read_back(self, reading: Reading) -> None:
        with suppress(MessageError):
            if (order := self._filter.meanings.of("next_order", reading)) is not None:
                self._writer.check_read_back(self._name, order)

    def _with_origins(self, outputs: TrackerOutputs) -> Outputs:
        for output in outputs:
            if isinstance(output, OfferNeeded | PieceProblem | Unreadable):
                yield output
                continue
            event, when = output
            if isinstance(event, Started) and when.at is not None:
                self._filter.note_start(when.at)
            yield self._incoming(event, when)

    def _incoming(self, event: MachineEvent | Reopen, when: Stamp) -> IncomingEvent | Refusal:
        """Its machine's name was checked with the config, and its order's with the tag."""
        ts = when.at or (when.received if self._is_wall_clock else None)
        topic, item = f"machines/{self._name}/events", _as_json(event, ts)
        origin = Origin(topic, when.received, item, ts=None if ts is None else read_time(ts, "ts"))
        if isinstance(event, StepReport) and (event.step or 0) > MAX_ROUTE_LENGTH:
            error = MessageError(f"step: expected a whole number <= {MAX_ROUTE_LENGTH}")
            return Refusal(error, origin)
        return IncomingEvent(event, origin, is_assumed=self._tags.order is None)

    def _is_left_over(self, reading: Reading) -> bool:
        """Whether a retained job tag with no time names work that the machine has left behind."""
        tracker = self._state.tracker
        try:
            order = self._filter.meanings.of("order", reading)
        except MessageError:
            return False
        is_past = reading.at is None and order != tracker.order and order in tracker.past_orders
        return is_past and self._shop.waiting(order) is None


def _as_json(event: MachineEvent | Reopen, ts: float | None) -> dict[str, Any]:
    """The event as a machine would have sent it, to show if it is refused."""
    fields: dict[str, Any] = {"event": kind_of(event)}
    if isinstance(event, StepReport | Reopen):
        fields |= {"order": event.order, "step": event.step}
    if (quantity := getattr(event, "quantity", None)) is not None:
        fields["quantity"] = quantity
    return fields | {"ts": ts}


def load_machine(stored: str | None, tags: dict[str, str]) -> StoredMachine:
    try:
        state = msgspec.json.decode(stored or "", type=StoredMachine)
    except msgspec.DecodeError:
        return StoredMachine(tags)
    # If a role has been given another tag, that tag's first value must not count as a change.
    for role in READ_ROLES:
        if state.tags.get(role) != tags.get(role):
            for by_role in (state.last.values, state.last.changed_at, state.tracker.levels):
                by_role.pop(role, None)
            state.last.unreadable = [each for each in state.last.unreadable if each != role]
            state.last.held = []
    if state.tags.get("pieces") != tags.get("pieces"):
        state.tracker.pieces_jump = None
    if "order" not in tags:
        state.tracker.order, state.tracker.is_order_unreadable = None, False
    state.tags = tags
    return state
