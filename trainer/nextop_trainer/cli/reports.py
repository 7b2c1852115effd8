"""The `--report` option of the commands that write one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from nextop.cli.file_options import input_paths
from nextop.cli.output_files import OutputFile, output_file
from nextop.config.schema import Config
from nextop.importers.order_files import OrderFile
from nextop.planning.objectives import Objective
from nextop.planning.policy import Policy

if TYPE_CHECKING:
    from nextop_trainer.reports.context import ReportContext

report_option = click.option(
    "--report",
    "report_path",
    metavar="OUT.html",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write a report to hand on, as one self-contained HTML file.",
)


@contextmanager
def report_file(path: Path | None) -> Iterator[OutputFile | None]:
    """Entered before the long work, so that a wrong path costs no time."""
    if path is None:
        yield None
        return
    with output_file(path, input_paths()) as file:
        yield file
    click.echo(f"The report is {path}", err=True)


def report_context(
    source: OrderFile, config: Config | None, policy: Policy, objective: Objective, seed: int | None
) -> "ReportContext":
    from nextop_trainer.reports.context import ReportContext

    given = click.get_current_context().params
    name = click.format_filename(given["file"] or (config or Config()).historian_path, shorten=True)
    zone = ZoneInfo(given["timezone"] or (config or Config()).timezone)
    return ReportContext(
        name, config.site if config else None, zone, source, policy, objective, seed
    )
