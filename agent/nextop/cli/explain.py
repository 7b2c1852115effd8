"""`nextop explain`: answers a question about the offers, and lays the answer out as text."""

import time
from datetime import tzinfo
from pathlib import Path

import click

from nextop.cli import options
from nextop.cli.terminal import format_table, paragraph, short_name
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import NextopError, quoted, suggestion
from nextop.gateways.manager import stored_silent_machines
from nextop.historian.database import is_in_use
from nextop.historian.queries.decisions import DecisionHistory, DispatchState, RecordedDecision
from nextop.historian.queries.explanations import Explainer, Explanation
from nextop.historian.store import Historian, open_read_only
from nextop.planning.candidates import Candidate, Ranking
from nextop.planning.reasons import score_texts
from nextop.rules.catalogue import with_name
from nextop.rules.terminals import NO_DUE_DATE, TERMINALS
from nextop.wording import duration_text, time_text

LISTED_DECISIONS = 15
SHOWN_CANDIDATES = 8
_STOPPED = "No agent is running on this historian, so its offers are only the last that were made."
_SCORE_HINT = "The lowest score goes first. In a score, times count as seconds."
_CAUSES = {
    "event": "an event",
    "rule": "a new rule",
    "drift": "drift from the plan",
    "period": "the periodic point",
}


@click.command()
@options.config_option
@click.argument("name", required=False)
@click.option("--machine", help="Why this machine has its offer, or has none.")
@click.option(
    "--order", help="Where this order is. With --machine or --decision: why not this one."
)
@click.option("--at", metavar="TIME", help="As it was then, such as '2026-03-02 14:30' or 14:30.")
@click.option("--decision", "number", type=int, help="The decision with this number.")
@click.option("--all", "show_all", is_flag=True, help="List every candidate, not only the first.")
@options.json_option
def explain(
    config_path: Path,
    name: str | None,
    machine: str | None,
    order: str | None,
    at: str | None,
    number: int | None,
    show_all: bool,
    as_json: bool,
) -> None:
    """Say why an order was offered, and why another was not.

    NAME is a machine, or else an order. With no question, the latest decisions are listed.
    """
    config = load_config(config_path)
    zone = config.zone()
    with open_read_only(config.historian_path) as historian:
        explainer = Explainer(historian, zone, config.dispatch.offer_hold)
        history, explanations, listed = explainer.history, [], []
        if number is not None:
            if machine is not None or at is not None:
                raise click.UsageError("A decision has its own machine and time: leave those out.")
            explanations = [explainer.decision(_decision(history, number), order or name)]
        else:
            state = _state_at(history, config, at)
            if at is None and historian.has_column("gateway_state", "value"):
                for silent in stored_silent_machines(config.gateways, historian.gateway_state):
                    state.shop.set_silent(state.shop.machine(silent), True)
            if (name, machine, order) != (None, None, None):
                present = history.present(None).shop
                machines = {*config.machine_names(), *state.shop.machines, *present.machines}
                if name is not None:
                    machine, order = _resolve(name, machine, order, machines)
                explanations = _answer(explainer, historian, machines, state, machine, order, name)
            listed = history.latest(state.after_decision, 0 if explanations else LISTED_DECISIONS)
        notes = _notes(historian, config, is_about_now=at is None and number is None)
    if as_json:
        options.print_json({"notes": notes, "accounts": explanations, "decisions": listed})
    elif explanations:
        click.echo(_explanations_text(explanations, notes, zone, order or name, show_all))
    else:
        click.echo(_decisions_text(listed, zone))


def _decision(history: DecisionHistory, number: int) -> RecordedDecision:
    if (decision := history.decision(number)) is not None:
        return decision
    if not history.last_decision:
        raise NextopError("--decision: the historian holds no decisions")
    kept = f"{history.first_decision} to {history.last_decision}"
    raise NextopError(f"--decision: there is no decision {number}; the historian holds {kept}")


def _state_at(history: DecisionHistory, config: Config, at: str | None) -> DispatchState:
    wall_time = time.time() if config.clock == "wall" else None
    if at is None:
        return history.present(wall_time)
    asked = options.read_moment(at, "--at", config.zone())
    shown = time_text(asked, config.zone())
    if asked > (now := history.present(wall_time).shop.now):
        raise NextopError(
            f"--at: {shown} is after the shop's time, {time_text(now, config.zone())}"
        )
    try:
        return history.at_time(asked)
    except NextopError as error:
        raise NextopError(f"--at: cannot go back to {shown}: {error}") from None


def _resolve(
    name: str, machine: str | None, order: str | None, machines: set[str]
) -> tuple[str | None, str | None]:
    if machine is not None and order is not None:
        raise click.UsageError(f"{quoted(name)} is one name too many beside --machine and --order.")
    if machine is None and (order is not None or name in machines):
        return name, order
    return machine, name


