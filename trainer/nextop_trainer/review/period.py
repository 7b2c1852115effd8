"""Cuts a floor's history down to the period under review, in the form that a replay runs."""

from bisect import bisect_right
from collections import Counter
from itertools import pairwise
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from nextop.planning.floor_history import Attendance, FloorHistory, OrderHistory, Terms
from nextop.shop.calendars import Span
from nextop.shop.facilities import Facilities
from nextop.shop.jobs import new_job
from nextop.shop.orders import Order
from nextop.shop.record_types import JobRecord, MachineRecord, RunRecord, ShopRecord
from nextop.shop.state import Shop
from nextop_trainer.review.steps import Step, steps_of


class ReviewedOrder(NamedTuple):
    """An order with work in the period, or after it."""

    order: Order  # as it stood when the period began, or when it came
    known_at: float
    ready_at: float  # when it reached the first of `steps`
    steps: dict[int, Step]  # those still to do, by their place in `order`
    changes: list[Terms]
    terms: Terms  # at the end of the period

    @property
    def first_step(self) -> int:
        return min(self.steps)


class Period(NamedTuple):
    """All that the two replays have in common."""

    start: float
    end: float
    facilities: Facilities
    shop: ShopRecord  # at the start
    orders: dict[str, ReviewedOrder]  # those in `shop` too
    downtime: dict[str, list[Span]]
    attendance: list[Attendance]

    def real_end(self, step: Step) -> float:
        """When the floor finished a step. It is infinite if that was not within the period."""
        run = step.run
        return inf if run is None or run.certainty == "at_least" or run.end > self.end else run.end


def period_of(history: FloorHistory, since: float = -inf, until: float = inf) -> Period:
    start, end = max(history.start, since), min(history.end, until)
    routes, orders = steps_of(history), {}
    names = _distinct_names(history.orders)
    for name, each, route in zip(names, history.orders, routes, strict=True):
        if found := _within(each, name, route, (start, end), history.facilities.transfer):
            orders[name] = found
    orders = {name: _with_awaited_parts(each, orders) for name, each in orders.items()}
    return Period(
        start,
        end,
        history.facilities,
        _shop_at(start, orders, routes, history.facilities),
        orders,
        history.downtime(end),
        _attendance(history.attendance, end),
    )


def _distinct_names(orders: list[OrderHistory]) -> list[str]:
    """Where a name was used again, the last order keeps it."""
    later, names = Counter(each.order.name for each in orders), []
    for each in orders:
        later[name := each.order.name] -= 1
        names.append(name + "\0" * later[name])
    return names


def _within(
    history: OrderHistory, name: str, route: list[Step], span: Span, transfer: float
) -> ReviewedOrder | None:
    start, end = span
    known_at = min([history.terms[0].at, *(run.start for run in history.runs)])
    over = [step for step in route if step.run and step.run.start < start >= step.run.end]
    ahead = [step for step in route if step not in over]
    if not ahead or known_at > end:
        return None
    for step in ahead:
        if step.run and step.run.start > end:  # its time is known, but it is no choice to review
            step.run = None
    terms = sorted((each for each in history.terms[1:] if each.at <= end), key=lambda t: t.at)
    terms.insert(0, history.terms[0])
    first = bisect_right(terms, start, 1, key=lambda each: each.at) - 1
    done = (*history.done_before, *(step.operation for step in over))
    order = replace(
        with_terms(history.order, terms[first]),
        name=name,
        arrival=min(history.order.arrival, known_at),
        operations=(*done, *(step.operation for step in ahead)),
    )
    if (run := ahead[0].run) and run.start < (order.release or 0.0) and not terms[first + 1 :]:
        order = replace(order, release=run.start)
    changes = terms[first if terms[first].is_stopped else first + 1 :]
    steps = dict(enumerate(ahead, len(done) + 1))
    resumed = [b.at for a, b in pairwise(terms[: first + 1]) if a.is_stopped]
    ready_at = max([order.arrival, *resumed, *(step.run.end for step in over if step.run)])
    if over:
        ready_at += new_job(order, 0, transfer).operation(len(done) + 1).transfer_in
    return ReviewedOrder(order, known_at, ready_at, steps, changes, terms[-1])


def with_terms(order: Order, terms: Terms) -> Order:
    return replace(
        order, due=terms.due, weight=terms.weight, release=terms.release, expedite=terms.expedite
    )


def _with_awaited_parts(assembly: ReviewedOrder, orders: dict[str, ReviewedOrder]) -> ReviewedOrder:
    """It does not wait for a part that the floor went on without."""
    if not assembly.order.after:
        return assembly
    first = assembly.steps[assembly.first_step].run

    def is_awaited(part: ReviewedOrder) -> bool:
        runs = [step.run for step in part.steps.values()]
        return first is None or all(run and run.end <= first.start for run in runs)

    parts = [name for name in assembly.order.after if name in orders and is_awaited(orders[name])]
    after = tuple(parts) if assembly.first_step == 1 else ()
    return assembly._replace(order=replace(assembly.order, after=after))


def _shop_at(
    start: float, orders: dict[str, ReviewedOrder], routes: list[list[Step]], facilities: Facilities
) -> ShopRecord:
    """The orders that were open, the work under way, and what each machine was set up for."""
    earlier = [
        (step.run.start, step.run.machine, step.operation.family)
        for route in routes
        for step in route
        if step.run and step.gap.start < start and step.operation.family
    ]
    families = {name: family for _, name, family in sorted(earlier, key=lambda each: each[0])}
    machines = [MachineRecord(name, family=each) for name, each in families.items() if name]
    shop, jobs = Shop(start, facilities), []
    open_then = [each for each in orders.values() if each.known_at < start]
    for number, each in enumerate(open_then, 1):
        runs = _under_way(each.steps[each.first_step], each.first_step, shop)
        done, parts = each.first_step - 1, each.order.after
        jobs.append(JobRecord(each.order, number, each.ready_at, done, runs=runs, awaited=parts))
    return ShopRecord(start, len(jobs), machines, jobs)


def _under_way(step: Step, number: int, shop: Shop) -> tuple[RunRecord, ...]:
    if (run := step.run) is None or step.gap.start >= shop.now:
        return ()
    # `shop` only stands in for the machines, so that a log's unnamed ones are taken in turn.
    unused = [name for name in step.operation.machines if name not in shop.machines]
    machine = shop.machine(run.machine or (unused or list(step.operation.machines))[0])
    end = shop.staff.shift_hours(run.crew, machine).add_work(run.start, step.setup + step.planned)
    return (RunRecord(number, machine.name, step.gap.start, end, step.setup, run.crew),)


def _attendance(changes: tuple[Attendance, ...], end: float) -> list[Attendance]:
    """Whoever is away for no set time comes back when the period ends."""
    within = [each for each in changes if each.at <= end]
    last = {each.operator: each for each in within}.values()
    away = [each for each in last if each.absent_until == inf]
    return within + [each._replace(at=end, absent_until=0.0) for each in away]
