"""`nextop import`: brings a running agent's orders into line with an export."""

import signal
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import click
from msgspec import Struct
from msgspec.structs import replace

from nextop.cli import options
from nextop.cli.file_options import print_notes, reading_options, start_option
from nextop.cli.terminal import format_table, printable
from nextop.cli.watched_folder import WatchedFolder, newest_export
from nextop.config.schema import Config
from nextop.errors import FileError, NextopError, quoted
from nextop.importers.listings import listed_orders
from nextop.importers.order_files import read_order_file
from nextop.importers.reader_types import OrderFile, ReadOptions
from nextop.mqtt.import_client import import_client
from nextop.mqtt.probe import BrokerError
from nextop.shop.facilities import UNLIMITED
from nextop.wire.fields import read_name
from nextop.wire.imports import Action, Change, ListedOrder
from nextop.wording import count_text, names_text

Missing = Literal["cancel", "close", "keep"]

FEW_MISSING = 10  # so few may go at once, however small the shop
MOST_SHOWN = 20  # of each kind of change
RETRY_SECONDS = 15.0
_GONE = "it is no longer in the file"


class ImportSettings(NamedTuple):
    """The command's options, apart from those for reading the file."""

    source: str
    missing: Missing
    force: bool
    dry_run: bool
    timeout: float


class ImportReport(Struct):
    """What one import did, or would do."""

    file: str
    dry_run: bool
    open_orders: int  # in the file
    unchanged: int
    counts: dict[Action, int]
    changes: list[Change]


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@reading_options
@start_option
@click.option("--dry-run", is_flag=True, help="Show the difference, and change nothing.")
@click.option(
    "--missing",
    type=click.Choice(get_args(Missing)),
    default="cancel",
    show_default=True,
    help="What becomes of an imported order that is no longer in the file.",
)
@click.option("--force", is_flag=True, help="Go on even if most open orders are missing.")
@click.option(
    "--source", default="erp", show_default=True, help="Names this export, if you have several."
)
@click.option("--watch", is_flag=True, help="Keep running, and import each new export.")
@click.option("--pattern", help="Which files of a folder are exports, such as 'orders*.csv'.")
@click.option(
    "--settle",
    type=options.Seconds(),
    default=5.0,
    show_default=True,
    help="With --watch: how long a file must stay unchanged.",
)
@click.option(
    "--timeout",
    type=options.Seconds(),
    default=60.0,
    show_default=True,
    help="How long to wait for each of the agent's replies.",
)
@options.json_option
def import_orders(
    file: Path,
    reading: ReadOptions,
    config: Config | None,
    dry_run: bool,
    missing: Missing,
    force: bool,
    source: str,
    watch: bool,
    pattern: str | None,
    settle: float,
    timeout: float,
    as_json: bool,
) -> None:
    """Bring the running agent's orders into line with an export.

    FILE is an export, or a folder whose newest export is taken. Only what the ERP has changed
    since the last import is passed on, so the floor's progress and holds stay.
    """
    if config is None:
        raise click.UsageError("Missing option '--config', which names the site and its broker.")
    settings = ImportSettings(read_name(source, "--source"), missing, force, dry_run, timeout)
    if watch:
        folder = WatchedFolder(file, pattern, reading.routings_file, settle)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        click.echo(f"Watching {file}. Ctrl-C ends it.", err=True)
        with suppress(KeyboardInterrupt):
            _watch(folder, min(settle / 2, 1.0), reading, config, settings, as_json)
        return
    export = newest_export(file, pattern, reading.routings_file).path
    report = _import_file(export, reading, config, settings)
    _print_report(report, as_json)
    if refused := report.counts.get("refused"):
        raise NextopError(f"{count_text(refused, 'order')} could not be brought into line")


def _watch(
    folder: WatchedFolder,
    pause: float,
    reading: ReadOptions,
    config: Config,
    settings: ImportSettings,
    as_json: bool,
) -> None:
    """A bad file is left until it changes. Without the agent, the same file is tried again."""
    last_error = None
    while True:
        export = None
        try:
            if export := folder.due(time.monotonic()):
                _print_report(_import_file(export, reading, config, settings), as_json)
                folder.mark_done()
            last_error = None
        except NextopError as error:
            if str(error) != last_error:
                click.echo(f"Error: {printable(last_error := str(error))}.", err=True)
            if isinstance(error, BrokerError):
                time.sleep(min(RETRY_SECONDS, settings.timeout))
            elif export:
                folder.mark_done()
        time.sleep(pause)


