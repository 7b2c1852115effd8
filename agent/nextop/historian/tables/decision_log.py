"""The rules that were run, the offers that they made, and what a restart needs to carry on."""

import sqlite3

import msgspec
from msgspec import Struct

from nextop.historian.tables.key_values import KeyValueTable
from nextop.planning.offers import Offer, OfferedStep, offer_of
from nextop.planning.plan import Plan
from nextop.planning.scheduler import Decision, Scheduler, VersionedRule
from nextop.planning.slots import Slot
from nextop.planning.triggers import PendingTriggers
from nextop.wire.limits import MAX_INTEGER
from nextop.wire.messages import RuleMessage

_PLAN_KEY, _TRIGGERS_KEY = "plan", "unsettled"  # in the `state` table
_decode_steps = msgspec.json.Decoder(list[OfferedStep]).decode


class _PlanRecord(Struct):
    """A plan as it is stored."""

    made_at: float
    rule_version: int
    slots: list[Slot]


class DecisionLog:
    """Stores the rules and the offers, and gives a restarted scheduler its state back."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._state = KeyValueTable(sql, "state")
        self._offers: dict[str, Offer] = {}  # that are still to be written
        self._latest: dict[str, Offer] = {}
        self._decisions: list[tuple[object, ...]] = []
        self._saved_plan: Plan | None = None
        self._saved_triggers = self._state.get(_TRIGGERS_KEY)

    def last_rule(self) -> RuleMessage | None:
        """However damaged, it is read, so that the parser can refuse it."""
        query = "SELECT version, CAST(expression AS BLOB) FROM rules ORDER BY seq DESC LIMIT 1"
        if (row := self._sql.execute(query).fetchone()) is None:
            return None
        if not isinstance(row[0], int) or not 0 <= row[0] <= MAX_INTEGER:
            return RuleMessage(1, "")
        return RuleMessage(row[0], (row[1] or b"").decode(errors="replace"))

    def add_rule(
        self, rule: VersionedRule, adopted: float, after_event: int, message: str | None = None
    ) -> None:
        self._sql.execute(
            "INSERT INTO rules (version, expression, adopted, after_event, message)"
            " VALUES (?, ?, ?, ?, ?)",
            (rule.version, rule.rule.text, adopted, after_event, message),
        )

    def add_decision(self, decision: Decision, after_event: int, now: float) -> None:
        """It is written by `flush`, so that its offers need not wait for that.

        An offer that only gains or loses steps has a row for each that it gains.
        """
        for offer in decision.changed:
            old = self._latest.get(offer.machine)
            logged = set(old.steps) if old and (old.rule, old.ts) == (offer.rule, offer.ts) else ()
            self._offers[offer.machine] = self._latest[offer.machine] = offer
            about = (offer.rule, now, decision.trigger, after_event)
            self._decisions += [
                (offer.machine, each.order, each.step, each.operator, *about)
                for each in offer.steps
                if each not in logged
            ]

    def flush(self) -> None:
        if not self._offers:
            return
        for machine, offer in self._offers.items():
            if offer.order is None:
                self._sql.execute("DELETE FROM offers WHERE machine = ?", (machine,))
                continue
            steps = (
                msgspec.json.encode(offer.steps).decode() if offer.batch or offer.operator else None
            )
            row = (machine, offer.order, offer.step, offer.rule, offer.ts, steps)
            self._sql.execute("INSERT OR REPLACE INTO offers VALUES (?, ?, ?, ?, ?, ?)", row)
        self._sql.executemany(
            "INSERT INTO decisions (machine, order_name, step, offered_operator, rule_version,"
            " clock, cause, after_event) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            self._decisions,
        )
        self._offers, self._decisions = {}, []

    def save_followed_plan(self, scheduler: Scheduler) -> None:
        """Write what has changed. Offers that come straight from the queues need none of this."""
        if not scheduler.follows_plan:
            return
        plan = scheduler.plan
        if plan is not None and plan is not self._saved_plan:
            record = _PlanRecord(plan.made_at, plan.rule_version, plan.slots)
            self._state.save(_PLAN_KEY, msgspec.json.encode(record).decode())
            self._saved_plan = plan
        triggers = msgspec.json.encode(scheduler.pending).decode()
        if triggers != self._saved_triggers:
            self._state.save(_TRIGGERS_KEY, triggers)
            self._saved_triggers = triggers

    def load_followed_plan(self) -> Plan | None:
        if (stored := self._state.get(_PLAN_KEY)) is None:
            return None
        record = msgspec.json.decode(stored, type=_PlanRecord)
        return Plan(record.made_at, record.rule_version, record.slots)

    def delete_followed_plan(self) -> None:
        self._state.delete(_PLAN_KEY)
        self._state.delete(_TRIGGERS_KEY)

    @property
    def follows_plan(self) -> bool:
        """Whether the agent did so when it last ran, whatever its configuration says by now."""
        return any(self._state.get(key) is not None for key in (_PLAN_KEY, _TRIGGERS_KEY))

    def offers(self) -> dict[str, Offer]:
        """Those that stand, by machine. An older format has no `steps`."""
        offers = {}
        for machine, order, step, rule, since, *steps in self._sql.execute("SELECT * FROM offers"):
            listed = _decode_steps(steps[0]) if any(steps) else [OfferedStep(order, step)]
            offers[machine] = offer_of(machine, listed, rule, since)
        return offers

    def resume(self, scheduler: Scheduler) -> None:
        """Give a new scheduler the offers, and any plan, that were being followed."""
        scheduler.offers = self.offers()
        self._latest = dict(scheduler.offers)
        if not scheduler.follows_plan:
            self.delete_followed_plan()
            return
        if self._saved_triggers is not None:
            scheduler.pending = msgspec.json.decode(self._saved_triggers, type=PendingTriggers)
        if (plan := self.load_followed_plan()) is not None:
            scheduler.plan = self._saved_plan = plan
        elif scheduler.shop.jobs:
            scheduler.pending.unexpected_change = True
