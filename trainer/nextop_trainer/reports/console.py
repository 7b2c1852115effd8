"""Builds what `nextop compare`, `nextop train` and `nextop rules` print."""

from datetime import UTC, datetime
from statistics import median
from typing import Any

from nextop.cli.terminal import format_table
from nextop.wire.evidence import DataRange, Evidence, read_evidence
from nextop.wording import count_text, duration_text, duration_unit
from nextop_trainer.evaluation.ranking import Ranking
from nextop_trainer.mining.promotion import cost_per_order
from nextop_trainer.mining.request import TrainingResult
from nextop_trainer.reports.context import order_measure
from nextop_trainer.service.rules_base import RulesBase, StoredRule


def ranking_text(ranking: Ranking) -> str:
    objective = ranking.objective
    name = f"{'' if objective == 'makespan' else 'mean '}{objective.replace('_', ' ')}"
    values = [
        cost_per_order(objective, getattr(r, objective), ranking.orders) for r in ranking.rules
    ]
    unit, length = duration_unit(median(values))
    rows: list[tuple[str, ...]] = [
        ("", name, "p95", "worst", "gain", "resampled gain", "95% interval", "rule")
    ]
    for place, (each, value) in enumerate(zip(ranking.rules, values, strict=True), 1):
        tail = (f"{time / length:.1f} {unit}" for time in (each.spread.p95, each.spread.worst))
        gains = (f"{each.replay_gain:+z.1%}", f"{each.gain.mean:+z.1%}")
        interval = f"{each.gain.low:+z.1%} to {each.gain.high:+z.1%}"
        rows.append(
            (str(place), f"{value / length:.2f} {unit}", *tail, *gains, interval, each.rule)
        )
    ranked_by = "the resampled gain" if ranking.ranked_by == "streams" else f"the {name}"
    return (
        f"{format_table(rows, '>>>>>>><')}\n\n"
        f"Gains are over {ranking.baseline}, the best hand rule here. Ranked by {ranked_by}.\n"
        f"The first four figures replay the {count_text(ranking.orders, 'order')} as they came;"
        f" p95 and worst are one order's\n{order_measure(objective)}. The others are from"
        f" {ranking.streams} resampled streams.\n"
        "A rule mined from these same orders will look better than it is."
    )


def training_text(result: TrainingResult) -> str:
    lines = []
    if result.challenger is not None:
        lines.append(
            f"Challenger, after {result.generations} generations: {result.challenger.label}"
        )
    if isinstance(result.evidence, Evidence):
        lines += _evidence_lines(result.evidence)
    rule = result.rule_to_run
    lines += [
        f"{'Promoted' if result.promoted else 'Not promoted'}: {result.reason}.",
        f"Rule to run: {rule.text}" + (f"  ({rule.name})" if rule.name else ""),
    ]
    return "\n".join(lines)


def training_json(result: TrainingResult) -> dict[str, object]:
    return {
        "expression": result.rule_to_run.text,
        "name": result.rule_to_run.name,
        "promoted": result.promoted,
        "reason": result.reason,
        "current": result.current.text,
        "challenger": result.challenger and result.challenger.text,
        "generations": result.generations,
        "evidence": result.evidence,
    }


def list_rules(base: RulesBase) -> str:
    rules = base.rules()
    if not rules:
        return "No rules yet: the trainer has not heard from the site's agent."
    rows = [("", "version", "recorded (UTC)", "origin", "gain", "rule")]
    for rule in rules:
        mark = "*" if rule is rules[-1] else ""
        details = (_utc_text(rule.recorded), _origin_text(rule), _gain_text(rule.evidence))
        rows.append((mark, str(rule.version), *details, rule.expression))
    lines = [format_table(rows, "<><<><"), ""]
    lines.append(
        "* is current" + (", and pinned: no training until `unpin`." if base.is_pinned else ".")
    )
    if last := base.last_training():
        lines.append(f"Last training, {_utc_text(last.finished)}: {last.fate}; {last.reason}.")
    if pending := base.pending():
        lines += ["", f"Waiting for `approve` or `reject`: {pending.challenger}"]
        lines += _stored_evidence_lines(pending.evidence)
    return "\n".join(lines)


def show_rule(rule: StoredRule) -> str:
    heading = f"Version {rule.version} ({_origin_text(rule)}, {_utc_text(rule.recorded)} UTC)"
    return "\n".join([f"{heading}: {rule.expression}", *_stored_evidence_lines(rule.evidence)])


def _evidence_lines(evidence: Evidence) -> list[str]:
    lines = [
        f"Trained on {_range_text(evidence.trained_on)}.",
        f"Tested on {_range_text(evidence.tested_on)}, which the search never saw.",
        f"{evidence.objective.replace('_', ' ').capitalize()} saved:",
    ]
    current, hand = evidence.over_current, evidence.over_best_hand_rule
    roles = {"the rule to beat": current, "the best hand rule on those orders": hand}
    for role, comparison in ({" and ".join(roles): hand} if current == hand else roles).items():
        lines += [
            f"  over {comparison.rule} ({duration_text(comparison.cost)}), {role}",
            f"    {comparison.gain} on {evidence.streams} resampled streams",
            f"    {comparison.replay_gain:+z.1%} on the orders as they came",
        ]
    if evidence.spread is not None:
        spreads = {"the challenger": evidence.spread} | {c.rule: c.spread for c in (current, hand)}
        lines.append("An order in that replay:")
        lines += [
            f"  by {name}: mean {duration_text(spread.mean)}, 95th percentile"
            f" {duration_text(spread.p95)}, worst {duration_text(spread.worst)}"
            for name, spread in spreads.items()
            if spread is not None
        ]
    return lines


def _range_text(data: DataRange) -> str:
    first, last = _utc_text(data.first_arrival), _utc_text(data.last_arrival)
    return f"{data.orders} orders of {first} to {last} UTC"


def _stored_evidence_lines(stored: Any) -> list[str]:
    if stored is None:
        return []
    evidence = read_evidence(stored)
    if isinstance(evidence, Evidence):
        return _evidence_lines(evidence)
    return [
        f"The paper preset: {evidence.gain:+.1%} on {evidence.test_instances} test instance(s)."
    ]


def _gain_text(stored: Any) -> str:
    if stored is None:
        return ""
    evidence = read_evidence(stored)
    gain = evidence.over_current.gain.mean if isinstance(evidence, Evidence) else evidence.gain
    return f"{gain:+.1%}"


def _origin_text(rule: StoredRule) -> str:
    return rule.origin if rule.restores is None else f"rollback to {rule.restores}"


def _utc_text(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"
