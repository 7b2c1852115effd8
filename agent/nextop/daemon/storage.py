"""Keeps a historian available to the agent, even if its file is locked, damaged or deleted."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from nextop.errors import StorageError
from nextop.health import Health
from nextop.historian.damage import is_corruption
from nextop.historian.database import open_database
from nextop.historian.recovery import outages
from nextop.historian.recovery.damaged_historian import copy_to_memory, recover_historian
from nextop.historian.schema import migrations
from nextop.historian.store import Historian
from nextop.historian.swap import discard, swap_in

BUSY_SECONDS = 0.05  # for another process's lock
FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 5.0
PROBLEM_SHOWN_SECONDS = 7 * 86400


class Storage:
    """Opens the historian, and decides what to do after each failure to use it.

    Its owner must hold the file's lock.
    """

    def __init__(self, path: Path, health: Health, on_progress: Callable[[], None]) -> None:
        self.is_writable = True
        self._path = path
        self._health = health
        self._on_progress = on_progress
        self._open = ExitStack()
        self._file: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._is_failing = False
        self._was_just_recovered = False
        self._retry_after = FIRST_RETRY_SECONDS
        self._retry_at = 0.0

    def close(self) -> None:
        self._file = None
        self._open.close()

    def open_last_commit(self) -> Historian:
        """The file, or while that cannot be written, a copy in memory."""
        if self.is_writable or self._file is not None:
            file = self._opened()
            file.rollback()
            return Historian(file if self.is_writable else copy_to_memory(file))
        return Historian(outages.copy_unopened_to_memory(self._path, BUSY_SECONDS))

    def on_commit(self) -> None:
        self._was_just_recovered = False
        if self._is_failing:
            self._is_failing, self._retry_after = False, FIRST_RETRY_SECONDS
            for kind in outages.KINDS:
                self._health.clear(kind)

    def handle_failure(self, error: Exception) -> None:
        """Raises if the agent cannot go on."""
        if is_corruption(error) and not self._was_just_recovered:
            self.close()
            self._was_just_recovered = self.is_writable = True
            detail = recover_historian(self._path, self._on_progress)
            self._health.report("storage_rescued", detail, PROBLEM_SHOWN_SECONDS)
        elif self.is_writable and outages.is_temporary(error) and self._has_history():
            self.is_writable, self._is_failing = False, True
            self._report(error)
        elif isinstance(error, StorageError):
            raise error
        else:
            raise StorageError(f"cannot use {self._path}: {error}") from error

    def delay_retry(self, seconds: float) -> None:
        """A rollback took this long. Retries are spaced so that they use a tenth of the time."""
        self._retry_at = max(self._retry_at, time.monotonic() + 10 * seconds)

    def check_file(self) -> bool:
        """Whether to roll back: the file has become writable, or was no longer in its place."""
        if time.monotonic() < self._retry_at:
            return False
        if self._file is not None and _inode_of(self._path) != self._inode:
            return self._restore_file(self._file)
        if self.is_writable:
            return False
        try:
            outages.try_writing(self._opened())
        except outages.STORAGE_ERRORS as error:
            if not is_corruption(error):
                self._report(error)
                if outages.is_read_only(error):
                    self.close()  # only a new connection sees that its permissions were mended
                return False
            self.handle_failure(error)
        self.is_writable = True
        return True

    def _restore_file(self, file: sqlite3.Connection) -> bool:
        """Someone has deleted or replaced the file. It can still be read while it is open."""
        path, draft = self._path, self._path.with_name(f"{self._path.name}.draft")
        detail = f"{path} was deleted or replaced while in use"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            discard(draft)
            file.rollback()
            with closing(sqlite3.connect(draft)) as copy:
                file.backup(copy, pages=1000, progress=lambda *_: self._on_progress())
            self.close()  # first, as closing deletes the log by its name
            swap_in(draft, path, "replaced")
        except (OSError, *outages.STORAGE_ERRORS) as error:
            self._health.report("storage_removed", f"{detail}, and cannot be put back ({error})")
            self._retry_at = time.monotonic() + LONGEST_RETRY_SECONDS
        else:
            self._health.report("storage_removed", f"{detail}; it is back", PROBLEM_SHOWN_SECONDS)
        return True

    def _has_history(self) -> bool:
        return self._file is not None or (self._path.is_file() and self._path.stat().st_size > 0)

    def _opened(self) -> sqlite3.Connection:
        if self._file is None:
            opening = open_database(self._path, migrations, BUSY_SECONDS)
            self._file = self._open.enter_context(opening).conn
            self._inode = _inode_of(self._path)
        return self._file

    def _report(self, error: Exception) -> None:
        kind, cause = outages.diagnose(error, self._path)
        for other in outages.KINDS:
            if other != kind:
                self._health.clear(other)
        self._health.report(kind, f"{cause}. Events wait, unanswered, until that is over")
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, LONGEST_RETRY_SECONDS)


def _inode_of(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
