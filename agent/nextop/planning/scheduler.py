"""Keeps an offer for each machine that may start, as events come in and time passes.

Offers come from one of two places, and each has its class. `QueueScheduler` applies the rule to the
queues at every event. `PlanScheduler` follows the plan made at the last rescheduling point.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from math import inf
from typing import ClassVar, NamedTuple

from nextop.planning.dispatch import dispatch, is_possible
from nextop.planning.offers import Offer, OfferedStep, assignments_of, offer_of, offered_step
from nextop.planning.plan import Plan, build_plan
from nextop.planning.policy import DEFAULT_PERIOD, Dispatch, Reschedule
from nextop.planning.slots import Slot
from nextop.planning.triggers import PendingTriggers, Trigger
from nextop.rules.rule import Rule
from nextop.shop.claims import Assignment, Claims
from nextop.shop.events import (
    Absent,
    Declined,
    Event,
    Finished,
    Paused,
    Pinned,
    Started,
    Tick,
    Undone,
    Unpinned,
    Updated,
)
from nextop.shop.jobs import Job
from nextop.shop.outcomes import Outcome
from nextop.shop.state import Shop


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
        if is_expedite or isinstance(
            event, Pinned | Unpinned | Declined | Paused | Absent | Undone
        ):
            self.pending.intervention = True
        if (is_expedite or isinstance(event, Pinned)) and (job := outcome.edited):
            self._overrule_offers_for(job)
        if isinstance(event, Undone):  # its offer was made on what never happened
            self._overruled.add(event.machine)

    def decide(self) -> Decision:
        """Bring the offers up to date with the shop and its time."""
        now = self.shop.now
        if self._decline_end <= now:  # no plan has allowed for the machine that it gives back
            self.pending.note_change(self._reschedule, now)
        self._decline_end = self.shop.next_decline_end
        report_due = inf if self.plan is None else self.plan.next_report_due(self.shop)
        trigger = self.pending.fire(self._reschedule, now, report_due)
        standing = self._standing_offers(trigger) if self.offers else {}
        if trigger is not None:
            self._reschedule_now(standing, is_report_overdue=report_due < now)
            self.pending = PendingTriggers(period_began=self.pending.period_began)
        chosen, version = self._choose(standing)
        self._decided_at = now
        self._overruled.clear()
        return Decision(trigger, self._replace_offers(standing, chosen, version))

    def start_plan(self, offers: dict[str, Offer]) -> Iterator[Slot]:
        """A plan, built as it is read, for the shop as it is now with `offers` going first."""
        builder, offered = self._dispatch.builder, list(offers.values())
        return build_plan(self.shop.copy(), self.rule.rule, builder, offered)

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
    def _choose(self, standing: dict[str, Offer]) -> tuple[list[Assignment], int]:
        """What is to be offered beside the standing offers, and the version of the rule."""

    def _overrule_offers_for(self, job: Job) -> None:
        """Those of its machines, and of its parts'. Any other may hold the operator it needs."""
        shop = self.shop
        if not job.is_finished:
            needs_more = shop.is_shared or job.awaited
            self._overruled.update(shop.machines if needs_more else job.current.durations)

    def _standing_offers(self, trigger: Trigger | None) -> dict[str, Offer]:
        """An offer of several steps stands with those that can still start."""
        shop, claims, standing = self.shop, Claims(), {}
        for name, offer in self.offers.items():
            if not self._is_held(offer, trigger):
                continue
            if not (shop.is_shared or offer.batch or offer.operator):  # it can clash with no other
                if shop.may_start(offer.order or "", offer.step or 0, name):
                    standing[name] = offer
                continue
            kept = []
            for assignment in assignments_of([offer], shop):
                if is_possible(shop, assignment, claims):
                    claims.add(assignment)
                    kept.append(assignment)
            if kept and len(kept) < len(offer.batch):
                offer = offer_of(name, list(map(offered_step, kept)), offer.rule, offer.ts)
            if kept:
                standing[name] = offer
        return standing

    def _is_held(self, offer: Offer, trigger: Trigger | None) -> bool:
        if self.shop.is_shared:
            machine = self.shop.machines.get(offer.machine)
            if machine and machine.batch and machine.allocations:  # the rest of a begun load
                return True
            if self._wastes_its_operator(offer):
                return False
        if offer.machine in self._overruled:
            return False
        expiry = offer.ts + self._dispatch.offer_hold
        if offer.ts <= self.shop.now < expiry:
            return True
        has_just_expired = self._decided_at < expiry
        return trigger is None and not has_just_expired

    def _wastes_its_operator(self, offer: Offer) -> bool:
        """Whether it has been left for so long that other machines get its operator first."""
        timeout, machine = self._dispatch.offer_timeout, self.shop.machines.get(offer.machine)
        if offer.operator is None or timeout is None or machine is None:
            return False
        operation = self.shop.find_operation(offer.order or "", offer.step or 0)
        if operation is None or not operation.is_queued:  # taken since the last decision
            return False
        return machine.work_between(offer.ts, self.shop.now) >= timeout

    def _dispatch_from_queues(self, standing: dict[str, Offer]) -> list[Assignment]:
        shop, machines, rule = self.shop, self.shop.machines.values(), self.rule.rule
        if shop.is_shared:
            held = assignments_of(standing.values(), shop)
            left = [
                shop.machines[n] for n, o in self.offers.items() if self._wastes_its_operator(o)
            ]
            made = dispatch(shop, rule, [m for m in machines if m not in left], held)
            return made + dispatch(shop, rule, left, held + made) if left else made
        if not standing:
            return dispatch(shop, rule, machines)
        choosing = shop.ready_machines([m for m in machines if m.name not in standing])
        # Only the offers of machines that share queued work with these can be in their way.
        rivals = {name for m in choosing for op in m.queue for name in op.durations}
        offers = [offer for name, offer in standing.items() if name in rivals]
        return dispatch(shop, rule, choosing, assignments_of(offers, shop))

    def _replace_offers(
        self, standing: dict[str, Offer], chosen: list[Assignment], version: int
    ) -> list[Offer]:
        before, self.offers = self.offers, standing
        if not chosen and before == standing:
            return []
        added: dict[str, list[OfferedStep]] = {}
        for each in chosen:
            added.setdefault(each.machine.name, []).append(offered_step(each))
        for name, steps in added.items():
            if (held := standing.get(name)) is not None:
                offer = offer_of(name, [*held.steps, *steps], held.rule, held.ts)
            else:
                offer = offer_of(name, steps, version, self.shop.now)
            old = before.get(name)
            is_same = old is not None and (old.steps, old.rule) == (offer.steps, offer.rule)
            self.offers[name] = old if old and is_same else offer
        withdrawn = [self.offer_for(machine) for machine in before if machine not in self.offers]
        return withdrawn + [each for name, each in self.offers.items() if each != before.get(name)]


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
        step = offer.find(event.order) if offer else None
        return step is not None and step.crew in ((), event.crew)

    def _reschedule_now(self, standing: dict[str, Offer], is_report_overdue: bool) -> None:
        self.plan = None

    def _choose(self, standing: dict[str, Offer]) -> tuple[list[Assignment], int]:
        return self._dispatch_from_queues(standing), self.rule.version


