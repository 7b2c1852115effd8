"""The FILE argument of the commands that read orders, and the options that say how to read it."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click
from msgspec.structs import fields, replace

from nextop.config.loading import load_config
from nextop.errors import quoted, suggestion
from nextop.importers.columns import ROLES
from nextop.importers.order_files import read_order_file
from nextop.importers.reader_types import (
    DATE_ORDERS,
    DECIMAL_SIGNS,
    DURATION_UNITS,
    INSTANCE_FORMS,
    ReadOptions,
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


def _check_encoding(_ctx: click.Context, _param: click.Parameter, name: str | None) -> str | None:
    try:
        "text".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise click.BadParameter(f"{quoted(name)} is not an encoding such as cp1250.") from None
    return name


def _check_timezone(_ctx: click.Context, _param: click.Parameter, name: str | None) -> str | None:
    try:
        ZoneInfo(name or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise click.BadParameter(f"{quoted(name)} is not a zone such as Europe/Berlin.") from None
    return name


_PARAMETERS = (
    click.argument("file", type=_PATH),
    click.option("--config", "config_path", type=_PATH, help="The shop's YAML configuration."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        callback=_parse_columns,
        help="Take this column for a role, such as machine=Cell. Repeatable.",
    ),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="How to read 01/02/2026."),
    click.option("--decimal", type=click.Choice(DECIMAL_SIGNS), help="The decimal sign."),
    click.option(
        "--duration-unit", type=click.Choice(DURATION_UNITS), help="The unit of plain durations."
    ),
    click.option("--encoding", callback=_check_encoding, help="The code page of a text file."),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option(
        "--instance-form", type=click.Choice(INSTANCE_FORMS), help="The form of an instance."
    ),
    click.option(
        "--timezone",
        callback=_check_timezone,
        help="The zone of times that name none.  [default: the config's, or UTC]",
    ),
)


def order_file(command: Callable[..., None]) -> Callable[..., None]:
    """Adds FILE and its options to a command, and reads the file before the command runs.

    The command gets the orders as `source`, and the configuration, if any, as `config`.
    """

    @wraps(command)
    def read_then_run(
        *args: Any, file: Path, config_path: Path | None, timezone: str | None, **kwargs: Any
    ) -> None:
        flags = kwargs.keys() & {field.name for field in fields(ReadOptions)}
        options = ReadOptions(**{flag: kwargs.pop(flag) for flag in flags})
        config = None if config_path is None else load_config(config_path)
        if config is not None:
            options = replace(
                options,
                timezone=config.timezone,
                due_time=config.due_seconds(),
                routings=config.routings(),
                facilities=config.facilities(),
            )
        source = read_order_file(file, replace(options, timezone=timezone or options.timezone))
        ignored = source.facilities.ignored_changeovers(source.orders)
        for note in filter(None, [*source.notes, ignored]):
            click.echo(f"Note: {note}", err=True)
        command(*args, source=source, config=config, **kwargs)

    decorated: Callable[..., None] = read_then_run
    for parameter in reversed(_PARAMETERS):
        decorated = parameter(decorated)
    return decorated
