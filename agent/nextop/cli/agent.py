import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from nextop.cli.options import config_option
from nextop.errors import SecondAgentError


class _DoNotRestart(click.ClickException):
    exit_code = 3  # RestartPreventExitStatus in systemd/nextop-agent.service


@contextmanager
def _without(*modules: str) -> Iterator[None]:
    """sqlite-utils and structlog load these if they are installed, which can double the memory."""
    absent = [name for name in modules if name not in sys.modules]
    sys.modules.update(dict.fromkeys(absent))  # type: ignore[arg-type]  # None fails the import
    try:
        yield
    finally:
        for name in absent:
            del sys.modules[name]


@click.command()
@config_option
def agent(config_path: Path) -> None:
    """Run the agent: hear orders and machine events, and publish offers."""
    with _without("numpy", "pandas", "rich"):
        import sqlite_utils  # noqa: F401

        from nextop.daemon.process import Daemon

    daemon = Daemon(config_path)  # before the slow imports, so that an early signal is heard too
    from nextop.daemon.agent import run_agent

    gc.freeze()  # a collection need not walk the imported code, or run for every few events
    gc.set_threshold(10_000)
    try:
        daemon.run(run_agent)
    except SecondAgentError as error:
        raise _DoNotRestart(f"{str(error).rstrip('.')}.") from None
