from pathlib import Path
from typing import TYPE_CHECKING

import click

from nextop.cli import options
from nextop.cli.tables import format_table
from nextop.planning.objectives import Objective
from nextop.planning.policy import Builder, Policy
from nextop.rules.catalogue import CATALOGUE, read_rule
from nextop.rules.rule import Rule
from nextop_trainer.cli import require_trainer_extra

if TYPE_CHECKING:
    from nextop_trainer.evaluation.ranking import Ranking


@click.command()
@options.file_argument
@click.option(
    "--rule",
    "given",
    type=options.RuleType(),
    multiple=True,
    help="A rule to rank beside the catalogue. May be repeated.",
)
@options.objective_option
@options.builder_option
@options.period_option
@options.seed_option
@options.json_option
def compare(
    file: Path,
    given: tuple[Rule, ...],
    objective: Objective,
    builder: Builder,
    period: float | None,
    seed: int,
    as_json: bool,
) -> None:
    """Rank rules on a shop's orders, with intervals.

    FILE is JSON Lines of `created` events, a job-shop instance, or a historian.
    """
    require_trainer_extra()
    orders = options.load_orders(file)
    if objective == "tardiness" and all(order.due is None for order in orders):
        raise click.ClickException(f"no order in {file} has a due date, so none can be tardy.")
    from nextop_trainer.evaluation.ranking import rank_rules
    from nextop_trainer.evaluation.workers import local_workers

    rules = list({rule.label: rule for rule in (*map(read_rule, CATALOGUE), *given)}.values())
    with local_workers() as workers:
        ranking = rank_rules(orders, rules, objective, Policy(builder, period), seed, workers)
    if as_json:
        options.print_json(ranking)
    else:
        click.echo(_report(ranking))


def _report(ranking: "Ranking") -> str:
    objective = ranking.objective
    is_total = objective != "makespan"
    name = f"{'mean ' if is_total else ''}{objective.replace('_', ' ')}"
    rows = [("", f"{name} (s)", "gain", "resampled gain", "95% interval", "rule")]
    for place, each in enumerate(ranking.rules, 1):
        value = getattr(each, objective) / (ranking.orders if is_total else 1)
        gains = (f"{each.replay_gain:+z.1%}", f"{each.gain.mean:+z.1%}")
        interval = f"{each.gain.low:+z.1%} to {each.gain.high:+z.1%}"
        rows.append((str(place), f"{value:.1f}", *gains, interval, each.rule))
    ranked_by = "the resampled gain" if ranking.ranked_by == "streams" else f"the {name}"
    return (
        f"{format_table(rows, '>>>>><')}\n\n"
        f"Gains are over {ranking.baseline}, the best hand rule here. Ranked by {ranked_by}.\n"
        f"The first two figures replay the {ranking.orders} orders as they came; the others are"
        f" from {ranking.streams} streams\nresampled from them."
        " A rule mined from these same orders will look better than it is."
    )
