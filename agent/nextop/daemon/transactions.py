"""Gets every input onto the disk, whatever goes wrong, and keeps the agent dispatching meanwhile.

An input is held until its commit. After any failure the state is rebuilt from the last commit, and
the held inputs are applied again. While the file cannot be written, that is done on a copy in
memory: offers go on, but nothing gets a result or an acknowledgement.
"""

import time
from collections.abc import Callable
from typing import TypeVar

import msgspec
import structlog

from nextop.daemon.interface import Publish, Received, Reply
from nextop.daemon.state import AgentState
from nextop.daemon.storage import Storage
from nextop.errors import MessageError
from nextop.health import Health
from nextop.historian.recovery.outages import STORAGE_ERRORS, is_about_the_file
from nextop.historian.store import Historian
from nextop.mqtt.connection import Message

T = TypeVar("T")
log = structlog.get_logger()

MOST_HELD = 10_000
MOST_HELD_BYTES = 5_000_000


class TransactionRunner:
    """Applies inputs to the agent's state, commits them, and rolls back after a failure."""

    def __init__(
        self, storage: Storage, new_state: Callable[[Historian], AgentState], health: Health
    ) -> None:
        self._storage = storage
        self._new_state = new_state
        self._health = health
        self._is_full = False  # so that further messages are left with the broker
        self._held: list[Received] = []
        self._held_bytes = 0
        self._applied = 0  # how many of the held inputs the state has seen
        self._results: list[Reply] = []
        self._faults: dict[int, MessageError] = {}  # by place among the held inputs
        self._roll_back()

    def handle(self, inputs: list[Received], most_unacknowledged: int) -> None:
        if self._is_full:
            return
        self._held += inputs
        self._held_bytes += sum(map(_size_of, inputs))
        self._guarded(self._apply_held)
        if not self._storage.is_writable and self._is_at_limit(most_unacknowledged):
            self._suspend()

    def on_tick(self, now: float, is_link_up: bool) -> None:
        if self._storage.check_file():
            self._roll_back()
        if results := self._guarded(lambda: self.state.on_tick(now, is_link_up)):
            self._results += results

    def commit(self) -> tuple[list[Reply], list[Message]]:
        """The results to send and the messages to acknowledge, of what is now on disk."""
        if not (self._storage.is_writable and self._guarded(self._commit)):
            return [], []
        committed = self._results, self._unacknowledged()
        self._held, self._held_bytes, self._applied, self._results = [], 0, 0, []
        self._faults.clear()
        return committed

    def run_maintenance(self, is_link_up: bool) -> tuple[bool, list[Publish]]:
        """Returns whether there is more to do, and the snapshot chunks to send."""
        if self._held or not self._storage.is_writable:
            return False, []
        return self._guarded(lambda: self._maintain(is_link_up)) or (False, [])

    @property
    def has_room_again(self) -> bool:
        return self._is_full and not self._held

    def resume(self) -> None:
        """Call once the broker has been made to deliver again what was left with it."""
        self._is_full = False
        self._health.clear("not_dispatching")
        self._roll_back()

    def close(self) -> None:
        if lost := len(self._held) - len(self._unacknowledged()):
            log.error("stopping with messages that no broker will send again", count=lost)

    def _commit(self) -> bool:
        historian = self.state.historian
        historian.decisions.save_followed_plan(self.state.scheduler)
        historian.commit()
        self._storage.on_commit()
        return True

    def _maintain(self, is_link_up: bool) -> tuple[bool, list[Publish]]:
        has_more = self.state.run_maintenance()
        self.state.historian.commit()
        return has_more, self.state.snapshots.due() if is_link_up else []

    def _guarded(self, step: Callable[[], T]) -> T | None:
        """None if the historian failed, in which case the state has been rolled back."""
        try:
            return step()
        except STORAGE_ERRORS as error:
            self._storage.handle_failure(error)
            self._roll_back()
            return None

    def _roll_back(self) -> None:
        began = time.monotonic()
        while True:
            try:
                self._load_last_commit()
                self._apply_held()
            except STORAGE_ERRORS as error:
                self._storage.handle_failure(error)  # it raises when there is nothing left to try
            else:
                break
        self._storage.delay_retry(time.monotonic() - began)
        if self._is_full:
            self.state.suspend()

    def _load_last_commit(self) -> None:
        self._applied, self._results = 0, []
        self.state = self._new_state(self._storage.open_last_commit())

    def _apply_held(self) -> None:
        """An input that trips a fault in the agent is refused.

        Unacknowledged, it would come back and end every restart the same way.
        """
        while self._applied < len(self._held):
            given = self._held[self._applied]
            if (fault := self._faults.get(self._applied)) is not None:
                self._results.append(self.state.refuse(given, fault))
            else:
                try:
                    self._results += self.state.handle(given)
                except Exception as error:
                    if is_about_the_file(error):
                        raise
                    log.exception("fault in the agent; going back to the last commit")
                    cause = f"payload: the agent failed on it ({error!r:.200})"
                    self._faults[self._applied] = MessageError(cause)
                    self._load_last_commit()
                    continue
            self._applied += 1

    def _unacknowledged(self) -> list[Message]:
        return [each for each in self._held if isinstance(each, Message) and each.qos]

    def _is_at_limit(self, most_unacknowledged: int) -> bool:
        if len(self._held) >= MOST_HELD or self._held_bytes > MOST_HELD_BYTES:
            return True
        if len(self._held) < most_unacknowledged:
            return False
        connections = [message.connection for message in self._unacknowledged()]
        return connections.count(max(connections, default=0)) >= most_unacknowledged

    def _suspend(self) -> None:
        self._is_full = True
        self.state.suspend()
        self._health.report(
            "not_dispatching",
            f"{len(self._held)} messages wait for the historian, and no more can be held."
            " Offers are withdrawn until it can be written",
        )


def _size_of(given: Received) -> int:
    return len(given.payload if isinstance(given, Message) else msgspec.msgpack.encode(given))
