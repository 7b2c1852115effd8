"""Keeps the historian within its configured age and size.

`Retention` decides what is to go, `AgeMarks` knows how old it is, and `Pruner` deletes it.
"""

import sqlite3
import time
from collections.abc import Callable, Iterator

import structlog

from nextop.health import Health
from nextop.historian.database import (
    FREE_SHARE,
    free_bytes,
    give_back_pages,
    highest,
    lowest,
    used_bytes,
)
from nextop.historian.settings import RetentionSettings
from nextop.historian.tables.event_log import decode_checkpoint
from nextop.shop.calendars import DAY

log = structlog.get_logger()

CHECK_SECONDS = 1.0
IDLE_CHECK_SECONDS = 60.0
REPORT_SECONDS = 6 * 3600.0
MARK_SECONDS = 600
ROWS_PER_STEP = 50
MAX_ROWS_PER_STEP = 2000
KEPT_RULES = 10  # before the one that ran at the horizon: a standing offer may come from one
MAX_EARLY_REPORTS = 10_000
# Shares of the size, so that neither an absent trainer nor a faulty device crowds out history.
OUTBOX_SHARE = 0.25
REFUSED_SHARE = 0.02


class Retention:
    """Compares the historian with its limits, and removes the excess one short step at a time."""

    def __init__(
        self,
        sql: sqlite3.Connection,
        settings: RetentionSettings,
        health: Health,
        uptime: Callable[[], float] = time.monotonic,
    ) -> None:
        self._sql = sql
        self._settings = settings
        self._health = health
        self._uptime = uptime
        self._ages = AgeMarks(sql, uptime())
        self._pruner = Pruner(sql, self._report_unsynced)
        self._pruning: Iterator[None] = iter(())
        self._next_check = self._next_idle_check = 0.0
        self._changes = sql.total_changes

    def work(self, now: float) -> bool:
        """One short step, if one is due. The caller commits. Returns whether more is to do.

        `now` is only written down: age is measured in running time.
        """
        uptime = self._uptime()
        if uptime < self._next_check:
            return False
        written = self._sql.total_changes - self._changes
        if not written and uptime < self._next_idle_check:
            return False
        # Steps grow with the intake, or a long burst would outrun them.
        is_under_way = self._next_check == 0.0
        self._pruner.rows = min(ROWS_PER_STEP + 2 * written * is_under_way, MAX_ROWS_PER_STEP)
        self._ages.mark_if_due(uptime, now)
        has_more = self._step(uptime)
        self._changes = self._sql.total_changes
        self._next_check = 0.0 if has_more else uptime + CHECK_SECONDS
        self._next_idle_check = 0.0 if has_more else uptime + IDLE_CHECK_SECONDS
        return has_more

    def _step(self, uptime: float) -> bool:
        pruner, size, days = self._pruner, self._settings.size, self._settings.days
        sizes = dict(self._sql.execute("SELECT name, bytes FROM sizes"))
        old_event, old_refusal = self._ages.older_than(days * DAY, uptime) if days else (0, 0)
        return (
            (sizes.get("refused", 0) > REFUSED_SHARE * size and pruner.shrink_refusals())
            or (sizes.get("outbox", 0) > OUTBOX_SHARE * size and pruner.drop_oldest_chunks())
            or pruner.drop_early_reports(MAX_EARLY_REPORTS)
            or next(self._pruning, False) is None
            or self._start_pruning(old_event)
            or pruner.drop_refusals(old_refusal)
            or (free_bytes(self._sql) > FREE_SHARE * size and give_back_pages(self._sql))
        )

    def _start_pruning(self, old_event: int) -> bool:
        """History goes from one checkpoint to the next, since a replay starts at one."""
        is_too_large = used_bytes(self._sql) > self._settings.size
        (horizon,) = self._sql.execute(
            "SELECT min(after_event) FROM checkpoints WHERE after_event >"
            " (SELECT min(seq) FROM events)"
        ).fetchone()
        if is_too_large and horizon is None:
            self._health.report(
                "historian_too_large",
                f"the open orders and their latest events alone take more than"
                f" {self._settings.megabytes:g} MB; raise retention.megabytes",
            )
        elif not is_too_large:
            self._health.clear("historian_too_large")
        if horizon is None or not (is_too_large or horizon <= old_event):
            return False
        log.info("dropping history", before_event=horizon, cause="size" if is_too_large else "age")
        self._pruning = self._pruner.drop_before(horizon)
        return True

    def _report_unsynced(self) -> None:
        self._health.report(
            "history_dropped",
            "history that no trainer has received was dropped to keep within the retention limits;"
            " start the trainer, raise the limits, or set snapshots: off",
            REPORT_SECONDS,
        )