def _import_file(
    file: Path, reading: ReadOptions, config: Config, settings: ImportSettings
) -> ImportReport:
    listed = _read_listed(file, reading)
    with import_client(config, settings.source, settings.timeout) as client:
        gone = _missing_orders(file, listed, client.open_orders(), settings)
        # Those that end go first, as they free machines and make room under `limits`.
        orders = sorted(gone + listed, key=lambda each: each.state in ("open", "held"))
        changes = list(client.send(orders, dry_run=True))
        if invalid := [each for each in changes if each.action == "invalid"]:
            more = f" So it is with {len(invalid) - 1:,} more." if invalid[1:] else ""
            raise FileError(
                f"{file}: the agent cannot take order {quoted(invalid[0].order)}:"
                f" {invalid[0].detail}.{more} Nothing was changed"
            )
        if not settings.dry_run:
            try:
                changes = list(client.send(orders, dry_run=False))
            except BrokerError as error:
                raise BrokerError(f"{error}. Some orders may be imported: run it again") from None
    changes = list(dict.fromkeys(changes))
    names = {each.order for each in gone}
    changes = [replace(c, detail=c.detail or _GONE) if c.order in names else c for c in changes]
    open_names = {each.order for each in listed if each.state in ("open", "held")}
    unchanged = len(open_names - {each.order for each in changes})
    counts = Counter(each.action for each in changes)
    in_sequence = {action: counts[action] for action in get_args(Action) if counts[action]}
    return ImportReport(
        str(file), settings.dry_run, len(open_names), unchanged, in_sequence, changes
    )


def _read_listed(file: Path, reading: ReadOptions) -> list[ListedOrder]:
    now = float(int(time.time())) if reading.start is None else reading.start
    source = read_order_file(file, replace(reading, start=now))
    if not source.has_dates and any(o.due or o.release or o.arrival for o in source.orders):
        raise FileError(f"{file}: its times count from 0, and a live shop needs dates")
    print_notes(source._replace(warnings=(*source.warnings, *_unknown_vendors(source, reading))))
    return listed_orders(source, now)


def _unknown_vendors(source: OrderFile, reading: ReadOptions) -> list[str]:
    """A plan takes the file's word for them, but the agent knows only its configuration."""
    names = [
        quoted(name)
        for name, station in source.facilities.stations.items()
        if station.capacity == UNLIMITED != reading.facilities.station(name).capacity
    ]
    advice = "give each {capacity: unlimited, calendar: always} under `machines`, as `init` does"
    return [f"The agent would queue work at {names_text(names, 5)}; {advice}."] if names else []


def _missing_orders(
    file: Path, listed: list[ListedOrder], imported: list[str], settings: ImportSettings
) -> list[ListedOrder]:
    names = {each.order for each in listed}
    missing = [name for name in imported if name not in names]
    if missing and settings.missing == "keep":
        stay = f"{count_text(len(missing), 'imported order')} no longer in the file"
        click.echo(f"Note: Left open: {stay}.", err=True)
        return []
    if len(missing) > max(FEW_MISSING, len(imported) / 2) and not settings.force:
        problem = (
            f"{file} lacks {len(missing):,} of the {len(imported):,} open orders that were imported"
            " before, so it may be cut short. If it is another export, name it with --source;"
            " if it is right, give --force"
        )
        if not settings.dry_run:
            raise FileError(f"{problem}. Nothing was changed")
        click.echo(f"Warning: {problem}.", err=True)
    state: Literal["finished", "cancelled"]
    state = "finished" if settings.missing == "close" else "cancelled"
    return [ListedOrder(name, state) for name in missing]


def _print_report(report: ImportReport, as_json: bool) -> None:
    if as_json:
        options.print_json(report)
        return
    rows = []
    for action, count in report.counts.items():
        changes = [each for each in report.changes if each.action == action]
        shown = changes if report.dry_run or action == "refused" else changes[:MOST_SHOWN]
        rows += [(action, each.order, each.detail) for each in shown]
        rows += [(action, f"{count - len(shown):,} more", "")] * (count > len(shown))
    if rows:
        click.echo(format_table(rows, "<<<"))
    counts = [f"{count:,} {action}" for action, count in report.counts.items()]
    outcome = ", ".join([*counts, f"{report.unchanged:,} unchanged"])
    ending = " This was a dry run: nothing was changed." if report.dry_run else ""
    listed = count_text(report.open_orders, "open order")
    click.echo(f"{printable(report.file)} has {listed}: {outcome}.{ending}")
