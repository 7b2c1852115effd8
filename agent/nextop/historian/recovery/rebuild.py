"""Rebuilds the shop from the rows that were copied out of a damaged historian.

It is the replay of a restart: the newest checkpoint, then the events after it. The difference is
that it goes on past an event that is missing or no longer applies. The order tables are then
rewritten to agree with the result. They never supply progress. They only show what was lost, and
which orders the lost events had closed.
"""

import sqlite3
import time
from dataclasses import dataclass, field

from msgspec.structs import replace

from nextop.historian.damage import DamageError
from nextop.historian.database import highest
from nextop.historian.recovery.damaged_file import RowCopier
from nextop.historian.store import Historian
from nextop.historian.tables.event_log import EventLog, Provenance
from nextop.historian.tables.imported_orders import ImportedOrders
from nextop.historian.tables.order_tables import OrderTables, StepRecord, status_of
from nextop.shop.events import Tick
from nextop.shop.jobs import Job, JobOperation
from nextop.shop.outcomes import Outcome, StepChange
from nextop.shop.records import record_shop, restore_shop
from nextop.shop.state import Shop

# If the end of the log is lost, so is its last number. The log then goes on this far ahead.
SKIPPED_NUMBERS = 1_000_000
_EVENT_NUMBER_COLUMNS = {
    "events": "seq",
    "orders": "edited_by",
    "timings": "event",
    "breakdowns": "event",
    "checkpoints": "after_event",
    "decisions": "after_event",
    "snapshots": "after_event",
}


@dataclass
class Rebuilt:
    """What a rebuild recovered, and every sign that it found of a loss."""

    open_orders: int = 0
    gaps: list[range] = field(default_factory=list)  # of events that could not be replayed
    lost_after: int | None = None  # the last event that is left, if the end of the log is lost
    lost_orders: list[str] = field(default_factory=list)  # open in the tables, but not replayed
    outdated_orders: list[str] = field(default_factory=list)  # the tables had another state

    @property
    def is_complete(self) -> bool:
        """Whether the open orders are sure to be as they were."""
        return self.lost_after is None and not (
            self.gaps or self.lost_orders or self.outdated_orders
        )


def rebuild(copier: RowCopier) -> Rebuilt:
    """Make the copier's target a historian that an agent can start from."""
    rows = copier.read("events", "SELECT coalesce(max(rowid), 0) FROM events")
    last_event = None if rows is None else rows[0][0]  # at which the damaged file's log ended
    sql, damaged = copier.target, copier.damaged
    historian, rebuilt = Historian(sql), Rebuilt()
    historian.decisions.delete_followed_plan()  # it is made again
    last_known = max(highest(sql, *each) for each in _EVENT_NUMBER_COLUMNS.items())
    shop, replayed = _replay(historian, last_known, rebuilt.gaps)
    if last_event is None or not 0 <= last_event - last_known < SKIPPED_NUMBERS:
        rebuilt.lost_after, last_event = replayed, last_known + SKIPPED_NUMBERS
        _skip_used_order_numbers(sql, shop)
    elif replayed < last_event:
        rebuilt.gaps.append(range(replayed + 1, last_event + 1))
        _skip_used_order_numbers(sql, shop)
    _mark_old_presumptions(copier, shop.now)
    if not rebuilt.is_complete:
        shop = _without_closed_orders(sql, shop)
    rebuilt.open_orders = len(shop.jobs)
    _rewrite_order_tables(sql, shop, last_event, damaged, rebuilt)
    if not rebuilt.is_complete:
        _allow_resending(sql)
    if not rebuilt.is_complete or "events" in damaged:
        _restart_log(historian.events, shop, last_event)
    return rebuilt


def _replay(historian: Historian, up_to: int, gaps: list[range]) -> tuple[Shop, int]:
    """Returns the shop and the last event that was read. What it skips is added to `gaps`."""
    sql, log = historian.sql, historian.events
    last, shop = log.load_checkpoint(up_to, historian.facilities())
    for (seq,) in sql.execute("SELECT seq FROM events WHERE seq > ? ORDER BY seq", (last,)):
        if seq > last + 1:
            gaps.append(range(last + 1, seq))
            _skip_used_order_numbers(sql, shop)
        try:
            log.replay(shop, seq - 1, seq)
        except DamageError:  # such as a report about an order whose `created` is lost
            gaps.append(range(seq, seq + 1))
        last = seq
    return shop, last


def _mark_old_presumptions(copier: RowCopier, now: float) -> None:
    """Rows that are copied from an older format have missed the migration that does this."""
    query = "SELECT 1 FROM pragma_table_info('operations') WHERE name = 'presumed_at'"
    if copier.read("operations", query) == []:
        copier.target.execute(
            "UPDATE operations SET presumed_at ="
            " coalesce((SELECT completed FROM orders WHERE name = order_name), ?)"
            " WHERE status IN ('finished', 'skipped') AND finished IS NULL",
            (now,),
        )


