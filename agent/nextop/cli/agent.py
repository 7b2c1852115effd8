from pathlib import Path

import click

from nextop.cli.options import config_option
from nextop.daemon.footprint import slim_imports, tune_memory
from nextop.errors import SecondAgentError


class _DoNotRestart(click.ClickException):
    exit_code = 3  # RestartPreventExitStatus in systemd/nextop-agent.service


@click.command()
@config_option
def agent(config_path: Path) -> None:
    """Run the agent: hear orders and machine events, and publish offers."""
    with slim_imports():
        import sqlite_utils  # noqa: F401

        from nextop.daemon.process import Daemon

    daemon = Daemon(config_path)  # before the slow imports, so that an early signal is heard too
    from nextop.daemon.agent import run_agent

    tune_memory()
    try:
        daemon.run(run_agent)
    except SecondAgentError as error:
        raise _DoNotRestart(f"{str(error).rstrip('.')}.") from None
