"""`nextop init`: drafts a shop's first configuration from an export or a production log."""

import os
from pathlib import Path

import click
from msgspec.structs import replace

from nextop.cli.config_draft import ConfigDraft
from nextop.cli.file_options import file_argument, print_notes, reading_options, start_option
from nextop.cli.output_files import output_file
from nextop.config.schema import Config
from nextop.errors import FileError, as_file_error
from nextop.importers.formats.historians import is_database
from nextop.importers.machine_facts import machine_facts
from nextop.importers.open_work import open_work
from nextop.importers.order_files import read_order_file
from nextop.importers.reader_types import ReadOptions
from nextop.shop.facilities import PLAIN
from nextop.shop.routings import AS_NAMED
from nextop.wire.fields import read_topic_level


@click.command()
@file_argument
@reading_options
@start_option
@click.option("--site", help="The shop's name in MQTT topics.  [default: the config's, or shop]")
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A new file to write.  [default: standard output]",
)
def init(
    file: Path, reading: ReadOptions, config: Config | None, site: str | None, output: Path | None
) -> None:
    """Draft a first configuration from an export or a production log.

    It lists the machines, vendors and tools of FILE, with capacities and working hours to confirm,
    and saves the options with which FILE was read. Of --config, only the site, the time zone and
    the `files` section are taken over.
    """
    if site is None:
        site = config.site if config else "shop"
    read_topic_level(site, "--site")
    reading = replace(reading, routings=AS_NAMED, facilities=PLAIN)
    if output is None:
        click.echo(_draft(file, reading, site), nl=False)
        return
    if os.path.lexists(output):
        raise FileError(f"{output} exists already, and init overwrites nothing; name a new file")
    with output_file(output) as written:
        written.write(_draft(file, reading, site))
    click.echo(f"Wrote {output}. Go through its comments that say CONFIRM.", err=True)


def _draft(file: Path, reading: ReadOptions, site: str) -> bytes:
    if is_database(file):
        raise FileError(f"{file} is a historian, whose agent has a config; init reads an export")
    source = read_order_file(file, reading)
    with as_file_error(f"{file}: "):
        work = open_work(source, reading)
    print_notes(source)
    draft = ConfigDraft(file.name, site, reading, work, machine_facts(source, work))
    return draft.text().encode()
