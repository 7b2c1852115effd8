"""Reads a production log, with a row for each report of work done, as orders and their shop."""

from collections import defaultdict
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

from nextop.errors import FileError, quoted
from nextop.importers.order_rows import OrderRowReader, notes_on_due_dates
from nextop.importers.reader_types import OrderFile, ReadOptions
from nextop.importers.sheets import Row
from nextop.importers.shop_inference import InferredShop, WorkSpans
from nextop.importers.tables import Table
from nextop.shop.calendars import DAY, Span, merged, without
from nextop.shop.orders import Operation
from nextop.shop.timegrid import on_grid
from nextop.wire.limits import LATEST_TIME, MAX_DURATION

_ROLES = ("order", "machine", "start", "start-date", "arrival", "due", "release", "weight")


class _Report(NamedTuple):
    """One row of the log: a resource worked on an order from a start to an end."""

    span: Span
    row: Row
    resource: str


def is_production_log(table: Table) -> bool:
    return table.has("machine") and any(table.cell(row, "start") != "" for row in table.rows)


def read_production_log(table: Table, options: ReadOptions) -> OrderFile:
    _choose_columns(table, options)
    reader = OrderRowReader(table, options)
    rows, set_aside = _usable_rows(table)
    reports = {
        order: sorted(_report(reader, row) for row in order_rows)
        for order, order_rows in reader.rows_by_order(rows).items()
    }
    if not reports:
        raise FileError(f"column {quoted(table.heading('end'))}: no report has an end")
    _check_times_of_day(table, [report for each in reports.values() for report in each])
    shop = InferredShop(_work_spans(reports), options, has_dates=reader.times.has_dates)
    orders, flow_times = [], []
    for order_reports in reports.values():
        order_rows = sorted(report.row for report in order_reports)
        arrival = reader.time(order_rows, "arrival")
        if arrival is None or arrival > order_reports[0].span[0]:
            arrival = order_reports[0].span[0]
        orders.append(reader.order(order_rows, arrival, _route(reader, shop, order_reports)))
        flow_times.append(max(report.span[1] for report in order_reports) - arrival)
    operations = sum(len(order.operations) for order in orders)
    arrives = "by" if table.has("arrival") else "at"
    notes = [
        table.note_on_columns(),
        *table.notes,
        *set_aside,
        *reader.times.notes(),
        f"Merged {len(rows)} reports into {operations} operations of {len(orders)} orders."
        f" Each order arrives {arrives} its first start.",
        *_notes_on_split_lots(reports),
        *shop.notes(),
        *notes_on_due_dates(orders),
    ]
    return OrderFile(orders, notes, shop.facilities(), actual_flow_time=fmean(flow_times))


def _choose_columns(table: Table, options: ReadOptions) -> None:
    if not table.has("duration"):
        table.require("end")
    by_end = table.has("end") and not options.columns.get("duration")
    if not table.has("family") and table.has("product") and "family" not in options.columns:
        table.indexes["family"] = table.indexes["product"]
    table.select_roles(*_ROLES, "family", *(("end", "end-date") if by_end else ("duration",)))


def _usable_rows(table: Table) -> tuple[list[Row], list[str]]:
    """The rows without duplicates and incomplete reports, and notes on those set aside."""
    distinct = sorted({row.cells: row for row in reversed(table.rows)}.values())
    ended = [row for row in distinct if not table.has("end") or table.cell(row, "end") != ""]
    notes = []
    if duplicates := len(table.rows) - len(distinct):
        notes.append(f"Set aside {duplicates} exact duplicate row(s).")
    if unended := sorted(set(distinct) - set(ended)):
        notes.append(
            f"Set aside {len(unended)} report(s) without an end, first on line {unended[0].line}."
        )
    if unstarted := [row for row in ended if table.cell(row, "start") == ""]:
        notes.append(
            f"Set aside {len(unstarted)} report(s) without a start,"
            f" first on line {unstarted[0].line}."
        )
    return [row for row in ended if table.cell(row, "start") != ""], notes


def _report(reader: OrderRowReader, row: Row) -> _Report:
    table = reader.table
    start = reader.times.read(row, "start")
    if table.has("end"):
        end = reader.times.read(row, "end")
        if end < start:
            raise table.error(row, "end", "is before the start")
        if end - start > MAX_DURATION:
            raise table.error(row, "end", f"is over {MAX_DURATION} s after the start")
    else:
        end = on_grid(start + reader.amounts.duration(row))
    if end > LATEST_TIME - MAX_DURATION:  # 9999-12-31, which stands for "not yet"
        raise table.error(row, "start", "is too late to be a report of work done")
    return _Report((start, end), row, table.name(row, "machine"))


def _check_times_of_day(table: Table, reports: list[_Report]) -> None:
    """Refuses a log whose starts and ends are only dates."""
    lengths = [end - start for (start, end), _, _ in reports]
    whole_days = all(length % DAY == 0 for length in lengths)
    one_clock = len({report.span[0] % DAY for report in reports}) == 1
    if table.has("end") and whole_days and (one_clock or not any(lengths)):
        raise table.error(
            reports[0].row,
            "end",
            "is at the same time of day as the start, as in every row, so the time worked is"
            " unknown; name a column of durations with --column duration=HEADER",
        )


def _work_spans(reports: dict[str, list[_Report]]) -> WorkSpans:
    work: WorkSpans = defaultdict(lambda: defaultdict(list))
    for order, order_reports in reports.items():
        for report in order_reports:
            work[report.resource][order].append(report.span)
    return work


def _route(
    reader: OrderRowReader, shop: InferredShop, reports: list[_Report]
) -> tuple[Operation, ...]:
    """An operation for each run of reports on one resource. Overlapping time counts once."""
    table = reader.table
    route = []
    counted: dict[str, list[Span]] = defaultdict(list)
    for resource, group in groupby(reports, key=lambda report: report.resource):
        visit = list(group)
        spans = [report.span for report in visit]
        if table.has("end"):  # a logged duration has no closed time in it
            spans = [part for span in spans for part in shop.worked_spans(resource, span)]
        spans = merged(spans)
        worked = on_grid(sum(end - start for start, end in without(spans, counted[resource])))
        counted[resource] = merged(counted[resource] + spans)
        durations = dict.fromkeys(shop.alternatives(resource), worked)
        families = [table.optional_name(each.row, "family") for each in visit]
        family = shop.family_of(next(filter(None, families), None), resource)
        route.append(Operation(reader.on_machines(visit[0].row, durations), family))
    return tuple(route)


def _notes_on_split_lots(reports: dict[str, list[_Report]]) -> list[str]:
    if split := sum(map(_is_split, reports.values())):
        return [f"{split} order(s) were on two resources at once; a replay works them in sequence."]
    return []


def _is_split(reports: list[_Report]) -> bool:
    ends: dict[str, float] = {}
    for (start, end), _, resource in reports:
        if any(other != resource and start < until for other, until in ends.items()):
            return True
        ends[resource] = max(end, ends.get(resource, end))
    return False
