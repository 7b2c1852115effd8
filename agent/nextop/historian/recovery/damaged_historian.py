"""Recovers a damaged historian, and says what was lost.

1. The rows that SQLite can still read are copied to a new file.
2. `rebuild` replays the copied event log, and brings the order tables into line with it.
3. The new file takes the old one's place. The old one is kept under another name.

The first two steps also make the copy in memory that serves while the file cannot be written.
"""

import shutil
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
from sqlite_utils import Database

from nextop.errors import quoted
from nextop.historian.damage import unpack
from nextop.historian.database import highest
from nextop.historian.recovery.damaged_file import RowCheck, RowCopier, replace_damaged_file
from nextop.historian.recovery.rebuild import Rebuilt, rebuild
from nextop.historian.schema import migrations
from nextop.historian.tables.event_log import EventLog, decode_checkpoint, decode_event
from nextop.historian.tables.key_values import KeyValueTable
from nextop.historian.tables.messages import decode_early_report
from nextop.historian.tables.outbox import Outbox
from nextop.shop.facilities import PLAIN, Facilities
from nextop.wire.snapshots import read_chunk
from nextop.wording import count_text, time_text

SPARE_BYTES = 20_000_000  # that a whole copy must leave free for the agent to go on
NAMED_ORDERS = 20  # in the problem's text
# What a copy of only the open shop holds:
RECENT_EVENTS = 3000  # whose ids still identify a repeat
MAX_EVENTS = 300_000  # more than lie between two checkpoints of the largest shop
LATEST_ROWS = {"rules": 1, "snapshots": 1, "timings": 5000, "refused": 50, "early_reports": 5000}
WHOLE_TABLES = ("state", "offers", "gateway_state", "deliveries")

_REMEDY = "have the ERP send the open orders again, or restore a backup"


def recover_historian(path: Path, on_progress: Callable[[], None] = lambda: None) -> str:
    """Returns the text of the problem. Call it with the lock held and the file closed.

    A large file takes a while, so `on_progress` is called often. If there is no room even for the
    open orders, it raises `StorageError` and leaves the file as it is.
    """
    size = sum(each.stat().st_size for each in (path, Path(f"{path}-wal")) if each.exists())
    has_room = shutil.disk_usage(path.parent).free > size + SPARE_BYTES

    def fill(source: sqlite3.Connection, target: sqlite3.Connection) -> str:
        target.execute("DELETE FROM state")
        copier = RowCopier(source, target, _CHECKS, on_progress)
        (_copy_everything if has_room else _copy_open_shop)(copier)
        _keep_snapshot_numbers_unique(target, copier.damaged)
        if not copier.rows_copied:
            return f"none of it could be read, so the historian is now empty; {_REMEDY}"
        losses = _describe_open_orders(target, rebuild(copier))
        if "rules" in copier.damaged:
            losses.append("an older or the configured rule may run until the trainer's comes again")
        if not has_room:
            losses.append("for lack of disk space, older history was not copied")
        elif copier.damaged:
            losses.append(f"rows may be missing from {', '.join(sorted(copier.damaged))}")
        return "; ".join(losses)

    return replace_damaged_file(path, migrations, fill)


def copy_to_memory(sql: sqlite3.Connection) -> sqlite3.Connection:
    """A historian in memory with the open shop that `sql` has committed, less what is damaged."""
    sql.rollback()
    memory = sqlite3.connect(":memory:")
    migrations.apply(Database(memory, execute_plugins=False))
    copier = RowCopier(sql, memory, _CHECKS)
    _copy_open_shop(copier)  # its own `source` stays, so its snapshots are not the real file's
    if copier.damaged:
        rebuild(copier)
    memory.commit()
    return memory


def _check_state(row: dict[str, Any]) -> None:
    if row["key"] == "facilities":
        msgspec.json.decode(row["value"], type=Facilities)


_CHECKS: dict[str, RowCheck] = {
    "events": lambda row: decode_event(row["body"]),
    "checkpoints": lambda row: decode_checkpoint(row["shop"]),
    "operations": lambda row: min(msgspec.json.decode(row["machines"], type=dict[str, float])),
    "outbox": lambda row: read_chunk(unpack(row["chunk"])),
    "imported_orders": lambda row: msgspec.json.decode(row["digests"], type=dict[str, int]),
    "state": _check_state,
    "early_reports": lambda row: decode_early_report(row["body"], row["source"]),
}


