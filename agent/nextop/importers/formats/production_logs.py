"""Reads a production log, of reports of work done or of events, as orders and their shop."""

from collections import defaultdict
from itertools import groupby
from statistics import fmean
from typing import NamedTuple
from zoneinfo import ZoneInfo

from nextop.errors import FileError, quoted
from nextop.importers.columns import normalised
from nextop.importers.formats.event_logs import (
    event_columns,
    read_events,
    select_event_columns,
    transitions,
)
from nextop.importers.log_detection import is_production_log
from nextop.importers.log_reports import DUPLICATES, LogReports, Report
from nextop.importers.order_rows import OrderRowReader, notes_on_due_dates
from nextop.importers.reader_types import OrderFile, OrderStatus, ReadOptions, StepStatus
from nextop.importers.sheets import Row, as_text
from nextop.importers.shop_inference import InferredShop, WorkSpans
from nextop.importers.statuses import state_of
from nextop.importers.tables import Table
from nextop.planning.floor_history import Run
from nextop.shop.calendars import DAY, Span, merged, without
from nextop.shop.orders import Operation
from nextop.shop.timegrid import on_grid
from nextop.wording import names_text, time_text

__all__ = ["is_production_log", "read_production_log"]

_ROLES = ("order", "machine", "family", "start-date", "arrival", "due", "release", "weight")


class _Visit(NamedTuple):
    """An order's consecutive reports on one resource, as one operation."""

    operation: Operation
    resource: str
    span: Span  # from its first start to its last end
    reported: list[Span]
    worked: list[Span]  # without closed time, or what an earlier visit has counted


def read_production_log(table: Table, options: ReadOptions) -> OrderFile:
    """With a `start`, the statuses say how far each order had got by then."""
    _choose_columns(table, options)
    reader, log = OrderRowReader(table, options), LogReports(table)
    has_dates = reader.times.has_dates
    if table.has("timestamp"):
        notes, warnings = read_events(reader, options, log), []
    else:
        notes, warnings = [], _add_reports(reader, options, log)
    reports = {name: sorted(each, key=_by_time) for name, each in log.by_order.items()}
    _check_reports(reader, log)
    shop = InferredShop(_work_spans(reports), options, has_dates=has_dates)
    visits = {name: _visits(reader, shop, each) for name, each in reports.items()}
    orders = [
        reader.order(
            sorted(log.rows[name], key=lambda row: row.line),
            _arrival(reader, log, name),
            tuple(visit.operation for visit in route),
        )
        for name, route in visits.items()
    ]
    ends = {name: max(visit.span[1] for visit in route) for name, route in visits.items()}
    statuses = None
    if options.start is not None and has_dates:  # without dates, --start is the log's time 0
        _check_work_is_left(max(ends.values()), options.start, options.timezone)
        statuses = {name: _status_at(options.start, route) for name, route in visits.items()}
        warnings += _warnings_on_unended(log.unended)
    arrives = "by" if table.has("arrival") or log.queued else "at"
    notes = [
        table.note_on_columns(),
        *table.notes,
        *log.notes(),
        *notes,
        *reader.times.notes(),
        f"Merged {sum(map(len, reports.values()))} reports into {sum(map(len, visits.values()))}"
        f" operations of {len(orders)} orders. Each order arrives {arrives} its first start.",
        *_notes_on_split_lots(reports),
        *shop.notes(),
        *notes_on_due_dates(orders),
    ]
    return OrderFile(
        orders,
        notes,
        shop.facilities(),
        actual_flow_time=fmean(ends[order.name] - order.arrival for order in orders),
        statuses=statuses,
        has_dates=has_dates,
        warnings=tuple(warnings),
        runs={name: _runs(route) for name, route in visits.items()},
    )


def _by_time(report: Report) -> tuple[Span, int]:
    return report.span, report.row.line


