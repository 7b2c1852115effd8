"""Answers "why this order, and why not that one" from a historian."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo
from itertools import takewhile
from math import inf

from msgspec import Struct, field

from nextop.errors import NextopError, StorageError
from nextop.historian.queries.decisions import DecisionHistory, DispatchState, RecordedDecision
from nextop.historian.queries.order_history import order_history
from nextop.historian.queries.steps import stated_reasons
from nextop.historian.store import Historian
from nextop.planning.candidates import OUT_OF_REACH, Ranking, rank_queue
from nextop.planning.dispatch import is_possible
from nextop.planning.plan import build_plan
from nextop.planning.reasons import (
    crew_text,
    kept_from,
    offer_text,
    presumed_work_notes,
    progress_notes,
    running_notes,
    step_text,
    urgency_notes,
    whereabouts,
    why_behind,
    why_first,
    why_offered,
    why_operators_went_elsewhere,
    why_out_of_reach,
    why_unavailable,
    work_text,
)
from nextop.planning.slots import Slot
from nextop.shop.claims import Assignment, Claims
from nextop.shop.jobs import Job
from nextop.wording import count_text, duration_text, names_text, time_text

NAMED_ORDERS = 5  # of those that a pin or a refusal keeps from a machine
NAMED_PARTS = 20

_BY_PLAN = (
    "Machines follow a plan here, which looks ahead and is made at rescheduling points. An offer"
    " is the plan's next step for its machine, and need not have the lowest score in the queue."
)
_DISAGREES = (
    "The replay disagrees with the record, so it does not show why this offer was made. The"
    " builder or the settings of machines, operators or tools may have been changed since, or"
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
        self.history = DecisionHistory(historian, offer_hold)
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
            beside = _offered_before(state, decision)
            rankings = self._rankings(state, decision.machine, beside, decision)
        except NextopError as error:
            explanation.reasons.append(f"It cannot be replayed: {error}.")
            return explanation
        ranking = next((each for each in rankings if each.winner == decision.order), rankings[0])
        explanation.ranking = ranking
        machine = state.shop.machine(decision.machine)
        if self.history.follows_plan:
            explanation.reasons += [_BY_PLAN, self._in_plan(state, ranking.machine, decision.order)]
        elif (reason := why_offered(machine, ranking, decision.order)) is not None:
            explanation.agrees = True
            explanation.reasons += [reason, *self._passed_over(state, ranking, beside, order)]
        else:
            explanation.agrees = False
            explanation.reasons += [_DISAGREES, f"In the replay: {why_first(ranking)}"]
        whole = state.offered(machine.name)
        if len(whole) > 1:
            explanation.reasons.append(f"The whole offer is {offer_text(machine, whole)}.")
        if order not in (None, decision.order, *_orders(whole)):
            if len(whole) > 1:  # it lost to all of them
                beside = state.offered()
                ranking = self._rankings(state, machine.name, beside, decision)[0]
            explanation.reasons.append(self._why_not(state, ranking, beside, str(order)))
        explanation.reasons += self._progress_notes(state, *noted)
        return explanation

    def machine(
        self, state: DispatchState, name: str, order: str | None = None
    ) -> list[Explanation]:
        """How the machine stands, and then the decision behind its offer, or its last one."""
        machine, offered = state.shop.machine(name), _orders(state.offered(name))
        lead = order if order in offered else next(iter(offered), None)
        last = self.history.latest(state.after_decision, 1, name, lead)
        standing = self._standing(state, name, order)
        running = [each.operation for each in machine.allocations]
        kept = [job.order.name for job in kept_from(state.shop, name)]
        in_hand = [*(each.order.name for each in running), *offered][:NAMED_ORDERS]
        standing.reasons += self._progress_notes(state, *in_hand, order, *kept[:NAMED_ORDERS])
        standing.reasons += presumed_work_notes(machine)
        if unnamed := len([each for each in kept[NAMED_ORDERS:] if each != order]):
            more = count_text(unnamed, "more order")
            standing.reasons.append(f"A pin or a refusal keeps {more} from {name}.")
        was_offered = [(each.order, each.step) for each in last]
        is_known = (bool(last) or self.history.is_complete) and not machine.takes_several
        if running and is_known and was_offered != [(running[0].order.name, running[0].number)]:
            standing.reasons.insert(1, "The floor chose that order: it was not the last offer.")
        return [standing, *(self._decision(each, order) for each in last)]

    def order(self, state: DispatchState, name: str) -> list[Explanation]:
        """Where the order is, and then why it was offered or why it still waits."""
        job = state.shop.jobs.get(name)
        where = Explanation(at=state.shop.now, reasons=[self._whereabouts(state, name)])
        if job is not None:
            where.reasons += running_notes(state.shop, job)
            where.reasons += self._awaited_parts(state, job) + self._beyond_horizon(state, name)
        where.reasons += self._progress_notes(state, name)
        where.reasons += order_history(self._historian, state, name, self._zone)
        offered = [each for each in state.offered() if each.operation.order.name == name]
        if job is not None and job.current.is_queued and not offered:
            return [where, *(self._standing(state, each, name) for each in job.current.durations)]
        for each in offered:
            machine = each.machine
            where.reasons.append(
                f"It is on offer to {machine.name}{crew_text(machine, each.crew)}."
            )
            others = [other for other in _orders(state.offered(machine.name)) if other != name]
            if machine.batch and others:
                where.reasons.append(f"It goes in the same load as {names_text(others)}.")
        last = self.history.latest(state.after_decision, 1, order=name)
        return [where, *map(self._decision, last)]

    def _standing(self, state: DispatchState, name: str, order: str | None) -> Explanation:
        shop, machine, steps = state.shop, state.shop.machine(name), state.offered(name)
        elsewhere = [each for each in state.offered() if each.machine is not machine]
        stands = steps and is_possible(shop, steps[0], Claims())
        unavailable = None if stands else why_unavailable(shop, machine, elsewhere, self._zone)
        if unavailable is not None:
            steps, reasons = [], [f"{unavailable} It gets no offer until it can start one."]
        else:
            work = (
                f"runs {work_text(machine, self._zone)}. It has room" if machine.allocations else ""
            )
            offer = offer_text(machine, steps) if steps else "nothing"
            reasons = [f"{name} {work or 'is free'}, and is offered {offer}."]
        # The steps of an offer of several are explained by their own decisions.
        beside = [*elsewhere, *steps] if machine.takes_several else elsewhere
        ranking, offered = self._rankings(state, name, beside)[0], _orders(steps)
        if self.history.follows_plan:
            reasons += [_BY_PLAN, self._next_in_plan(state, name)]
        elif not (steps and machine.takes_several):
            rule = self.history.rules(state)[0]
            reasons += why_operators_went_elsewhere(shop, rule, ranking, elsewhere)
            reasons += self._choice(state, ranking, offered, is_available=unavailable is None)
            reasons += self._passed_over(state, ranking, beside, order)
        if order is not None and order not in offered:
            reasons.append(self._why_not(state, ranking, beside, order))
        return Explanation(at=shop.now, reasons=list(dict.fromkeys(reasons)), ranking=ranking)

    def _choice(
        self, state: DispatchState, ranking: Ranking, offered: list[str], is_available: bool
    ) -> list[str]:
        """What the rule would choose, and why that is not the offer, if it is not."""
        if ranking.winner in (None, *offered):
            return [why_first(ranking)]
        if offered:
            return [self._why_it_stands(state, ranking.machine), why_first(ranking)]
        if not is_available:
            return [f"If it were to choose at this moment: {why_first(ranking)}"]
        cause = "No offer is on record: the agent is not running, or cannot hear the machine."
        return [cause, why_first(ranking)]

    def _passed_over(
        self, state: DispatchState, ranking: Ranking, beside: list[Assignment], asked: str | None
    ) -> list[str]:
        """Why the orders that rank above the winner cannot start."""
        above = takewhile(lambda each: each.order != ranking.winner, ranking.candidates)
        machine = state.shop.machine(ranking.machine)
        waiting = [c for c in above if c.reason in ("no_tool", "part_load") and c.order != asked]
        reasons = [
            why_out_of_reach(state.shop, machine, each, beside, self._zone)
            for each in waiting[:NAMED_ORDERS]
        ]
        return list(dict.fromkeys(reasons))

    def _awaited_parts(self, state: DispatchState, job: Job) -> list[str]:
        """Those that hold it up for good come first."""
        jobs, name = state.shop.jobs, job.order.name
        stuck = [each for each in job.awaited if each not in jobs or not jobs[each].is_active]
        parts = list(dict.fromkeys([*stuck, *job.awaited]))
        notes = [self._whereabouts(state, part) for part in parts[:NAMED_PARTS]]
        if unnamed := len(parts) - len(notes):
            notes.append(f"It waits for {count_text(unnamed, 'more part')}.")
        if stuck:
            notes.append(
                f"As things stand, {names_text(stuck)} will not finish. To lift the wait, send"
                f" `updated` for {name} with an `after` that lists only the parts that it still"
                " needs. Or create, reopen or resume the part."
            )
        return notes

    def _beyond_horizon(self, state: DispatchState, order: str) -> list[str]:
        shop, rules = state.shop, self.history.rules(state)
        slots: Iterable[Slot] = ()
        if self.history.follows_plan:
            slots = plan.slots if (plan := self.history.plan_at(state)) else ()
        elif rules:
            slots = build_plan(shop.copy(), rules[0].rule, "non_delay", state.offers.values())
        details, horizon = shop.jobs[order].order, shop.facilities.horizon
        for slot in (each for each in slots if each.order == order):
            if slot.step <= len(details.operations) and slot.end > shop.now + horizon:
                return [
                    f"Its {step_text(details, slot.step)} on {slot.machine} would end beyond the"
                    f" horizon of {duration_text(horizon)} (dispatch.horizon), so the published"
                    f" plan has no end for {order}."
                ]
            if slot.step == len(details.operations):
                break
        return []

    def _progress_notes(self, state: DispatchState, *orders: str | None) -> list[str]:
        jobs = [state.shop.jobs[name] for name in dict.fromkeys(orders) if name in state.shop.jobs]
        names = [job.order.name for job in jobs if job.progress]
        stated = stated_reasons(self._historian.sql, names, state.after_event)
        notes = [note for job in jobs for note in progress_notes(job, self._zone, stated)]
        return notes + [note for job in jobs for note in urgency_notes(state.shop, job, self._zone)]

    def _rankings(
        self,
        state: DispatchState,
        machine: str,
        beside: list[Assignment],
        decision: RecordedDecision | None = None,
    ) -> list[Ranking]:
        version, chosen = (decision.rule_version, decision.order) if decision else (None, None)
        shop, rules = state.shop, self.history.rules(state, version)
        if not rules:
            raise StorageError("the rule of that time is no longer kept")
        return [rank_queue(shop, shop.machine(machine), rule, beside, chosen) for rule in rules]

    def _why_it_stands(self, state: DispatchState, machine: str) -> str:
        if state.shop.now < (expiry := state.offers[machine].ts + self._offer_hold):
            return (
                "Another order would be chosen by now, but an offer stands for"
                f" {duration_text(self._offer_hold)} (offer_hold): this one until"
                f" {time_text(expiry, self._zone)}."
            )
        return (
            "Another order would be chosen by now, but the offer stands until the next"
            " rescheduling point."
        )

    def _why_not(
        self, state: DispatchState, ranking: Ranking, beside: list[Assignment], order: str
    ) -> str:
        candidate = ranking.find(order)
        if candidate is None:
            where = self._whereabouts(state, order, ranking.machine)
            return f"{order} is not a candidate for {ranking.machine}. {where}"
        if candidate.reason in OUT_OF_REACH:
            machine = state.shop.machine(ranking.machine)
            return why_out_of_reach(state.shop, machine, candidate, beside, self._zone)
        if self.history.follows_plan:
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
            return whereabouts(state.shop, job, self._zone, machine)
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


def _orders(steps: Sequence[Assignment]) -> list[str]:
    return [each.operation.order.name for each in steps]


def _offered_before(state: DispatchState, decision: RecordedDecision) -> list[Assignment]:
    """The other machines' offers, and the steps that came earlier in this machine's."""
    own = state.offered(decision.machine)
    earlier = own[: _orders(own).index(decision.order)] if decision.order in _orders(own) else []
    return [*(each for each in state.offered() if each.machine.name != decision.machine), *earlier]
