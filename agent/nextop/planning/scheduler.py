"""Keeps an offer for each machine that may start, as events come in and time passes.

Offers come from one of two places, and each has its class. `QueueScheduler` applies the rule to the
queues at every event. `PlanScheduler` follows the plan made at the last rescheduling point.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import ClassVar, NamedTuple

from msgspec import Struct

from nextop.planning.non_delay import dispatch
from nextop.planning.plan import Plan, build_plan
from nextop.planning.policy import DEFAULT_PERIOD, Dispatch, Reschedule
from nextop.planning.slots import Slot
from nextop.planning.triggers import PendingTriggers, Trigger
from nextop.rules.rule import Rule
from nextop.shop.events import (
    Declined,
    Event,
    Finished,
    Paused,
    Pinned,
    Started,
    Tick,
    Unpinned,
    Updated,
)
from nextop.shop.outcomes import Outcome
from nextop.shop.state import Shop


class Offer(Struct, frozen=True):
    """What a machine should start. This is also the payload of its `next` topic."""

    machine: str
    order: str | None
    step: int | None
    rule: int
    ts: float


class VersionedRule(NamedTuple):
    """A rule with its published version. The configured rule is version 0."""

    version: int
    rule: Rule


class Decision(NamedTuple):
    """The offers that were made or withdrawn at one moment, and any rescheduling point there."""

    trigger: Trigger | None
    changed: list[Offer]


class Scheduler(ABC):
    """Holds the offers, and decides which of them stand. A subclass chooses the new ones."""

    follows_plan: ClassVar[bool]

    def __init__(
        self, shop: Shop, rule: VersionedRule, dispatch: Dispatch, reschedule: Reschedule
    ) -> None:
        self.shop = shop
        self.rule = rule
        self.offers: dict[str, Offer] = {}  # by machine; only those that name an order
        self.plan: Plan | None = None  # what drift is measured from
        self.pending = PendingTriggers()
        self._dispatch = dispatch
        self._reschedule = reschedule
        self._decided_at = shop.now
        self._decline_end = shop.next_decline_end  # as of the last decision
        self._overruled: set[str] = set()  # machines whose offers are no longer held

    def adopt(self, rule: VersionedRule) -> None:
        self.rule = rule
        self.pending.new_rule = True

    def set_silent(self, name: str, is_silent: bool) -> None:
        machine = self.shop.machine(name)
        if is_silent != (machine.availability == "silent"):
            self.shop.set_silent(machine, is_silent)
            self.pending.note_change(self._reschedule, self.shop.now)

    def advance(self, now: float) -> None:
        self.shop.advance_live(now)

    def observe(self, event: Event, outcome: Outcome) -> None:
        """Note an event that has just been applied to the shop.

        One that was exactly as expected is no reason to decide again. That is what makes a floor
        that obeys end with the planned schedule, in whatever order its machines report.
        """
        if not self._check_expected(event, outcome) or outcome.anomalies:
            self.pending.note_change(self._reschedule, self.shop.now)
        is_expedite = isinstance(event, Updated) and event.expedite is True
        if is_expedite or isinstance(event, Pinned | Unpinned | Declined | Paused):
            self.pending.intervention = True
        if (is_expedite or isinstance(event, Pinned)) and (job := outcome.edited):
            self._overruled.update(() if job.is_finished else job.current.durations)

    def decide(self) -> Decision:
        """Bring the offers up to date with the shop and its time."""
        now = self.shop.now
        if self._decline_end <= now:  # no plan has allowed for the machine that it gives back
            self.pending.note_change(self._reschedule, now)
        self._decline_end = self.shop.next_decline_end
        report_due = inf if self.plan is None else self.plan.next_report_due(self.shop)
        trigger = self.pending.fire(self._reschedule, now, report_due)
        standing = {name: each for name, each in self.offers.items() if self._stands(each, trigger)}
        if trigger is not None:
            self._reschedule_now(standing, is_report_overdue=report_due < now)
            self.pending = PendingTriggers(period_began=self.pending.period_began)
        chosen = self._choose(standing)
        self._decided_at = now
        self._overruled.clear()
        return Decision(trigger, self._replace_offers(standing, chosen))

    def start_plan(self, offers: dict[str, Offer]) -> Iterator[Slot]:
        """A plan, built as it is read, for the shop as it is now with `offers` going first."""
        offered = {machine: offer.order for machine, offer in offers.items() if offer.order}
        return build_plan(self.shop.copy(), self.rule.rule, self._dispatch.builder, offered)

    def offer_for(self, machine: str) -> Offer:
        standing = self.offers.get(machine)
        return standing or Offer(machine, None, None, self.rule.version, self.shop.now)

    @abstractmethod
    def _check_expected(self, event: Event, outcome: Outcome) -> bool:
        """Whether an event was exactly what the offers or the plan expected."""

    @abstractmethod
    def _reschedule_now(self, standing: dict[str, Offer], is_report_overdue: bool) -> None:
        """Deal with the plan at a rescheduling point."""

    @abstractmethod
    def _choose(self, standing: dict[str, Offer]) -> list[Offer]:
        """Offers for the machines that have no standing one."""

    def _stands(self, offer: Offer, trigger: Trigger | None) -> bool:
        if not self.shop.may_start(offer.order or "", offer.step or 0, offer.machine):
            return False
        if offer.machine in self._overruled:
            return False
        expiry = offer.ts + self._dispatch.offer_hold
        if offer.ts <= self.shop.now < expiry:
            return True
        has_just_expired = self._decided_at < expiry
        return trigger is None and not has_just_expired

    def _replace_offers(self, standing: dict[str, Offer], chosen: list[Offer]) -> list[Offer]:
        before, self.offers = self.offers, standing
        if not chosen and len(before) == len(standing):
            return []
        changed = []
        for offer in chosen:
            old = before.get(offer.machine)
            if old and (old.order, old.step, old.rule) == (offer.order, offer.step, offer.rule):
                self.offers[offer.machine] = old
            else:
                self.offers[offer.machine] = offer
                changed.append(offer)
        withdrawn = [self.offer_for(machine) for machine in before if machine not in self.offers]
        return withdrawn + changed


class QueueScheduler(Scheduler):
    """Makes offers straight from the queues: non-delay dispatch on every event.

    The full plan is then only a forecast, which the caller builds when it has time.
    """

    follows_plan = False

    def advance(self, now: float) -> None:
        if self.shop.advance_live(now):  # an operation has joined a queue
            self.pending.unexpected_change = True

    def _check_expected(self, event: Event, outcome: Outcome) -> bool:
        if not isinstance(event, Started) or self.shop.now != self._decided_at:
            return False
        offer = self.offers.get(event.machine)
        return offer is not None and offer.order == event.order

    def _reschedule_now(self, standing: dict[str, Offer], is_report_overdue: bool) -> None:
        self.plan = None

    def _choose(self, standing: dict[str, Offer]) -> list[Offer]:
        shop = self.shop
        ready = shop.ready_machines(shop.machines.values())
        if not (machines := [machine for machine in ready if machine.name not in standing]):
            return []
        reserved = {shop.jobs[offer.order].current for offer in standing.values() if offer.order}
        return [
            Offer(machine.name, operation.order.name, operation.number, self.rule.version, shop.now)
            for operation, machine in dispatch(shop, self.rule.rule, machines, reserved).items()
        ]


class PlanScheduler(Scheduler):
    """Offers each machine its next slot of the plan made at the last rescheduling point."""

    follows_plan = True

    def _check_expected(self, event: Event, outcome: Outcome) -> bool:
        """A start or finish is also measured against the plan, for the drift trigger."""
        if not isinstance(event, Started | Finished):
            return isinstance(event, Tick)
        step = outcome.steps[-1].step
        slot = self.plan.slot_for(event.machine, event.order, step) if self.plan else None
        if slot is None:
            return False
        drift = abs(event.at - (slot.start if isinstance(event, Started) else slot.end))
        self.pending.drift = max(self.pending.drift, drift)
        return drift == 0.0

    def _reschedule_now(self, standing: dict[str, Offer], is_report_overdue: bool) -> None:
        if self.pending.unexpected_change or self.pending.new_rule or is_report_overdue:
            self.plan = Plan(self.shop.now, self.rule.version, self.start_plan(standing))

    def _choose(self, standing: dict[str, Offer]) -> list[Offer]:
        if self.plan is None:
            return []
        shop, version, offers = self.shop, self.plan.rule_version, []
        reserved = {offer.order for offer in standing.values()}
        reach = None if self._is_stalled() else 1
        for machine in shop.ready_machines(shop.machines.values()):
            name = machine.name
            for slot in () if name in standing else islice(self.plan.coming(shop, name), reach):
                if slot.order not in reserved and shop.may_start(slot.order, slot.step, name):
                    offers.append(Offer(name, slot.order, slot.step, version, shop.now))
                    break
        return offers

    def _is_stalled(self) -> bool:
        """Whether a step is so overdue that machines should stop waiting for their turn.

        Every new plan expects it to end at once, so one lost report would idle them for ever.
        """
        patience = self._reschedule.drift or self._reschedule.period or DEFAULT_PERIOD
        return any(
            machine.overrun(allocation, self.shop.now) > patience
            for machine in self.shop.machines.values()
            if machine.availability == "up"
            for allocation in machine.allocations
        )


def new_scheduler(
    shop: Shop, rule: VersionedRule, dispatch: Dispatch, reschedule: Reschedule
) -> Scheduler:
    """The scheduler that these settings call for."""
    if dispatch.builder == "non_delay" and reschedule.on_event:
        return QueueScheduler(shop, rule, dispatch, reschedule)
    return PlanScheduler(shop, rule, dispatch, reschedule)
