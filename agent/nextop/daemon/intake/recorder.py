"""Applies an event to the shop and records it in the historian, with whatever follows from it."""

import time
from math import inf

import structlog
from msgspec.structs import replace

from nextop.daemon.intake.assumptions import with_assumptions
from nextop.daemon.intake.reconcile_orders import reconcile_order_event
from nextop.daemon.intake.reconcile_reports import Meaning, reconcile_report
from nextop.daemon.intake.repeats import was_accepted
from nextop.errors import MessageError
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import Provenance
from nextop.planning.scheduler import Decision, Scheduler
from nextop.shop.events import (
    Created,
    Declined,
    Event,
    Finished,
    Held,
    Late,
    OrderEvent,
    Presumed,
    Request,
    Resumed,
    SetBack,
    Started,
    StepReport,
    kind_of,
)
from nextop.shop.order_changes import order_from
from nextop.shop.outcomes import UnknownOrderError
from nextop.shop.progress import CLOCK_SLACK
from nextop.shop.resources import LOADING_SECONDS, Allocation
from nextop.shop.timegrid import on_grid
from nextop.shop.transitions import apply_event

log = structlog.get_logger()

OVERDUE_CHECK_SECONDS = 60


class EventRecorder:
    """The only code that changes the live shop by an event, so the log has every such change."""

    def __init__(self, scheduler: Scheduler, historian: Historian) -> None:
        self._scheduler = scheduler
        self._shop = scheduler.shop
        self._historian = historian
        self._last_check = 0.0
        self._jumped_to = float(historian.state.get("clock_jumped_to") or 0.0)
        self._warnings: set[str | None] = {None}
        stations = self._shop.facilities.stations.items()
        self._unreported = [name for name, each in stations if not each.reports]
        self.changed_offers: set[str] = set()  # by machine, until they are published

    def record(self, event: Event | Request, source: Provenance, *remarks: str) -> str | None:
        """Returns the anomalies, if any. If it raises, the event has changed nothing."""
        self._presume_unreported_work(event.at)
        try:
            anomaly = self._reconcile_and_apply(event, source, *remarks)
        except UnknownOrderError as error:
            if not isinstance(event, StepReport):
                raise
            self._historian.early_reports.save(event, source, max(self._shop.now, event.at))
            raise MessageError(f"{error}; the report will count if it comes within a day") from None
        if isinstance(event, Created):
            self._warn_of_ignored_changeovers(event)
            for report, origin in self._historian.early_reports.pop(event.order, self._shop.now):
                self._apply_early_report(report, origin)
        return anomaly

    def presume_rest_of_load(self, report: Started | Finished) -> None:
        """For a sender that can name only one job, its report stands for the whole load."""
        shop, name = self._shop, report.machine
        offer = self._scheduler.offer_for(name)
        if isinstance(report, Started) and offer.find(report.order):
            for each in offer.steps:
                if shop.may_start(each.order, each.step, name):
                    start = Started(report.at, name, each.order, each.step, presumed=True)
                    self._apply(start, _own_source())
        for run in [each for each in shop.machines[name].allocations if each.is_unloading]:
            self._presume_end(run, report.at)

    def _presume_end(self, run: Allocation, at: float) -> None:
        order, step = run.operation.order.name, run.operation.number
        self._apply(Finished(at, run.machine, order, step, presumed=True), _own_source())

    def follow_clock(self, now: float) -> None:
        """Bring the shop to the host's time, whichever way that has gone."""
        now = on_grid(now)
        if now < self._shop.now - CLOCK_SLACK:
            self._apply(SetBack(now), _own_source())
        self._presume_unreported_work(now)
        self._scheduler.advance(now)

    def decide(self) -> Decision:
        """Bring the offers up to date, and record those that change."""
        decision = self._scheduler.decide()
        if decision.changed:
            after_event = self._historian.events.last_seq
            self._historian.decisions.add_decision(decision, after_event, self._shop.now)
            self.changed_offers.update([offer.machine for offer in decision.changed])
        return decision

    def _presume_unreported_work(self, until: float) -> None:
        """Stations that do not report take each offer at once, and keep to its planned time.

        An offer is taken only as the time moves on, so that it has allowed for all of its moment.
        """
        shop = self._shop
        while self._unreported and shop.now < until:
            self.decide()
            machines = [shop.machines[name] for name in self._unreported if name in shop.machines]
            for machine in machines:
                for each in self._scheduler.offer_for(machine.name).steps:
                    start = Started(shop.now, machine.name, each.order, each.step, presumed=True)
                    self._apply(start, _own_source())
            running = [a for each in machines if each.downtime is None for a in each.allocations]
            times = [*(each.end for each in running), *map(shop.next_chance, machines)]
            if (soonest := min(shop.next_release, shop.next_decline_end, *times, inf)) > until:
                return
            self._scheduler.advance(max(soonest, shop.now))
            for run in [each for each in running if each.end <= shop.now]:
                self._presume_end(run, shop.now)

    def finish_overdue(self, after: float | None, jumped_to: float) -> None:
        """Presume that long overdue steps have finished, so a lost report blocks nothing for ever.

        Time that the host's clock skipped, to get to `jumped_to`, makes no step overdue.
        """
        shop = self._shop
        if jumped_to not in (0.0, self._jumped_to):
            self._jumped_to = jumped_to
            self._historian.state.save("clock_jumped_to", repr(jumped_to))
        if abs(shop.now - self._last_check) < min(OVERDUE_CHECK_SECONDS, after or inf):
            return
        self._last_check = shop.now
        for each in [each for each in shop.allocations if self._is_long_overdue(each, after)]:
            order, step = each.operation.order.name, each.operation.number
            which = (order, step) if len(shop.machines[each.machine].allocations) > 1 else ()
            self._apply(Presumed(shop.now, each.machine, *which), _own_source())

    def _is_long_overdue(self, run: Allocation, after: float | None) -> bool:
        now, machine = self._shop.now, self._shop.machines[run.machine]
        if run.is_unloading:
            return run.end + LOADING_SECONDS < now
        if after is None or machine.downtime is not None or run.end >= now:
            return False
        patience = max(after, run.operation.duration_on(machine.name))
        if machine.add_work(max(run.end, self._jumped_to), patience) >= now:
            return False
        # A machine whose clock is far behind is overdue from the moment that it starts.
        order = run.operation.order.name if machine.takes_several else None
        last_report = self._historian.events.last_event_time(machine.name, order)
        return machine.add_work(last_report, patience) < now

    def move_ignored_offers(self, timeout: float | None) -> None:
        """Count an offer that has long been left as declined, if another machine can start it."""
        shop, offers = self._shop, self._scheduler.offers
        for name, offer in list(offers.items()) if timeout is not None else ():
            operation = shop.find_operation(offer.order or "", offer.step or 0)
            if operation is None or len(operation.modes) == 1 or not operation.is_queued:
                continue
            if name not in operation.durations:  # the machine has a new name since the offer
                continue
            others = [shop.machines[each] for each in operation.durations if each not in offers]
            is_ignored = shop.machines[name].work_between(offer.ts, shop.now) >= (timeout or 0.0)
            if is_ignored and shop.ready_machines(others):
                declined = Declined(
                    shop.now, name, operation.order.name, operation.number, presumed=True
                )
                self._apply(declined, _own_source())

    def _warn_of_ignored_changeovers(self, event: Created) -> None:
        warning = self._shop.facilities.ignored_changeovers([order_from(event)])
        if warning not in self._warnings:
            self._warnings.add(warning)
            log.warning("no changeover is counted", order=event.order, reason=warning)

    def _apply_early_report(self, report: StepReport, source: Provenance) -> None:
        if was_accepted(self._historian.events, source, report.order, kind_of(report)):
            return
        machine = self._shop.machine(report.machine)
        has_moved_on = machine.allocation is None and machine.busy_until > report.at
        has_moved_on &= not machine.takes_several
        if isinstance(report, Started) and has_moved_on:
            report = Finished(
                report.at,
                report.machine,
                report.order,
                report.step,
                report.operation,
                presumed=True,
            )
        try:
            self._reconcile_and_apply(report, source, "the report came before its order")
        except MessageError as error:  # it is among the refused messages already
            log.warning("an early report does not fit its order", reason=str(error))

    def _reconcile_and_apply(
        self, given: Event | Request, source: Provenance, *remarks: str
    ) -> str | None:
        shop, history = self._shop, self._historian.orders
        if isinstance(given, StepReport | Declined):
            meaning = reconcile_report(given, source.ts is not None, shop, history)
            if isinstance(meaning.event, Late) and source.actor is not None:  # a correction
                meaning = meaning._replace(event=replace(meaning.event, keeps_end=True))
        elif isinstance(given, Held) and self._is_held_by_import(given.order):
            meaning = Meaning(given, [Resumed(given.at, given.order)])  # so that it outlasts that
        elif isinstance(given, OrderEvent | Request):
            meaning = reconcile_order_event(given, source.event_id is not None, shop, history)
        else:
            meaning = Meaning(given)
        inferred = Provenance("", None, None, source.received)
        anomalies = [self._apply(event, inferred) for event in meaning.before]
        anomalies.append(self._apply(meaning.event, source, *meaning.remarks, *remarks))
        anomalies += [self._apply(event, inferred) for event in meaning.after]
        return "; ".join(filter(None, anomalies)) or None

    def _is_held_by_import(self, order: str) -> bool:
        job = self._shop.jobs.get(order)
        return (
            job is not None and job.is_held and self._historian.imported_orders.has_own_hold(order)
        )

    def _apply(self, event: Event, source: Provenance, *remarks: str) -> str | None:
        historian = self._historian
        now = event.at if isinstance(event, SetBack) else max(self._shop.now, event.at)
        event, assumed = with_assumptions(
            event, self._shop, self._scheduler.offers, historian.orders
        )
        outcome = apply_event(self._shop, event, now)
        outcome.anomalies += [*assumed, *remarks]
        self._scheduler.observe(event, outcome)
        anomaly = "; ".join(outcome.anomalies) or None
        seq = historian.events.append(event, source, now, anomaly)
        historian.orders.record(event, outcome, seq)
        if not source.is_time_doubtful:
            historian.actuals.record(outcome, seq)
        if anomaly is not None:
            log.warning("anomaly", topic=source.topic, seq=seq, anomaly=anomaly)
        return anomaly


def _own_source() -> Provenance:
    return Provenance("", None, None, time.time())
