"""Every rule that a site has run, and every contest between a challenger and the current rule."""

import sqlite3
import time
from typing import NamedTuple

import msgspec

from nextop.planning.scheduler import VersionedRule
from nextop.wire.messages import RuleMessage
from nextop_trainer.mining.training import Verdict

FROM_SITE = "site"  # configured on the agent, or published by someone else


class StoredRule(NamedTuple):
    message: RuleMessage
    origin: str


class Contest(NamedTuple):
    """What a training run started from."""

    current: VersionedRule
    last_order: int
    seed: int


class RulesBase:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def current(self) -> StoredRule | None:
        row = self._sql.execute(
            "SELECT version, expression, evidence, origin FROM rules ORDER BY version DESC LIMIT 1"
        ).fetchone()
        if row is None:
            return None
        version, expression, evidence, origin = row
        evidence = None if evidence is None else msgspec.json.decode(evidence)
        return StoredRule(RuleMessage(version, expression, evidence), origin)

    def learn(self, rule: VersionedRule, *, overrule: bool) -> None:
        """Record a rule seen at the site. Only the agent's own word overrules a stored version."""
        query = "SELECT expression FROM rules WHERE version = ?"
        stored = self._sql.execute(query, (rule.version,)).fetchone()
        if stored is None or (overrule and stored[0] != rule.rule.text):
            self._add(rule.version, rule.rule.text, FROM_SITE, None)

    def trainings(self) -> tuple[int, int]:
        """How many there have been, and the last order that the latest one knew."""
        query = "SELECT seq, last_order FROM trainings ORDER BY seq DESC LIMIT 1"
        count, last_order = self._sql.execute(query).fetchone() or (0, 0)
        return count, last_order

    def record(self, contest: Contest, verdict: Verdict) -> None:
        """Store a run. A promoted challenger becomes the next version."""
        challenger, version = verdict.challenger, None
        evidence = msgspec.json.encode(verdict.evidence).decode() if verdict.evidence else None
        if verdict.promoted and challenger is not None:
            version = contest.current.version + 1
            self._add(
                version, challenger.text, "catalogue" if challenger.name else "mined", evidence
            )
        self._sql.execute(
            "INSERT INTO trainings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *(time.time(), contest.last_order, contest.seed, verdict.generations),
                *(contest.current.version, contest.current.rule.text),
                *(challenger and challenger.text, version, verdict.reason, evidence),
            ),
        )

    def _add(self, version: int, expression: str, origin: str, evidence: str | None) -> None:
        self._sql.execute(
            "INSERT OR REPLACE INTO rules VALUES (?, ?, ?, ?, ?)",
            (version, expression, origin, time.time(), evidence),
        )
