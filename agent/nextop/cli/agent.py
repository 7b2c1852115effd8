from pathlib import Path

import click

from nextop.cli.options import config_option


@click.command()
@config_option
def agent(config_path: Path) -> None:
    """Run the agent: hear orders and machine events, and publish offers."""
    from nextop.config.loading import load_config
    from nextop.daemon.agent import run_agent
    from nextop.daemon.process import configure_logging, stop_on_signals

    config = load_config(config_path)
    configure_logging(config.log_level)
    run_agent(config, stop_on_signals())
