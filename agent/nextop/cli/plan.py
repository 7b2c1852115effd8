"""`nextop plan`: schedules a file of orders by a rule, and prints or draws the schedule."""

from pathlib import Path
from zoneinfo import ZoneInfo

import click
from msgspec.structs import replace

from nextop.cli import options
from nextop.cli.file_options import (
    file_argument,
    input_paths,
    read_open_work,
    reading_options,
    start_option,
)
from nextop.cli.output_files import output_file
from nextop.cli.terminal import format_table, paragraph
from nextop.config.schema import Config
from nextop.importers.order_files import OrderFile, ReadOptions
from nextop.planning.objectives import Objective, default_rule, measure
from nextop.planning.policy import Builder
from nextop.planning.replay import completions_of
from nextop.planning.slots import Slot
from nextop.rules.catalogue import read_rule, with_name
from nextop.rules.rule import Rule
from nextop.shop.timegrid import on_grid
from nextop.wording import count_text, duration_text, names_text

_SHOWN_OPERATIONS = 40


def _check_chart_path(
    _ctx: click.Context, _param: click.Parameter, path: Path | None
) -> Path | None:
    if path is not None and path.suffix.lower() not in (".svg", ".html", ".htm"):
        raise click.BadParameter("its name must end in .svg or .html.")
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
@click.option("--all", "show_all", is_flag=True, help="List every operation, not only the first.")
@click.option(
    "--gantt",
    type=click.Path(dir_okay=False, path_type=Path),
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
    show_all: bool,
    gantt: Path | None,
    as_json: bool,
) -> None:
    """Schedule a file of orders by a rule.

    FILE is an order table, a production log, JSON Lines, a job-shop instance or a historian.
    Times are printed as seconds from the first arrival.
    """
    work = read_open_work(file, reading)
    source, origin = work.source, work.start
    orders, objective = source.orders, options.choose_objective(config, objective)
    policy = options.choose_policy(config, builder, period, source.facilities)
    configured = read_rule(config.rule) if config and config.rule else None
    rule = rule or configured or default_rule(objective, source.facilities)
    slots = work.schedule(rule, policy)
    ends, horizon = completions_of(slots, orders), source.facilities.horizon
    measures = measure(orders, ends, origin)
    unplanned = [order.name for order in orders if order.name not in ends]
    beyond = [each.name for each in orders if ends.get(each.name, 0.0) > each.arrival + horizon]
    if gantt is not None:
        _write_chart(gantt, slots, source, config, rule)
    slots = [
        replace(
            s,
            step=work.whole_route_step(s),
            start=on_grid(s.start - origin),
            end=on_grid(s.end - origin),
        )
        for s in slots
    ]
    if as_json:
        facts = {"rule": rule.text, "actual_mean_flow_time": source.actual_flow_time}
        named = {"unplanned": unplanned, "beyond_horizon": beyond}
        options.print_json({**measures._asdict(), **facts, "operations": slots, **named})
        return
    shown = slots if show_all else slots[:_SHOWN_OPERATIONS]
    click.echo(_schedule_table(shown))
    if len(shown) < len(slots):
        click.echo(f"... and {len(slots) - len(shown)} more operations (--all lists them)")
    click.echo(f"\n{count_text(len(orders), 'order')} by the rule {with_name(rule.text)}")
    click.echo(f"Makespan         {_seconds_text(measures.makespan)} s")
    totals = {"flow time": measures.flow_time}
    if any(order.due is not None for order in orders):
        totals["tardiness"] = measures.tardiness
    count = max(len(ends), 1)
    for name, total in totals.items():
        click.echo(f"Total {name}  {_seconds_text(total)} s ({total / count:.1f} an order)")
    if beyond:
        limit = f"{duration_text(horizon)} from arrival"
        click.echo(
            paragraph(f"Beyond the horizon ({limit}), but in the totals: {names_text(beyond)}")
        )
    if unplanned:
        click.echo(paragraph(f"Cannot be planned, so not in the totals: {names_text(unplanned)}"))
    mean = measures.flow_time / count
    for line in options.actual_flow_time_note(source.actual_flow_time, mean, rule.label):
        click.echo(line)


def _write_chart(
    path: Path, slots: list[Slot], source: OrderFile, config: Config | None, rule: Rule
) -> None:
    from nextop.web.charts.schedule import draw_schedule

    parameters = click.get_current_context().params
    zone = ZoneInfo(parameters["timezone"] or (config or Config()).timezone)
    as_html = path.suffix.lower() != ".svg"
    with output_file(path, input_paths()) as file:
        file.write(draw_schedule(slots, source, rule, zone, as_html).encode())
    click.echo(f"Drew the schedule in {path}.", err=True)


def _seconds_text(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")


def _schedule_table(slots: list[Slot]) -> str:
    columns = 6 if any(slot.crew for slot in slots) else 5
    rows = [("start (s)", "end (s)", "machine", "order", "step", "operator")]
    for s in slots:
        start, end, crew = _seconds_text(s.start), _seconds_text(s.end), ", then ".join(s.crew)
        rows.append((start, end, s.machine, s.order, str(s.step), crew or "-"))
    return format_table([row[:columns] for row in rows], ">><<><"[:columns])
