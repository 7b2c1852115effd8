"""Answers "why this order, and why not that one" from a historian."""

from collections.abc import Iterable
from datetime import tzinfo
from math import inf

from msgspec import Struct, field

from nextop.errors import NextopError, StorageError
from nextop.historian.queries.decisions import DecisionHistory, DispatchState, RecordedDecision
from nextop.historian.queries.order_history import order_history
from nextop.historian.queries.steps import stated_reasons
from nextop.historian.store import Historian
from nextop.planning.candidates import Ranking, rank_queue
from nextop.planning.reasons import (
    kept_from,
    progress_notes,
    whereabouts,
    why_behind,
    why_first,
    why_unavailable,
)
from nextop.wording import count_text, duration_text, time_text

NAMED_ORDERS = 5  # of those that a pin or a refusal keeps from a machine

_BY_PLAN = (
    "Machines follow a plan here, which looks ahead and is made at rescheduling points. An offer"
    " is the plan's next step for its machine, and need not have the lowest score in the queue."
)
_DISAGREES = (
    "The replay disagrees with the record, so it does not show why this offer was made. The"
    " builder, calendars, changeovers, transfer time or max_wait may have been changed since, or"
    " another machine's offer of that time is no longer on record."
)


class Explanation(Struct, kw_only=True):
    """The reasons for one decision, or for how a machine or an order stands at one time."""

    at: float
    decision: RecordedDecision | None = None
    agrees: bool | None = None  # the replay with the decision; None if it cannot be checked
    reasons: list[str] = field(default_factory=list)
    ranking: Ranking | None = None


