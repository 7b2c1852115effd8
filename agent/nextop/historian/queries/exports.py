"""Reads history as flat tables, a page at a time so that no read holds up the agent's WAL."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from nextop.historian.queries.steps import operations_table
from nextop.historian.store import Historian
from nextop.shop.disturbances import LARGEST_PLAUSIBLE_RATIO

TIME_COLUMNS = {
    "time",
    "start",
    "end",
    "arrival",
    "due",
    "release",
    "completed",
    "sent",
    "received",
    "paused",
    "resumed",
}


class ExportTable(NamedTuple):
    """One table that `nextop export` can write, and the SQL that reads it."""

    table: str
    key: str  # a whole number that rises with time
    time: str  # what `since` and `until` apply to
    columns: dict[str, str]  # the SQL, by heading
    join: str = ""
    sorted_within: str = ""
    page: int = 500
    condition: str = "1"


def _same(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


def _names(column: str) -> str:
    return f"(SELECT group_concat(value, ' / ') FROM json_each({column}))"


_AFTER = _names("after_orders")
# By its SQL: the table and the column that an older format lacks.
_NEWER_COLUMNS = {
    **{name: ("events", name) for name in ("offered", "actor", "undone_by")},
    "offered_operator": ("decisions", "offered_operator"),
    _AFTER: ("orders", "after_orders"),
}
_OF_AN_ORDER = {
    **_same("arrival due"),
    "release": "release_time",
    **_same("weight expedite product quantity"),
}
_PLANNED = (
    "coalesce((SELECT value FROM json_each(machines) WHERE key = machine),"
    " (SELECT min(value) FROM json_each(machines)))"
)
# A step that is over has work left only if it was reported with too few pieces.
_SHARE_LEFT = (
    "CASE WHEN operations.status NOT IN ('finished', 'skipped') THEN share_left"
    " WHEN presumed_at IS NULL AND finished IS NOT NULL THEN nullif(share_left, 0) END"
)
# A run is not marked as implausible in an older format, or if its report came late.
_IS_TIMED = (
    f"coalesce(finished - started >= {_PLANNED} / {LARGEST_PLAUSIBLE_RATIO}"
    " AND presumed_at IS NULL AND NOT implausible"
    " AND coalesce(share_left, 0) = 0 AND coalesce(paused_at, resumed) IS NULL, 0)"
)
# The headings of `operations` are those of a production log, so that `compare` reads it back.
EXPORT_TABLES = {
    "operations": ExportTable(
        "orders",
        "number",
        "coalesce(started, finished, arrival)",
        {
            "order": "name",
            **_same("step machine"),
            "status": "operations.status",
            "start": "started",
            "end": "finished",
            "planned_seconds": _PLANNED,
            "planned_on": "(SELECT group_concat(key, ' / ') FROM json_each(machines))",
            **_same("family rework"),
            "order_status": "orders.status",
            **_OF_AN_ORDER,
            "operation_number": "operation_number",
            "presumed": "presumed_at IS NOT NULL",
            **_same("implausible good scrap"),
            "share_left": _SHARE_LEFT,
            "seconds_left": f"round({_SHARE_LEFT} * {_PLANNED}, 6)",
            "pinned": "pinned",
            "paused": "paused_at",
            "resumed": "resumed",
            "timed": _IS_TIMED,
            "operator": "operator",
            "needs": _names("needs"),
            "size": "size",
            "after": _AFTER,
        },
        "CROSS JOIN {operations} ON order_name = name",
        ", step",
        page=200,
    ),
    "orders": ExportTable(
        "orders",
        "number",
        "arrival",
        {
            "order": "name",
            "status": "status",
            **_OF_AN_ORDER,
            "completed": "completed",
            "flow_time_seconds": "round(completed - arrival, 6)",
            "tardiness_seconds": "round(max(completed - due, 0), 6)",
            "after": _AFTER,
        },
    ),
    "events": ExportTable(
        "events",
        "seq",
        "clock",
        {
            "number": "seq",
            "time": "clock",
            "event": "kind",
            "order": "order_name",
            **_same("machine offered anomaly topic"),
            "event_id": "event_id",
            "sent": "ts",
            **_same("received body actor undone_by"),
        },
    ),
    "decisions": ExportTable(
        "decisions",
        "seq",
        "clock",
        {
            "decision": "seq",
            "time": "clock",
            "machine": "machine",
            "order": "order_name",
            **_same("step rule_version cause after_event"),
            "operator": "offered_operator",
        },
    ),
    "breakdowns": ExportTable(
        "breakdowns",
        "event",
        "started",
        {
            "machine": "machine",
            "start": "started",
            "end": "ended",
            "seconds": "round(ended - started, 6)",
        },
        page=20_000,
    ),
    "refused": ExportTable(
        "refused",
        "seq",
        "received",
        _same("received topic event_id status reason payload"),
        page=20,  # a payload may be a megabyte
    ),
}
TIMED_OPERATIONS = EXPORT_TABLES["operations"]._replace(condition=_IS_TIMED)


def read_pages(
    historian: Historian, export: ExportTable, since: float, until: float
) -> Iterator[list[tuple[Any, ...]]]:
    """The rows from `since` to just before `until`. Those added meanwhile are left out."""
    table, key = export.table, export.key
    lacking = [sql for sql, column in _NEWER_COLUMNS.items() if not historian.has_column(*column)]
    columns = ["NULL" if sql in lacking else sql for sql in export.columns.values()]
    join = export.join.format(operations=operations_table(historian.sql))
    query = (
        f"SELECT {', '.join(columns)} FROM {table} {join}"
        f" WHERE {key} BETWEEN ? AND ? AND {export.time} >= ? AND {export.time} < ?"
        f" AND {export.condition} ORDER BY {key}{export.sorted_within}"
    )
    span = f"SELECT (SELECT min({key}) FROM {table}), (SELECT max({key}) FROM {table})"
    ((first, last),) = historian.sql.execute(span).fetchall()
    for start in () if first is None else range(first, last + 1, export.page):
        end = min(start + export.page - 1, last)
        yield historian.sql.execute(query, (start, end, since, until)).fetchall()
