"""Rebuilds a shop as it was at a moment of its history, knowing nothing that came later."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from math import inf
from operator import attrgetter

from msgspec.structs import replace

from nextop.planning.floor_history import FloorHistory, OrderHistory, Run, Terms, WaitingStep
from nextop.planning.policy import Policy
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.calendars import without
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Operation, Order, StepProgress
from nextop.shop.record_types import MachineRecord
from nextop.shop.records import restore_machine
from nextop.shop.state import Shop
from nextop_trainer.forecasting.futures import LATEST_ORDERS, LATEST_TIMINGS, Basis
from nextop_trainer.review.logs import StepEstimates, lasting


class PastShops:
    """Gives the basis of a forecast at ascending moments of a floor's history.

    An order's route is taken to be known at its arrival, as it finally was.
    """

    def __init__(self, history: FloorHistory) -> None:
        self._history = history
        self._orders = sorted(
            (each for each in history.orders if each.runs or each.waiting),
            key=lambda each: each.terms[0].at,
        )
        self.arrivals = [each.terms[0].at for each in self._orders]
        self.completes = list(map(_is_complete, self._orders))
        self.ends = list(map(_leaves_at, self._orders))
        self._places = {(o.order.name, o.terms[0].at): n for n, o in enumerate(self._orders)}
        self._runs = sorted((r for o in self._orders for r in o.runs), key=attrgetter("end"))
        self._estimates = None if history.has_plans else StepEstimates()
        self._known: list[Order] = []  # as each was planned when it was first seen
        self._steps: list[list[int]] = []  # their numbers in the history
        self._open: list[int] = []
        self._ended_runs = 0
        self._timings: list[Timing] = []
        self._families: dict[str, str] = {}

    def finished(self, order: Order) -> float | None:
        place = self._places[order.name, order.arrival]
        return self.ends[place] if self.completes[place] else None

    def is_dropped(self, order: Order) -> bool:
        """Whether it was cancelled, or held for the rest of the history."""
        place = self._places[order.name, order.arrival]
        return not self.completes[place] and self._orders[place].terms[-1].is_stopped

    def basis_at(self, now: float, rule: Rule, policy: Policy, zone: tzinfo) -> Basis:
        self._learn_until(now)
        shop = Shop(now, self._history.facilities)
        for name, family in self._families.items():
            restore_machine(shop, MachineRecord(name, family=family))
        names = {self._known[place].name for place in self._open}
        for place in self._open:
            self._admit(shop, place, names)
        for each in self._history.breakdowns:
            if each.start <= now < each.end:
                shop.take_down(shop.machine(each.machine), each.start, None)
        for at, operator, absent_until, present_until in self._history.attendance:
            if at <= now:
                shop.set_attendance(operator, absent_until, present_until)
        repaired = [each for each in self._history.breakdowns if each.end <= now]
        seen = Disturbances(self._timings[-LATEST_TIMINGS:], repaired)
        return Basis(shop, rule, policy, self._known[-LATEST_ORDERS:], seen, zone)

    def _learn_until(self, now: float) -> None:
        count = bisect_right(self._runs, now, key=attrgetter("end"))
        for run in self._runs[self._ended_runs : count]:
            self._learn_from(run)
        self._ended_runs = count
        for place in range(len(self._known), bisect_right(self.arrivals, now)):
            each = self._orders[place]
            route = {run.step: run.operation for run in each.runs}
            route |= {step.step: step.operation for step in each.waiting}
            self._steps.append(sorted(route))
            operations = tuple(self._planned(route[step]) for step in sorted(route))
            order = replace(each.order, arrival=self.arrivals[place], operations=operations)
            self._known.append(_on_terms(order, each.terms[0]))
            self._open.append(place)
        self._open = [place for place in self._open if self.ends[place] > now]

    def _learn_from(self, run: Run) -> None:
        machine = run.machine or next(iter(run.operation.machines))
        if run.certainty == "measured" and run.share_left == 1:
            durations = self._planned(run.operation).machines
            planned = durations.get(machine, min(durations.values()))
            station = self._history.facilities.station(machine)
            setup = station.changeovers and station.changeovers.time(
                self._families.get(machine), run.operation.family
            )
            if not station.batch:  # a load takes as long as its longest step
                self._timings.append(Timing(machine, planned, run.worked - (setup or 0.0)))
        if run.operation.family:
            self._families[machine] = run.operation.family
        if self._estimates is not None:
            self._estimates.add(run)

    def _planned(self, operation: Operation) -> Operation:
        """A log has no plan, so a step is planned to take what such steps have taken so far."""
        if self._estimates is None:
            return operation
        return lasting(operation, self._estimates.seconds(operation) or 0.0)

    def _admit(self, shop: Shop, place: int, open_names: set[str]) -> None:
        each, order, now = self._orders[place], self._known[place], shop.now
        terms = each.terms[bisect_right(each.terms, now, key=attrgetter("at")) - 1]
        order = replace(
            _on_terms(order, terms), operations=tuple(map(self._planned, order.operations))
        )
        # Steps are taken in sequence, so all before the last that has begun are over.
        begun = [run for run in each.runs if run.start < now or run.end <= now]
        job = shop.admit(order, [part for part in order.after if part not in open_names])
        if begun:
            last = max(begun, key=attrgetter("step", "start"))
            later = [run for run in each.runs if run.step == last.step and run.end > now]
            later_shares = [s.share_left for s in each.waiting if s.step == last.step]
            step = self._steps[place].index(last.step) + 1
            is_over = not (later or later_shares) and step < len(order.operations)
            shop.skip_to(job, step + is_over, min(last.end, now))
            if not is_over:
                share = min([run.share_left for run in later[:1]] + later_shares, default=0.0)
                shop.set_progress(job, step, StepProgress(share))
            if last.end > now:
                machines = order.operations[step - 1].machines
                name = last.machine or min(machines, key=lambda m: len(shop.machine(m).allocations))
                shop.start(job.current, shop.machine(name), last.start, last.crew)
        if terms.is_stopped:
            shop.hold(job)


def history_of_schedule(
    orders: Sequence[Order],
    slots: Iterable[Slot],
    facilities: Facilities,
    breakdowns: Sequence[Breakdown] = (),
) -> FloorHistory:
    """The history of a simulated floor."""
    histories = {each.name: OrderHistory(each, [Terms.of(each, each.arrival)]) for each in orders}
    history = FloorHistory(0.0, 0.0, facilities, [*histories.values()], tuple(breakdowns))
    shop, down = Shop(facilities=facilities), history.downtime()
    for slot in slots:
        each, hours = histories[slot.order], shop.machine(slot.machine).run_hours
        up = without([(slot.start, slot.end)], down.get(slot.machine, []))
        worked = sum(hours.work_between(*span) for span in up)
        planned = each.order.operations[slot.step - 1]
        each.runs.append(
            Run(slot.step, planned, slot.machine, slot.start, slot.end, worked, crew=slot.crew)
        )
    for each in histories.values():
        steps = list(enumerate(each.order.operations, 1))[len(each.runs) :]
        each.waiting = [WaitingStep(step, operation, 1.0) for step, operation in steps]
    end = max((run.end for each in history.orders for run in each.runs), default=0.0)
    return history._replace(start=orders[0].arrival, end=end)


def _on_terms(order: Order, terms: Terms) -> Order:
    due, weight, release, expedite = terms[1:5]
    return replace(order, due=due, weight=weight, release=release, expedite=expedite)


def _is_complete(each: OrderHistory) -> bool:
    return not (each.waiting or any(run.certainty == "at_least" for run in each.runs))


def _leaves_at(each: OrderHistory) -> float:
    last = max((run.end for run in each.runs), default=0.0)
    if _is_complete(each):
        return last
    return max(last, each.terms[-1].at) if each.terms[-1].is_stopped else inf