class Explainer:
    """Replays decisions, and puts their reasons into words."""

    def __init__(self, historian: Historian, zone: tzinfo, offer_hold: float) -> None:
        self.history = DecisionHistory(historian)
        self._historian = historian
        self._zone = zone
        self._offer_hold = offer_hold

    def decision(self, decision: RecordedDecision, order: str | None = None) -> Explanation:
        return self._decision(decision, order, noted=(decision.order, order))

    def _decision(
        self, decision: RecordedDecision, order: str | None = None, noted: Iterable[str | None] = ()
    ) -> Explanation:
        """It tells the progress of the `noted` orders."""
        explanation = Explanation(at=decision.at, decision=decision)
        try:
            state = self.history.at_decision(decision)
            rankings = self._rankings(state, decision.machine, decision.rule_version)
        except NextopError as error:
            explanation.reasons.append(f"It cannot be replayed: {error}.")
            return explanation
        ranking = next((each for each in rankings if each.winner == decision.order), rankings[0])
        explanation.ranking = ranking
        if self.history.follows_plan:
            explanation.reasons += [_BY_PLAN, self._in_plan(state, ranking.machine, decision.order)]
        elif ranking.winner == decision.order:
            explanation.agrees = True
            explanation.reasons.append(why_first(ranking))
        else:
            explanation.agrees = False
            explanation.reasons += [_DISAGREES, f"In the replay: {why_first(ranking)}"]
        if order not in (None, decision.order):
            explanation.reasons.append(self._why_not(state, ranking, str(order)))
        explanation.reasons += self._progress_notes(state, *noted)
        return explanation

    def machine(
        self, state: DispatchState, name: str, order: str | None = None
    ) -> list[Explanation]:
        """How the machine stands, and then the decision behind its offer, or its last one."""
        last = self.history.latest(state.after_decision, 1, machine=name)
        standing = self._standing(state, name, order)
        allocation = state.shop.machine(name).allocation
        running = allocation and allocation.operation
        kept = [job.order.name for job in kept_from(state.shop, name)]
        in_hand = running.order.name if running else state.offers.get(name)
        standing.reasons += self._progress_notes(state, in_hand, order, *kept[:NAMED_ORDERS])
        if unnamed := len([each for each in kept[NAMED_ORDERS:] if each != order]):
            more = count_text(unnamed, "more order")
            standing.reasons.append(f"A pin or a refusal keeps {more} from {name}.")
        was_offered = [(each.order, each.step) for each in last]
        is_known = bool(last) or self.history.is_complete
        if running and is_known and was_offered != [(running.order.name, running.number)]:
            standing.reasons.insert(1, "The floor chose that order: it was not the last offer.")
        return [standing, *(self._decision(each, order) for each in last)]

    def order(self, state: DispatchState, name: str) -> list[Explanation]:
        """Where the order is, and then why it was offered or why it still waits."""
        job = state.shop.jobs.get(name)
        where = Explanation(at=state.shop.now, reasons=[self._whereabouts(state, name)])
        where.reasons += self._progress_notes(state, name)
        where.reasons += order_history(self._historian, state, name, self._zone)
        offered_to = [machine for machine, order in state.offers.items() if order == name]
        if job is not None and job.current.is_queued and not offered_to:
            return [where, *(self._standing(state, each, name) for each in job.current.durations)]
        where.reasons += [f"It is on offer to {machine}." for machine in offered_to]
        last = self.history.latest(state.after_decision, 1, order=name)
        return [where, *map(self._decision, last)]

    def _standing(self, state: DispatchState, name: str, order: str | None) -> Explanation:
        shop, offer = state.shop, state.offers.get(name)
        ranking = self._rankings(state, name)[0]
        unavailable = why_unavailable(shop, shop.machine(name), self._zone)
        if unavailable is not None:
            offer, reasons = None, [f"{unavailable} It gets no offer until it can start one."]
        else:
            reasons = [f"{name} is free, and is offered {offer or 'nothing'}."]
        if self.history.follows_plan:
            reasons += [_BY_PLAN, self._next_in_plan(state, name)]
        elif ranking.winner in (None, offer):
            reasons.append(why_first(ranking))
        elif offer is not None:
            reasons += [self._why_it_stands(state, name), why_first(ranking)]
        elif unavailable is not None:
            reasons.append(f"If it were to choose at this moment: {why_first(ranking)}")
        else:
            cause = "No offer is on record: the agent is not running, or cannot hear the machine."
            reasons += [cause, why_first(ranking)]
        if order is not None and order != offer:
            reasons.append(self._why_not(state, ranking, order))
        return Explanation(at=shop.now, reasons=reasons, ranking=ranking)

    def _progress_notes(self, state: DispatchState, *orders: str | None) -> list[str]:
        jobs = [state.shop.jobs[name] for name in dict.fromkeys(orders) if name in state.shop.jobs]
        names = [job.order.name for job in jobs if job.progress]
        stated = stated_reasons(self._historian.sql, names, state.after_event)
        return [note for job in jobs for note in progress_notes(job, self._zone, stated)]

    def _rankings(
        self, state: DispatchState, machine: str, version: int | None = None
    ) -> list[Ranking]:
        shop, rules = state.shop, self.history.rules(state, version)
        if not rules:
            raise StorageError("the rule of that time is no longer kept")
        return [rank_queue(shop, shop.machine(machine), rule, state.offers) for rule in rules]

    def _why_it_stands(self, state: DispatchState, machine: str) -> str:
        for made in self.history.latest(state.after_decision, 1, machine=machine):
            if state.shop.now < (expiry := made.at + self._offer_hold):
                return (
                    "Another order would be chosen by now, but an offer stands for"
                    f" {duration_text(self._offer_hold)} (offer_hold): this one until"
                    f" {time_text(expiry, self._zone)}."
                )
        return (
            "Another order would be chosen by now, but the offer stands until the next"
            " rescheduling point."
        )

    def _why_not(self, state: DispatchState, ranking: Ranking, order: str) -> str:
        candidate = ranking.find(order)
        if candidate is None:
            where = self._whereabouts(state, order, ranking.machine)
            return f"{order} is not a candidate for {ranking.machine}. {where}"
        if self.history.follows_plan and candidate.offered_to is None:
            return self._in_plan(state, ranking.machine, order)
        if order == ranking.winner:
            return f"So {order} is first in line for {ranking.machine}."
        return why_behind(ranking, candidate)

    def _next_in_plan(self, state: DispatchState, machine: str) -> str:
        plan = self.history.plan_at(state)
        slot = None if plan is None else next(plan.coming(state.shop, machine), None)
        if slot is None:
            return f"The stored plan has nothing for {machine} at this moment."
        waits = any(each.order.name == slot.order for each in state.shop.machine(machine).queue)
        away = "" if waits else f" {self._whereabouts(state, slot.order)}"
        return self._in_plan(state, machine, slot.order) + away

    def _in_plan(self, state: DispatchState, machine: str, order: str) -> str:
        plan = self.history.plan_at(state)
        if plan is None:
            return f"No plan of that moment is kept, so the place of {order} in it is not known."
        made = f"The plan of {time_text(plan.made_at, self._zone)}"
        for place, slot in enumerate(plan.coming(state.shop, machine), 1):
            if slot.order == order:
                turn = "next" if place == 1 else f"as number {place}"
                start = time_text(slot.start, self._zone)
                return f"{made} has {order} {turn} on {machine}, to start at {start}."
        job = state.shop.jobs.get(order)
        for slot in plan.slots:
            if job is not None and (slot.order, slot.step) == (order, job.current.number):
                return f"{made} gives {order} to {slot.machine}."
        if state.shop.machine(machine).expected_up(state.shop.now) == inf:
            return f"{made} does not have this step of {order}, as {machine} is not available."
        return f"{made} does not have this step of {order}, which waits for the next plan."

    def _whereabouts(self, state: DispatchState, order: str, machine: str | None = None) -> str:
        if (job := state.shop.jobs.get(order)) is not None:
            return whereabouts(job, self._zone, machine)
        sql = self._historian.sql
        query = "SELECT number, status, arrival, completed FROM orders WHERE name = ?"
        if (row := sql.execute(query, (order,)).fetchone()) is None:
            return f"The historian has no order {order}: it never came, or is no longer kept."
        number, status, arrival, completed = row
        if number > state.shop.orders_received:  # an order that is opened again is renumbered
            query = "SELECT 1 FROM events WHERE seq <= ? AND order_name = ? ORDER BY seq DESC"
            if not sql.execute(query, (state.after_event, order)).fetchone():
                when = time_text(arrival, self._zone)
                return f"{order} has not reached the agent yet; its arrival is dated {when}."
        elif status == "cancelled":
            return f"{order} has been cancelled."
        elif status == "finished":
            return f"{order} was finished at {time_text(completed, self._zone)}."
        return f"{order} has been finished or cancelled, and is opened again later."