def _without_closed_orders(sql: sqlite3.Connection, shop: Shop) -> Shop:
    """An order that lost events had closed must not be made a second time.

    One that the replay itself has as cancelled stays, since it is still running on a machine.
    """
    query = "SELECT 1 FROM orders WHERE name = ? AND status IN ('finished', 'cancelled')"
    record = record_shop(shop)
    closed = {name for name in shop.jobs if sql.execute(query, (name,)).fetchone()}
    jobs = [job for job in record.jobs if job.cancelled or job.order.name not in closed]
    return restore_shop(replace(record, jobs=jobs), shop.facilities)


def _skip_used_order_numbers(sql: sqlite3.Connection, shop: Shop) -> None:
    """Lost events may have created orders, whose rows a later order must not replace."""
    shop.orders_received = max(shop.orders_received, highest(sql, "orders", "number"))


def _rewrite_order_tables(
    sql: sqlite3.Connection, shop: Shop, seq: int, damaged: set[str], rebuilt: Rebuilt
) -> None:
    query = "SELECT name FROM orders WHERE status IN ('open', 'held') ORDER BY number"
    rebuilt.lost_orders = [name for (name,) in sql.execute(query) if name not in shop.jobs]
    sql.executemany("DELETE FROM orders WHERE name = ?", zip(rebuilt.lost_orders))
    tables, has_lost_steps = OrderTables(sql), "operations" in damaged
    for name, job in shop.jobs.items():
        found = tables.find(name)
        if found is None or (has_lost_steps and len(found[0].operations) < len(job.operations)):
            _rewrite_order(sql, shop, job, seq)
        elif found != (job.order, status_of(job)) or not _has_same_progress(tables, job):
            rebuilt.outdated_orders.append(name)
            _rewrite_order(sql, shop, job, seq)
    # An order and its route are of no use without each other.
    sql.execute("DELETE FROM orders WHERE name NOT IN (SELECT order_name FROM operations)")
    sql.execute("DELETE FROM operations WHERE order_name NOT IN (SELECT name FROM orders)")


def _has_same_progress(tables: OrderTables, job: Job) -> bool:
    steps = tables.steps_of(job.order.name)
    known = [job.current] if job.is_cancelled else job.operations  # it may never have run the rest
    return all(_is_same_step(steps[each.number - 1], each) for each in known)


def _is_same_step(step: StepRecord, operation: JobOperation) -> bool:
    if operation.is_finished or step.is_over:
        return operation.is_finished == step.is_over
    progress = operation.progress
    share_left = progress.share_left if progress.has_begun else None
    return (
        (step.machine if step.status == "running" else None) == operation.running_on
        and (step.share_left, step.good, step.scrap) == (share_left, progress.good, progress.scrap)
        and (operation.is_running or step.pinned == progress.pinned)
    )


def _rewrite_order(sql: sqlite3.Connection, shop: Shop, job: Job, seq: int) -> None:
    """A row that agrees with the shop stays, for its machine and times, which the shop has not."""
    name = job.order.name
    query = f"SELECT step, {', '.join(StepRecord._fields)} FROM operations WHERE order_name = ?"
    kept = set()
    for number, *columns in sql.execute(query, (name,)).fetchall():
        operation = shop.find_operation(name, number)
        if operation is not None and _is_same_step(StepRecord(*columns), operation):
            kept.add(number)
        else:
            sql.execute("DELETE FROM operations WHERE order_name = ? AND step = ?", (name, number))
    steps = [_step_as_replayed(shop, job, op) for op in job.operations if op.number not in kept]
    OrderTables(sql).record(Tick(shop.now), Outcome(job, steps), seq)


def _step_as_replayed(shop: Shop, job: Job, operation: JobOperation) -> StepChange:
    step, progress = operation.number, operation.progress
    if operation.is_finished:  # how it ended is lost, so a later report may overrule that
        return StepChange(job, step, "finished", None, None, presumed_at=shop.now)
    if running := shop.allocation_of(operation):
        return StepChange(job, step, "running", running.machine, running.start, None, progress)
    if operation.is_paused:
        presumed_at = shop.now if progress.is_presumed else None
        return StepChange(job, step, "paused", progress.machine, None, None, progress, presumed_at)
    return StepChange(job, step, "unstarted", None, None, None, progress)


def _allow_resending(sql: sqlite3.Connection) -> None:
    """Forget what would make a lost order, sent again, look like a repeat.

    That is the ids of its events, and the digests of what an ERP last sent.
    """
    sql.execute(
        "UPDATE events SET event_id = NULL WHERE event_id IS NOT NULL"
        " AND order_name IS NOT NULL AND order_name NOT IN (SELECT name FROM orders)"
    )
    sql.execute("DELETE FROM gateway_state WHERE key LIKE 'order gists %'")
    ImportedOrders(sql).allow_resending()


def _restart_log(log: EventLog, shop: Shop, last_event: int) -> None:
    """Write an event that marks the place, and a checkpoint, so that no restart meets a gap."""
    log.last_seq = last_event
    source = Provenance("", None, None, time.time())
    log.append(Tick(shop.now), source, shop.now, "the historian was rebuilt after damage")
    log.save_checkpoint(shop)
