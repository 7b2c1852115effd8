"""`nextop export`: writes history as CSV or JSON."""

import os
import stat
import sys
from codecs import BOM_UTF8
from collections.abc import Iterator
from datetime import tzinfo
from math import inf
from pathlib import Path
from typing import Any

import click
import msgspec

from nextop.cli import options
from nextop.cli.output_files import csv_lines, iso_time, output_file
from nextop.config.loading import load_config
from nextop.errors import FileError, NextopError
from nextop.historian.queries.exports import (
    EXPORT_TABLES,
    TIME_COLUMNS,
    TIMED_OPERATIONS,
    read_pages,
)
from nextop.historian.store import open_read_only

_Pages = Iterator[list[tuple[Any, ...]]]
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")


def _text_path(_ctx: click.Context, _param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() in _WORKBOOK_SUFFIXES:
        raise click.BadParameter(
            f"export writes CSV or JSON, not {path.suffix} workbooks: end the name in .csv, which"
            " any spreadsheet opens."
        )
    return path


@click.command()
@options.config_option
@click.argument("table", type=click.Choice(list(EXPORT_TABLES)), default="operations")
@click.option("--since", metavar="TIME", help="From this time on, such as 2026-03-02.")
@click.option("--until", metavar="TIME", help="Up to just before this time.")
@click.option(
    "--timed",
    is_flag=True,
    help="Only the operations whose start and end give their duration: none that was presumed,"
    " implausible, short or paused.",
)
@click.option(
    "--out",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    callback=_text_path,
    help="The file to write.  [default: standard output]",
)
@click.option(
    "--bom/--no-bom",
    default=None,
    help="Start with the mark by which Excel knows UTF-8.  [default: in a file, not in a pipe]",
)
@options.json_option
def export(
    config_path: Path,
    table: str,
    since: str | None,
    until: str | None,
    timed: bool,
    out: Path | None,
    bom: bool | None,
    as_json: bool,
) -> None:
    """Write history as CSV that is safe to open in a spreadsheet.

    By default that is the operations, which `compare`, `train` and `plan` can read back.
    """
    if timed and table != "operations":
        raise click.UsageError(f"--timed is for operations, not for {table}.")
    config = load_config(config_path)
    zone, exported = config.zone(), TIMED_OPERATIONS if timed else EXPORT_TABLES[table]
    start = -inf if since is None else options.read_moment(since, "--since", zone)
    end = inf if until is None else options.read_moment(until, "--until", zone)
    if end <= start:
        raise NextopError("--until must be later than --since; a date alone means 00:00 that day")
    out = None if out == Path("-") else out
    if bom is None:
        bom = out is not None or _is_redirected_to_a_file()
    with open_read_only(config.historian_path, one_view=False) as historian:
        headings, pages = list(exported.columns), read_pages(historian, exported, start, end)
        chunks = _as_json(headings, pages) if as_json else _as_csv(headings, pages, zone, bom)
        if out is None:
            _print(chunks)
            return
        with output_file(out, [config_path]) as file:
            for chunk in chunks:
                file.write(chunk)


def _as_csv(headings: list[str], pages: _Pages, zone: tzinfo, bom: bool) -> Iterator[bytes]:
    yield BOM_UTF8 * bom + csv_lines([headings])
    are_times = [heading in TIME_COLUMNS for heading in headings]

    def readable(value: Any, is_time: bool) -> Any:
        return iso_time(value, zone) if is_time and value is not None else value

    for page in pages:
        yield csv_lines(list(map(readable, row, are_times)) for row in page)


def _as_json(headings: list[str], pages: _Pages) -> Iterator[bytes]:
    yield b"["
    separator = b""
    for page in filter(None, pages):
        objects = [dict(zip(headings, row, strict=True)) for row in page]
        yield separator + msgspec.json.encode(objects)[1:-1]
        separator = b","
    yield b"]\n"


def _print(chunks: Iterator[bytes]) -> None:
    try:
        for chunk in chunks:
            click.echo(chunk, nl=False)
    except BrokenPipeError:
        raise  # as after `| head`, which click ends quietly
    except OSError as error:
        raise FileError(f"cannot write to standard output: {error.strerror}") from None


def _is_redirected_to_a_file() -> bool:
    """A new one, that is: the mark must not land in the middle of a file that is added to."""
    try:
        target = os.fstat(sys.stdout.fileno())
    except (OSError, ValueError):
        return False
    return stat.S_ISREG(target.st_mode) and not target.st_size
