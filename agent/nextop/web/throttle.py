"""Keeps the page's thread from delaying the agent's loop, with which it shares the GIL."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

WORK_SECONDS = 0.00015  # between two pauses
# A loop that has just woken cannot say that it is busy until it is given the GIL.
PAUSE_SECONDS = 0.00002
BUSY_WAIT_SECONDS = 0.001
MAX_BUSY_WAITS = 3  # a loop that is never idle still lets the page have a twentieth of the time


class Throttle:
    """Wraps a long iteration, so that it pauses often, and for longer while the loop is busy."""

    def __init__(self, loop_is_idle: threading.Event, busy_waits: int = MAX_BUSY_WAITS) -> None:
        self._loop_is_idle, self._busy_waits = loop_is_idle, busy_waits
        self._next_pause = 0.0

    def __call__(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            if time.perf_counter() > self._next_pause:
                self._pause()
            yield item

    def _pause(self) -> None:
        time.sleep(PAUSE_SECONDS)
        for _ in range(self._busy_waits):
            if self._loop_is_idle.is_set():
                break
            time.sleep(BUSY_WAIT_SECONDS)
        self._next_pause = time.perf_counter() + WORK_SECONDS
