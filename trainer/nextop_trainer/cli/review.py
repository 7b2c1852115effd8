"""`nextop review`: what the floor did, beside what nextop's rule would have done."""

from bisect import bisect_right
from math import inf
from pathlib import Path
from zoneinfo import ZoneInfo

import click
from msgspec.structs import asdict

from nextop.cli import options
from nextop.cli.file_options import print_notes, reading_options
from nextop.config.schema import Config
from nextop.errors import NextopError
from nextop.historian.queries.floor_history import read_floor_history
from nextop.historian.store import open_read_only
from nextop.importers.formats.historians import is_database
from nextop.importers.order_files import OrderFile, ReadOptions, merge_facilities, read_order_file
from nextop.planning.floor_history import FloorHistory
from nextop.planning.objectives import OBJECTIVES, Objective, default_rule, is_about_due_dates
from nextop.planning.policy import ON_EVENT, policy_of
from nextop.rules.rule import Rule
from nextop_trainer.cli.reports import report_context, report_file, report_option
from nextop_trainer.reports.review_report import ReviewWording
from nextop_trainer.review.findings import review_period
from nextop_trainer.review.logs import history_of_log
from nextop_trainer.review.period import Period, period_of
from nextop_trainer.review.replays import Rules


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@reading_options
@click.option(
    "--rule",
    type=options.RuleType(),
    help="The rule to set beside the floor.  [default: those that the agent ran, or the config's]",
)
@click.option(
    "--objective",
    type=click.Choice([each for each in OBJECTIVES if each != "makespan"]),
    help="What the verdict is about.  [default: the config's, or flow_time]",
)
@click.option("--since", metavar="TIME", help="From this time on, such as 2026-03-02.")
@click.option("--until", metavar="TIME", help="Up to just before this time.")
@report_option
@options.json_option
def review(
    file: Path | None,
    reading: ReadOptions,
    config: Config | None,
    rule: Rule | None,
    objective: Objective | None,
    since: str | None,
    until: str | None,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Show what the floor did, beside what nextop's rule would have done.

    FILE is a historian or a production log. Without it, the historian of --config is read.
    """
    zone = ZoneInfo(reading.timezone)
    start = -inf if since is None else options.read_moment(since, "--since", zone)
    end = inf if until is None else options.read_moment(until, "--until", zone)
    if end <= start:
        raise NextopError("--until must be later than --since; a date alone means 00:00 that day")
    with report_file(report_path) as report:
        history, source = _read(file, config, reading, start, end)
        period = period_of(history, start, end)
        objective = _choose_objective(config, objective, period)
        rules = [(period.start, rule)] if rule else _rules_run(history, period, config, objective)
        if period.end <= period.start or not (found := review_period(period, rules, objective)):
            when = "in that period" if since or until else "yet"
            raise NextopError(
                f"there is nothing to review: no work is on record {when}, or only on orders that"
                " are held or cancelled"
            )
        orders = sorted((each.order for each in period.orders.values()), key=lambda o: o.arrival)
        policy = policy_of(config.dispatch, config.reschedule) if config else ON_EVENT
        context = report_context(source._replace(orders=orders), config, policy, objective, None)
        print_notes(context.source)
        wording = ReviewWording(found, history, context)
        if report is not None:
            report.write(wording.html().encode())
    if as_json:
        options.print_json(asdict(found) | {"cautions": wording.cautions()})
    else:
        click.echo(wording.text())


def _read(
    file: Path | None, config: Config | None, reading: ReadOptions, start: float, end: float
) -> tuple[FloorHistory, OrderFile]:
    """The history, and the notes on how it was read."""
    if file is not None and not is_database(file):
        source = read_order_file(file, reading)
        if source.runs is None:
            raise NextopError(
                f"{file} lists orders, but not when their steps really ran; give a historian or a"
                " production log, with --read-as log if it is one"
            )
        return history_of_log(source, source.runs), source
    if (path := file or (config.historian_path if config else None)) is None:
        raise click.UsageError("give --config, to read the agent's historian, or a FILE.")
    with open_read_only(path) as historian:
        facilities = merge_facilities(reading.facilities, historian.facilities())
        history = read_floor_history(historian, facilities, start, end)
    return history, OrderFile([], [], facilities)


def _choose_objective(config: Config | None, given: Objective | None, period: Period) -> Objective:
    """A stream of orders has no makespan, and orders without due dates no tardiness."""
    objective = options.choose_objective(config, given)
    lacks_dates = all(each.terms.due is None for each in period.orders.values())
    if is_about_due_dates(objective) and lacks_dates and period.orders:
        if given:
            raise NextopError("no order of the period has a due date, so none can be tardy")
        return "flow_time"
    return "flow_time" if objective == "makespan" else objective


def _rules_run(
    history: FloorHistory, period: Period, config: Config | None, objective: Objective
) -> Rules:
    if not history.rules:
        rule = config.starting_rule if config and config.rule else None
        return [(period.start, rule or default_rule(objective, period.facilities))]
    first = bisect_right(history.rules, period.start, 1, key=lambda each: each[0]) - 1
    later = [each for each in history.rules[first + 1 :] if each[0] < period.end]
    return [history.rules[first], *later]
