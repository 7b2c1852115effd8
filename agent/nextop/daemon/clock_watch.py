"""Notices when the host's clock jumps, as a Pi's does when NTP first answers."""

import time

from nextop.health import Health
from nextop.wording import duration_text

SMALLEST_JUMP_SECONDS = 30.0
SHOWN_SECONDS = 3600.0


class ClockWatch:
    def __init__(self, health: Health, last_stored: float | None) -> None:
        self._health = health
        self._offset = time.time() - time.monotonic()
        if (
            last_stored is not None
            and (behind := last_stored - time.time()) > SMALLEST_JUMP_SECONDS
        ):
            self._report(
                f"this host's clock is {duration_text(behind)} behind the last stored event"
            )

    def look(self) -> None:
        offset = time.time() - time.monotonic()
        jump, self._offset = offset - self._offset, offset
        if abs(jump) > SMALLEST_JUMP_SECONDS:
            way = "forward" if jump > 0 else "back"
            self._report(f"this host's clock jumped {way} by {duration_text(abs(jump))}")

    def _report(self, detail: str) -> None:
        self._health.clock_jumped_to = time.time()
        self._health.clear("clock")  # so that each jump is logged
        self._health.report("clock", detail, SHOWN_SECONDS)
