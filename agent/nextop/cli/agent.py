"""`nextop agent`: runs the agent until it is stopped."""

from pathlib import Path

import click

from nextop.cli.options import config_option
from nextop.errors import SecondAgentError


class _DoNotRestart(click.ClickException):
    """Ends the command with the status after which systemd does not restart it."""

    exit_code = 3  # RestartPreventExitStatus in systemd/nextop-agent.service


@click.command()
@config_option
def agent(config_path: Path) -> None:
    """Run the agent: receive orders and machine events, and publish offers."""
    from nextop.daemon.process import Daemon

    daemon = Daemon(config_path)  # before the slow imports, so that an early signal is handled too
    from nextop.daemon.agent import run_agent

    try:
        daemon.run(run_agent)
    except SecondAgentError as error:
        raise _DoNotRestart(f"{str(error).rstrip('.')}.") from None
