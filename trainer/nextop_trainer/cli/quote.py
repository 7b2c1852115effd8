"""`nextop quote`: when a new order could be done, and what it would delay."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import click
from msgspec.structs import asdict, replace

from nextop.cli import options
from nextop.cli.file_options import reading_options, start_option
from nextop.config.schema import Config
from nextop.errors import MessageError, NextopError
from nextop.historian.store import open_read_only
from nextop.importers.order_files import ReadOptions
from nextop.importers.route_text import EXAMPLE, in_typed_words, operations_from
from nextop.mqtt.probe import BrokerError
from nextop.rules.rule import Rule
from nextop.wire.events import EventReader
from nextop.wire.forecasts import USUAL_CONFIDENCE, QuoteReply, read_quote
from nextop_trainer.cli.live_forecasts import live_quote, local_file, shared_options
from nextop_trainer.reports.forecast_text import ForecastWording

if TYPE_CHECKING:
    from nextop_trainer.cli.forecast_sources import Source


def _read_confidence(_ctx: click.Context, _param: click.Parameter, text: str) -> float:
    number = click.FLOAT(text.removesuffix("%"))
    share = number / 100 if number > 1 else number
    if not 0.5 <= share <= 0.99:
        raise click.BadParameter("it must be from 0.5 to 0.99, or from 50% to 99%.")
    return float(share)


@click.command()
@shared_options
@reading_options
@start_option
@click.option("--product", help="A product of the config.")
@click.option("--quantity", type=click.FloatRange(0, min_open=True), help="How many of it.")
@click.option("--route", help=f"Or the steps, such as '{EXAMPLE}'.")
@click.option("--due", metavar="TIME", help="The date that the customer wants, if any.")
@click.option("--release", metavar="TIME", help="When its material will be there.")
@click.option(
    "--confidence",
    default=str(USUAL_CONFIDENCE),
    show_default=True,
    metavar="SHARE",
    callback=_read_confidence,
    help="How sure the date is to be.",
)
def quote(
    file: Path | None,
    reading: ReadOptions,
    config: Config | None,
    rule: Rule | None,
    history_path: Path | None,
    timeout: float,
    seed: int,
    as_json: bool,
    route: str | None,
    **details: Any,
) -> None:
    """Say when a new order could be done, and what it would delay. It changes nothing.

    FILE has the shop's other work, as for `nextop forecast`. Without it, this is about the live
    shop of --config.
    """
    if (route is None) == (details["product"] is None) or (route and details["quantity"]):
        raise click.UsageError("give --product with --quantity, or --route with the lot's times.")
    fields = {name: value for name, value in details.items() if value is not None}
    fields |= {} if route is None else {"operations": operations_from(route)}
    wording = ForecastWording(ZoneInfo(reading.timezone), reading.due_time)
    reply = no_trainer = None
    if config and not (file or rule or history_path or reading.start is not None):
        try:
            reply = live_quote(config, fields, timeout)
        except BrokerError as error:
            no_trainer = str(error)
    if reply is None:
        file = local_file(file, config, no_trainer)
        from nextop_trainer.cli.forecast_sources import read_source

        source = read_source(file, reading, config, rule, history_path)
        wording = wording._replace(has_dates=source.has_dates)
        reply = _quote_here(source, fields, reading, config, seed)
    if reply.error is not None:
        raise NextopError(in_typed_words(reply.error))
    if as_json:
        options.print_json({k: v for k, v in asdict(reply).items() if k not in ("id", "error")})
    else:
        click.echo(wording.quote(reply))


def _quote_here(
    source: "Source", fields: dict[str, Any], reading: ReadOptions, config: Config | None, seed: int
) -> QuoteReply:
    from nextop_trainer.evaluation.workers import local_workers
    from nextop_trainer.forecasting.futures import Futures
    from nextop_trainer.forecasting.quotes import quote_of

    with ExitStack() as stack:
        pace = None  # as the agent would correct the routing's times
        if config and config.correct_durations and source.path == config.historian_path:
            pace = stack.enter_context(open_read_only(source.path)).actuals.correction
        reader = EventReader(reading.routings, reading.timezone, pace, reading.due_time)
        try:
            order, confidence = read_quote(fields, reader, source.basis.shop)
        except MessageError as error:
            return QuoteReply(None, str(error))
    with local_workers() as workers:
        futures = Futures(source.basis, workers, seed)
        reply = quote_of(futures, order, confidence, source.correction(futures))
    return replace(reply, notes=[*source.notes, *reply.notes])