class PlanScheduler(Scheduler):
    """Offers each machine its next slot of the plan made at the last rescheduling point."""

    follows_plan = True

    def _check_expected(self, event: Event, outcome: Outcome) -> bool:
        """A start or finish is also measured against the plan, for the drift trigger."""
        if not isinstance(event, Started | Finished):
            return isinstance(event, Tick)
        step = outcome.steps[-1].step if outcome.steps else 0
        slot = self.plan.slot_for(event.machine, event.order, step) if self.plan else None
        if slot is None:
            return False
        drift = abs(event.at - (slot.start if isinstance(event, Started) else slot.end))
        self.pending.drift = max(self.pending.drift, drift)
        return drift == 0.0 and (isinstance(event, Finished) or slot.crew in ((), event.crew))

    def _reschedule_now(self, standing: dict[str, Offer], is_report_overdue: bool) -> None:
        if self.pending.unexpected_change or self.pending.new_rule or is_report_overdue:
            self.plan = Plan(self.shop.now, self.rule.version, self.start_plan(standing))

    def _choose(self, standing: dict[str, Offer]) -> tuple[list[Assignment], int]:
        if self.plan is None:
            return [], self.rule.version
        shop, is_stalled, chosen = self.shop, self._is_stalled(), []
        if is_stalled and shop.is_shared:  # the planned operators and loads no longer fit
            return self._dispatch_from_queues(standing), self.rule.version
        claims = Claims(assignments_of(standing.values(), shop))
        # Work that takes no time goes first, or later work might take its operator or its tools.
        instant = self.plan.instant_work(shop) if shop.is_shared else {}
        for machine in shop.ready_machines(shop.machines.values()):
            name = machine.name
            for slot in instant.get(name, ()) if instant else self.plan.coming(shop, name):
                operation = shop.jobs[slot.order].operation(slot.step)
                assignment = Assignment(operation, machine, slot.crew)
                # Started early, it might take what the plan has given to other work until then.
                is_early = slot.start > shop.now and (machine.is_shared or operation.needs)
                if not is_early and is_possible(shop, assignment, claims):
                    claims.add(assignment)
                    chosen.append(assignment)
                elif not (is_stalled or (machine.takes_several and operation in claims.operations)):
                    break
        return chosen, self.plan.rule_version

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
