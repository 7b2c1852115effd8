"""Works out the steps that both replays run: what a rule is told of each, and what it takes.

A step of a replay is one visit to a machine. So a step that was interrupted by other work, split or
done again becomes several, one after the other, which share its planned time.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import pairwise
from math import fsum, inf
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from nextop.planning.floor_history import FloorHistory, OrderHistory, Run
from nextop.shop.calendars import ALWAYS, CrewHours, Hours, Span, without
from nextop.shop.disturbances import is_plausible
from nextop.shop.facilities import Facilities
from nextop.shop.jobs import time_left
from nextop.shop.orders import Operation
from nextop.shop.progress import LEAST_SHARE_LEFT
from nextop.shop.timegrid import on_grid

LONGEST_HANDLING = 1800.0  # of a gap before a start; the rest is a wait that no replay has


class Gap(NamedTuple):
    """The working time just before a real start, which counts as part of the step."""

    start: float
    seconds: float


class Step(Struct, eq=False):
    """One visit of an order to a machine."""

    operation: Operation  # with the planned times
    run: Run | None = None  # what the floor did, if it began this step
    seconds: dict[str, float] = field(default_factory=dict)  # what it takes, on each machine
    setup: float = 0.0  # the changeover that the floor's sequence gave it
    gap: Gap = Gap(inf, 0.0)
    is_measured: bool = False

    @property
    def planned(self) -> float:
        """On the machine that ran it."""
        return _planned(self.operation, self.run.machine if self.run else None)


def steps_of(history: FloorHistory) -> list[list[Step]]:
    """Each order's steps: those that the floor began, by their starts, and then the others."""
    follows = _next_on_machine(run for order in history.orders for run in order.runs)
    routes = [_route(order, follows) for order in history.orders]
    begun = [(step, step.run) for route in routes for step in route if step.run]
    by_machine: dict[str, list[tuple[Step, Run]]] = defaultdict(list)
    for step, run in sorted(begun, key=lambda each: _times(each[1])):
        by_machine[_machine(run)].append((step, run))
    gaps = _gaps(history, routes)
    paces: dict[str, float] = {}
    for machine, visits in by_machine.items():
        _measure(visits, history, machine, gaps)
        if planned := fsum(step.planned for step, _ in visits if step.is_measured):
            taken = (step.seconds[machine] for step, _ in visits if step.is_measured)
            paces |= dict.fromkeys(_stands_for(visits[0][1]), fsum(taken) / planned)
    for step in (step for route in routes for step in route if not step.is_measured):
        _estimate(step, paces)
    return routes


def _times(run: Run) -> tuple[float, float]:
    return run.start, run.end


def _stands_for(run: Run) -> list[str]:
    return [run.machine] if run.machine else list(run.operation.machines)


def _machine(run: Run) -> str:
    return _stands_for(run)[0]


def _planned(operation: Operation, machine: str | None) -> float:
    return operation.machines.get(machine or "", min(operation.machines.values()))


def _next_on_machine(runs: Iterable[Run]) -> set[tuple[int, int]]:
    """The pairs of runs, by identity, between which their machine began nothing else."""
    in_turn = sorted(runs, key=lambda run: (_machine(run), _times(run)))
    return {(id(a), id(b)) for a, b in pairwise(in_turn) if _machine(a) == _machine(b)}


def _route(order: OrderHistory, follows: set[tuple[int, int]]) -> list[Step]:
    visits: list[Run] = []
    in_turn = sorted(order.runs, key=lambda run: (run.start, run.step))
    for before, run in zip([None, *in_turn], in_turn, strict=False):
        if before and before.step == run.step and (id(before), id(run)) in follows:
            visits[-1] = _joined(visits[-1], run)
        else:
            visits.append(run)
    left = {each.step: each.share_left for each in order.waiting}
    steps = []
    for visit in visits:
        parts = [each for each in visits if each.step == visit.step]
        share = max(parts[0].share_left - left.get(visit.step, 0.0), 0.0)
        if share < parts[0].share_left:
            share = max(share, LEAST_SHARE_LEFT)
        worked = fsum(each.worked for each in parts)
        share *= visit.worked / worked if worked else 1 / len(parts)
        steps.append(Step(_share_of(visit.operation, share, visit.machine), visit))
    return steps + [Step(_share_of(each.operation, each.share_left)) for each in order.waiting]


def _joined(first: Run, second: Run) -> Run:
    """A pause in which the machine did nothing else is left out."""
    certainty = first.certainty if second.certainty == "measured" else second.certainty
    return replace(first, end=second.end, worked=first.worked + second.worked, certainty=certainty)


def _share_of(operation: Operation, share: float, machine: str | None = None) -> Operation:
    """A machine that the floor used is on the route, whatever was planned."""
    planned = operation.machines | ({machine: _planned(operation, machine)} if machine else {})
    return replace(operation, machines={m: time_left(each, share) for m, each in planned.items()})


