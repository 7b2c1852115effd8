"""Deletes history in short steps. After any step, what is left can be restarted and replayed."""

import sqlite3
from collections.abc import Callable, Iterator

import msgspec
from msgspec import Struct

from nextop.historian.damage import DamageError, unpack

ROWS_A_STEP = 50
KEPT_RULES = 10  # before the one that ran at the horizon: a standing offer may be theirs


class _Name(Struct):
    name: str


class _Job(Struct):
    order: _Name


class _OpenOrders(Struct):
    jobs: list[_Job]


def _open_orders(checkpoint: bytes) -> set[str]:
    try:
        shop = msgspec.json.decode(unpack(checkpoint), type=_OpenOrders)
    except msgspec.DecodeError as error:
        raise DamageError(f"a checkpoint cannot be read ({error})") from None
    return {job.order.name for job in shop.jobs}


class Pruner:
    def __init__(self, sql: sqlite3.Connection, on_unsynced: Callable[[], None]) -> None:
        self.rows = ROWS_A_STEP
        self._sql = sql
        self._on_unsynced = on_unsynced

    def drop_before(self, horizon: int) -> Iterator[None]:
        """`horizon` is a checkpoint's event. That event stays, so that its number is not reused.

        Events go last, since it is by them that a restart finds the work unfinished.
        """
        sql = self._sql
        oldest = sql.execute("SELECT min(seq) FROM events").fetchone()[0]
        query = "SELECT after_event FROM snapshots ORDER BY number DESC LIMIT 1"
        if (covered := sql.execute(query).fetchone()) and oldest <= covered[0] < horizon - 1:
            self._on_unsynced()
        while self.drop_oldest_snapshot(horizon):
            yield
        query = "SELECT after_event FROM decisions ORDER BY seq DESC LIMIT 1"
        last_decided = (sql.execute(query).fetchone() or (0,))[0]  # it keeps the numbering going
        yield from self._drop("decisions", "after_event", min(horizon, last_decided))
        yield from self._drop_closed_orders(horizon)
        yield from self._drop("timings", "event", horizon)
        yield from self._drop("breakdowns", "event", horizon)
        query = "SELECT coalesce(max(seq), 0) FROM rules WHERE after_event < ?"
        ruling = sql.execute(query, (horizon,)).fetchone()[0]
        yield from self._drop("rules", "seq", ruling - KEPT_RULES)
        query = "SELECT last_event FROM ages ORDER BY running DESC LIMIT 1"
        last_mark = (sql.execute(query).fetchone() or (0,))[0]
        yield from self._drop("ages", "last_event", min(horizon, last_mark))
        yield from self._drop("checkpoints", "after_event", horizon, rows=1)
        yield from self._drop("events", "seq", horizon)

    def drop_oldest_snapshot(self, horizon: int) -> bool:
        """The last one stays, as the next takes its number from it."""
        query = (
            "SELECT number FROM (SELECT * FROM snapshots ORDER BY number LIMIT 1)"
            " WHERE after_event < ? AND number < (SELECT max(number) FROM snapshots)"
        )
        if (row := self._sql.execute(query, (horizon,)).fetchone()) is None:
            return False
        self._drop_chunks(row[0])
        self._sql.execute("DELETE FROM snapshots WHERE number = ?", row)
        return True

    def drop_oldest_chunks(self) -> bool:
        """Never those of the newest snapshot, however large it is."""
        query = "SELECT (SELECT min(snapshot) FROM outbox), (SELECT max(snapshot) FROM outbox)"
        oldest, newest = self._sql.execute(query).fetchone()
        return oldest != newest and self._drop_chunks(oldest)

    def shrink_refusals(self) -> bool:
        """Long payloads are cut before any row goes, so a flood of them pushes out nothing."""
        cut = self._sql.execute(
            "UPDATE refused SET payload = substr(payload, 1, 2000) WHERE seq ="
            " (SELECT min(seq) FROM refused INDEXED BY long_refusals WHERE length(payload) > 2000)"
        )
        return bool(cut.rowcount) or self.drop_refusals(None)

    def drop_refusals(self, up_to: int | None) -> bool:
        """The last one stays, so that its number is not reused."""
        query = "SELECT (SELECT min(seq) FROM refused), (SELECT max(seq) FROM refused)"
        first, last = self._sql.execute(query).fetchone()
        below = last if up_to is None or last is None else min(last, up_to + 1)
        return first is not None and first < below and self._drop_some("refused", "seq", below)

    def drop_early_reports(self, kept: int) -> bool:
        query = "SELECT (SELECT min(seq) FROM early_reports), (SELECT max(seq) FROM early_reports)"
        first, last = self._sql.execute(query).fetchone()
        is_over = first is not None and last - first >= kept
        return is_over and self._drop_some("early_reports", "seq", last - kept + 1)

    def _drop_chunks(self, snapshot: int) -> bool:
        dropped = self._sql.execute("DELETE FROM outbox WHERE snapshot <= ?", (snapshot,)).rowcount
        if dropped:
            self._on_unsynced()
        return bool(dropped)

    def _drop_closed_orders(self, horizon: int) -> Iterator[None]:
        """Those that were closed at the horizon, and still are."""
        sql = self._sql
        query = "SELECT shop FROM checkpoints WHERE after_event = ?"
        open_then = _open_orders(sql.execute(query, (horizon,)).fetchone()[0])
        yield
        query = (
            "SELECT edited_by, number, name, status FROM orders"
            " WHERE (edited_by, number) > (?, ?) AND edited_by < ? ORDER BY 1, 2 LIMIT ?"
        )
        running = "SELECT 1 FROM operations WHERE order_name = ? AND status = 'running'"
        position = (-1, -1)
        while rows := sql.execute(query, (*position, horizon, self.rows // 4)).fetchall():
            position = rows[-1][:2]
            closed = [
                (name,)
                for _, _, name, status in rows
                if status in ("finished", "cancelled")
                and name not in open_then
                and not sql.execute(running, (name,)).fetchall()
            ]
            sql.executemany("DELETE FROM operations WHERE order_name = ?", closed)
            sql.executemany("DELETE FROM orders WHERE name = ?", closed)
            yield

    def _drop(self, table: str, column: str, below: int, rows: int | None = None) -> Iterator[None]:
        while self._drop_some(table, column, below, rows):
            yield

    def _drop_some(self, table: str, column: str, below: int, rows: int | None = None) -> bool:
        """`column` rises with the rows, so only the first few need be read."""
        first = f"SELECT rowid FROM {table} ORDER BY rowid LIMIT ?"
        query = f"DELETE FROM {table} WHERE rowid IN ({first}) AND +{column} < ?"
        return self._sql.execute(query, (rows or self.rows, below)).rowcount > 0
