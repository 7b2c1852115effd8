"""Deletes old rows to keep a trainer file within `retention.megabytes`.

It counts rows, and does not depend on any clock.
"""

import sqlite3

from nextop.config.schema import Config
from nextop.historian.database import FREE_SHARE, free_bytes, give_back_pages, used_bytes

ROWS_PER_STEP = 1000
CHUNKS_PER_STEP = 20
KEPT_REFUSALS = 200
TIMINGS_PER_ORDER = 10


def apply_retention(sql: sqlite3.Connection, config: Config) -> bool:
    """Do one step and commit it. Returns whether it did anything. What a training reads stays."""
    size, training = config.retention.size, config.training
    orders = max(2 * training.window, training.new_orders, int(size / 10_000))
    kept = {
        "orders": orders,
        "timings": TIMINGS_PER_ORDER * orders,
        "breakdowns": orders,
        "forecasts": orders,
        "trainings": max(100, int(size / 100_000)),
        "refused": min(KEPT_REFUSALS, orders),
    }
    with sql:
        return (
            any(_delete_oldest_rows(sql, table, count) for table, count in kept.items())
            or (used_bytes(sql) > size and _delete_oldest_chunks(sql, training.paper.window))
            or (free_bytes(sql) > FREE_SHARE * size and give_back_pages(sql, 256))
        )


def _delete_oldest_rows(sql: sqlite3.Connection, table: str, count: int) -> bool:
    query = f"SELECT (SELECT min(rowid) FROM {table}), (SELECT max(rowid) FROM {table})"
    first, last = sql.execute(query).fetchone()
    if first is None or last - first < count:
        return False
    sql.execute(
        f"DELETE FROM {table} WHERE rowid <= ?", (min(last - count, first + ROWS_PER_STEP),)
    )
    return True


def _delete_oldest_chunks(sql: sqlite3.Connection, kept_snapshots: int) -> bool:
    query = (
        "SELECT seq, source, snapshot, clock FROM"
        " (SELECT seq, source, snapshot, clock FROM chunks ORDER BY seq LIMIT ?)"
        " WHERE (source, snapshot, clock) NOT IN"
        " (SELECT source, number, clock FROM snapshots ORDER BY seq DESC LIMIT ?)"
        " AND seq < (SELECT max(seq) FROM chunks)"
    )
    for limit in (CHUNKS_PER_STEP, -1):  # the oldest may all be of the snapshots that must stay
        if rows := sql.execute(query, (limit, kept_snapshots)).fetchall()[:CHUNKS_PER_STEP]:
            break
    sql.executemany("DELETE FROM chunks WHERE seq = ?", [row[:1] for row in rows])
    sql.executemany(
        "DELETE FROM snapshots WHERE (source, number, clock) = (?, ?, ?)", [r[1:] for r in rows]
    )
    return bool(rows)
