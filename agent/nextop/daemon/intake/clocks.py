"""Guards against wrong clocks: a sender's that is far off, and this host's when it jumps."""

import time
from typing import NamedTuple

import msgspec

from nextop.daemon.intake.recorder import EventRecorder
from nextop.errors import quoted
from nextop.health import Health
from nextop.historian.store import Historian
from nextop.shop.events import Event, Request, StepReport
from nextop.shop.state import Shop
from nextop.wire.events import Origin
from nextop.wording import DAY, duration_text

YEAR = 365 * DAY
LONGEST_GAP = 14 * DAY  # that is believed without a second witness
LONGEST_HEAD_START = DAY  # of work on the floor, before its order is keyed in
SMALLEST_JUMP_SECONDS = 30.0
SHOWN_SECONDS = 3600.0
_LEAP_KEY = "leap"  # in the `state` table


class Leap(NamedTuple):
    """Under `clock: events`, a time far ahead that only one topic has given so far."""

    since: float  # the shop's time before it
    to: float
    topic: str


class EventTime(NamedTuple):
    """When an event counts as having happened, and any remark on its sender's clock."""

    at: float
    remark: str | None = None
    is_doubtful: bool = False  # so that it is to teach no duration
    leap: Leap | None = None  # what is in doubt once the event has been accepted


class SenderClocks:
    """Decides how far to believe each event's `ts`.

    Under `clock: events` a leap may be a real gap or a wrong stamp, and only later events can tell.
    If it would end running work or release waiting work, the time stays until a second event
    agrees. Otherwise it moves at once. Until another topic agrees, a sane `ts` sets it back.
    """

    def __init__(
        self,
        is_wall_clock: bool,
        shop: Shop,
        recorder: EventRecorder,
        historian: Historian,
        health: Health,
    ) -> None:
        self._is_wall_clock = is_wall_clock
        self._shop = shop
        self._recorder = recorder
        self._historian = historian
        self._health = health
        self._leap: Leap | None = None
        if is_wall_clock:
            return
        if (stored := historian.state.get(_LEAP_KEY)) is not None:
            self._leap = msgspec.json.decode(stored, type=Leap)

    @property
    def is_time_in_doubt(self) -> bool:
        """Whether the shop's time may yet be set back, so that nothing is to be overdue by it."""
        return self._leap is not None and self._shop.now > self._leap.since

    def time_of(self, event: Event | Request, origin: Origin) -> EventTime:
        """A `ts` that shows a leap to have been wrong also sets the shop's time back."""
        if (ts := origin.ts) is None:
            return EventTime(self._shop.now, leap=self._leap)
        if self._is_wall_clock:
            found = self._by_wall_clock(ts, origin.topic)
        else:
            found = self._by_events(ts, origin.topic)
        arrival = self._arrival_long_after(event, ts)
        if arrival is None:
            return found
        if found.remark is not None:
            return found._replace(is_doubtful=True)
        remark = f"its time is {duration_text(arrival - ts)} before its order arrived"
        if arrival - ts <= LONGEST_GAP:  # such as a backlog, whose orders have no `ts`
            return EventTime(found.at, remark, True, found.leap)
        self._report(ts, origin.topic, "the time of receipt is used")
        return EventTime(self._shop.now, f"{remark}, so it counts as now", True, found.leap)

    def note_leap(self, leap: Leap | None) -> None:
        if leap == self._leap:
            return
        self._leap = leap
        if leap is None:
            self._historian.state.delete(_LEAP_KEY)
        else:
            self._historian.state.save(_LEAP_KEY, msgspec.json.encode(leap).decode())

    def _by_wall_clock(self, ts: float, topic: str) -> EventTime:
        now = self._shop.now
        if now - YEAR < ts < now + DAY:  # a device whose clock runs ahead cannot report the future
            return EventTime(min(ts, now))
        return self._as_now(ts, topic)

    def _by_events(self, ts: float, topic: str) -> EventTime:
        shop, leap = self._shop, self._leap
        if leap is not None and ts < leap.since:  # a late report tells nothing of the leap
            return EventTime(ts, leap=leap)
        if leap is not None and ts - leap.since < leap.to - ts:
            self._undo(leap)
            leap = None
        if topic == "clock" or not shop.now:
            return EventTime(ts)
        if ts > shop.now + YEAR and shop.jobs:
            return self._as_now(ts, topic)._replace(leap=leap)
        if leap is not None and abs(ts - leap.to) <= LONGEST_GAP:
            still_in_doubt = leap._replace(to=max(ts, shop.now)) if topic == leap.topic else None
            return EventTime(ts, leap=still_in_doubt)
        awaited = [each.end for each in shop.allocations]
        awaited += [shop.next_release] if shop.next_release <= ts else []
        if ts <= max([shop.now, *awaited]) + LONGEST_GAP:
            return EventTime(ts, leap=leap)
        new = Leap(leap.since if leap and leap.topic == topic else shop.now, ts, topic)
        # A further leap bears out the one before it, as in a history with few events.
        if awaited and (leap is None or self.is_time_in_doubt or ts < leap.to):
            return self._as_now(ts, topic)._replace(is_doubtful=True, leap=new)
        remark = f"its time is {duration_text(ts - shop.now)} ahead" if shop.jobs else None
        return EventTime(ts, remark, remark is not None, new)

    def _undo(self, leap: Leap) -> None:
        if self.is_time_in_doubt:
            self._recorder.follow_clock(leap.since)
            self._report(leap.to, leap.topic, "the time has been set back")
        self.note_leap(None)

    def _arrival_long_after(self, event: Event | Request, ts: float) -> float | None:
        """When a report's order arrived, if that was long after the report's own time."""
        now = self._shop.now
        if not isinstance(event, StepReport) or ts >= now - LONGEST_HEAD_START:
            return None
        if (job := self._shop.jobs.get(event.order)) is not None:
            arrival = job.order.arrival
        elif (found := self._historian.orders.find(event.order)) is not None:
            arrival = found[0].arrival
        else:  # it is still to come, and a replay may give it any time
            arrival = now if self._is_wall_clock else ts
        return min(arrival, now) if ts < arrival - LONGEST_HEAD_START else None

    def _as_now(self, ts: float, topic: str) -> EventTime:
        error = self._report(ts, topic, "the time of receipt is used")
        return EventTime(self._shop.now, f"its time is {error}, so it counts as now")

    def _report(self, ts: float, topic: str, remedy: str) -> str:
        """Returns how far off the time is, in words."""
        now = self._shop.now
        error = f"{duration_text(abs(ts - now))} {'ahead' if ts > now else 'behind'}"
        detail = f"times on {quoted(topic)} are {error}; {remedy}"
        self._health.report("device_clock", detail, SHOWN_SECONDS)
        return error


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