class AgeMarks:
    """Measures how old the history is, in seconds that the agent has been running since.

    No date is consulted, so no wrong or jumping clock can make history look old.
    """

    def __init__(self, sql: sqlite3.Connection, uptime: float) -> None:
        self._sql = sql
        query = "SELECT running, last_event, last_refused FROM ages ORDER BY running DESC LIMIT 1"
        running, *marked = sql.execute(query).fetchone() or (0, 0, 0)
        self._marked = tuple(marked)
        self._offset = running - uptime
        self._next_mark = uptime + MARK_SECONDS

    def mark_if_due(self, uptime: float, clock: float) -> None:
        """Note how far the history has come. If it has not grown, nothing is written."""
        if uptime < self._next_mark:
            return
        latest = (highest(self._sql, "events"), highest(self._sql, "refused"))
        if latest != self._marked:
            row = (int(self._offset + uptime), clock, *latest)
            self._sql.execute("REPLACE INTO ages VALUES (?, ?, ?, ?)", row)
            self._marked, self._next_mark = latest, uptime + MARK_SECONDS

    def older_than(self, seconds: float, uptime: float) -> tuple[int, int]:
        """The last event and the last refusal that are surely so old."""
        query = (
            "SELECT last_event, last_refused FROM ages WHERE running <= ?"
            " ORDER BY running DESC LIMIT 1"
        )
        row = self._sql.execute(query, (int(self._offset + uptime - seconds),)).fetchone()
        return row or (0, 0)


class Pruner:
    """Deletes history in short steps. After any step, what is left can be replayed."""

    def __init__(self, sql: sqlite3.Connection, on_unsynced: Callable[[], None]) -> None:
        self.rows = ROWS_PER_STEP
        self._sql = sql
        self._on_unsynced = on_unsynced

    def drop_before(self, horizon: int) -> Iterator[None]:
        """`horizon` is a checkpoint's event. That event stays, so that its number is not reused.

        Events go last, so that a restart sees from them that the pruning is unfinished.
        """
        sql = self._sql
        oldest = lowest(sql, "events")
        query = "SELECT after_event FROM snapshots ORDER BY number DESC LIMIT 1"
        if (covered := sql.execute(query).fetchone()) and oldest <= covered[0] < horizon - 1:
            self._on_unsynced()
        while self.drop_oldest_snapshot(horizon):
            yield
        query = "SELECT after_event FROM decisions ORDER BY seq DESC LIMIT 1"
        last_decided = (sql.execute(query).fetchone() or (0,))[0]  # kept, for the next number
        yield from self._drop("decisions", "after_event", min(horizon, last_decided))
        yield from self._drop_closed_orders(horizon)
        yield from self._drop("timings", "event", horizon)
        yield from self._drop("breakdowns", "event", horizon)
        query = "SELECT coalesce(max(seq), 0) FROM rules WHERE after_event < ?"
        rule_at_horizon = sql.execute(query, (horizon,)).fetchone()[0]
        yield from self._drop("rules", "seq", rule_at_horizon - KEPT_RULES)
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
        oldest = lowest(self._sql, "outbox", "snapshot")
        return oldest != highest(self._sql, "outbox", "snapshot") and self._drop_chunks(oldest)

    def shrink_refusals(self) -> bool:
        """Long payloads are cut before any row goes, so a flood of them pushes out nothing."""
        cut = self._sql.execute(
            "UPDATE refused SET payload = substr(payload, 1, 2000) WHERE seq ="
            " (SELECT min(seq) FROM refused INDEXED BY long_refusals WHERE length(payload) > 2000)"
        )
        return bool(cut.rowcount) or self.drop_refusals(None)

    def drop_refusals(self, up_to: int | None) -> bool:
        """The last one stays, so that its number is not reused."""
        first, last = lowest(self._sql, "refused"), highest(self._sql, "refused")
        below = last if up_to is None else min(last, up_to + 1)
        return first < below and self._drop_some("refused", "seq", below)

    def drop_early_reports(self, kept: int) -> bool:
        first, last = lowest(self._sql, "early_reports"), highest(self._sql, "early_reports")
        return last - first >= kept and self._drop_some("early_reports", "seq", last - kept + 1)

    def _drop_chunks(self, snapshot: int) -> bool:
        dropped = self._sql.execute("DELETE FROM outbox WHERE snapshot <= ?", (snapshot,)).rowcount
        if dropped:
            self._on_unsynced()
        return bool(dropped)

    def _drop_closed_orders(self, horizon: int) -> Iterator[None]:
        """Those that were closed at the horizon, and still are."""
        sql = self._sql
        query = "SELECT shop FROM checkpoints WHERE after_event = ?"
        (checkpoint,) = sql.execute(query, (horizon,)).fetchone()
        # By number too, since an order is renamed when its name is used again.
        jobs = decode_checkpoint(checkpoint).jobs
        open_then = {key for job in jobs for key in (job.order.name, job.number)}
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
                for _, number, name, status in rows
                if status in ("finished", "cancelled")
                and open_then.isdisjoint((name, number))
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
