"""Gets every message onto the disk, whatever goes wrong, and keeps a shift running meanwhile.

A message is held until its commit. After any failure the shift starts again from the last commit,
and takes the held messages again. While the file cannot be written, it does so on a stand-in in
memory: offers go on, but nothing is answered or acknowledged.
"""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import msgspec
import structlog

from nextop.daemon.shift import Shift
from nextop.daemon.storage import Storage
from nextop.errors import MessageError
from nextop.gateways.outputs import Origin, Refusal
from nextop.gateways.readings import GatewayReport
from nextop.health import Health
from nextop.historian.recovery.outages import STORAGE_ERRORS, is_about_the_file
from nextop.historian.store import Historian
from nextop.mqtt.connection import Message
from nextop.wire.messages import Result

T = TypeVar("T")
Input = Message | GatewayReport

log = structlog.get_logger()

MOST_HELD = 10_000
MOST_HELD_BYTES = 5_000_000


class Answer(NamedTuple):
    message: Message | None  # none for the events of a timer or a gateway report
    results: list[Result]


class Keeper:
    def __init__(
        self, storage: Storage, begin: Callable[[Historian], Shift], health: Health
    ) -> None:
        self._is_full = False  # so that further messages are left with the broker
        self._storage = storage
        self._begin = begin
        self._health = health
        self._held: list[Input] = []
        self._held_bytes = 0
        self._taken = 0
        self._answers: list[Answer] = []
        self._faults: dict[int, MessageError] = {}
        self._start_over()

    def take(self, messages: list[Input], window: int) -> None:
        """`window` is how many messages the broker will surely deliver unacknowledged."""
        if self._is_full:
            return
        self._held += messages
        self._held_bytes += sum(map(_size_of, messages))
        self._guard(self._take_held)
        if not self._storage.is_writable and self._is_at_limit(window):
            self._suspend()

    def close(self) -> None:
        if lost := len(self._held) - len(self._unacknowledged()):
            log.error("stopping with messages that no broker will send again", count=lost)

    def look(self) -> None:
        if self._storage.has_changed():
            self._start_over()
        if results := self._guard(lambda: self.shift.look()):
            self._answers.append(Answer(None, results))

    def commit(self) -> list[Answer]:
        """What is now on disk, and so may be answered."""
        if not (self._storage.is_writable and self._guard(self._commit)):
            return []
        answers = self._answers
        self._held, self._held_bytes, self._taken, self._answers = [], 0, 0, []
        self._faults.clear()
        return answers

    @property
    def has_room_again(self) -> bool:
        return self._is_full and not self._held

    def carry_on(self) -> None:
        """Call once the broker has been made to deliver again what was left with it."""
        self._is_full = False
        self._health.clear("not_dispatching")
        self._start_over()

    def tidy(self) -> bool:
        """Returns whether there is more to do."""
        return self._storage.is_writable and not self._held and bool(self._guard(self._tidy))

    def _commit(self) -> bool:
        historian = self.shift.historian
        historian.decisions.save_followed_plan(self.shift.scheduler)
        historian.commit()
        self._storage.note_success()
        return True

    def _tidy(self) -> bool:
        has_more = self.shift.tidy()
        self.shift.historian.commit()
        self.shift.snapshots.send()
        return has_more

    def _guard(self, step: Callable[[], T]) -> T | None:
        try:
            return step()
        except STORAGE_ERRORS as error:
            self._storage.note_failure(error)
            self._start_over()
            return None

    def _start_over(self) -> None:
        began = time.monotonic()
        while True:
            try:
                self._rewind()
                self._take_held()
            except STORAGE_ERRORS as error:
                self._storage.note_failure(error)  # it raises when there is nothing left to try
            else:
                break
        self._storage.allow_for(time.monotonic() - began)
        if self._is_full:
            self.shift.suspend()

    def _rewind(self) -> None:
        self._taken, self._answers = 0, []
        self.shift = self._begin(self._storage.as_last_committed())

    def _take_held(self) -> None:
        """A message that trips a fault in the agent is set aside.

        Unacknowledged, it would come back and end every restart the same way.
        """
        while self._taken < len(self._held):
            message = self._held[self._taken]
            if (fault := self._faults.get(self._taken)) is not None:
                results = [self._refuse(message, fault)]
            else:
                try:
                    results = self._handle(message)
                except Exception as error:
                    if is_about_the_file(error):
                        raise
                    log.exception("fault in the agent; going back to the last commit")
                    cause = f"payload: the agent failed on it ({error!r:.200})"
                    self._faults[self._taken] = MessageError(cause)
                    self._rewind()
                    continue
            self._answers.append(Answer(message if isinstance(message, Message) else None, results))
            self._taken += 1

    def _handle(self, given: Input) -> list[Result]:
        if isinstance(given, Message):
            return self.shift.take(given)
        return self.shift.handle_report(given)

    def _refuse(self, given: Input, fault: MessageError) -> Result:
        if isinstance(given, Message):
            return self.shift.intake.refuse_message(given, fault)
        topic, payload = f"gateways[{given.gateway}]", msgspec.json.encode(given.report)
        return self.shift.intake.submit(
            Refusal(fault, Origin(topic, given.received, payload=payload))
        )

    def _unacknowledged(self) -> list[Message]:
        return [each for each in self._held if isinstance(each, Message) and each.qos]

    def _is_at_limit(self, window: int) -> bool:
        if len(self._held) >= MOST_HELD or self._held_bytes > MOST_HELD_BYTES:
            return True
        if len(self._held) < window:
            return False
        connections = [message.connection for message in self._unacknowledged()]
        return connections.count(max(connections, default=0)) >= window

    def _suspend(self) -> None:
        self._is_full = True
        self.shift.suspend()
        self._health.report(
            "not_dispatching",
            f"{len(self._held)} messages wait for the historian, and no more can be held."
            " Offers are withdrawn until it can be written",
        )


def _size_of(given: Input) -> int:
    return len(given.payload if isinstance(given, Message) else msgspec.msgpack.encode(given))
