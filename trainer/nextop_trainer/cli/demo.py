import click

from nextop.cli import options
from nextop_trainer.cli import require_trainer_extra


@click.command()
@click.option(
    "--orders",
    type=click.IntRange(150, 100_000),
    default=1000,
    show_default=True,
    help="Orders of history to learn from.",
)
@click.option(
    "--seconds", type=options.Seconds(), default=30, show_default=True, help="How long to mine."
)
@options.seed_option
@options.json_option
def demo(orders: int, seconds: float, seed: int, as_json: bool) -> None:
    """Run a broker, the agent, the trainer and a simulated floor, and show what is gained."""
    require_trainer_extra()
    from nextop_trainer.demo.findings import describe
    from nextop_trainer.demo.show import run_demo

    findings = run_demo(orders, seconds, seed, say=lambda line: click.echo(line, err=as_json))
    if as_json:
        options.print_json(findings)
    else:
        click.echo("\n".join(describe(findings)))