def _choose_columns(table: Table, options: ReadOptions) -> None:
    table.require("machine")
    if not table.has("family") and table.has("product") and "family" not in options.columns:
        table.indexes["family"] = table.indexes["product"]
    if (columns := event_columns(table, options)) is not None:
        table.indexes = columns
        select_event_columns(table, options, *_ROLES)
        return
    table.require("start")
    if table.has("timestamp") and not table.has("end") and _is_timestamp_the_end(table, options):
        table.indexes["end"] = table.indexes["timestamp"]
    if not table.has("duration"):
        table.require("end")
    by_end = table.has("end") and not options.columns.get("duration")
    times = ("end", "end-date") if by_end else ("duration",)
    table.select_roles(*_ROLES, "start", "status", "lifecycle", *times)


def _is_timestamp_the_end(table: Table, options: ReadOptions) -> bool:
    """In XES, an event that has a start of its own is timed by its completion."""
    is_xes = table.has("lifecycle") or normalised(table.heading("timestamp")) == "timetimestamp"
    return is_xes and "end" not in options.columns


def _distinct_rows(table: Table, log: LogReports) -> list[Row]:
    distinct: dict[object, Row] = {}
    for row in table.rows:
        if row.cells in distinct:
            log.set_aside(row, DUPLICATES)
        else:
            distinct[row.cells] = row
    return list(distinct.values())


def _add_reports(reader: OrderRowReader, options: ReadOptions, log: LogReports) -> list[str]:
    """Adds a report for each row of work, and returns a warning on unknown statuses."""
    table, rows, queued = reader.table, _distinct_rows(reader.table, log), []
    leads_to = transitions(table, "lifecycle", options)
    texts = {as_text(table.cell(row, "status")) for row in rows}
    states = {text: state_of(text, options.statuses) for text in texts}
    for row in rows:
        transition = leads_to[as_text(table.cell(row, "lifecycle"))]
        if states[as_text(table.cell(row, "status"))] == "cancelled":
            log.set_aside(row, "cancelled report(s)")
        elif transition == "open" and table.cell(row, "start") != "":
            queued.append(row)
        elif transition == "held":
            log.set_aside(row, "report(s) of a pause")
        elif table.has("end") and table.cell(row, "end") == "":
            log.set_aside(row, "report(s) without an end")
            log.unended += [row] if table.cell(row, "start") != "" else []
        elif table.cell(row, "start") == "":
            log.set_aside(row, "report(s) without a start")
        else:
            log.add(_span(reader, row), row, row, table.name(row, "machine"))
    for row in queued:
        log.add_queue_event(row, reader.times.read(row, "start"))
    used = {as_text(table.cell(r.row, "status")) for each in log.by_order.values() for r in each}
    if not (unknown := sorted(quoted(text) for text in used if states[text] is None)):
        return []
    return [
        f"Rows with the unknown status {names_text(unknown, 5)} count as work done;"
        " --status WORD=STATE says what one means."
    ]


def _span(reader: OrderRowReader, row: Row) -> Span:
    start = reader.times.read(row, "start")
    if reader.table.has("end"):
        return start, reader.times.read(row, "end")
    return start, on_grid(start + reader.amounts.duration(row))


def _arrival(reader: OrderRowReader, log: LogReports, order: str) -> float:
    """The earliest sign of the order. A log's arrivals may be those at each machine."""
    times = [reader.times.optional(row, "arrival") for row in log.rows[order]]
    times += [log.queued.get(order), *(report.span[0] for report in log.by_order[order])]
    return min(time for time in times if time is not None)


def _check_reports(reader: OrderRowReader, log: LogReports) -> None:
    """Refuses a log that shows no work, or whose starts and ends are only dates."""
    table, reports = reader.table, [report for each in log.by_order.values() for report in each]
    role = log.end_role
    if not reports:
        cause = "no report has an end and a start"
        raise FileError(f"column {quoted(table.heading(role))}: {cause}. {' '.join(log.notes())}")
    lengths = [end - start for (start, end), _, _ in reports]
    whole_days = reader.times.has_dates and all(length % DAY == 0 for length in lengths)
    one_clock = len({report.span[0] % DAY for report in reports}) == 1
    if not table.has("duration") and whole_days and (one_clock or not any(lengths)):
        advice = "; name a column of durations with --column duration=HEADER" * (role == "end")
        raise table.error(
            reports[0].row,
            role,
            "is at the same time of day as the start, as in every row, so the time worked is"
            f" unknown{advice}",
        )


