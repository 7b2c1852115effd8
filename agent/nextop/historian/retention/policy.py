"""Keeps the historian within its age and size."""

import sqlite3
import time
from collections.abc import Callable, Iterator

import structlog

from nextop.health import Health
from nextop.historian.database import free_bytes, give_back_pages, used_bytes
from nextop.historian.retention.ages import Ages
from nextop.historian.retention.pruning import ROWS_A_STEP, Pruner
from nextop.historian.retention.settings import RetentionSettings
from nextop.shop.calendars import DAY

log = structlog.get_logger()

LOOK_SECONDS = 1.0
IDLE_LOOK_SECONDS = 60.0
REPORT_SECONDS = 6 * 3600.0
MOST_ROWS_A_STEP = 2000
MOST_EARLY_REPORTS = 10_000
# Shares of the size, so that neither an absent trainer nor a babbling device crowds out history.
OUTBOX_SHARE = 0.25
REFUSED_SHARE = 0.02
FREE_SHARE = 0.02  # of empty pages, which are kept for reuse


class Retention:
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
        self._ages = Ages(sql, uptime())
        self._pruner = Pruner(sql, self._report_unsynced)
        self._pruning: Iterator[None] = iter(())
        self._next_look = self._next_idle_look = 0.0
        self._changes = sql.total_changes

    def work(self, now: float) -> bool:
        """One short step, if one is due. The caller commits. Returns whether more is to do.

        `now` is only written down: age is measured in running time.
        """
        uptime = self._uptime()
        if uptime < self._next_look:
            return False
        written = self._sql.total_changes - self._changes
        if not written and uptime < self._next_idle_look:
            return False
        # Steps grow with the intake, or a long burst would outrun them.
        is_under_way = self._next_look == 0.0
        self._pruner.rows = min(ROWS_A_STEP + 2 * written * is_under_way, MOST_ROWS_A_STEP)
        self._ages.mark_if_due(uptime, now)
        has_more = self._step(uptime)
        self._changes = self._sql.total_changes
        self._next_look = 0.0 if has_more else uptime + LOOK_SECONDS
        self._next_idle_look = 0.0 if has_more else uptime + IDLE_LOOK_SECONDS
        return has_more

    def _step(self, uptime: float) -> bool:
        pruner, size, days = self._pruner, self._settings.size, self._settings.days
        sizes = dict(self._sql.execute("SELECT name, bytes FROM sizes"))
        old_event, old_refusal = self._ages.older_than(days * DAY, uptime) if days else (0, 0)
        return (
            (sizes.get("refused", 0) > REFUSED_SHARE * size and pruner.shrink_refusals())
            or (sizes.get("outbox", 0) > OUTBOX_SHARE * size and pruner.drop_oldest_chunks())
            or pruner.drop_early_reports(MOST_EARLY_REPORTS)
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
