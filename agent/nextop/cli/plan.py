"""`nextop plan`: schedules a file of orders by a rule, and prints, writes or draws the schedule."""

from contextlib import ExitStack
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click
import msgspec

from nextop.cli import dispatch_list, options, plan_text
from nextop.cli.file_options import (
    file_argument,
    input_paths,
    read_open_work,
    reading_options,
    start_option,
)
from nextop.cli.output_files import output_file
from nextop.cli.terminal import paragraph
from nextop.config.schema import Config
from nextop.errors import FileError, NextopError
from nextop.importers.reader_types import ReadOptions
from nextop.importers.schedules import Schedule, SearchRecord, has_dates
from nextop.planning.objectives import Objective
from nextop.planning.policy import ON_EVENT, Builder, Policy
from nextop.planning.slots import Slot
from nextop.rules.rule import Rule
from nextop.shop.timegrid import on_grid

_PATH = click.Path(dir_okay=False, path_type=Path)


def _check_chart_path(
    _ctx: click.Context, _param: click.Parameter, path: Path | None
) -> Path | None:
    if path is not None and path.suffix.lower() not in (".svg", ".html", ".htm"):
        raise click.BadParameter("its name must end in .svg or .html.")
    return path


def _check_list_path(
    _ctx: click.Context, _param: click.Parameter, path: Path | None
) -> Path | None:
    if path is not None and path.suffix.lower() != ".csv":
        if path.suffix.lower() != ".xlsx":
            raise click.BadParameter("its name must end in .csv or .xlsx.")
        if find_spec("openpyxl") is None:
            raise click.BadParameter("xlsx needs pip install '.[excel]'; .csv needs nothing.")
    return path


@click.command()
@file_argument
@reading_options
@start_option
@click.option(
    "--rule",
    type=options.RuleType(),
    help="A catalogue name or an expression.  [default: the config's, or the objective's]",
)
@options.objective_option
@options.builder_option
@options.period_option
@click.option(
    "--optimise",
    "--optimize",
    "search_seconds",
    type=options.Seconds(),
    help="Search this long for a better plan than the rule's. Needs the trainer extra.",
)
@options.seed_option
@click.option("--all", "show_all", is_flag=True, help="List every operation, not only the first.")
@click.option(
    "--output",
    "-o",
    type=_PATH,
    callback=_check_list_path,
    help="Write a dispatch list by machine into this .csv or .xlsx file.",
)
@click.option(
    "--gantt",
    type=_PATH,
    callback=_check_chart_path,
    help="Draw the schedule into this .svg or .html file.",
)
@options.json_option
def plan(
    file: Path,
    reading: ReadOptions,
    config: Config | None,
    rule: Rule | None,
    objective: Objective | None,
    builder: Builder | None,
    period: float | None,
    search_seconds: float | None,
    seed: int,
    show_all: bool,
    output: Path | None,
    gantt: Path | None,
    as_json: bool,
) -> None:
    """Schedule a file of orders by a rule, or search for a better plan.

    FILE is an order table, a production log, JSON Lines, a job-shop instance or a historian.
    Open work, and any plan with --start, is printed in dates. Other times are printed as seconds
    from the first arrival.
    """
    with ExitStack() as stack:
        paths = filter(None, (output, gantt))
        files = {path: stack.enter_context(output_file(path, input_paths())) for path in paths}
        work = read_open_work(file, reading)
        if output and not has_dates(work):
            raise FileError(f"{file} has no dates, and a dispatch list needs them; add --start")
        facilities, objective = work.source.facilities, options.choose_objective(config, objective)
        policy = options.choose_policy(config, builder, period, facilities)
        rule = rule or options.choose_rule(config, objective, facilities)
        schedule = Schedule(work, work.schedule(rule, policy), rule, ZoneInfo(reading.timezone))
        if search_seconds is not None:
            schedule = _optimised(schedule, policy, objective, search_seconds, seed)
        assumed = list(plan_text.assumptions(schedule, reading.routings.machines is not None))
        if output:
            files[output].write(_dispatch_list(schedule, output, reading.due_time, assumed))
        if gantt:
            files[gantt].write(_chart(schedule, gantt))
    if output:
        click.echo(f"Wrote the dispatch list to {output}.", err=True)
    if gantt:
        click.echo(f"Drew the schedule in {gantt}.", err=True)
    if as_json:
        options.print_json(_as_json(schedule))
        return
    in_dates = work.source.statuses is not None and has_dates(work)
    for line in plan_text.schedule_lines(schedule, in_dates, show_all):
        click.echo(line)
    for text in assumed if in_dates else ():
        click.echo(f"\n{paragraph(text)}")


def _optimised(
    schedule: Schedule, policy: Policy, objective: Objective, seconds: float, seed: int
) -> Schedule:
    """The search is the trainer's, of which the agent imports nothing by name."""
    if (entry := next(iter(entry_points(group="nextop.optimiser")), None)) is None:
        raise NextopError("--optimise is missing: in nextop's folder, run pip install '.[trainer]'")
    found: Schedule = entry.load()(schedule, objective, seconds, seed)
    if found.is_optimised and policy != ON_EVENT:
        click.echo(
            "Note: Only the rule is held to the period and the builder. That may be the gain.",
            err=True,
        )
    return found


def _dispatch_list(schedule: Schedule, path: Path, due_time: float, assumed: list[str]) -> bytes:
    if path.suffix.lower() == ".csv":
        return dispatch_list.as_csv(schedule, due_time)
    source = schedule.work.source
    notes = [plan_text.heading(schedule), *plan_text.summary(schedule), *plan_text.gain(schedule)]
    notes += [*plan_text.exceptions(schedule), *assumed, *source.warnings, *source.notes]
    return dispatch_list.as_workbook(schedule, due_time, notes)


def _chart(schedule: Schedule, path: Path) -> bytes:
    from nextop.web.charts.schedule import draw_schedule

    return draw_schedule(schedule, as_html=path.suffix.lower() != ".svg").encode()


def _as_json(schedule: Schedule) -> dict[str, Any]:
    return {
        **schedule.measures._asdict(),
        "rule": schedule.rule.text,
        "start": schedule.work.start,
        "actual_mean_flow_time": schedule.work.source.actual_flow_time,
        "operations": [_json_row(schedule, slot) for slot in schedule.slots],
        "unplanned": schedule.unplanned,
        "beyond_horizon": schedule.beyond_horizon,
        "held": [order.name for order in schedule.work.held],
        **({"search": _search_json(schedule.search)} if schedule.search else {}),
    }


def _search_json(search: SearchRecord) -> dict[str, Any]:
    return search._asdict() | {"by_rule": search.by_rule._asdict()}


def _json_row(schedule: Schedule, slot: Slot) -> dict[str, Any]:
    row: dict[str, Any] = msgspec.to_builtins(slot)
    row["step"] = schedule.work.whole_route_step(slot)
    row |= {key: on_grid(row[key] - schedule.work.start) for key in ("start", "end")}
    if (number := schedule.operation(slot).number) is not None:
        row["number"] = number
    if schedule.is_running(slot):
        row["running"] = True
    return row
