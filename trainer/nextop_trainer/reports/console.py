"""A rules base in words, for `nextop rules`."""

from datetime import UTC, datetime
from typing import Any

from nextop.cli.tables import format_table
from nextop.wire.evidence import Evidence, read_evidence
from nextop_trainer.mining.promotion import describe
from nextop_trainer.service.rules_base import RulesBase, StoredRule, Training


def list_rules(base: RulesBase) -> str:
    rules = base.rules()
    if not rules:
        return "No rules yet: the trainer has not heard from the site's agent."
    rows = [("", "version", "recorded (UTC)", "origin", "gain", "rule")]
    for rule in rules:
        mark = "*" if rule is rules[-1] else ""
        details = (_when(rule.recorded), _origin(rule), _gain(rule.evidence))
        rows.append((mark, str(rule.version), *details, rule.expression))
    lines = [format_table(rows, "<><<><"), ""]
    lines.append(
        "* is current" + (", and pinned: no training until `unpin`." if base.is_pinned else ".")
    )
    if last := base.last_training():
        lines.append(f"Last training, {_when(last.finished)}: {last.fate}; {last.reason}.")
    if pending := base.pending():
        lines += ["", show_pending(pending)]
    return "\n".join(lines)


def show_rule(rule: StoredRule) -> str:
    heading = f"Version {rule.version} ({_origin(rule)}, {_when(rule.recorded)} UTC)"
    return "\n".join([f"{heading}: {rule.expression}", *_evidence_lines(rule.evidence)])


def show_pending(training: Training) -> str:
    heading = f"Waiting for `approve` or `reject`: {training.challenger}"
    return "\n".join([heading, *_evidence_lines(training.evidence)])


def _evidence_lines(stored: Any) -> list[str]:
    if stored is None:
        return []
    evidence = read_evidence(stored)
    if isinstance(evidence, Evidence):
        return describe(evidence)
    return [f"The paper preset: {_gain(stored)} on {evidence.test_instances} test instance(s)."]


def _gain(stored: Any) -> str:
    if stored is None:
        return ""
    evidence = read_evidence(stored)
    gain = evidence.over_current.gain.mean if isinstance(evidence, Evidence) else evidence.gain
    return f"{gain:+.1%}"


def _origin(rule: StoredRule) -> str:
    return rule.origin if rule.restores is None else f"rollback to {rule.restores}"


def _when(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"
