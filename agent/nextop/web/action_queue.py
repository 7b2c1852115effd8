"""Carries actions and quotes from the server's threads to the loop, and the answers back."""

import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, cast

from nextop.errors import NextopError
from nextop.wire.actions import ActionResult, PageAction, PageQuote
from nextop.wire.forecasts import QuoteReply

ANSWER_SECONDS = 5.0
QUOTE_SECONDS = 60.0


class UnconfirmedError(NextopError):
    """An action that the loop has not confirmed in time. The message says why."""


class ActionQueue:
    """The loop waits on `socket` beside its others, so that a press does not wait for a tick."""

    def __init__(self) -> None:
        self.socket, self._waker = socket.socketpair()
        self.socket.setblocking(False)
        self._waker.setblocking(False)
        self._lock = threading.Lock()
        self._queued: list[PageAction | PageQuote] = []
        self._waiting: list[tuple[str, Future[Any]]] = []
        self._is_woken = False

    def submit(self, action: PageAction) -> ActionResult:
        """Returns once the action is on disk, or has been refused."""
        return cast(
            ActionResult, self._ask(action, ANSWER_SECONDS, "the agent could not store it yet.")
        )

    def quote(self, request: PageQuote) -> QuoteReply:
        return cast(QuoteReply, self._ask(request, QUOTE_SECONDS, "the trainer has not answered."))

    def _ask(self, action: PageAction | PageQuote, seconds: float, why_late: str) -> object:
        entry = action.id, Future[Any]()
        with self._lock:
            self._queued.append(action)
            self._waiting.append(entry)
        self.wake_loop()
        with suppress(TimeoutError):
            return entry[1].result(seconds)
        with self._lock:
            if entry[1].done():
                return entry[1].result()
            self._waiting.remove(entry)
            if action in self._queued:  # so that it does not act long after the person has given up
                self._queued.remove(action)
                raise UnconfirmedError("the agent is not answering.")
        raise UnconfirmedError(why_late)

    def wake_loop(self) -> None:
        with self._lock, suppress(OSError):  # it is closed
            if not self._is_woken:
                self._waker.send(b"!")
                self._is_woken = True

    def pop_all(self) -> list[PageAction | PageQuote]:
        """The loop calls this in every turn."""
        if not self._is_woken:
            return []
        with self._lock:
            self.socket.recv(1)
            self._is_woken = False
            actions, self._queued = self._queued, []
        return actions

    def answer(self, result: ActionResult | QuoteReply) -> None:
        """Of two equal presses, the first gets the first answer."""
        with self._lock:
            if entry := next((each for each in self._waiting if each[0] == result.id), None):
                self._waiting.remove(entry)
                entry[1].set_result(result)

    def close(self) -> None:
        with self._lock:
            self._is_woken = False
            self.socket.close()
            self._waker.close()
