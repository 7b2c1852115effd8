"""The people who run machines: when they are on duty, who is free, and who takes over.

A running operation holds its *crew*: the operator who started it, and any relief who takes over
on a later shift. It goes on while its machine is open and one of the crew is on shift.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from math import inf

from nextop.shop.calendars import Calendar, CrewHours, Hours
from nextop.shop.facilities import OperatorProfile
from nextop.shop.resources import LOADING_SECONDS, Crew, Machine, Resource


class Operator(Resource, eq=False):
    """A person who can run some machines, one at a time."""

    machines: tuple[str, ...] = ()
    _absent_until: float = 0.0  # infinity if no end was given
    _present_until: float = 0.0  # of overtime, which its calendar has too
    _reported_at: float = 0.0  # of its last absence or return

    @property
    def absent_until(self) -> float:
        return self._absent_until

    @property
    def present_until(self) -> float:
        return self._present_until

    def next_on_duty(self, now: float) -> float:
        back = max(now, self._absent_until)
        return back if back == inf else self.next_open(back)


def new_operators(profiles: Mapping[str, OperatorProfile]) -> dict[str, Operator]:
    """In the order in which they are chosen: those who can run the fewest machines first."""
    ranked = sorted(profiles.items(), key=lambda each: len(each[1].machines))
    return {name: Operator(name, each.calendar, machines=each.machines) for name, each in ranked}


class Staff:
    """Answers the questions about a shop's operators."""

    def __init__(self, operators: dict[str, Operator], machines: Mapping[str, Machine]) -> None:
        self.operators = operators
        self._machines = machines
        self._free: tuple[float, list[Operator]] | None = None  # at that time; every machine asks

    def note_change(self) -> None:
        """Call this at any change of operators' work or attendance, or of a machine's state."""
        self._free = None

    def is_busy(self, operator: Operator, since: float = inf) -> bool:
        """With work that began before `since`. A machine that is down or silent keeps no one."""
        for run in operator._allocations:
            if run.start < since and self._machines[run.machine]._availability == "up":
                return True
        return False

    def free_for(self, machine: Machine, now: float, taken: Container[str] = ()) -> list[Operator]:
        """Those who could start work on it now. An unattended machine takes none of their time."""
        free = []
        for each in self._all_free(now):  # there are few, so a comprehension is slower
            if (machine.is_unattended or each.name not in taken) and machine.name in each.machines:
                free.append(each)
        return free

    def are_all_taken(self, now: float, taken: Container[str]) -> bool:
        """Whether no one is left for any attended machine."""
        return all(each.name in taken for each in self._all_free(now))

    def can_start(self, crew: Crew, machine: Machine, now: float, taken: Container[str]) -> bool:
        """Whether a crew that was chosen earlier still can, or with none given, whether anyone can.

        Someone who was offered an unattended machine and other work may start them in either order.
        """
        if not crew:
            return bool(self.free_for(machine, now, taken))
        if any(name not in machine.operators for name in crew):
            return False
        first, *relief = members = [self.operators[name] for name in crew]
        if first.next_on_duty(now) > now or any(each._absent_until > now for each in relief):
            return False
        if machine.is_unattended:
            return not self.is_busy(first, now - LOADING_SECONDS)
        return not any(self.is_busy(each) or each.name in taken for each in members)

    def next_on_duty(self, machine: Machine, now: float) -> float:
        """When the first of its operators who are not busy comes on duty."""
        return min(
            (
                each.next_on_duty(now)
                for each in self._idle(machine)
                if share_hours(machine.calendar, each.calendar)
            ),
            default=inf,
        )

    def with_relief(
        self, operator: str, machine: Machine, start: float, work: float, taken: Container[str] = ()
    ) -> Crew:
        """The operator, and those off duty now who bring the end of this work forward the most.

        One with the operator's own skills comes first, or other work might be left with no relief.
        """
        crew: Crew = (operator,)
        end = self.hours_of(crew, machine, start).add_work(start, work)
        earliest = machine.run_hours.add_work(start, work)
        while end > earliest:
            skills = set(self.operators[operator].machines)
            crews = [
                (*crew, each.name)
                for each in sorted(
                    self._idle(machine, taken), key=lambda o: set(o.machines) != skills
                )
                if each.name not in crew and each._absent_until <= start < each.next_on_duty(start)
            ]
            ends = [self.hours_of(each, machine, start).add_work(start, work) for each in crews]
            if min(ends, default=inf) >= end:
                break
            crew, end = crews[ends.index(min(ends))], min(ends)
        return crew

    def hours_of(self, crew: Sequence[str], machine: Machine, start: float) -> Hours:
        """When work goes on. If it starts outside the shifts, only the machine's hours count."""
        members = self.held_by(crew, machine)
        is_overtime = members and members[0].next_open(start) > start
        return machine.run_hours if is_overtime else self.shift_hours(crew, machine)

    def shift_hours(self, crew: Sequence[str], machine: Machine) -> Hours:
        members = self.held_by(crew, machine)
        calendars = tuple(each.calendar for each in members if each.calendar)
        if not members or len(calendars) < len(members):
            return machine.run_hours
        hours = CrewHours.of(machine.calendar, calendars)
        return hours if hours.open_share else machine.run_hours

    def held_by(self, crew: Iterable[str], machine: Machine) -> list[Operator]:
        """A name that is not configured holds no one, even if its attendance is known."""
        if machine.is_unattended:
            return []
        return [each for name in crew if (each := self.operators.get(name)) and each.machines]

    def _all_free(self, now: float) -> list[Operator]:
        if self._free is None or self._free[0] != now:
            idle = [each for each in self.operators.values() if not self.is_busy(each)]
            self._free = now, [each for each in idle if each.next_on_duty(now) == now]
        return self._free[1]

    def _idle(self, machine: Machine, taken: Container[str] = ()) -> list[Operator]:
        qualified = map(self.operators.__getitem__, machine.operators)
        return [each for each in qualified if not (self.is_busy(each) or each.name in taken)]


def share_hours(machine: Calendar | None, operator: Calendar | None) -> bool:
    """Whether an operator is ever on shift while the machine is open."""
    return operator is None or CrewHours.of(machine, (operator,)).open_share > 0
