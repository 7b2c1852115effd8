"""Tells a log of work done from a list of orders. Both may have starts, ends and statuses."""

from contextlib import suppress
from typing import NamedTuple

from nextop.errors import FileError, quoted
from nextop.importers.formats.event_logs import event_columns
from nextop.importers.order_rows import OrderRowReader
from nextop.importers.reader_types import ReadOptions
from nextop.importers.sheets import Row, as_text
from nextop.importers.statuses import state_of
from nextop.importers.tables import Table
from nextop.shop.calendars import DAY

_PLANNED_TIME_ROLES = ("duration", "piece-time", "setup", "hours-left")
_STATUS_ROLES = ("status", "order-status")
_OWN_EXPORT = {"planned_seconds", "planned_on"}  # `nextop export` is a log, open orders and all
_OTHER_READING = "--read-as orders reads it as a list of orders."
_FEW = 0.1  # of a log's rows may be faulty, or still going on


class _Sign(NamedTuple):
    """Rows that look like work to be done, and what they have that shows it."""

    rows: list[Row]
    text: str


def is_production_log(table: Table, options: ReadOptions, now: float) -> bool:
    """Where the table could be either, this adds a note to it on how it was taken."""
    if options.read_as is not None:
        return options.read_as == "log"
    if event_columns(table, options) is not None:
        table.notes.append(f"Read as a log of events; {_OTHER_READING}")
        return True
    if not table.has("machine") or all(table.cell(row, "start") == "" for row in table.rows):
        return False
    sign = None if _OWN_EXPORT.issubset(table.header.cells) else _open_work(table, options, now)
    if sign is None:
        table.notes.append(f"Read as a log of work done, since it has starts; {_OTHER_READING}")
        return True
    found = f"{len(sign.rows):,} row(s) {sign.text}"
    if not any(map(table.has, _PLANNED_TIME_ROLES)) and options.routings_file is None:
        raise FileError(
            f"line {sign.rows[0].line}: {found}, as in a list of orders, but no column is known as"
            " the duration; name it with --column duration=HEADER, or give --read-as log to take"
            " the time from each start to its end"
        )
    table.notes.append(
        f"Read as a list of orders, since {found}, first on line {sign.rows[0].line};"
        " --read-as log reads it as a log of work done."
    )
    return False


def _open_work(table: Table, options: ReadOptions, now: float) -> _Sign | None:
    """One row to be done is enough, if it has a planned time. A log may have a few without."""
    unended = [row for row in table.rows if table.has("end") and table.cell(row, "end") == ""]
    running = {row for row in unended if table.cell(row, "start") != ""}
    timed = {row for row in table.rows if _has_any(table, row, *_PLANNED_TIME_ROLES)}
    unended_reports = running - timed
    candidates = [row for row in table.rows if row not in unended_reports]
    states = {text: state_of(text, options.statuses) for text in _status_texts(table)}
    over = {text for text, state in states.items() if state in ("finished", "cancelled")}
    open_texts = {text for text, state in states.items() if state} - over
    candidates = [row for row in candidates if over.isdisjoint(_statuses(table, row))]
    signs = [
        _Sign([r for r in candidates if not _has_any(table, r, "start", "end")], "have not begun"),
        _Sign(
            [row for row in candidates if not open_texts.isdisjoint(_statuses(table, row))],
            "have the status of open work",
        ),
    ]
    for sign in signs:
        if not timed.isdisjoint(sign.rows) or len(sign.rows) > _FEW * len(table.rows):
            return sign
    if 2 * len(running & timed) > len(table.rows):
        return _Sign([row for row in unended if row in timed], "have a duration but no end")
    return _planned_starts(table, options, now, has_durations=bool(timed))


def _planned_starts(
    table: Table, options: ReadOptions, now: float, *, has_durations: bool
) -> _Sign | None:
    """A log may be planned from its middle, so only the clock shows that some starts are plans."""
    with suppress(FileError):  # the reader will say what is wrong
        times = OrderRowReader(table, options).times
        starts = [(at, row) for row in table.rows if (at := times.optional(row, "start"))]
        if not times.has_dates or not starts:
            return None
        begin = now if options.start is None else options.start
        is_all_ahead = has_durations and all(at >= begin for at, _ in starts)
        tomorrow = now + DAY  # whatever the zone
        ahead = [row for at, row in starts if is_all_ahead or at > tomorrow]
        if len(ahead) > _FEW * len(starts):
            return _Sign(ahead, f"have their {quoted(table.heading('start'))} in the future")
    return None


def _has_any(table: Table, row: Row, *roles: str) -> bool:
    return any(table.cell(row, role) != "" for role in roles)


def _statuses(table: Table, row: Row) -> list[str]:
    return [as_text(table.cell(row, role)) for role in _STATUS_ROLES]


def _status_texts(table: Table) -> set[str]:
    return {text for row in table.rows for text in _statuses(table, row) if text}
