"""Keeps the page's thread out of the way of the agent's loop, with which it shares the GIL."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

PIECE_SECONDS = 0.00015
# A loop that has just woken cannot say that it is busy until it is given the GIL.
BREATH_SECONDS = 0.00002
NAP_SECONDS = 0.001
MOST_NAPS = 3  # a loop that is never quiet still lets the page have a twentieth of the time


class Pace:
    def __init__(self, quiet: threading.Event) -> None:
        self._quiet = quiet
        self._piece_ends = 0.0

    def __call__(self, items: Iterable[T]) -> Iterator[T]:
        """The same items, with a pause whenever working on them has taken a while."""
        clock = time.perf_counter
        for item in items:
            if clock() > self._piece_ends:
                self._give_way()
            yield item

    def _give_way(self) -> None:
        time.sleep(BREATH_SECONDS)
        for _ in range(MOST_NAPS):
            if self._quiet.is_set():
                break
            time.sleep(NAP_SECONDS)
        self._piece_ends = time.perf_counter() + PIECE_SECONDS