def _check_work_is_left(last_end: float, start: float, timezone: str) -> None:
    if last_end <= start:
        raise FileError(
            f"--start: all the log's work was done by {time_text(last_end, ZoneInfo(timezone))};"
            " give an earlier time, or none to replay the whole log"
        )


def _work_spans(reports: dict[str, list[Report]]) -> WorkSpans:
    work: WorkSpans = defaultdict(lambda: defaultdict(list))
    for order, order_reports in reports.items():
        for report in order_reports:
            work[report.resource][order].append(report.span)
    return work


def _visits(reader: OrderRowReader, shop: InferredShop, reports: list[Report]) -> list[_Visit]:
    """An operation for each run of reports on one resource. Overlapping time counts once."""
    table = reader.table
    visits = []
    counted: dict[str, list[Span]] = defaultdict(list)
    for resource, group in groupby(reports, key=lambda report: report.resource):
        run = list(group)
        spans = reported = merged(report.span for report in run)
        if not table.has("duration"):  # a logged duration has no closed time in it
            spans = merged(part for each in run for part in shop.worked_spans(resource, each.span))
        worked = without(spans, counted[resource])
        counted[resource] = merged(counted[resource] + spans)
        durations = dict.fromkeys(shop.alternatives(resource), _seconds(worked))
        families = [table.optional_name(each.row, "family") for each in run]
        family = shop.family_of(next(filter(None, families), None), resource)
        operation = Operation(reader.on_machines(run[0].row, durations), family)
        span = run[0].span[0], max(report.span[1] for report in run)
        visits.append(_Visit(operation, resource, span, reported, worked))
    return visits


def _runs(route: list[_Visit]) -> list[Run]:
    return [
        Run(step, operation, name if name in operation.machines else None, *span, _seconds(worked))
        for step, (operation, name, span, _, worked) in enumerate(route, 1)
    ]


def _seconds(spans: list[Span]) -> float:
    return on_grid(sum(end - start for start, end in spans))


def _status_at(at: float, route: list[_Visit]) -> OrderStatus:
    """An operation that is between two of its reports waits, with the rest of its work."""
    steps = {}
    for number, visit in enumerate(route, 1):
        first, last = visit.span
        if first >= at:
            continue
        if last <= at:
            steps[number] = StepStatus("finished")
            continue
        whole = _seconds(visit.worked)
        share_left = _seconds(without(visit.worked, [(first, at)])) / whole if whole else 1.0
        if any(start <= at < end for start, end in visit.reported):
            machine = visit.resource if visit.resource in visit.operation.machines else None
            steps[number] = StepStatus("running", share_left, at, machine)
        else:
            steps[number] = StepStatus("waiting", share_left)
    is_finished = sum(step.state == "finished" for step in steps.values()) == len(route)
    return OrderStatus("finished" if is_finished else "open", steps)


def _warnings_on_unended(starts: list[Row]) -> list[str]:
    if not starts:
        return []
    return [
        f"Work that has no end in the log is not planned, as its length is unknown: {len(starts)}"
        f" start(s), first on line {min(row.line for row in starts)}."
    ]


def _notes_on_split_lots(reports: dict[str, list[Report]]) -> list[str]:
    if split := sum(map(_is_split, reports.values())):
        return [f"{split} order(s) were on two resources at once; a replay works them in sequence."]
    return []


def _is_split(reports: list[Report]) -> bool:
    ends: dict[str, float] = {}
    for (start, end), _, resource in reports:
        if any(other != resource and start < until for other, until in ends.items()):
            return True
        ends[resource] = max(end, ends.get(resource, end))
    return False
