from pathlib import Path

import click

from nextop.cli.options import config_option
from nextop_trainer.cli import require_trainer_extra


@click.command()
@config_option
def trainer(config_path: Path) -> None:
    """Run the trainer: take snapshots, mine rules, and publish better ones."""
    require_trainer_extra()
    from nextop.config.loading import load_config
    from nextop.daemon.process import configure_logging, stop_on_signals

    config = load_config(config_path, for_trainer=True)
    configure_logging(config.log_level)
    stop = stop_on_signals()  # before the slow imports, so that an early stop is clean too
    from nextop_trainer.service.trainer import run_trainer

    run_trainer(config, stop)