def _answer(
    explainer: Explainer,
    historian: Historian,
    machines: set[str],
    state: DispatchState,
    machine: str | None,
    order: str | None,
    name: str | None,
) -> list[Explanation]:
    if machine is not None:
        if machine not in machines:
            raise NextopError(
                f"there is no machine {quoted(machine)}{suggestion(machine, machines)}"
            )
        return explainer.machine(state, machine, order)
    assert order is not None
    if order not in state.shop.jobs and historian.orders.find(order) is None:
        hint = suggestion(order, [*machines, *state.shop.jobs])
        if order == name and order.isdecimal():
            hint += f" (for a decision, use --decision {order})"
        what = "machine or order" if order == name else "order"
        raise NextopError(
            f"the historian has no {what} {quoted(order)}{hint}; it never came, was refused, or is"
            " no longer kept"
        )
    return explainer.order(state, order)


def _notes(historian: Historian, config: Config, is_about_now: bool) -> list[str]:
    notes = [_STOPPED] if is_about_now and is_in_use(config.historian_path) is False else []
    if historian.facilities() != config.facilities():
        notes.append(
            "The configuration's machines, operators, tools, calendars or times differ from"
            " those that the agent last ran with. The agent's are used here."
        )
    return notes


def _decisions_text(decisions: list[RecordedDecision], zone: tzinfo) -> str:
    if not decisions:
        return "No offer has been made by this time."
    rows: list[tuple[str, ...]]
    rows = [("decision", "time", "machine", "order", "step", "rule", "operator")]
    for each in reversed(decisions):
        when, version = time_text(each.at, zone), str(each.rule_version)
        machine, order = short_name(each.machine), short_name(each.order)
        operator = short_name(each.operator or "-")
        rows.append((str(each.number), when, machine, order, str(each.step), version, operator))
    if not any(each.operator for each in decisions):
        rows = [row[:-1] for row in rows]
    hint = f"To see why, add --decision {decisions[0].number}, --machine NAME or --order NAME."
    return f"{format_table(rows, '><<<>><'[: len(rows[0])])}\n\n{hint}"


def _explanations_text(
    explanations: list[Explanation],
    notes: list[str],
    zone: tzinfo,
    asked: str | None,
    show_all: bool,
) -> str:
    blocks = [paragraph(f"Note: {note}") for note in notes]
    terminals: dict[str, float] = {}
    for index, explanation in enumerate(explanations):
        ranking, decision = explanation.ranking, explanation.decision
        repeated = _later_on_same_queue(explanation, explanations[index + 1 :])
        heading = [_heading(explanation, zone)] if decision or not index else []
        reasons = [
            each for each in explanation.reasons if not (repeated and each in repeated.reasons)
        ]
        blocks.append("\n".join(map(paragraph, [*heading, *reasons])))
        if ranking and ranking.candidates and repeated is None:
            offered = None if decision is None else decision.order
            blocks.append(_queue(ranking, {ranking.winner, asked, offered}, offered, show_all))
            terminals |= ranking.candidates[0].terminals
    if terminals:
        legend = [(name, TERMINALS[name].meaning) for name in terminals]
        blocks.append(f"{format_table(legend, '<<')}\n{_SCORE_HINT}")
    return "\n\n".join(blocks)


def _later_on_same_queue(explanation: Explanation, later: list[Explanation]) -> Explanation | None:
    """A decision on the very same queue, whose table and reasons need not be shown twice."""
    return next(
        (each for each in later if each.decision and _rows(each) == _rows(explanation)), None
    )


def _rows(explanation: Explanation) -> list[object]:
    candidates = explanation.ranking.candidates if explanation.ranking else []
    return [(each.order, each.score, each.terminals, each.reason) for each in candidates]


def _heading(explanation: Explanation, zone: tzinfo) -> str:
    when, made = time_text(explanation.at, zone), explanation.decision
    if made is None:
        return f"At {when}:"
    cause = f", after {_CAUSES.get(made.cause, made.cause)}" if made.cause else ""
    offered = explanation.ranking.find(made.order) if explanation.ranking else None
    number = f" (operation {offered.operation})" if offered and offered.operation else ""
    operator = f", with {made.operator}" if made.operator else ""
    return (
        f"Decision {made.number}, at {when}{cause}: {made.machine} is offered {made.order}"
        f" step {made.step}{number}{operator}."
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
        step = f"{each.step} ({short_name(each.operation)})" if each.operation else str(each.step)
        rows.append((str(place), short_name(each.order), step, *values, score, remark))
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
        "waits for a tool": candidate.reason == "no_tool",
        "waits for a fuller load": candidate.reason == "part_load",
        "not in this load": candidate.reason == "other_load",
        "pinned": candidate.pinned,
        "expedited": candidate.expedited,
        "paused": candidate.paused,
        f"waited {duration_text(candidate.waited)}": candidate.reason == "max_wait",
        "tie": candidate.reason == "tie",
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)


def _value_text(terminal: str, value: float) -> str:
    if terminal in ("DD", "SL") and NO_DUE_DATE / 2 < value <= NO_DUE_DATE:
        return "no due date"
    return duration_text(value) if TERMINALS[terminal].in_seconds else f"{value:g}"
