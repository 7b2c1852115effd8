"""Keeps one offer per free machine as events come in and time passes.

With non-delay dispatch on every event, offers come straight from the queues, and the full plan is
only a forecast that someone else builds at leisure. In every other mode the machines follow the
plan made at the last rescheduling point.
"""

from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import NamedTuple

from msgspec import Struct

from nextop.planning.dispatcher import dispatch
from nextop.planning.plan import Plan, build_plan
from nextop.planning.settings import DEFAULT_PERIOD, Dispatch, Reschedule
from nextop.planning.slots import Slot
from nextop.planning.triggers import Trigger, Unsettled, fire, note_news
from nextop.rules.rule import Rule
from nextop.shop.events import Event, Finished, Started, Tick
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
    version: int
    rule: Rule


class Decision(NamedTuple):
    trigger: Trigger | None
    changed: list[Offer]


class Scheduler:
    def __init__(
        self, shop: Shop, rule: VersionedRule, dispatch: Dispatch, reschedule: Reschedule
    ) -> None:
        self.shop = shop
        self.rule = rule
        self.offers: dict[str, Offer] = {}  # only those that name an order
        self.silent: set[str] = set()  # machines that cannot be heard, and so get no offers
        self.plan: Plan | None = None
        self.unsettled = Unsettled()
        self.follows_plan = dispatch.builder != "non_delay" or not reschedule.on_event
        self._dispatch = dispatch
        self._reschedule = reschedule
        self._decided_at = shop.now

    def adopt(self, rule: VersionedRule) -> None:
        self.rule = rule
        self.unsettled.new_rule = True

    def set_silent(self, machine: str, is_silent: bool) -> None:
        if is_silent != (machine in self.silent):
            self.silent = self.silent ^ {machine}
            note_news(self._reschedule, self.unsettled, self.shop.now)

    def advance(self, now: float) -> None:
        if self.shop.advance(now) and not self.follows_plan:  # a plan knows of releases already
            self.unsettled.news = True

    def observe(self, event: Event, outcome: Outcome) -> None:
        """Note an event that has just been applied to the shop.

        One that was exactly as expected is no reason to decide again. That is what makes a floor
        that obeys end with the planned schedule, in whatever order its machines report.
        """
        if not self.follows_plan:
            expected = self._is_prompt_start(event)
        elif isinstance(event, Started | Finished):
            drift = self._drift_of(event, outcome.steps[-1].step)
            self.unsettled.drift = max(self.unsettled.drift, drift or 0.0)
            expected = drift == 0.0
        else:
            expected = isinstance(event, Tick)
        if outcome.anomalies or not expected:
            note_news(self._reschedule, self.unsettled, self.shop.now)

    def decide(self) -> Decision:
        """Bring the offers up to date with the shop and its time."""
        now = self.shop.now
        report_due = self._next_report_due()
        trigger = fire(self._reschedule, self.unsettled, now, report_due)
        standing = {
            machine: offer
            for machine, offer in self.offers.items()
            if self._is_possible(offer) and self._stands(offer, trigger)
        }
        if trigger is not None:
            self._reschedule_now(standing, overdue=report_due < now)
        chosen = self._follow_plan(standing) if self.follows_plan else self._choose(standing)
        self._decided_at = now
        return Decision(trigger, self._replace_offers(standing, chosen))

    def start_plan(self, offers: dict[str, Offer]) -> Iterator[Slot]:
        """A plan, built as it is read, for the shop as it is now with `offers` going first."""
        offered = {machine: offer.order for machine, offer in offers.items() if offer.order}
        return build_plan(self.shop.copy(), self.rule.rule, self._dispatch.builder, offered)

    def offer_for(self, machine: str) -> Offer:
        standing = self.offers.get(machine)
        return standing or Offer(machine, None, None, self.rule.version, self.shop.now)

    def _is_prompt_start(self, event: Event) -> bool:
        if not isinstance(event, Started) or self.shop.now != self._decided_at:
            return False
        offer = self.offers.get(event.machine)
        return offer is not None and offer.order == event.order

    def _drift_of(self, event: Started | Finished, step: int) -> float | None:
        slot = self.plan.slot_for(event.machine, event.order, step) if self.plan else None
        if slot is None:
            return None
        return abs(event.at - (slot.start if isinstance(event, Started) else slot.end))

    def _next_report_due(self) -> float:
        return inf if self.plan is None else self.plan.next_report_due(self.shop)

    def _is_possible(self, offer: Offer) -> bool:
        shop = self.shop
        job, machine = shop.jobs.get(offer.order or ""), shop.machines.get(offer.machine)
        return (
            job is not None
            and machine is not None
            and job.queued
            and job.done + 1 == offer.step
            and machine.running is None
            and machine.down_since is None
            and offer.machine in job.route[job.done].durations
            and offer.machine not in self.silent
            and (machine.calendar is None or machine.next_open(shop.now) <= shop.now)
        )

    def _stands(self, offer: Offer, trigger: Trigger | None) -> bool:
        expiry = offer.ts + self._dispatch.offer_hold
        if offer.ts <= self.shop.now < expiry:
            return True
        has_just_expired = self._decided_at < expiry
        return trigger is None and not has_just_expired

    def _reschedule_now(self, standing: dict[str, Offer], overdue: bool) -> None:
        unsettled = self.unsettled
        if not self.follows_plan:
            self.plan = None
        elif unsettled.news or unsettled.new_rule or overdue:
            self.plan = Plan(self.shop.now, self.rule.version, self.start_plan(standing))
        self.unsettled = Unsettled(period_began=unsettled.period_began)

    def _choose(self, standing: dict[str, Offer]) -> list[Offer]:
        shop = self.shop
        idle = [m for m in shop.machines.values() if m.running is None and m.queue]
        machines = [m for m in idle if m.name not in standing and m.name not in self.silent]
        if not machines:
            return []
        reserved = {shop.jobs[offer.order] for offer in standing.values() if offer.order}
        return [
            Offer(machine.name, job.order.name, job.done + 1, self.rule.version, shop.now)
            for job, machine in dispatch(shop, self.rule.rule, machines, reserved).items()
        ]

    def _follow_plan(self, standing: dict[str, Offer]) -> list[Offer]:
        if self.plan is None:
            return []
        shop, version, offers = self.shop, self.plan.rule_version, []
        reserved = {offer.order for offer in standing.values()}
        reach = None if self._is_stalled() else 1
        for name, machine in shop.machines.items():
            if machine.is_free and name not in standing:
                for slot in islice(self.plan.coming(shop, name), reach):
                    offer = Offer(name, slot.order, slot.step, version, shop.now)
                    if slot.order not in reserved and self._is_possible(offer):
                        offers.append(offer)
                        break
        return offers

    def _is_stalled(self) -> bool:
        """Whether a step is so overdue that machines should stop waiting for their turn.

        Every new plan expects it to end at once, so one lost report would idle them for ever.
        """
        patience = self._reschedule.drift or self._reschedule.period or DEFAULT_PERIOD
        return any(
            machine.running
            and machine.down_since is None
            and machine.work_between(machine.busy_until, self.shop.now) > patience
            for machine in self.shop.machines.values()
        )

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
