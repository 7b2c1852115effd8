"""What operations need in order to run, and the allocations by which they hold it."""

from bisect import insort
from collections.abc import Sequence
from math import inf
from operator import attrgetter
from typing import Literal, NamedTuple

from msgspec import Struct, field

from nextop.shop.calendars import ALWAYS, Calendar, Hours
from nextop.shop.facilities import Batch, Changeovers
from nextop.shop.jobs import JobOperation
from nextop.shop.timegrid import MICROS

# A resource is silent while its reports cannot be received, whatever it last reported.
Availability = Literal["up", "down", "silent"]
Crew = tuple[str, ...]  # the operator who starts some work, and then any relief

LOADING_SECONDS = 300.0  # for which the rest of a load stays on offer after its first start
MOST_FINISH_SCORE = 5  # so a machine that changes its ways is followed within this many steps

_end = attrgetter("end")


class Downtime(NamedTuple):
    """A breakdown that has not ended. `until` is only an expectation."""

    since: float
    until: float | None


class Allocation(Struct, eq=False, gc=False):
    """A running operation's hold on its machine, crew and tools, until its expected end."""

    operation: JobOperation
    machine: str
    start: float
    setup: float  # the changeover that it began with
    end: float  # it allows for closed time and past breakdowns, but not for the present one
    hours: Hours  # in which it goes on
    crew: Crew = ()
    is_unloading: bool = False  # the finish of another in its load has been reported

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
        """When it will have been open for so many seconds."""
        return (self.calendar or ALWAYS).add_work(start, work)

    def work_between(self, start: float, end: float) -> float:
        return (self.calendar or ALWAYS).work_between(start, end)

    def work_left(self, allocation: Allocation, now: float) -> float:
        """The seconds that a running operation has to go. They do not shrink while it is down."""
        since = now if self._downtime is None else self._downtime.since
        return allocation.hours.work_between(since, allocation.end)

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
        work_left = self.work_left(allocation, now)
        return inf if back == inf else allocation.hours.add_work(back, work_left)

    def overrun(self, allocation: Allocation, now: float) -> float:
        """The working seconds since it should have ended."""
        return allocation.hours.work_between(allocation.end, now)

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
    batch: Batch | None = None  # if so, its one place takes a whole load
    is_unattended: bool = False
    reports: bool = True
    operators: tuple[str, ...] = ()  # who can run it, in the order of choice; or it needs no one
    run_hours: Hours = ALWAYS  # in which started work goes on, as far as the machine decides
    _family: str | None = None
    _queue: list[JobOperation] = field(default_factory=list)  # by rank
    _queued_micros: int = 0
    _unstarted_micros: int = 0
    _finish_score: int = 0  # up for each end that it reported, down for each that was presumed

    @property
    def allocation(self) -> Allocation | None:
        """What it is running. With a capacity or a batch, this is only the first to end."""
        return self._allocations[0] if self._allocations else None

    @property
    def takes_several(self) -> bool:
        return self.capacity > 1 or self.batch is not None

    @property
    def is_shared(self) -> bool:
        """Whether a start here depends on more than the machine being free."""
        return self.takes_several or bool(self.operators)

    def is_loading(self, now: float) -> bool:
        """Whether a batch machine's load has not started, or only just."""
        if (first := self.allocation) is None:
            return True
        return now <= first.start + LOADING_SECONDS and self.may_join_load(now)

    def may_join_load(self, at: float) -> bool:
        """Whether a start at this time belongs to the running load, which is not half done."""
        first = self._allocations[0]
        whole = first.hours.work_between(first.start, first.end)
        return at <= first.start or self.work_left(first, at) > whole / 2

    def is_load_ended_by(self, operation: JobOperation, at: float) -> bool:
        """Whether this one's finish shows that a batch machine's running load is over.

        If its start was not reported, it may have been in an earlier load.
        """
        if self.batch is None or not self._allocations:
            return False
        if operation.is_running_on(self.name):
            return not self.is_loading(at)
        return operation.family == self._allocations[0].operation.family and not self.may_join_load(
            at
        )

    def work_in_hand(self, now: float) -> float:
        """The seconds of running work until it has room again."""
        since = now if self._downtime is None else self._downtime.since
        if len(self._allocations) >= self.capacity:
            first = self._allocations[0]
            return first.hours.work_between(since, first.end)
        return self.run_hours.work_between(since, self._idle_since) if self.capacity == 1 else 0.0

    def work_ahead(self, now: float) -> float:
        """The seconds of work before an operation that came now, shared over its places."""
        places = self.capacity if self.batch is None else self.batch.size
        return self._queued_micros / MICROS / places + self.work_in_hand(now)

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

    @property
    def leaves_out_finishes(self) -> bool:
        return self._finish_score < 0

    def _count_end(self, is_reported: bool) -> None:
        score = self._finish_score + (1 if is_reported else -1)
        self._finish_score = max(-MOST_FINISH_SCORE, min(score, MOST_FINISH_SCORE))

    def setup_for(self, operation: JobOperation) -> float:
        """The seconds of changeover that this operation would begin with."""
        if self.changeovers is None:
            return 0.0
        return self.changeovers.time(self._family, operation.family)
