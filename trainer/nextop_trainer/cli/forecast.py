"""`nextop forecast`: when the open orders will be done, how such dates fared, and what if."""

from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click
from msgspec.structs import asdict, replace

from nextop.cli import options
from nextop.cli.file_options import reading_options, start_option
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import NextopError, quoted, suggestion
from nextop.importers.order_files import ReadOptions
from nextop.mqtt.probe import BrokerError
from nextop.rules.rule import Rule
from nextop.shop.calendars import DAY
from nextop.wire.forecasts import ForecastMessage, Undated
from nextop_trainer.cli import missing_libraries
from nextop_trainer.cli.live_forecasts import (
    live_forecast,
    live_plan,
    local_file,
    own_file,
    shared_options,
)
from nextop_trainer.cli.reports import report_file, report_option
from nextop_trainer.reports.forecast_text import ForecastWording

if TYPE_CHECKING:
    from nextop_trainer.cli.forecast_sources import Source

BACKTEST_FORECASTS, BACKTEST_ORDERS = 400, 2000


@click.command()
@shared_options
@reading_options
@start_option
@click.option("--order", "names", multiple=True, help="Show only this order, and where it waits.")
@click.option("--all", "show_all", is_flag=True, help="List every order, not only the first.")
@click.option("--backtest", is_flag=True, help="Forecast the past, and score those dates.")
@click.option(
    "--what-if",
    "changed_path",
    metavar="CONFIG",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Compare the shop with itself under this changed configuration.",
)
@click.option(
    "--days", type=click.IntRange(1, 365), help="Of new orders in a what-if.  [default: up to 28]"
)
@report_option
def forecast(
    file: Path | None,
    reading: ReadOptions,
    config: Config | None,
    rule: Rule | None,
    history_path: Path | None,
    timeout: float,
    seed: int,
    as_json: bool,
    names: tuple[str, ...],
    show_all: bool,
    backtest: bool,
    changed_path: Path | None,
    days: int | None,
    report_path: Path | None,
) -> None:
    """Say when the open orders will be done, and how sure that is.

    FILE is an export of open work, a file of arrivals, a production log, a historian or a
    trainer's file. Without it, this is about the live shop of --config.
    """
    if changed_path is None and (report_path or days):
        raise click.UsageError("--report and --days go with --what-if.")
    if backtest + bool(changed_path) + bool(names) > 1:
        raise click.UsageError("give only one of --backtest, --what-if and --order.")
    wording = ForecastWording(ZoneInfo(reading.timezone), reading.due_time)
    is_own_question = backtest or changed_path or rule or history_path or reading.start is not None
    no_trainer = None
    if file is None and config is not None and not is_own_question:
        try:
            _show(live_forecast(config, timeout), wording, names, show_all, as_json)
            return
        except BrokerError as error:
            no_trainer = str(error)
        if missing_libraries() or own_file(config) is None:
            _show_plan(config, no_trainer, wording, show_all, as_json)
            return
    file = local_file(file, config, no_trainer)
    from nextop_trainer.cli.forecast_sources import read_source

    with report_file(report_path) as report:
        changed = None if changed_path is None else load_config(changed_path)
        source = read_source(file, reading, config, rule, history_path)
        wording = wording._replace(has_dates=source.has_dates)
        if backtest:
            _backtest(source, seed, as_json)
        elif changed is not None:
            site = config.site if config else None
            html = _what_if(source, changed, days, seed, wording, site, as_json)
            if report is not None:
                report.write(html.encode())
        else:
            _show(_forecast_here(source, seed, names), wording, names, show_all, as_json)


def _forecast_here(source: "Source", seed: int, names: tuple[str, ...]) -> ForecastMessage:
    from nextop_trainer.evaluation.workers import local_workers
    from nextop_trainer.forecasting.forecast import Dates, forecast_of
    from nextop_trainer.forecasting.futures import Futures

    with local_workers() as workers:
        futures = Futures(source.basis, workers, seed)
        found = forecast_of(Dates(futures, source.correction(futures), futures.affordable()), names)
    orders = [
        replace(each, waits=[replace(w, step=steps[w.step - 1]) for w in each.waits])
        if (steps := source.steps.get(each.order))
        else each
        for each in found.orders
    ]
    undated, notes = [*found.undated, *source.held], [*source.notes, *found.notes]
    return replace(found, orders=orders, undated=undated, notes=notes)


