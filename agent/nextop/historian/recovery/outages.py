"""Deals with a file that cannot be written for now: finds the cause, and tests for its end."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from nextop.errors import StorageError
from nextop.historian.damage import is_corruption
from nextop.historian.database import connect
from nextop.historian.recovery.damaged_historian import copy_to_memory

STORAGE_ERRORS = (sqlite3.Error, StorageError)
KINDS = ("disk_full", "storage_locked", "storage_failed")
PROBE_BYTES = 200_000
_LOCKED = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)
_UNWRITABLE = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


def is_temporary(error: Exception) -> bool:
    return _code_of(error) in (*_LOCKED, *_UNWRITABLE, sqlite3.SQLITE_FULL)


def is_read_only(error: Exception) -> bool:
    return _code_of(error) == sqlite3.SQLITE_READONLY


def is_about_the_file(error: Exception) -> bool:
    """As opposed to a fault in the agent, such as a broken constraint."""
    return isinstance(error, STORAGE_ERRORS) and (is_corruption(error) or is_temporary(error))


def diagnose(error: Exception, path: Path) -> tuple[str, str]:
    """The problem's kind, which is one of `KINDS`, and its cause in words."""
    if _code_of(error) in _LOCKED:
        return "storage_locked", f"another process has locked {path}"
    if _code_of(error) == sqlite3.SQLITE_FULL or _has_no_room(path):
        return "disk_full", f"the disk of {path} is full"
    return "storage_failed", f"{path} cannot be written ({error.__cause__ or error})"


def copy_unopened_to_memory(path: Path, busy_seconds: float) -> sqlite3.Connection:
    """For a file that cannot be opened as usual, because its `-shm` index cannot be written."""
    options = "mode=rw" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(connect(path, options, busy_seconds)) as reader:
        reader.execute("PRAGMA locking_mode = EXCLUSIVE")  # which keeps that index in memory
        return copy_to_memory(reader)


def try_writing(file: sqlite3.Connection) -> None:
    """A write large enough to need new room, made without waiting for any lock."""
    (timeout,) = file.execute("PRAGMA busy_timeout").fetchone()
    file.execute("PRAGMA busy_timeout = 0")
    try:
        with suppress(sqlite3.OperationalError):
            file.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()  # so that the WAL is reused
        with file:
            file.execute("REPLACE INTO deliveries VALUES (2, zeroblob(?))", (PROBE_BYTES,))
        with file:
            file.execute("DELETE FROM deliveries WHERE id = 2")
    finally:
        file.execute(f"PRAGMA busy_timeout = {timeout}")


def _code_of(error: BaseException) -> int:
    return int(getattr(error.__cause__ or error, "sqlite_errorcode", 0)) & 0xFF


def _has_no_room(path: Path) -> bool:
    try:
        return shutil.disk_usage(path.parent).free == 0
    except OSError:
        return False
