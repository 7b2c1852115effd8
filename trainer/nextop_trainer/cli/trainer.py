"""`nextop trainer`: runs the trainer as a service."""

from pathlib import Path

import click

from nextop.cli.options import config_option
from nextop_trainer.cli import require_trainer_extra


@click.command()
@config_option
def trainer(config_path: Path) -> None:
    """Run the trainer: take snapshots, mine rules, and publish better ones."""
    require_trainer_extra()
    from nextop.daemon.process import Daemon

    # Before the slow imports, so that an early stop is clean too.
    daemon = Daemon(config_path, for_trainer=True)
    from nextop_trainer.service.trainer import run_trainer

    daemon.run(run_trainer)