def _show(
    found: ForecastMessage,
    wording: ForecastWording,
    names: tuple[str, ...],
    show_all: bool,
    as_json: bool,
) -> None:
    if names:
        known = [each.order for each in found.orders] + [each.order for each in found.undated]
        for name in set(names).difference(known):
            hint = "; it may be among those cut off" if found.truncated else suggestion(name, known)
            raise NextopError(f"--order: the forecast has no open order {quoted(name)}{hint}")
        orders = [each for each in found.orders if each.order in names]
        found = replace(
            found, orders=orders, undated=[u for u in found.undated if u.order in names]
        )
    if as_json:
        fields = {key: v for key, v in asdict(found).items() if key not in ("made", "answers")}
        options.print_json(fields)
    else:
        click.echo(wording.forecast(found, show_all, is_selection=bool(names)))


def _show_plan(
    config: Config, no_trainer: str, wording: ForecastWording, show_all: bool, as_json: bool
) -> None:
    plan = live_plan(config)
    click.echo(f"Note: There is no forecast: {no_trainer}.", err=True)
    undated = [Undated(name, "the plan has no end for it") for name in plan.unplanned]
    if not as_json:
        click.echo(wording.plan(plan, undated, show_all))
        return
    nothing = dict.fromkeys(("p50", "p90", "on_time"))
    orders = [
        {"order": o.order, "earliest": o.completion, "due": o.due} | nothing for o in plan.orders
    ]
    options.print_json({"basis": "plan", "ts": plan.ts, "orders": orders, "undated": undated})


def _backtest(source: "Source", seed: int, as_json: bool) -> None:
    from nextop_trainer.evaluation.workers import local_workers
    from nextop_trainer.forecasting.backtest import forecast_the_past, moments_of, score
    from nextop_trainer.forecasting.correction import FEWEST_FINISHED
    from nextop_trainer.progress import progress_bar
    from nextop_trainer.reports.forecast_text import backtest_text

    past, outcomes = source.past(), []
    moments = moments_of(past, BACKTEST_FORECASTS, BACKTEST_ORDERS)
    with progress_bar("Backtest") as show, local_workers() as workers:
        for done, some in enumerate(
            forecast_the_past(past, source.basis, workers, moments, seed), 1
        ):
            outcomes += some
            show(done / len(moments), f"{done} of {len(moments)} forecasts")
    if (result := score(outcomes, past.end)) is None:
        raise NextopError(
            f"there is too little history: a backtest scores the orders that arrive once"
            f" {FEWEST_FINISHED} have finished"
        )
    if as_json:
        options.print_json(result)
    else:
        click.echo(backtest_text(result, source.is_replayed and source.floor_history is None))


def _what_if(
    source: "Source",
    changed: Config,
    days: int | None,
    seed: int,
    wording: ForecastWording,
    site: str | None,
    as_json: bool,
) -> str:
    """Prints the comparison, and returns its report."""
    from nextop_trainer.evaluation.workers import local_workers
    from nextop_trainer.forecasting.futures import Futures
    from nextop_trainer.forecasting.what_if import compare
    from nextop_trainer.reports.what_if_report import WhatIfWording

    facilities, period = source.facilities_under(changed.facilities()), days and days * DAY
    with local_workers() as workers:
        found = compare(
            Futures(source.basis, workers, seed), facilities, changed.routings(), period
        )
    found = replace(found, notes=[*source.notes, *found.notes])
    words = WhatIfWording(found, wording)
    if as_json:
        options.print_json(found)
    else:
        click.echo(words.text())
    return words.html(click.format_filename(source.path, shorten=True), site, source.basis, seed)
