"""The options that several commands share, and the output that they have in common."""

import re
from datetime import datetime, tzinfo
from math import isfinite
from pathlib import Path
from typing import Any

import click
import msgspec

from nextop.config.schema import Config
from nextop.errors import MessageError, NextopError, RuleError, SettingError
from nextop.planning.objectives import OBJECTIVES, Objective, default_rule
from nextop.planning.policy import BUILDERS, ON_EVENT, Builder, Policy, check_builder, policy_of
from nextop.rules.catalogue import read_rule
from nextop.rules.rule import Rule
from nextop.shop.calendars import DAY
from nextop.shop.facilities import Facilities
from nextop.wire.fields import read_time


class RuleType(click.ParamType[Rule]):
    """A parameter that is a rule: a catalogue name or an expression."""

    name = "rule"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Rule:
        try:
            return value if isinstance(value, Rule) else read_rule(value)
        except RuleError as error:
            self.fail(f"{error}.", param, ctx)


class Seconds(click.ParamType[float]):
    """A parameter that is a positive, finite number of seconds."""

    name = "seconds"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            seconds: float = click.FloatRange(0.001, 1e9).convert(value, param, ctx)
        except click.BadParameter:
            self.fail(f"{value!r} is not a number of seconds from 0.001 to 1e9.", param, ctx)
        if not isfinite(seconds):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return seconds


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
    help="What the rule should keep low.  [default: the config's, or flow_time]",
)
builder_option = click.option(
    "--builder",
    type=click.Choice(BUILDERS),
    help="How plans are built.  [default: the config's, or non_delay]",
)
period_option = click.option(
    "--period", type=Seconds(), help="Take new orders in only at multiples of this time."
)


def choose_rule(config: Config | None, objective: Objective, facilities: Facilities) -> Rule:
    return read_rule(config.rule) if config and config.rule else default_rule(objective, facilities)


def choose_policy(
    config: Config | None, builder: Builder | None, period: float | None, facilities: Facilities
) -> Policy:
    configured = ON_EVENT if config is None else policy_of(config.dispatch, config.reschedule)
    policy = Policy(builder or configured.builder, period or configured.period)
    try:
        check_builder(policy.builder, facilities)
    except SettingError as error:
        raise NextopError(f"--builder: {error.cause}") from None
    return policy


def choose_objective(config: Config | None, objective: Objective | None) -> Objective:
    return objective or (config or Config()).agent_objective


def read_moment(text: str, flag: str, zone: tzinfo) -> float:
    """Parses a flag's time: as in a payload, as the commands print it, or a time of day today."""
    text = text.strip()
    if re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text):
        hour, _, rest = text.partition(":")
        text = f"{datetime.now(zone):%Y-%m-%d} {hour:0>2}:{rest}"
    if printed := re.fullmatch(r"(.+:\d\d) ([A-Z]{3,5})", text):
        as_utc = read_time(printed[1], flag)
        if printed[2] == "UTC":
            return as_utc
        for fold in (0, 1):  # in the hour that autumn repeats, the zone's name decides
            local = datetime.fromisoformat(printed[1]).replace(tzinfo=zone, fold=fold)
            if local.tzname() == printed[2]:
                return local.timestamp()
    try:
        return read_time(text, flag, zone)
    except MessageError as error:
        raise MessageError(f"{error}; '2026-03-02 14:30' will do, or 14:30 for today") from None


def actual_flow_time_note(actual: float | None, replayed: float, rule: str) -> list[str]:
    """Lines that compare a replay's mean flow time with the log's, if the file is a log."""
    if actual is None:
        return []
    unit, length = ("days", DAY) if actual >= 2 * DAY else ("hours", 3600)
    return [
        f"Mean flow time: {actual / length:.1f} {unit} in the shop's log, and"
        f" {replayed / length:.1f} {unit} replayed by {rule}.",
        "The difference is no gain: the replay knows nothing of waits for people, material or",
        "decisions. Compare only rules in the same replay.",
    ]


def print_json(value: object) -> None:
    click.echo(msgspec.json.encode(value))
