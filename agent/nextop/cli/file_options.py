"""The FILE argument of the commands that read orders, and the options that say how to read it."""

import time
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click
from msgspec.structs import asdict, replace

from nextop.cli.options import read_moment
from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.errors import as_file_error, quoted, suggestion
from nextop.importers.open_work import OpenWork, history, open_work
from nextop.importers.order_files import read_order_file
from nextop.importers.reader_types import INSTANCE_FORMS, OrderFile, ReadOptions
from nextop.importers.settings import (
    DATE_ORDERS,
    DECIMAL_SIGNS,
    DURATION_UNITS,
    ROLES,
    STATES,
    TABLE_KINDS,
    FileSettings,
    is_encoding,
)

_PATH = click.Path(dir_okay=False, path_type=Path)


def _parse_columns(
    _ctx: click.Context, _param: click.Parameter, pairs: list[str]
) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, equals, header = pair.partition("=")
        role = role.strip().lower()
        if not equals or role not in ROLES:
            raise click.BadParameter(
                f"{quoted(pair)} is not ROLE=HEADER{suggestion(role, ROLES)};"
                f" the roles are {', '.join(ROLES)}."
            )
        if role in columns:
            raise click.BadParameter(f"{role} is given twice.")
        columns[role] = header.strip()
    return columns


def _parse_statuses(
    _ctx: click.Context, _param: click.Parameter, pairs: list[str]
) -> dict[str, str]:
    statuses = {}
    for pair in pairs:
        word, equals, state = pair.rpartition("=")
        if not equals or state.strip().lower() not in STATES:
            raise click.BadParameter(
                f"{quoted(pair)} is not WORD=STATE; the states are {', '.join(STATES)}."
            )
        statuses[word.strip()] = state.strip().lower()
    return statuses


def _check_encoding(_ctx: click.Context, _param: click.Parameter, name: str | None) -> str | None:
    if name is not None and not is_encoding(name):
        raise click.BadParameter(f"{quoted(name)} is not an encoding such as cp1250.")
    return name


def _check_timezone(_ctx: click.Context, _param: click.Parameter, name: str | None) -> str | None:
    try:
        ZoneInfo(name or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise click.BadParameter(f"{quoted(name)} is not a zone such as Europe/Berlin.") from None
    return name


file_argument = click.argument("file", type=_PATH)
start_option = click.option(
    "--start",
    metavar="TIME",
    help="Plan the open work from this time, such as '2026-03-02 06:00' or now.",
)
_READING_OPTIONS = (
    click.option("--config", "config_path", type=_PATH, help="The shop's YAML configuration."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        callback=_parse_columns,
        help="Take this column for a role, such as machine=Cell. Repeatable.",
    ),
    click.option(
        "--status",
        "statuses",
        multiple=True,
        metavar="WORD=STATE",
        callback=_parse_statuses,
        help="What a status means, such as 60=finished. Repeatable.",
    ),
    click.option("--routings", "routings_file", type=_PATH, help="Take the routes from this file."),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="How to read 01/02/2026."),
    click.option("--decimal", type=click.Choice(DECIMAL_SIGNS), help="The decimal sign."),
    click.option(
        "--duration-unit", type=click.Choice(DURATION_UNITS), help="The unit of plain durations."
    ),
    click.option("--encoding", callback=_check_encoding, help="The code page of a text file."),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option("--routings-sheet", help="The sheet that has the routes."),
    click.option(
        "--read-as", type=click.Choice(TABLE_KINDS), help="Whether a table is a log or of orders."
    ),
    click.option(
        "--instance-form", type=click.Choice(INSTANCE_FORMS), help="The form of an instance."
    ),
    click.option(
        "--timezone",
        callback=_check_timezone,
        help="The zone of times that name none.  [default: the config's, or UTC]",
    ),
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that say how to read a file. A flag overrides the config's `files`.

    The command gets them all, with any `--start`, as `reading`, and the configuration as `config`.
    """

    @wraps(command)
    def run(*args: Any, config_path: Path | None, timezone: str | None, **kwargs: Any) -> None:
        config = None if config_path is None else load_config(config_path)
        settings = asdict(FileSettings() if config is None else config.files)
        for name, saved in settings.items():
            flag = kwargs.pop(name)
            settings[name] = saved | flag if isinstance(saved, dict) else flag or saved
        zone = timezone or (config or Config()).timezone
        reading = ReadOptions(
            **settings,
            instance_form=kwargs.pop("instance_form"),
            routings_file=kwargs.pop("routings_file"),
            start=_read_start(kwargs.pop("start", None), zone),
            timezone=zone,
        )
        if config is not None:
            reading = replace(
                reading,
                due_time=config.due_seconds(),
                routings=config.routings(),
                facilities=config.facilities(),
            )
        command(*args, reading=reading, config=config, **kwargs)

    decorated: Callable[..., None] = run
    for option in reversed(_READING_OPTIONS):
        decorated = option(decorated)
    return decorated


def _read_start(text: str | None, zone: str) -> float | None:
    if text is None:
        return None
    if text.strip().lower() == "now":
        return float(int(time.time()))
    return read_moment(text, "--start", ZoneInfo(zone))


def input_paths() -> list[Path | None]:
    """The files that the running command reads, which it must not overwrite."""
    given = click.get_current_context().params
    names = ("file", "config_path", "routings_file", "history_path", "changed_path")
    return [given.get(name) for name in names]


def read_open_work(file: Path, reading: ReadOptions) -> OpenWork:
    source = read_order_file(file, reading)
    with as_file_error(f"{file}: "):
        work = open_work(source, reading)
    print_notes(work.source)
    return work


def read_history(file: Path, reading: ReadOptions) -> OrderFile:
    source = read_order_file(file, reading)
    with as_file_error(f"{file}: "):
        source = history(source)
    print_notes(source)
    return source


def print_notes(source: OrderFile) -> None:
    ignored = source.facilities.ignored_changeovers(source.orders)
    for note in filter(None, [*source.notes, ignored]):
        click.echo(f"Note: {note}", err=True)
    for warning in source.warnings:
        click.echo(f"Warning: {warning}", err=True)