def _measure(
    visits: list[tuple[Step, Run]], history: FloorHistory, machine: str, gaps: dict[Step, Gap]
) -> None:
    """Takes one machine's changeovers off its runs, as each replay adds its own."""
    station, family = history.facilities.station(machine), None
    for load in _loads(visits) if station.batch else ([each] for each in visits):
        new = load[0][0].operation.family
        setup = station.changeovers.time(family, new) if station.changeovers else 0.0
        family, longest = new or family, max(step.planned for step, _ in load)
        for step, run in load:
            step.setup, work = setup, max(run.worked - setup, 0.0)
            has_gap = not station.batch and run.certainty != "unknown"
            step.gap = gaps[step] if has_gap else Gap(run.start, 0.0)
            is_credible = not history.has_plans or is_plausible(longest + setup, run.worked)
            if run.certainty != "measured" or not is_credible:
                continue
            step.is_measured = True
            step.seconds = {
                name: on_grid((work * planned / longest if longest else work) + step.gap.seconds)
                for name, planned in step.operation.machines.items()
            }


def _loads(visits: list[tuple[Step, Run]]) -> list[list[tuple[Step, Run]]]:
    """A run belongs to the load that it began in the first half of."""
    loads: list[list[tuple[Step, Run]]] = []
    for step, run in visits:
        if loads and run.start <= sum(_times(loads[-1][0][1])) / 2:
            loads[-1].append((step, run))
        else:
            loads.append([(step, run)])
    return loads


def _estimate(step: Step, paces: dict[str, float]) -> None:
    """The planned time at its machine's usual pace, within what is known of the run."""
    run = step.run
    for name, planned in step.operation.machines.items():
        seconds = planned * paces.get(name, 1.0)
        if run and name == run.machine and run.certainty in ("at_most", "at_least"):
            bound = min if run.certainty == "at_most" else max
            seconds = bound(seconds, max(run.worked - step.setup, 0.0) + step.gap.seconds)
        step.seconds[name] = on_grid(seconds)


def _gaps(history: FloorHistory, routes: list[list[Step]]) -> dict[Step, Gap]:
    """How long each start came after the last thing that it can have waited for.

    That is time to fetch, load and book the work, which no sequence would save.
    """
    facilities = history.facilities
    freed: dict[Hashable, list[float]] = defaultdict(list)
    for order, route in zip(history.orders, routes, strict=True):
        for run in (step.run for step in route if step.run):
            for key in _held_by(run, order):
                freed[key].append(run.end)
        freed["order", order.order.name] += _times_set_free(order, facilities)
    for each in history.attendance:
        freed["operator", each.operator] += [each.at, each.absent_until]
    for times in freed.values():
        times.sort()
    gaps, downtime = {}, history.downtime()
    for order, route in zip(history.orders, routes, strict=True):
        parts = [("order", name) for name in order.order.after]
        for step, run in ((step, step.run) for step in route if step.run):
            before = [_latest(freed[key], run.start) for key in (*_held_by(run, order), *parts)]
            idle = [(max(history.start, *before), run.start)]
            gaps[step] = _gap(without(idle, downtime.get(_machine(run), [])), run, facilities)
    return gaps


def _gap(idle: list[Span], run: Run, facilities: Facilities) -> Gap:
    hours = _hours(run, facilities)
    seconds = fsum(hours.work_between(*span) for span in idle)
    if 0 < seconds <= LONGEST_HANDLING:
        return Gap(hours.next_open(idle[0][0]), seconds)
    seconds = min(seconds, LONGEST_HANDLING)
    return Gap(run.start - seconds, seconds)


def _held_by(run: Run, order: OrderHistory) -> list[Hashable]:
    return [
        ("order", order.order.name),
        ("machine", _machine(run)),
        *(("operator", name) for name in run.crew),
        *(("tool", name) for name in run.operation.needs),
    ]


def _times_set_free(order: OrderHistory, facilities: Facilities) -> list[float]:
    """When it came, was resumed or released, or can have reached its next machine."""
    terms = order.terms
    resumed = [b.at for a, b in pairwise(terms) if a.is_stopped or a.release != b.release]
    moved = [
        run.end + (facilities.transfer if (own := run.operation.transfer) is None else own)
        for run in order.runs
    ]
    return [terms[0].at, *resumed, *(each.release or 0.0 for each in terms), *moved]


def _latest(times: list[float], up_to: float) -> float:
    place = bisect_right(times, up_to)
    return times[place - 1] if place else 0.0


def _hours(run: Run, facilities: Facilities) -> Hours:
    """In which it could have started."""
    calendar = facilities.station(_machine(run)).calendar
    operator = facilities.operators.get(run.crew[0]) if run.crew else None
    if operator and operator.calendar:
        return CrewHours.of(calendar, (operator.calendar,))
    return calendar or ALWAYS
