"""The historian's file as the agent sees it: writable, out of order for now, or to be rescued."""

import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from nextop.errors import StorageError
from nextop.health import Health
from nextop.historian.damage import is_corruption
from nextop.historian.database import open_database
from nextop.historian.rescue import rescue
from nextop.historian.schema import migrations
from nextop.historian.stand_in import stand_in
from nextop.historian.store import Historian

STORAGE_ERRORS = (sqlite3.Error, StorageError)
PATIENCE_SECONDS = 0.05  # for another process's lock
FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 5.0
PROBE_BYTES = 200_000
RESCUE_SHOWN_SECONDS = 7 * 86400
_PASSING_CODES = (
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR),
    *(sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PROTOCOL),
)
_OUTAGES = ("disk_full", "storage_locked", "storage_failed")


class Storage:
    """Its owner must hold the file's lock."""

    def __init__(self, path: Path, health: Health, pulse: Callable[[], None]) -> None:
        self.is_writable = True
        self._path = path
        self._health = health
        self._pulse = pulse
        self._open = ExitStack()
        self._file: sqlite3.Connection | None = None
        self._is_failing = False
        self._was_just_rescued = False
        self._retry_after = FIRST_RETRY_SECONDS
        self._retry_at = 0.0

    def close(self) -> None:
        self._file = None
        self._open.close()

    def as_last_committed(self) -> Historian:
        """The file, or while that cannot be written, a stand-in."""
        if self.is_writable or self._file is not None:
            file = self._opened()
            file.rollback()
            return Historian(file if self.is_writable else stand_in(file))
        with closing(sqlite3.connect(self._path, timeout=PATIENCE_SECONDS)) as reader:
            reader.execute("PRAGMA locking_mode = EXCLUSIVE")  # needs no room for a shared index
            return Historian(stand_in(reader))

    def note_success(self) -> None:
        self._was_just_rescued = False
        if self._is_failing:
            self._is_failing, self._retry_after = False, FIRST_RETRY_SECONDS
            for kind in _OUTAGES:
                self._health.clear(kind)

    def note_failure(self, error: Exception) -> None:
        """Raises if the agent cannot go on."""
        if is_corruption(error) and not self._was_just_rescued:
            self.close()
            self._was_just_rescued = self.is_writable = True
            self._health.report(
                "storage_rescued", rescue(self._path, self._pulse), RESCUE_SHOWN_SECONDS
            )
        elif self.is_writable and _code_of(error) in _PASSING_CODES and self._has_history():
            self.is_writable, self._is_failing = False, True
            self._report(error)
        elif isinstance(error, StorageError):
            raise error
        else:
            raise StorageError(f"cannot use {self._path}: {error}") from error

    def allow_for(self, seconds: float) -> None:
        """Starting over took this long, and must not come to take all the time."""
        self._retry_at = max(self._retry_at, time.monotonic() + 10 * seconds)

    def has_come_back(self) -> bool:
        if self.is_writable or time.monotonic() < self._retry_at:
            return False
        try:
            _try_writing(self._opened())
        except STORAGE_ERRORS as error:
            if not is_corruption(error):
                self._report(error)
                if _code_of(error) == sqlite3.SQLITE_READONLY:
                    self.close()  # only a new connection sees that its permissions were mended
                return False
            self.note_failure(error)
        self.is_writable = True
        return True

    def _has_history(self) -> bool:
        return self._file is not None or (self._path.is_file() and self._path.stat().st_size > 0)

    def _opened(self) -> sqlite3.Connection:
        if self._file is None:
            opening = open_database(self._path, migrations, PATIENCE_SECONDS)
            self._file = self._open.enter_context(opening).conn
        return self._file

    def _report(self, error: Exception) -> None:
        code = _code_of(error)
        if code == sqlite3.SQLITE_FULL or _has_no_room(self._path):
            kind, cause = "disk_full", f"the disk of {self._path} is full"
        elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            kind, cause = "storage_locked", f"another process has locked {self._path}"
        else:
            kind, cause = (
                "storage_failed",
                f"{self._path} cannot be written ({error.__cause__ or error})",
            )
        for other in _OUTAGES:
            if other != kind:
                self._health.clear(other)
        self._health.report(kind, f"{cause}. Events wait, unanswered, until that is over")
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, LONGEST_RETRY_SECONDS)


def is_about_the_file(error: Exception) -> bool:
    """As opposed to a fault in the agent, such as a broken constraint."""
    is_ours = isinstance(error, STORAGE_ERRORS)
    return is_ours and (is_corruption(error) or _code_of(error) in _PASSING_CODES)


def _code_of(error: BaseException) -> int:
    return int(getattr(error.__cause__ or error, "sqlite_errorcode", 0)) & 0xFF


def _has_no_room(path: Path) -> bool:
    try:
        return shutil.disk_usage(path.parent).free == 0
    except OSError:
        return False


def _try_writing(file: sqlite3.Connection) -> None:
    """A write large enough to need new room, made without waiting for any lock."""
    file.execute("PRAGMA busy_timeout = 0")
    try:
        with suppress(sqlite3.OperationalError):
            file.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()  # so that the WAL is reused
        with file:
            file.execute(
                "INSERT OR REPLACE INTO deliveries VALUES (2, zeroblob(?))", (PROBE_BYTES,)
            )
        with file:
            file.execute("DELETE FROM deliveries WHERE id = 2")
    finally:
        file.execute(f"PRAGMA busy_timeout = {PATIENCE_SECONDS * 1000:.0f}")
