"""Compares a shop as it is with itself under a changed configuration, on the same futures."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from math import inf
from typing import Any, Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict, replace

from nextop.errors import NextopError, suggestion
from nextop.shop.calendars import WEEK, Calendar, merged, without
from nextop.shop.disturbances import Disturbances
from nextop.shop.facilities import Facilities
from nextop.shop.orders import Operation, Order
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.routings import Routings
from nextop.shop.state import Shop
from nextop.wire.evidence import Gain
from nextop.wording import duration_text, names_text, time_text
from nextop_trainer.evaluation.gains import paired_gain
from nextop_trainer.evaluation.kernel.layout import Records
from nextop_trainer.forecasting.correction import quantiles
from nextop_trainer.forecasting.futures import Basis, Future, Futures

USUAL_PERIOD = 4 * WEEK
MOST_ARRIVALS = 50_000
_RELIEF = (
    "Read with care: work that starts while no relief is free waits for its own operator's next"
    " shift, even if someone else becomes free. So one more operator on only one shift can seem to"
    " harm. Try one on each shift too."
)
MeasureName = Literal["flow_time", "late_orders", "tardiness", "open_at_end"]


class Measure(Struct, frozen=True):
    """One figure of the two shops, as its mean over the futures. Less is better."""

    name: MeasureName
    as_it_is: float
    changed: float
    gain: Gain


class OrderChange(Struct, frozen=True):
    """One open order in the two shops. Each pair has the shop as it is first."""

    order: str
    due: float | None
    p50: tuple[float, float]
    p90: tuple[float, float]
    on_time: tuple[float, float] | None


class WhatIf(Struct, frozen=True):
    """The result of `nextop forecast --what-if`."""

    ts: float
    until: float  # the measures are of the open orders, and of those that arrive by then
    futures: int
    changes: list[str]
    measures: list[Measure]
    orders: list[OrderChange]  # those that move most come first
    cautions: list[str]  # why the result may mislead
    notes: list[str]


def compare(
    as_it_is: Futures, facilities: Facilities, routings: Routings, period: float | None = None
) -> WhatIf:
    """Raises `NextopError` if nothing differs that the futures would show."""
    basis, now, length = as_it_is.basis, as_it_is.now, as_it_is.horizon - as_it_is.now
    period = period or min(USUAL_PERIOD, length / 2)
    if as_it_is.arrivals.rate * period > MOST_ARRIVALS:
        most = duration_text(MOST_ARRIVALS / as_it_is.arrivals.rate)
        raise NextopError(f"--days: this shop can be followed for at most {most}")
    machines = _MachineChange(basis.shop, routings)
    changed_basis = _changed(basis, facilities, machines)
    changes = [*machines.texts(), *_changes(basis.shop, facilities, basis.zone)]
    changes += _changes_of_resources(basis.shop.facilities, facilities)
    if not changes:
        raise NextopError(
            "the changed configuration describes the same floor. A what-if follows its calendars,"
            " machines, work centres, operators, tools, changeovers and transfers."
            + "".join(f" {note}" for note in machines.notes())
        )
    until, horizon = now + period, now + max(length, period + length / 2)
    shops = [as_it_is.of_changed(each, horizon) for each in (basis, changed_basis)]
    count = min(each.affordable(1.0, until) for each in shops)

    def run(number: int) -> tuple[Records, Records, Records]:
        pair = [each.run(number, until) for each in shops]
        ends = np.array([each.ends for each in pair])
        by_order = np.array([s.order_ends(each) for s, each in zip(shops, pair, strict=True)])
        return _costs(pair[0], ends, until), by_order, np.isinf(ends).sum(axis=1)

    costs, by_order, unended = map(np.array, zip(*as_it_is.each(count, run), strict=True))
    names: Sequence[MeasureName] = ("flow_time", "late_orders", "tardiness", "open_at_end")
    has_dues = any(o.due is not None for o in (*as_it_is.orders, *as_it_is.workload.orders))
    measures = [
        Measure(name, float(before.mean()), float(after.mean()), paired_gain(after, before))
        for name, (before, after) in zip(names, costs.transpose(1, 2, 0), strict=True)
        if has_dues or name in ("flow_time", "open_at_end")
    ]
    notes = [*shops[0].notes(), *machines.notes()]
    if unended.any():
        before, after = unended.mean(axis=0)
        notes.append(
            f"Orders that never end in either shop count only as open: {before:.0f} as it is,"
            f" and {after:.0f} when changed."
        )
    orders = _order_changes(shops[0].orders, by_order)
    shifts = {each.calendar for each in facilities.operators.values()}
    has_other_crews = facilities.operators != basis.shop.facilities.operators and len(shifts) > 1
    cautions = [_RELIEF] * has_other_crews
    return WhatIf(now, until, count, changes, measures, orders, cautions, notes)


def _costs(future: Future, ends: Records, until: float) -> Records:
    """A row for each measure, and a column for each shop."""
    jobs = future.scenario.tables.jobs[: ends.shape[1]]
    open_at_end = (ends[:, jobs["completes"]] > until).sum(axis=1)
    counts = jobs["completes"] & np.isfinite(ends).all(axis=0)
    jobs, ends = jobs[counts], ends[:, counts]
    lateness, dated = np.maximum(ends - jobs["due"], 0), max((jobs["due"] < inf).sum(), 1)
    flow_time = (ends - jobs["arrival"]).sum(axis=1) / max(len(jobs), 1)
    return np.array(
        [flow_time, (lateness > 0).sum(axis=1), lateness.sum(axis=1) / dated, open_at_end]
    )


def _order_changes(orders: Sequence[Order], ends: Records) -> list[OrderChange]:
    """`ends` is by future, shop and order."""
    found = []
    for place, order in enumerate(orders):
        if np.isfinite(own := ends[:, :, place]).all():
            p50, p90 = map(tuple, quantiles(own, np.array([0.5, 0.9])).round().tolist())
            on_time = None if order.due is None else tuple((own <= order.due).mean(axis=0).tolist())
            found.append(OrderChange(order.name, order.due, p50, p90, on_time))
    return sorted(found, key=lambda each: -abs(each.p50[1] - each.p50[0]))


class _MachineChange:
    """Moves steps to the machines that the changed configuration has for them."""

    def __init__(self, shop: Shop, routings: Routings) -> None:
        self._old, self._routings = set(shop.machines), routings
        self.added: dict[str, str] = {}  # each with a machine that it is taken to be like
        self._removed: dict[str, None] = {}
        self._kept: dict[str, None] = {}

    def order(self, order: Order) -> Order:
        return replace(order, operations=tuple(map(self._operation, order.operations)))

    def texts(self) -> Iterator[str]:
        for new, like in self.added.items():
            yield f"{new} is added, and works like {like}"
        if self._removed:
            yield f"{names_text(list(self._removed))}: removed"

    def notes(self) -> Iterator[str]:
        listed = self._routings.machines or frozenset()
        if idle := sorted(listed - self._old - self.added.keys()):
            hint = suggestion(idle[0], self._old)
            yield f"No order goes to {names_text(idle)}{hint}. A new machine needs a work centre."
        if self._kept:
            yield f"{names_text(list(self._kept))} had to stay, as no other can do all that work."

    def _operation(self, step: Operation) -> Operation:
        durations, listed = dict(step.machines), self._routings.machines
        for centre, members in self._routings.work_centres.items():
            known = [name for name in members if name in self._old]
            if centre in durations:  # one machine has become a work centre
                known = [centre]
            if known and all(name in step.machines for name in known):
                like = max(known, key=step.machines.__getitem__)
                new = [name for name in members if name not in self._old]
                durations |= dict.fromkeys(new, step.machines[like])
                self.added |= {name: like for name in new if name not in self.added}
        gone = [
            name
            for name in durations
            if name in self._routings.work_centres
            or not (listed is None or name in listed or name in self._routings.aliases)
        ]
        if len(gone) == len(durations):
            self._kept |= dict.fromkeys(gone)
            return step
        self._removed |= dict.fromkeys(gone)
        return replace(step, machines={n: time for n, time in durations.items() if n not in gone})


def _changed(basis: Basis, facilities: Facilities, machines: _MachineChange) -> Basis:
    """Running steps go on with the work that they have left, in the new working hours."""
    old, record = basis.shop, record_shop(basis.shop)
    jobs = [replace(job, order=machines.order(job.order)) for job in record.jobs]
    history = list(map(machines.order, basis.history))
    shop = restore_shop(replace(record, jobs=jobs), facilities)
    for was in old.allocations:
        machine, step = old.machines[was.machine], was.operation
        run = shop.allocation_of(shop.jobs[step.order.name].operation(step.number), was.machine)
        if run is not None and machine.downtime is None and was.end > old.now:
            shop.move_end(run, run.hours.add_work(old.now, machine.work_left(was, old.now)))
    seen = _also_on(basis.disturbances, machines.added)
    return basis._replace(shop=shop, history=history, disturbances=seen)


def _also_on(seen: Disturbances, added: Mapping[str, str]) -> Disturbances:
    """A new machine strays and breaks down as its like does."""
    timings, breakdowns = list(seen.timings), list(seen.breakdowns)
    for new, like in added.items():
        timings += [replace(each, machine=new) for each in seen.timings if each.machine == like]
        breakdowns += [replace(b, machine=new) for b in seen.breakdowns if b.machine == like]
    return Disturbances(timings, breakdowns)


def _changes(shop: Shop, new: Facilities, zone: tzinfo) -> Iterator[str]:
    old = shop.facilities
    by_setting: dict[str, list[str]] = defaultdict(list)
    for name in shop.machines:
        was = asdict(old.station(name))
        for key, value in asdict(new.station(name)).items():
            if value != was[key] and key != "reports":
                by_setting[_difference(key, was[key], value, zone)].append(name)
    for word, names in by_setting.items():
        yield f"{names_text(names)}: {word}"
    if old.transfer != new.transfer:
        yield f"A transfer takes {duration_text(new.transfer)}"
    if old.max_wait != new.max_wait:
        yield "dispatch.max_wait differs"


def _difference(key: str, was: Any, value: Any, zone: tzinfo) -> str:
    if key != "calendar":
        return f"other setting for {key}"
    old, new = was or Calendar(), value or Calendar()
    if old.weekly == new.weekly and (added := without(new.closed, merged(old.closed))):
        spans = [" to ".join(time_text(each, zone)[:16] for each in span) for span in added]
        return f"also closed {names_text(spans, 3)}"
    return "other working hours"


def _changes_of_resources(old: Facilities, new: Facilities) -> Iterator[str]:
    for name in old.operators | new.operators:
        if name not in old.operators or name not in new.operators:
            yield f"The operator {name} is {'added' if name in new.operators else 'removed'}"
        elif old.operators[name] != new.operators[name]:
            yield f"The operator {name} has other shifts or machines"
    for name in old.tools | new.tools:
        if (count := new.tools.get(name)) != old.tools.get(name):
            yield f"The tool {name}: {count or 'no limit'}, for {old.tools.get(name, 'no limit')}"
