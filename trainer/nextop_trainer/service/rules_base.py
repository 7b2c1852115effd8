"""Stores every rule that a site has run, and the result of every training.

The trainer and `nextop rules` both write here. The trainer publishes the highest version.
"""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct

from nextop.errors import NextopError
from nextop.planning.scheduler import VersionedRule
from nextop.wire.messages import RuleMessage
from nextop_trainer.mining.request import TrainingResult

# "site": configured on the agent, or published by someone else.
Origin = Literal["site", "mined", "catalogue", "rollback"]
# "overtaken": the rule that it challenged was replaced or pinned meanwhile.
Outcome = Literal["kept", "promoted", "pending", "approved", "rejected", "superseded", "overtaken"]


class StoredRule(Struct, frozen=True):
    """One version of the site's rule: a row of the `rules` table."""

    version: int
    expression: str
    origin: Origin
    recorded: float
    restores: int | None  # the version that a rollback brought back
    evidence: Any

    @property
    def message(self) -> RuleMessage:
        return RuleMessage(self.version, self.expression, self.evidence)


class TrainingRecord(Struct, frozen=True):
    """One finished training: a row of the `trainings` table."""

    number: int
    finished: float
    last_order: int
    last_snapshot: int
    current_version: int
    challenger: str | None
    origin: Origin
    fate: Outcome  # named as in the table and in `nextop rules --json`
    reason: str
    evidence: Any


class TrainingStart(NamedTuple):
    """What a training run started from."""

    current: VersionedRule
    last_order: int
    last_snapshot: int
    seed: int


class RulesBase:
    """Reads and changes a site's rule versions, its pending challenger and its pin."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """A transaction in which nobody else can use the next version."""
        with self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            yield

    def rules(self) -> list[StoredRule]:
        return self._rules("ORDER BY version")

    def current(self) -> StoredRule | None:
        return next(iter(self._rules("ORDER BY version DESC LIMIT 1")), None)

    def get(self, version: int) -> StoredRule:
        if found := self._rules("WHERE version = ?", version):
            return found[0]
        raise NextopError(f"there is no rule with version {version}")

    def last_training(self) -> TrainingRecord | None:
        return next(iter(self._trainings("ORDER BY seq DESC LIMIT 1")), None)

    def pending(self) -> TrainingRecord | None:
        return next(iter(self._trainings("WHERE fate = 'pending'")), None)

    @property
    def is_pinned(self) -> bool:
        return self._sql.execute("SELECT 1 FROM state WHERE key = 'pinned'").fetchone() is not None

    def set_pinned(self, pinned: bool) -> None:
        self._sql.execute("DELETE FROM state WHERE key = 'pinned'")
        if pinned:
            self._sql.execute("INSERT INTO state VALUES ('pinned', ?)", (time.time(),))

    def record_site_rule(self, rule: VersionedRule, *, overrule: bool) -> None:
        """Record a rule seen at the site. Only the agent's status overrules a stored version."""
        stored = self._rules("WHERE version = ?", rule.version)
        if not stored or (overrule and stored[0].expression != rule.rule.text):
            self._add(rule.version, rule.rule.text, "site")

    def record_training(
        self, start: TrainingStart, result: TrainingResult, needs_approval: bool
    ) -> Outcome:
        """Store a run. A winning challenger becomes the next version, or waits for approval."""
        challenged, current, challenger = start.current, self.current(), result.challenger
        outcome: Outcome = "kept"
        if (
            self.is_pinned
            or not current
            or (current.version, current.expression) != (challenged.version, challenged.rule.text)
        ):
            outcome = "overtaken"
        elif result.promoted:
            self._close_pending("superseded")
            outcome = "pending"
        self._sql.execute(
            "INSERT INTO trainings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?)",
            (
                *(time.time(), start.last_order, start.last_snapshot, start.seed),
                *(
                    result.generations,
                    challenged.version,
                    challenged.rule.text,
                    challenger and challenger.text,
                ),
                "catalogue" if challenger and challenger.name else "mined",
                *(outcome, result.reason, _as_text(result.evidence)),
            ),
        )
        if outcome == "pending" and not needs_approval:
            self.approve("promoted")
            return "promoted"
        return outcome

    def approve(self, outcome: Outcome = "approved") -> StoredRule:
        training = self._require_pending()
        if self.is_pinned:
            raise NextopError("the current rule is pinned; unpin it first")
        version = training.current_version + 1
        self._sql.execute(
            "UPDATE trainings SET fate = ?, promoted_as = ? WHERE seq = ?",
            (outcome, version, training.number),
        )
        self._add(version, training.challenger or "", training.origin, evidence=training.evidence)
        return self.get(version)

    def reject(self) -> TrainingRecord:
        training = self._require_pending()
        self._close_pending("rejected")
        return training

    def roll_back(self, version: int | None) -> StoredRule:
        """Run an earlier rule again. It needs a new version, as an agent accepts no lower one."""
        current = self.current()
        if current is None:
            raise NextopError("the site has no rules yet")
        if version is None:
            below = current.version if current.restores is None else current.restores
            query = "WHERE version < ? AND restores IS NULL ORDER BY version DESC LIMIT 1"
            if not (earlier := self._rules(query, below)):
                raise NextopError("there is no earlier rule to roll back to")
            version = earlier[0].version
        target = self.get(version)
        if target.expression == current.expression:
            return current
        original = version if target.restores is None else target.restores
        self._add(current.version + 1, target.expression, "rollback", original)
        return self.get(current.version + 1)

    def _require_pending(self) -> TrainingRecord:
        if (training := self.pending()) is None:
            raise NextopError("no rule is waiting for approval")
        return training

    def _close_pending(self, outcome: Outcome) -> None:
        self._sql.execute("UPDATE trainings SET fate = ? WHERE fate = 'pending'", (outcome,))

    def _add(
        self,
        version: int,
        expression: str,
        origin: Origin,
        restores: int | None = None,
        evidence: object = None,
    ) -> None:
        self._sql.execute(
            "INSERT OR REPLACE INTO rules VALUES (?, ?, ?, ?, ?, ?)",
            (version, expression, origin, time.time(), restores, _as_text(evidence)),
        )
        # A challenger's evidence is about the rule that it was tested against.
        self._sql.execute(
            "UPDATE trainings SET fate = 'overtaken'"
            " WHERE fate = 'pending' AND current_version <= ?",
            (version,),
        )

    def _rules(self, clause: str, *parameters: int) -> list[StoredRule]:
        query = (
            f"SELECT version, expression, origin, recorded, restores, evidence FROM rules {clause}"
        )
        return [StoredRule(*_with_evidence(row)) for row in self._sql.execute(query, parameters)]

    def _trainings(self, clause: str) -> list[TrainingRecord]:
        query = (
            "SELECT seq, finished, last_order, last_snapshot, current_version, challenger, origin,"
            f" fate, reason, evidence FROM trainings {clause}"
        )
        return [TrainingRecord(*_with_evidence(row)) for row in self._sql.execute(query)]


def _as_text(evidence: object) -> str | None:
    return None if evidence is None else msgspec.json.encode(evidence).decode()


def _with_evidence(row: tuple[Any, ...]) -> tuple[Any, ...]:
    return (*row[:-1], row[-1] and msgspec.json.decode(row[-1]))
