import time
from pathlib import Path

import click

from nextop.cli import options
from nextop.cli.explain_text import accounts_text, decisions_text
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import NextopError, quoted, suggestion
from nextop.historian.queries.explanations import Account, Explainer
from nextop.historian.queries.past import Moment, Past, Recorded
from nextop.historian.queries.reading import is_in_use, look_into
from nextop.historian.store import Historian
from nextop.wording import time_text

LISTED_DECISIONS = 15
_STOPPED = "No agent is running on this historian, so its offers are only the last that were made."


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
    with look_into(config.historian_path) as historian:
        explainer = Explainer(historian, zone, config.dispatch.offer_hold)
        past, accounts = explainer.past, []
        if number is not None:
            if machine is not None or at is not None:
                raise click.UsageError("A decision has its own machine and time: leave those out.")
            accounts = [explainer.decision(_decision(past, number), order or name)]
            listed = []
        else:
            moment = _moment(past, config, at)
            if name is not None:
                machine, order = _resolve(name, machine, order, _machines(past, config, moment))
            accounts = _answer(explainer, historian, config, moment, machine, order, name)
            listed = past.latest(moment.after_decision, 0 if accounts else LISTED_DECISIONS)
        notes = _notes(historian, config, is_about_now=at is None and number is None)
    if as_json:
        options.print_json({"notes": notes, "accounts": accounts, "decisions": listed})
    elif accounts:
        click.echo(accounts_text(accounts, notes, zone, order or name, show_all))
    else:
        click.echo(decisions_text(listed, zone))


def _decision(past: Past, number: int) -> Recorded:
    if (decision := past.decision(number)) is not None:
        return decision
    if not past.last_decision:
        raise NextopError("--decision: the historian holds no decisions")
    kept = f"{past.first_decision} to {past.last_decision}"
    raise NextopError(f"--decision: there is no decision {number}; the historian holds {kept}")


def _moment(past: Past, config: Config, at: str | None) -> Moment:
    wall_time = time.time() if config.clock == "wall" else None
    if at is None:
        return past.present(wall_time)
    asked = options.read_moment(at, "--at", config.zone())
    shown = time_text(asked, config.zone())
    if asked > (now := past.present(wall_time).shop.now):
        raise NextopError(
            f"--at: {shown} is after the shop's time, {time_text(now, config.zone())}"
        )
    try:
        return past.at_time(asked)
    except NextopError as error:
        raise NextopError(f"--at: cannot go back to {shown}: {error}") from None


def _machines(past: Past, config: Config, moment: Moment) -> set[str]:
    return {*config.machine_names(), *moment.shop.machines, *past.present(None).shop.machines}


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
    config: Config,
    moment: Moment,
    machine: str | None,
    order: str | None,
    name: str | None,
) -> list[Account]:
    if machine is None and order is None:
        return []
    machines = _machines(explainer.past, config, moment)
    if machine is not None:
        if machine not in machines:
            raise NextopError(
                f"there is no machine {quoted(machine)}{suggestion(machine, machines)}"
            )
        return explainer.machine(moment, machine, order)
    assert order is not None
    if order not in moment.shop.jobs and historian.orders.find(order) is None:
        hint = suggestion(order, [*machines, *moment.shop.jobs])
        if order == name and order.isdecimal():
            hint += f" (for a decision, use --decision {order})"
        what = "machine or order" if order == name else "order"
        raise NextopError(
            f"the historian has no {what} {quoted(order)}{hint}; it never came, was refused, or is"
            " no longer kept"
        )
    return explainer.order(moment, order)


def _notes(historian: Historian, config: Config, is_about_now: bool) -> list[str]:
    notes = [_STOPPED] if is_about_now and is_in_use(config.historian_path) is False else []
    if historian.facilities() != config.facilities():
        notes.append(
            "The configuration's calendars, changeovers, transfer time or max_wait differ from"
            " those that the agent last ran with. The agent's are used here."
        )
    return notes
