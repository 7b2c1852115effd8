"""Explanations, laid out for a terminal."""

from datetime import tzinfo

from nextop.cli.tables import format_table, paragraph, short_name
from nextop.historian.queries.explanations import Account
from nextop.historian.queries.past import Recorded
from nextop.planning.candidates import Candidate, Ranking
from nextop.planning.reasons import score_texts
from nextop.rules.terminals import NO_DUE_DATE, TERMINALS
from nextop.web.views.rules import with_name
from nextop.wording import duration_text, time_text

SHOWN_CANDIDATES = 8
_READING = "The lowest score goes first. In a score, times count as seconds."
_CAUSES = {
    "event": "an event",
    "rule": "a new rule",
    "drift": "drift from the plan",
    "period": "the periodic point",
}


def decisions_text(decisions: list[Recorded], zone: tzinfo) -> str:
    if not decisions:
        return "No offer has been made by this time."
    rows = [("decision", "time", "machine", "order", "step", "rule")]
    for each in reversed(decisions):
        when, version = time_text(each.at, zone), str(each.rule_version)
        machine, order = short_name(each.machine), short_name(each.order)
        rows.append((str(each.number), when, machine, order, str(each.step), version))
    hint = f"To see why, add --decision {decisions[0].number}, --machine NAME or --order NAME."
    return f"{format_table(rows, '><<<>>')}\n\n{hint}"


def accounts_text(
    accounts: list[Account], notes: list[str], zone: tzinfo, asked: str | None, show_all: bool
) -> str:
    blocks = [paragraph(f"Note: {note}") for note in notes]
    terminals: dict[str, float] = {}
    for index, account in enumerate(accounts):
        ranking, decision = account.ranking, account.decision
        twin = _later_twin(account, accounts[index + 1 :])
        heading = [_heading(account, zone)] if decision or not index else []
        reasons = [each for each in account.reasons if not (twin and each in twin.reasons)]
        blocks.append("\n".join(map(paragraph, [*heading, *reasons])))
        if ranking and ranking.candidates and twin is None:
            offered = None if decision is None else decision.order
            blocks.append(_queue(ranking, {ranking.winner, asked, offered}, offered, show_all))
            terminals |= ranking.candidates[0].terminals
    if terminals:
        legend = [(name, TERMINALS[name].meaning) for name in terminals]
        blocks.append(f"{format_table(legend, '<<')}\n{_READING}")
    return "\n\n".join(blocks)


def _later_twin(account: Account, later: list[Account]) -> Account | None:
    """A decision on the very same queue, whose table and reasons need not be shown twice."""
    return next((each for each in later if each.decision and _rows(each) == _rows(account)), None)


def _rows(account: Account) -> list[object]:
    candidates = account.ranking.candidates if account.ranking else []
    return [(each.order, each.score, each.terminals, each.reason) for each in candidates]


def _heading(account: Account, zone: tzinfo) -> str:
    when, made = time_text(account.at, zone), account.decision
    if made is None:
        return f"At {when}:"
    cause = f", after {_CAUSES.get(made.cause, made.cause)}" if made.cause else ""
    return (
        f"Decision {made.number}, at {when}{cause}: {made.machine} is offered {made.order}"
        f" step {made.step}."
    )


def _queue(ranking: Ranking, marked: set[str | None], offered: str | None, show_all: bool) -> str:
    shown = [
        (place, each)
        for place, each in enumerate(ranking.candidates, 1)
        if show_all or place <= SHOWN_CANDIDATES or each.order in marked
    ]
    names = list(ranking.candidates[0].terminals)
    rows = [("", "order", "step", *names, "score", "")]
    for (place, each), score in zip(shown, score_texts(c.score for _, c in shown), strict=True):
        values = [_value_text(name, each.terminals[name]) for name in names]
        remark = _remark(each, each.order == offered)
        rows.append((str(place), short_name(each.order), str(each.step), *values, score, remark))
    lines = [
        paragraph(f"By rule version {ranking.rule_version}: {with_name(ranking.expression)}", "  "),
        format_table(rows, f"><>{'>' * len(names)}><"),
    ]
    if hidden := len(ranking.candidates) - len(shown):
        lines.append(f"... and {hidden} more (--all lists them)")
    return "\n".join(lines)


def _remark(candidate: Candidate, is_offered: bool) -> str:
    remarks = {
        "offered": is_offered,
        f"on offer to {short_name(candidate.offered_to or '')}": candidate.offered_to is not None,
        "expedited": candidate.expedited,
        f"waited {duration_text(candidate.waited)}": candidate.reason == "max_wait",
        "tie": candidate.reason == "tie",
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)


def _value_text(terminal: str, value: float) -> str:
    if terminal in ("DD", "SL") and NO_DUE_DATE / 2 < value <= NO_DUE_DATE:
        return "no due date"
    return duration_text(value) if TERMINALS[terminal].in_seconds else f"{value:g}"
