"""One connected machine: its signals, its tracker, its silence, and what is stored of them."""

from collections.abc import Callable

import msgspec
from msgspec import Struct, field

from nextop.errors import MessageError
from nextop.gateways.floor import Floor
from nextop.gateways.moments import Stamp
from nextop.gateways.readings import Reading
from nextop.gateways.run import Run
from nextop.gateways.settings import READ_ROLES, Gateway
from nextop.gateways.signals import Heard, Signals
from nextop.gateways.tracker import Tracker


class Memory(Struct):
    tags: dict[str, str]  # by role, as configured when this was stored
    heard: Heard = field(default_factory=Heard)
    run: Run = field(default_factory=Run)
    is_lost: bool = False  # its gateway has died, or has said nothing for too long


class ConnectedMachine:
    def __init__(
        self,
        name: str,
        gateway: Gateway,
        stored: str | None,
        floor: Floor,
        complain: Callable[[str], None],
    ) -> None:
        tags = gateway.machines[name]
        self._memory = memory = _recall(stored, tags.tags(READ_ROLES))
        self._floor = floor
        self.signals = Signals(tags, memory.heard, complain, gateway.format == "sparkplug")
        self._tracker = Tracker(tags, gateway.settle, memory.run, floor)
        self._stored = msgspec.json.encode(memory)
        floor.set_silent(self.is_silent)

    @property
    def is_silent(self) -> bool:
        return self._memory.is_lost or bool(self._memory.heard.unreadable)

    @property
    def is_waiting(self) -> bool:
        """Whether time alone may change something."""
        memory = self._memory
        return bool(memory.heard.held or memory.run.pending or memory.run.stopped)

    def take(self, scan: dict[str, Reading], is_snapshot: bool, now: float) -> None:
        if is_snapshot and "order" in scan and self._is_left_over(scan["order"]):
            return
        for moment in self.signals.take(scan, is_snapshot, now):
            self._tracker.take(moment)
        # A retained value says nothing of whether its sender is still there.
        self.set_lost(self._memory.is_lost and is_snapshot)

    def wait_until(self, now: float) -> None:
        for moment in self.signals.release(Stamp(None, now)):
            self._tracker.take(moment)
        held = self._memory.heard.held
        self._tracker.wait_until(held[0].when if held else Stamp(None, now))

    def set_lost(self, is_lost: bool) -> None:
        self._memory.is_lost = is_lost
        self._floor.set_silent(self.is_silent)

    def to_store(self) -> str | None:
        """None if nothing has changed since it was last asked."""
        before, self._stored = self._stored, msgspec.json.encode(self._memory)
        return None if before == self._stored else self._stored.decode()

    def _is_left_over(self, reading: Reading) -> bool:
        """Whether a retained job tag with no time names work that the machine has left behind."""
        run = self._memory.run
        try:
            order = self.signals.meanings.of("order", reading)
        except MessageError:
            return False
        is_past = reading.at is None and order != run.order and order in run.past_orders
        return is_past and self._floor.waiting(order) is None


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
