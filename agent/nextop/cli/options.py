"""Options and output that several commands share."""

from math import isfinite
from pathlib import Path
from typing import Any

import click
import msgspec

from nextop.errors import RuleError
from nextop.files.order_files import read_order_file
from nextop.planning.objectives import OBJECTIVES
from nextop.planning.policy import BUILDERS
from nextop.rules.catalogue import read_rule
from nextop.rules.rule import Rule
from nextop.shop.orders import Order


class RuleType(click.ParamType[Rule]):
    name = "rule"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Rule:
        try:
            return value if isinstance(value, Rule) else read_rule(value)
        except RuleError as error:
            self.fail(f"{error}.", param, ctx)


class Seconds(click.ParamType[float]):
    name = "seconds"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        seconds: float = click.FloatRange(0.001, 1e9).convert(value, param, ctx)
        if not isfinite(seconds):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return seconds


file_argument = click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
config_option = click.option(
    "--config",
    "config_path",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The YAML configuration.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON value.")
seed_option = click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
objective_option = click.option(
    "--objective",
    type=click.Choice(OBJECTIVES),
    default="flow_time",
    show_default=True,
    help="What the rule should keep low.",
)
builder_option = click.option(
    "--builder",
    type=click.Choice(BUILDERS),
    default="non_delay",
    show_default=True,
    help="How plans are built.",
)
period_option = click.option(
    "--period", type=Seconds(), help="Take new orders in only at multiples of this time."
)


def load_orders(path: Path) -> list[Order]:
    """A file's orders. What was assumed in reading it goes to standard error."""
    orders, notes = read_order_file(path)
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    return orders


def print_json(value: object) -> None:
    click.echo(msgspec.json.encode(value))
