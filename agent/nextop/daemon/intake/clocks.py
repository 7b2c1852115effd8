"""Guards against wrong clocks: a sender's that is far off, and this host's when it jumps."""

import time

from nextop.errors import quoted
from nextop.health import Health
from nextop.shop.state import Shop
from nextop.wire.events import Origin
from nextop.wording import DAY, duration_text

YEAR = 365 * DAY
SMALLEST_JUMP_SECONDS = 30.0
SHOWN_SECONDS = 3600.0


def event_time(
    origin: Origin, shop: Shop, is_wall_clock: bool, health: Health
) -> tuple[float, list[str]]:
    """When an event counts as having happened, and any remark on its sender's clock."""
    now, ts = shop.now, origin.ts
    if ts is None:
        return now, []
    if is_wall_clock:  # a device whose clock runs ahead cannot report the future
        at, is_far_off = min(ts, now), not now - YEAR < ts < now + DAY
    else:  # time never goes back, so one wrong stamp would move it for good
        at, is_far_off = ts, ts > now + YEAR and bool(shop.jobs) and origin.topic != "clock"
    if not is_far_off:
        return at, []
    error = f"{duration_text(abs(ts - now))} {'ahead' if ts > now else 'behind'}"
    detail = f"times on {quoted(origin.topic)} are {error}; the time of receipt is used"
    health.report("device_clock", detail, SHOWN_SECONDS)
    return now, [f"its time is {error}, so it counts as now"]


class ClockJumpDetector:
    """Reports when the host's clock jumps, as a Pi's does when NTP first answers."""

    def __init__(self, health: Health, last_stored: float | None) -> None:
        self._health = health
        self._offset = time.time() - time.monotonic()
        if (behind := (last_stored or 0.0) - time.time()) > SMALLEST_JUMP_SECONDS:
            self._report(f"is {duration_text(behind)} behind the last stored event")

    def check(self) -> None:
        offset = time.time() - time.monotonic()
        jump, self._offset = offset - self._offset, offset
        if abs(jump) > SMALLEST_JUMP_SECONDS:
            way = "forward" if jump > 0 else "back"
            self._report(f"jumped {way} by {duration_text(abs(jump))}")

    def _report(self, fault: str) -> None:
        self._health.clock_jumped_to = time.time()
        self._health.clear("clock")  # so that each jump is logged
        self._health.report("clock", f"this host's clock {fault}", SHOWN_SECONDS)
