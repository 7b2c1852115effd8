"""Reads what the shop does not keep of a step: how it ended, and why people stopped or refused it.

Only an agent migrates the file, so these queries also work on the older formats.
"""

import json
import sqlite3
from collections.abc import Iterable

from nextop.historian.tables.order_tables import StepRecord

MAX_REASON_EVENTS = 20_000  # no index finds an order's events, so only so many are searched
LONGEST_REASON = 200

StatedReasons = dict[tuple[str, str, str], str]  # by kind of event, order and machine

_IN_OLDER_FORMATS = {
    **dict.fromkeys((*StepRecord._fields, "operation_number", "paused_at"), "NULL"),
    **dict.fromkeys(("operator", "needs"), "NULL"),
    "size": "1.0",
    "implausible": "0",
    "presumed_at": "CASE WHEN status IN ('finished', 'skipped') AND finished IS NULL THEN 0 END",
}


def operations_table(sql: sqlite3.Connection) -> str:
    """The SQL for `operations`, with any columns that this file lacks."""
    present = {name for (name,) in sql.execute("SELECT name FROM pragma_table_info('operations')")}
    added = [f"{each} AS {name}" for name, each in _IN_OLDER_FORMATS.items() if name not in present]
    return f"(SELECT {', '.join(['*', *added])} FROM operations) AS operations"


def step_records(sql: sqlite3.Connection, order: str) -> list[StepRecord]:
    query = (
        f"SELECT {', '.join(StepRecord._fields)} FROM {operations_table(sql)}"
        " WHERE order_name = ? ORDER BY step"
    )
    return [StepRecord(*row) for row in sql.execute(query, (order,))]


def stated_reasons(sql: sqlite3.Connection, orders: Iterable[str], up_to: int) -> StatedReasons:
    """The `reason` of these orders' latest pauses and refusals, up to an event. It is cut short."""
    if not (names := list(orders)):
        return {}
    query = (
        "SELECT kind, order_name, machine, substr(json_extract(body, '$.reason'), 1, ?) FROM events"
        " WHERE seq BETWEEN ? AND ? AND kind IN ('started', 'paused', 'declined')"
        " AND order_name IN (SELECT value FROM json_each(?)) ORDER BY seq"
    )
    rows = sql.execute(query, (LONGEST_REASON, up_to - MAX_REASON_EVENTS, up_to, json.dumps(names)))
    # A start gives no reason, and so puts that of the pause before it out of date.
    latest = {
        ("paused" if kind == "started" else kind, order, machine): reason
        for kind, order, machine, reason in rows
    }
    return {key: reason for key, reason in latest.items() if reason}
