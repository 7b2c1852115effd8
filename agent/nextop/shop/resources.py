"""What operations need in order to run, and the allocations by which they hold it."""

from bisect import insort
from collections.abc import Sequence
from math import inf
from operator import attrgetter
from typing import Literal, NamedTuple

from msgspec import Struct, field

from nextop.shop.calendars import Calendar
from nextop.shop.facilities import Changeovers
from nextop.shop.jobs import JobOperation
from nextop.shop.timegrid import MICROS, on_grid

# A resource is silent while its reports cannot be received, whatever it last reported.
Availability = Literal["up", "down", "silent"]

MOST_FINISH_SCORE = 5  # so a machine that changes its ways is followed within this many steps

_end = attrgetter("end")


class Downtime(NamedTuple):
    """A breakdown that has not ended. `until` is only an expectation."""

    since: float
    until: float | None


class Allocation(Struct, eq=False, gc=False):
    """A running operation's hold on its machine, from its start to its expected end."""

    operation: JobOperation
    machine: str
    start: float
    setup: float  # the changeover that it began with
    end: float  # it allows for closed time and past breakdowns, but not for the present one

    @property
    def planned_work(self) -> float:
        return self.setup + self.operation.duration_on(self.machine)


class Resource(Struct, eq=False):
    """Something that operations hold while they run. It has room for `capacity` of them at once."""

    name: str
    calendar: Calendar | None = None
    capacity: int = 1
    _availability: Availability = "up"
    _downtime: Downtime | None = None  # it outlasts a silence
    _reported_up: float = 0.0
    _allocations: list[Allocation] = field(default_factory=list)  # by their ends
    _idle_since: float = 0.0

    @property
    def availability(self) -> Availability:
        return self._availability

    @property
    def downtime(self) -> Downtime | None:
        return self._downtime

    @property
    def allocations(self) -> Sequence[Allocation]:
        return self._allocations

    @property
    def busy_until(self) -> float:
        """The end of its last work, which may lie in the past."""
        return self._allocations[-1].end if self._allocations else self._idle_since

    def next_open(self, time: float) -> float:
        return time if self.calendar is None else self.calendar.next_open(time)

    def add_work(self, start: float, work: float) -> float:
        """When so many seconds of work end. Work pauses over closed time."""
        if self.calendar is None:
            return on_grid(start + work)
        return self.calendar.add_work(start, on_grid(work))

    def work_between(self, start: float, end: float) -> float:
        if self.calendar is not None:
            return self.calendar.work_between(start, end)
        return end - start if end > start else 0.0

    def work_in_hand(self, now: float) -> float:
        """The seconds left of its running work. They do not shrink while it is down."""
        since = now if self._downtime is None else self._downtime.since
        end = self._allocations[-1].end if self._allocations else self._idle_since
        if self.calendar is None:  # rules ask this for every candidate
            return end - since if end > since else 0.0
        return self.calendar.work_between(since, end)

    def expected_up(self, now: float) -> float:
        """When it should be available: never if it is silent, gave no time, or is overdue."""
        if self._availability == "up":
            return now
        until = self._downtime.until if self._downtime and self._availability == "down" else None
        return inf if until is None or until < now else until

    def expected_end(self, allocation: Allocation, now: float) -> float:
        """When its finish should be reported. Overdue work is expected now."""
        if self._downtime is None or self._availability == "silent":
            return max(allocation.end, self.expected_up(now))
        back = self.expected_up(now)
        work_left = self.work_between(self._downtime.since, allocation.end)
        return inf if back == inf else self.add_work(back, work_left)

    def overrun(self, allocation: Allocation, now: float) -> float:
        """The working seconds since it should have ended."""
        return self.work_between(allocation.end, now)

    def _set_silent(self, is_silent: bool) -> None:
        self._availability = "silent" if is_silent else "up" if self._downtime is None else "down"

    def _set_downtime(self, downtime: Downtime | None) -> None:
        self._downtime = downtime
        self._set_silent(self._availability == "silent")

    def _move_end(self, allocation: Allocation, end: float) -> None:
        self._allocations.remove(allocation)
        allocation.end = end
        insort(self._allocations, allocation, key=_end)


class Machine(Resource, eq=False):
    """A resource that is offered work. It has a queue, and is set up for one family at a time."""

    changeovers: Changeovers | None = None
    _family: str | None = None
    _queue: list[JobOperation] = field(default_factory=list)  # by rank
    _queued_micros: int = 0
    _unstarted_micros: int = 0
    _finish_score: int = 0  # up for each end that it reported, down for each that was presumed

    @property
    def allocation(self) -> Allocation | None:
        """What it is running. With a capacity over 1, this is only the first to end."""
        return self._allocations[0] if self._allocations else None

    @property
    def family(self) -> str | None:
        return self._family

    @property
    def queue(self) -> Sequence[JobOperation]:
        return self._queue

    @property
    def queued_micros(self) -> int:
        return self._queued_micros

    @property
    def queued_work(self) -> float:
        return self._queued_micros / MICROS

    @property
    def unstarted_work(self) -> float:
        """Seconds of all that it could be given, queued or not. Held orders do not count."""
        return self._unstarted_micros / MICROS

    @property
    def has_work(self) -> bool:
        return bool(self._allocations or self._queue)

    @property
    def reports_finishes(self) -> bool:
        """Whether it has lately reported more of its steps' ends than it has left out."""
        return self._finish_score > 0

    def _count_end(self, is_reported: bool) -> None:
        score = self._finish_score + (1 if is_reported else -1)
        self._finish_score = max(-MOST_FINISH_SCORE, min(score, MOST_FINISH_SCORE))

    def setup_for(self, operation: JobOperation) -> float:
        """The seconds of changeover that this operation would begin with."""
        if self.changeovers is None:
            return 0.0
        return self.changeovers.time(self._family, operation.family)