def _copy_everything(copier: RowCopier) -> None:
    for table in copier.tables:
        copier.copy(table)
    if "operations" in copier.damaged:  # those between two damaged places are found only by name
        query = "SELECT name FROM orders EXCEPT SELECT order_name FROM operations"
        copier.copy_keys("operations", [name for (name,) in copier.target.execute(query)])


def _copy_open_shop(copier: RowCopier) -> None:
    """The work is bounded by the size of the open shop, whatever the size of the history."""
    for table in WHOLE_TABLES:
        copier.copy(table)
    for table, count in LATEST_ROWS.items():
        copier.copy(table, copier.last_number(table) - count)
    start, names = _copy_newest_checkpoint(copier)
    last = copier.last_number("events")
    copier.copy("events", max(min(start, last - RECENT_EVENTS), last - MAX_EVENTS))
    names |= {name for (name,) in copier.target.execute("SELECT order_name FROM events") if name}
    if copier.damaged & {"events", "checkpoints"}:  # so that the lost ones can be named
        query = "SELECT name FROM orders WHERE status IN ('open', 'held')"
        names |= {name for (name,) in copier.scan("orders", query)}
    copier.copy_keys("orders", names, "name")
    copier.copy_keys("operations", names)
    copier.copy_keys("imported_orders", names)


def _copy_newest_checkpoint(copier: RowCopier) -> tuple[int, set[str]]:
    """Returns the last event and the orders of the newest one that is undamaged."""
    query = "SELECT after_event FROM checkpoints ORDER BY after_event DESC"
    for (after_event,) in copier.scan("checkpoints", query):
        copier.copy_keys("checkpoints", [after_event])
        if row := copier.target.execute("SELECT shop FROM checkpoints").fetchone():
            return after_event, {job.order.name for job in decode_checkpoint(row[0]).jobs}
    return 0, set()


def _keep_snapshot_numbers_unique(sql: sqlite3.Connection, damaged: set[str]) -> None:
    """If the last number may be lost, go on as a new source, so that none is used twice."""
    state = KeyValueTable(sql, "state")
    if is_unnamed := state.get("source") is None:
        state.save("source", "")  # until it is renamed below
    if is_unnamed or "snapshots" in damaged:
        outbox = Outbox(sql)
        outbox.rename_source()
        last, waiting = highest(sql, "events"), highest(sql, "outbox", "snapshot")
        number, covered = outbox.last_snapshot()
        if waiting > number or last - covered > RECENT_EVENTS:
            # The next snapshot must not be the whole history, which may not fit in memory.
            row = (max(number, waiting) + 1, max(covered, last - RECENT_EVENTS))
            sql.execute("INSERT INTO snapshots VALUES (?, 0, ?, 0, 0, 0, NULL)", row)


def _describe_open_orders(sql: sqlite3.Connection, rebuilt: Rebuilt) -> list[str]:
    if rebuilt.is_complete:
        return [f"all {rebuilt.open_orders} open orders were recovered"]
    parts = [
        f"{rebuilt.open_orders} open orders were recovered, but orders or their latest progress"
        f" may be missing, so {_REMEDY}"
    ]
    if gaps := rebuilt.gaps:
        first, last, count = gaps[0][0], gaps[-1][-1], count_text(sum(map(len, gaps)), "event")
        span = f"numbers {first} to {last}, after {_time_up_to(sql, first - 1)}"
        parts.append(f"{count} could not be replayed ({span})")
    if (last_kept := rebuilt.lost_after) is not None:
        parts.append(
            f"any events after number {last_kept} ({_time_up_to(sql, last_kept)}) are lost"
        )
    for names, what in (
        (rebuilt.lost_orders, "lost orders"),
        (rebuilt.outdated_orders, "check these orders, and cancel any that were closed"),
    ):
        if names:
            more = f" and {len(names) - NAMED_ORDERS} more" if len(names) > NAMED_ORDERS else ""
            parts.append(f"{what}: {', '.join(map(quoted, names[:NAMED_ORDERS]))}{more}")
    return parts


def _time_up_to(sql: sqlite3.Connection, seq: int) -> str:
    """The shop's time at this event, or at the nearest earlier event or checkpoint that is left."""
    query = "SELECT seq, clock FROM events WHERE seq <= ? ORDER BY seq DESC LIMIT 1"
    nearest, clock = sql.execute(query, (seq,)).fetchone() or (0, 0.0)
    start, shop = EventLog(sql).load_checkpoint(seq, PLAIN)
    if start > nearest:
        return time_text(shop.now)
    return time_text(clock) if nearest else "the start of the history"
