"""Sets a corrupt historian aside, and leaves a sound one in its place."""

import shutil
import sqlite3
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

from nextop.historian.recovery.copier import Copier
from nextop.historian.recovery.essentials import CHECKS, RECENT_EVENTS, copy_essentials
from nextop.historian.recovery.mending import mend
from nextop.historian.recovery.salvage import salvage
from nextop.historian.schema import migrations
from nextop.historian.tables.outbox import Outbox

SPARE_BYTES = 20_000_000  # that a whole copy must leave free for the agent to go on


def rescue(path: Path, pulse: Callable[[], None] = lambda: None) -> str:
    """Call it with the lock held and the file closed. Returns a sentence for the status.

    A large file takes a while, so `pulse` is called often. If there is no room even for the open
    orders, it raises `StorageError` and leaves the file as it is.
    """
    size = sum(each.stat().st_size for each in (path, Path(f"{path}-wal")) if each.exists())
    has_room = shutil.disk_usage(path.parent).free > size + SPARE_BYTES
    return salvage(path, migrations, partial(_fill, has_room, pulse))


def _fill(
    has_room: bool,
    pulse: Callable[[], None],
    source: sqlite3.Connection,
    target: sqlite3.Connection,
) -> str:
    copier = Copier(source, target, CHECKS, pulse)
    target.execute("DELETE FROM state")
    if has_room:
        _copy_all(copier)
    else:
        copy_essentials(copier)
    _settle_snapshots(target, copier.damaged)
    open_orders, is_exact = mend(target, copier.damaged)
    if is_exact and (open_orders or "events" not in copier.damaged):
        losses = [f"all {open_orders} open orders were recovered"]
    else:
        losses = [
            f"{open_orders} open orders were recovered, but some orders or their latest progress"
            " may be missing, so have the ERP send the open orders again"
        ]
    if "rules" in copier.damaged:
        losses.append("an older or the configured rule may run until the trainer's comes again")
    if not has_room:
        losses.append("for lack of disk space, older history was not copied")
    elif copier.damaged:
        losses.append(f"rows may be missing from {', '.join(sorted(copier.damaged))}")
    return "; ".join(losses)


def _copy_all(copier: Copier) -> None:
    for table in copier.tables:
        copier.copy(table)
    if "operations" in copier.damaged:  # those between two damaged places are found only by name
        query = "SELECT name FROM orders EXCEPT SELECT order_name FROM operations"
        copier.copy_keys("operations", [name for (name,) in copier.target.execute(query)])


def _settle_snapshots(sql: sqlite3.Connection, damaged: set[str]) -> None:
    """If the last number may be lost, go on under a new name, so that none is used twice."""
    is_unnamed = sql.execute(
        "INSERT OR IGNORE INTO state VALUES ('source', ?)", (uuid.uuid4().hex,)
    ).rowcount
    if is_unnamed or "snapshots" in damaged:
        outbox = Outbox(sql)
        outbox.rename_source()
        (last,) = sql.execute("SELECT coalesce(max(seq), 0) FROM events").fetchone()
        number, covered = outbox.last_snapshot()
        (waiting,) = sql.execute("SELECT coalesce(max(snapshot), 0) FROM outbox").fetchone()
        if waiting > number or last - covered > RECENT_EVENTS:
            # The next snapshot must not be the whole history, which may not fit in memory.
            row = (max(number, waiting) + 1, max(covered, last - RECENT_EVENTS))
            sql.execute("INSERT INTO snapshots VALUES (?, 0, ?, 0, 0, 0, NULL)", row)
