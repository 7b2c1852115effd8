"""How the agent is doing, for its status topic, its page and its metrics."""

import threading
import time
from collections import Counter
from math import inf

import structlog

from nextop.wire.forecasts import ForecastMessage
from nextop.wire.messages import Problem, Status

log = structlog.get_logger()

# While one of these lasts, the offers cannot be trusted.
CRITICAL_PROBLEMS = frozenset({"disk_full", "storage_locked", "storage_failed", "not_dispatching"})


class Health:
    """The agent's problems and counts. Only the loop changes them; other threads may read."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.last_turn = self.started
        self.is_connected = False
        self.clock_jumped_to = 0.0  # Unix time, at the latest jump or start behind the history
        self.trainer: Status | None = None  # as last received
        self.forecast: ForecastMessage | None = None  # likewise, however old it is
        self.problems: dict[str, Problem] = {}  # replaced, never edited
        self.counts: Counter[str] = Counter()  # accepted, duplicate, rejected, offers, unreadable
        self.offer_seconds = 0.0  # summed over `counts["answered"]` turns, from receipt to offers
        self.is_loop_waiting = threading.Event()  # other threads work then, and delay no offer
        self._ends: dict[str, float] = {}

    def report(self, kind: str, detail: str, seconds: float = inf) -> None:
        """Note a problem until it is cleared, or for a time. Only its beginning is logged."""
        known = self.problems.get(kind)
        self._ends[kind] = time.monotonic() + seconds
        if known is None:
            log.error("problem", kind=kind, detail=detail)
        if known is None or known.detail != detail:
            since = known.since if known else time.time()
            self.problems = self.problems | {kind: Problem(kind, detail, since)}

    def clear(self, kind: str) -> None:
        if self._ends.pop(kind, None) is not None:
            self.problems = {name: each for name, each in self.problems.items() if name != kind}
            log.info("problem over", kind=kind)

    def add_offer_latency(self, seconds: float) -> None:
        self.counts["answered"] += 1
        self.offer_seconds += seconds

    def on_turn(self, is_connected: bool) -> None:
        self.is_connected = is_connected
        now = self.last_turn = time.monotonic()
        for kind in [kind for kind, end in self._ends.items() if end < now]:
            self.clear(kind)
