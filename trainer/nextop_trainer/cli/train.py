"""`nextop train`: mines and tests a rule from a file of orders."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

import click

from nextop.cli import options
from nextop.cli.file_options import file_argument, read_history, reading_options
from nextop.config.schema import Config, Preset
from nextop.importers.order_files import ReadOptions
from nextop.planning.objectives import Objective
from nextop.planning.policy import Builder
from nextop.rules.rule import Rule
from nextop_trainer.cli import require_trainer_extra
from nextop_trainer.cli.reports import report_context, report_file, report_option


@click.command()
@file_argument
@reading_options
@options.objective_option
@click.option(
    "--seconds", type=options.Seconds(), default=60, show_default=True, help="How long to search."
)
@click.option(
    "--generations",
    type=click.IntRange(min=1),
    help="Search this many generations instead. The same seed then gives the same rule.",
)
@options.seed_option
@click.option(
    "--rule",
    type=options.RuleType(),
    help="The rule to beat.  [default: the best hand rule for these orders]",
)
@click.option(
    "--preset",
    type=click.Choice(get_args(Preset)),
    default="default",
    show_default=True,
    help="`paper` is the method as published: 50 generations, however long they take.",
)
@click.option("--cluster", metavar="ADDRESS", help="Simulate on this Dask scheduler's workers.")
@options.builder_option
@options.period_option
@report_option
@options.json_option
def train(
    file: Path,
    reading: ReadOptions,
    config: Config | None,
    objective: Objective | None,
    seconds: float,
    generations: int | None,
    seed: int,
    rule: Rule | None,
    preset: Preset,
    cluster: str | None,
    builder: Builder | None,
    period: float | None,
    report_path: Path | None,
    as_json: bool,
) -> None:
    """Mine a rule from a file of orders, and test it on the newest fifth of them.

    FILE is an order table, a production log, JSON Lines, a job-shop instance or a historian.
    """
    require_trainer_extra()
    source = read_history(file, reading)
    orders, objective = source.orders, options.choose_objective(config, objective)
    policy = options.choose_policy(config, builder, period, source.facilities)
    from nextop_trainer.evaluation.simulator import spread_of
    from nextop_trainer.evaluation.workers import open_workers
    from nextop_trainer.mining import training
    from nextop_trainer.mining.request import Budget, TrainingRequest
    from nextop_trainer.progress import progress_bar
    from nextop_trainer.reports.console import training_json, training_text
    from nextop_trainer.reports.train_report import train_report

    request = TrainingRequest(
        orders,
        objective,
        rule,
        policy,
        budget=Budget(seconds, generations),
        seed=seed,
        preset=preset,
        facilities=source.facilities,
        disturbances=source.disturbances,
        with_curve=report_path is not None,
    )
    with report_file(report_path) as report:
        with open_workers(cluster) as workers, progress_bar("Mining") as show:
            show(0.0, f"{len(orders)} orders; a first run compiles the simulator")
            result = training.train(request, workers, partial(_show_generation, show))
        if report is not None:
            context = report_context(source, config, policy, objective, seed)
            report.write(train_report(request, result, context).encode())
    actual = source.actual_flow_time
    if as_json:
        options.print_json(training_json(result) | {"actual_mean_flow_time": actual})
        return
    if actual is not None:
        replayed = spread_of(request.conditions.workload(orders), result.current, "flow_time").mean
        click.echo("\n".join(options.actual_flow_time_note(actual, replayed, result.current.label)))
    click.echo(training_text(result))


def _show_generation(show: Callable[[float, str], None], share: float, generation: int) -> None:
    rest = "; the last races and the test follow" if share >= 1 else ""
    show(share, f"generation {generation}{rest}")
