"""`nextop check`: tests a configuration and its broker."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from nextop.cli import options
from nextop.cli.terminal import format_table
from nextop.errors import FileError, NextopError

if TYPE_CHECKING:
    from nextop.cli.config_check import Role


@click.command()
@options.config_option
@click.option(
    "--role",
    type=click.Choice(["agent", "trainer"]),
    help="Whose topics to try.  [default: told from the config and the login]",
)
@click.option("--listen", is_flag=True, help="Instead, show what the gateways send.")
@click.option("--seconds", type=options.Seconds(), help="Stop listening after this long.")
@options.json_option
def check(
    config_path: Path, role: "Role | None", listen: bool, seconds: float | None, as_json: bool
) -> None:
    """Check a configuration, and prove that the broker lets it work.

    It is safe beside a running agent or trainer.
    """
    from nextop.config.loading import load_config

    if listen:
        from nextop.cli.listen import listen as listen_to_gateways

        listen_to_gateways(load_config(config_path), seconds, as_json)
        return
    if seconds is not None:
        raise click.UsageError("--seconds goes with --listen.")
    from nextop.cli.config_check import Finding, run_checks

    try:
        findings = list(run_checks(load_config(config_path, for_trainer=role != "agent"), role))
    except FileError as error:
        findings = [Finding("config", "failed", str(error))]
    failures = [finding.detail for finding in findings if finding.status == "failed"]
    if as_json:
        options.print_json({"ok": not failures, "checks": findings})
    else:
        click.echo(format_table([(f.status, f.check, f.detail) for f in findings], "<<<"))
    if failures:
        raise NextopError(failures[0])
