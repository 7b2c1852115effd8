"""`nextop compare`: ranks rules on a file of orders."""

from pathlib import Path

import click
from msgspec.structs import asdict

from nextop.cli import options
from nextop.cli.file_options import (
    file_argument,
    read_history,
    read_open_work,
    reading_options,
    start_option,
)
from nextop.cli.terminal import paragraph
from nextop.config.schema import Config
from nextop.importers.order_files import ReadOptions
from nextop.planning.objectives import Objective, is_about_due_dates
from nextop.planning.policy import Builder
from nextop.rules.catalogue import EVOLVED_RULES, read_rule
from nextop.rules.rule import Rule
from nextop.wording import count_text
from nextop_trainer.cli import require_trainer_extra
from nextop_trainer.cli.reports import report_context, report_file, report_option


@click.command()
@file_argument
@reading_options
@start_option
@click.option(
    "--rule",
    "given",
    type=options.RuleType(),
    multiple=True,
    help="A rule to rank beside the catalogue. May be repeated.",
)
@options.objective_option
@options.builder_option
@options.period_option
@options.seed_option
@report_option
@options.json_option
def compare(
    file: Path,
    reading: ReadOptions,
    config: Config | None,
    given: tuple[Rule, ...],
    objective: Objective | None,
    builder: Builder | None,
    period: float | None,
    seed: int,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Rank rules on a shop's orders, with intervals.

    FILE is an order table, a production log, JSON Lines, a job-shop instance or a historian.
    """
    require_trainer_extra()
    is_history = reading.start is None
    source = read_history(file, reading) if is_history else read_open_work(file, reading).source
    orders, objective = source.orders, options.choose_objective(config, objective)
    policy = options.choose_policy(config, builder, period, source.facilities)
    if is_about_due_dates(objective) and all(order.due is None for order in orders):
        raise click.ClickException("no order in the file has a due date, so none can be tardy.")
    from nextop_trainer.evaluation.gains import GROUPS, SHUFFLES
    from nextop_trainer.evaluation.ranking import rank_rules
    from nextop_trainer.evaluation.scenarios import OperatingConditions
    from nextop_trainer.evaluation.workers import Workers, local_workers
    from nextop_trainer.progress import ReportingExecutor, progress_bar
    from nextop_trainer.reports.compare_report import TOO_FEW, compare_report
    from nextop_trainer.reports.console import ranking_text

    conditions = OperatingConditions(policy, source.facilities, source.disturbances)
    catalogue = (*conditions.hand_rules(orders), *map(read_rule, EVOLVED_RULES))
    rules = list({rule.label: rule for rule in (*catalogue, *given)}.values())
    words = f"{len(rules)} rules on {count_text(len(orders), 'order')}"
    with report_file(report_path) as report:
        with progress_bar("Comparing") as show, local_workers() as local:
            show(0.0, f"{words}; a first run compiles the simulator")
            executor = ReportingExecutor(local.executor, GROUPS * SHUFFLES + 1, show, words)
            workers = Workers(executor, local.threads)
            ranking = rank_rules(orders, rules, objective, conditions, seed, workers)
        if report is not None:
            context = report_context(source, config, policy, objective, seed)
            report.write(compare_report(ranking, [rule.label for rule in given], context).encode())
    actual = source.actual_flow_time
    if as_json:
        options.print_json(asdict(ranking) | {"actual_mean_flow_time": actual})
        return
    baseline = next(each for each in ranking.rules if each.rule == ranking.baseline)
    beside = options.actual_flow_time_note(actual, baseline.flow_time / len(orders), baseline.rule)
    caution = ["", paragraph(TOO_FEW)] if ranking.ranked_by == "replay" else []
    click.echo("\n".join([ranking_text(ranking), *beside, *caution]))
