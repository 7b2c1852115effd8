"""Reads past decisions, and rebuilds the shop, the offers and the rule as they were then."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct

from nextop.errors import StorageError
from nextop.historian.database import highest, lowest
from nextop.historian.store import Historian
from nextop.planning.dispatch import is_possible
from nextop.planning.offers import Offer, assignments_of, offer_of, offered_step
from nextop.planning.plan import Plan
from nextop.planning.scheduler import VersionedRule
from nextop.shop.claims import Assignment, Claims
from nextop.shop.state import Shop
from nextop.wire.messages import RuleMessage, parse_rule

_COLUMNS = "seq, clock, machine, order_name, step, rule_version, cause, after_event"


class RecordedDecision(Struct):
    """An offer that was made, or one step of an offer of several."""

    number: int
    at: float
    machine: str
    order: str
    step: int
    rule_version: int
    cause: str | None
    after_event: int
    operator: str | None


class DispatchState(NamedTuple):
    """The shop and its offers after one event and one decision."""

    shop: Shop
    after_event: int
    after_decision: int
    offers: dict[str, Offer]  # by machine

    def offered(self, machine: str | None = None) -> list[Assignment]:
        """The steps that are on offer, to one machine or to all."""
        offers = [each for name, each in self.offers.items() if machine in (None, name)]
        return [each for each in assignments_of(offers, self.shop) if _is_queued(each)]


class DecisionHistory:
    """Finds recorded decisions, and the state at a decision, at a time or at present."""

    def __init__(self, historian: Historian, offer_hold: float = 0.0) -> None:
        self._offer_hold = offer_hold
        self._historian = historian
        self._sql = historian.sql
        has_operators = historian.has_column("decisions", "offered_operator")
        self._columns = f"{_COLUMNS}, {'offered_operator' if has_operators else 'NULL'}"
        self.follows_plan = historian.decisions.follows_plan
        self.first_decision, self.last_decision = self._span("decisions")

    def decision(self, number: int) -> RecordedDecision | None:
        is_kept = self.first_decision <= number <= self.last_decision
        return next(self._decisions("seq = ?", number), None) if is_kept else None

    def latest(
        self, up_to: int, count: int, machine: str | None = None, order: str | None = None
    ) -> list[RecordedDecision]:
        """The newest first."""
        found = self._decisions(
            "seq <= ?1 AND (?2 IS NULL OR machine = ?2) AND (?3 IS NULL OR order_name = ?3)"
            " ORDER BY seq DESC LIMIT ?4",
            *(up_to, machine, order, count),
        )
        return list(found)

    def present(self, wall_time: float | None) -> DispatchState:
        last = self._historian.events.last_seq
        shop = self._shop(last)
        shop.advance_live(max(shop.now, wall_time or 0.0))
        return DispatchState(shop, last, self.last_decision, self._historian.decisions.offers())

    def at_time(self, time: float) -> DispatchState:
        """A whole second includes its fractions, which printed times leave out."""
        end = time + 0.999999 if time == int(time) else time
        event = self._last_up_to("events", "clock", end)
        decision = self._last_up_to("decisions", "after_event, clock", event, end)
        if self._historian.events.clock_of(event) is None:
            raise StorageError("the historian has no event that early")
        shop = self._shop(event)
        since = [each.at for each in self.latest(decision, 1) if each.after_event == event]
        shop.advance_live(max(time, shop.now, *since))
        return DispatchState(shop, event, decision, self._offers(shop, decision))

    def at_decision(self, decision: RecordedDecision) -> DispatchState:
        """Machines that are free together choose together, so the offers are those of its round."""
        shop = self._shop(decision.after_event)
        shop.advance_live(decision.at)
        last, seen = decision, {decision.machine}
        for each in self._decisions("seq > ? ORDER BY seq", decision.number):
            is_same_offer = (
                each.machine == last.machine and shop.machine(each.machine).takes_several
            )
            if _round(each) != _round(decision) or (each.machine in seen and not is_same_offer):
                break
            last = each
            seen.add(each.machine)
        return DispatchState(
            shop, decision.after_event, last.number, self._offers(shop, last.number)
        )

    def rules(self, state: DispatchState, version: int | None = None) -> list[VersionedRule]:
        """Those that may have been running, the likeliest first.

        Version 0 is whatever was configured, and rules may change between two events.
        """
        rows = self._sql.execute(
            "SELECT version, expression, adopted, after_event FROM rules"
            " WHERE after_event <= ?1 AND (?2 IS NULL OR version = ?2) ORDER BY seq DESC",
            (state.after_event, version),
        )
        found = []
        for number, expression, adopted, after_event in rows:
            is_older = after_event < state.after_event
            is_too_new = adopted > state.shop.now and not is_older
            found.append((is_too_new, parse_rule(RuleMessage(number, expression))))
            if is_older:
                break
        return [rule for _, rule in sorted(found, key=lambda each: each[0])]

    @property
    def is_complete(self) -> bool:
        """Whether nothing has been trimmed yet."""
        return self._span("events")[0] == self.first_decision == 1

    def plan_at(self, state: DispatchState) -> Plan | None:
        """The plan that was being followed, unless a later one has replaced it."""
        if (plan := self._historian.decisions.load_followed_plan()) is None:
            return None
        latest = (self._historian.events.last_seq, self.last_decision)
        is_latest = (state.after_event, state.after_decision) == latest
        if plan.made_at < state.shop.now or (is_latest and plan.made_at == state.shop.now):
            return plan
        return None

    def _shop(self, after_event: int) -> Shop:
        return self._historian.events.shop_after(after_event, self._historian.facilities())

    def _offers(self, shop: Shop, up_to: int) -> dict[str, Offer]:
        """Withdrawals are not recorded.

        A step stands if it is still possible beside those that were offered after it.
        """
        rows = []
        for machine in shop.machines.values():
            if machine.queue and (machine.is_shared or not shop.obstacle(machine)):
                count = 2 * len(machine.queue) + len(machine.allocations)
                rows += self.latest(up_to, count if machine.takes_several else 1, machine.name)
        rows.sort(key=lambda row: (-row.after_event, -row.at, row.number))
        claims, standing = Claims(), []
        for row in rows:
            if (assignment := self._if_standing(row, shop, claims, up_to)) is not None:
                claims.add(assignment)
                standing.append((row, assignment))
        offers: dict[str, Offer] = {}
        for row, assignment in sorted(standing, key=lambda each: each[0].number):
            old = offers.get(row.machine) or Offer(
                row.machine, None, None, row.rule_version, row.at
            )
            steps = [*old.steps, offered_step(assignment)]
            offers[row.machine] = offer_of(row.machine, steps, old.rule, old.ts)
        return offers

    def _if_standing(
        self, row: RecordedDecision, shop: Shop, claims: Claims, up_to: int
    ) -> Assignment | None:
        if (operation := shop.find_operation(row.order, row.step)) is None:
            return None
        machine = shop.machines[row.machine]
        assignment = Assignment(operation, machine, (row.operator,) if row.operator else ())
        operator = shop.staff.operators.get(row.operator or "")
        # An offer is not looked at again when it is new, or for its operator's start elsewhere.
        times = [row.at, *(each.start for each in (operator.allocations if operator else ()))]
        is_held = shop.now in times or shop.now < row.at + self._offer_hold
        is_first = not (claims.on(machine) or (machine.batch and machine.allocations))
        if is_first and not is_held and shop.obstacle(machine, operation):
            return None  # it would not be made again, as when it is only the rest of a load
        stands = is_possible(shop, assignment, claims)
        return assignment if stands and self.latest(up_to, 1, order=row.order) == [row] else None

    def _decisions(self, condition: str, *values: object) -> Iterator[RecordedDecision]:
        rows = self._sql.execute(f"SELECT {self._columns} FROM decisions WHERE {condition}", values)
        return (RecordedDecision(*row) for row in rows)

    def _span(self, table: str) -> tuple[int, int]:
        return lowest(self._sql, table) or 1, highest(self._sql, table)

    def _last_up_to(self, table: str, columns: str, *limit: float) -> int:
        """By bisection, since years of rows have no index on their time."""
        first, last = self._span(table)
        query = f"SELECT {columns} FROM {table} WHERE seq >= ? ORDER BY seq LIMIT 1"

        def values(seq: int) -> tuple[float, ...]:
            return tuple(self._sql.execute(query, (seq,)).fetchone())

        return first + bisect_right(range(first, last + 1), limit, key=values) - 1


def _is_queued(assignment: Assignment) -> bool:
    return (
        assignment.operation.is_queued and assignment.machine.name in assignment.operation.durations
    )


def _round(decision: RecordedDecision) -> tuple[object, ...]:
    return decision.at, decision.after_event, decision.rule_version, decision.cause
