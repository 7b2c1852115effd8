"""`nextop demo`: runs the whole system against a simulated floor."""

import click

from nextop.cli import options
from nextop_trainer.cli import require_trainer_extra

ORDERS, WATCHED_ORDERS = 1000, 800
SPEED = 120


@click.command()
@click.option(
    "--orders",
    type=click.IntRange(150, 100_000),
    help=f"Orders of history to learn from.  [default: {ORDERS}, or {WATCHED_ORDERS} with --watch]",
)
@click.option(
    "--seconds", type=options.Seconds(), default=30, show_default=True, help="How long to mine."
)
@click.option(
    "--watch", is_flag=True, help="Run at a human pace until stopped, with the live page."
)
@click.option(
    "--speed",
    type=click.IntRange(1, 100_000),
    help=f"With --watch: the shop's seconds in a real one.  [default: {SPEED}]",
)
@options.seed_option
@options.json_option
def demo(
    orders: int | None, seconds: float, watch: bool, speed: int | None, seed: int, as_json: bool
) -> None:
    """Run a broker, the agent, the trainer and a simulated floor, and show what is gained."""
    if watch and as_json:
        raise click.UsageError("--watch runs until it is stopped, so it has no result for --json.")
    if speed is not None and not watch:
        raise click.UsageError("--speed needs --watch.")
    require_trainer_extra()
    if watch:
        from nextop_trainer.demo.watch import watch_demo

        watch_demo(orders or WATCHED_ORDERS, seconds, seed, speed or SPEED, click.echo)
        return
    from nextop_trainer.demo.batch import result_lines, run_demo

    result = run_demo(
        orders or ORDERS, seconds, seed, echo=lambda line: click.echo(line, err=as_json)
    )
    if as_json:
        options.print_json(result)
    else:
        click.echo("\n".join(result_lines(result)))
