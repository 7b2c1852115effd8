"""Opens, locks and measures a durable, versioned SQLite file: the historian, or a trainer's."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlite_utils import Database, Migrations

from nextop.errors import StorageError
from nextop.historian.swap import finish_swap

BUSY_SECONDS = 20
WAL_BYTES = 8_000_000  # what the log shrinks to after a long reader has made it grow
CACHE_KB = 1000
FREE_SHARE = 0.02  # of a file's size limit that may be empty pages, which are kept for reuse
_INCREMENTAL = 2


def connect(path: Path, options: str, busy_seconds: float = BUSY_SECONDS) -> sqlite3.Connection:
    """A plain connection. `options` are those of an SQLite URI, such as `mode=ro`."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?{options}", timeout=busy_seconds, uri=True)


@contextmanager
def open_database(
    path: Path, migrations: Migrations, busy_seconds: float = BUSY_SECONDS
) -> Iterator[Database]:
    """The file, made or brought up to date. If it is up to date, opening it writes nothing.

    A write waits `busy_seconds` for another process's lock.
    """
    with checked_connection(path, migrations, "rwc", busy_seconds) as db:
        if not db.table_names():
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")  # only possible before any table
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # in WAL mode, less loses commits in a power cut
        db.execute(f"PRAGMA cache_size = -{CACHE_KB}")
        db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
        db.execute("PRAGMA secure_delete = FAST")  # some builds write zeros over all freed pages
        if migrations.pending(db):
            migrations.apply(db)
        yield db


@contextmanager
def read_database(path: Path, migrations: Migrations) -> Iterator[Database]:
    with checked_connection(path, migrations, "ro") as db:
        if not migrations.applied(db):
            raise StorageError(f"{path} is a database, but not a nextop {migrations.name}")
        yield db


@contextmanager
def checked_connection(
    path: Path, migrations: Migrations, mode: str, busy_seconds: float = BUSY_SECONDS
) -> Iterator[Database]:
    """SQLite's errors while the file is open become `StorageError`."""
    try:
        with closing(connect(path, f"mode={mode}", busy_seconds)) as connection:
            db = Database(connection, execute_plugins=False)
            _refuse_if_newer(db, migrations, path)
            yield db
    except sqlite3.Error as error:
        raise StorageError(f"cannot use {path}: {error}") from error


@contextmanager
def sole_owner(path: Path) -> Iterator[None]:
    """Make the file's folder, and keep any second daemon away from the file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # For reading if it is there, so that a disk that has turned read-only stops nothing.
        name = path.with_suffix(".lock")
        lock = name.open("r" if name.exists() else "a")
    except OSError as error:
        raise StorageError(f"cannot write to data_dir {path.parent}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StorageError(f"{path} is in use by another nextop process") from None
        finish_swap(path)
        yield


def is_in_use(path: Path) -> bool | None:
    """Whether an agent on this host has the file, or None if the system does not tell.

    Trying the lock itself could turn away an agent that is just starting.
    """
    try:
        locks = Path("/proc/locks").read_text().splitlines()
        inode = path.with_suffix(".lock").stat().st_ino
    except OSError:
        return None
    return any("FLOCK" in line and f":{inode} " in line for line in locks)


def run_script(db: Database, script: str) -> None:
    """Run statements inside the open transaction, which `executescript` would commit."""
    for statement in script.split(";\n"):
        db.execute(statement)


def lowest(sql: sqlite3.Connection, table: str, column: str = "seq") -> int:
    """The lowest number in a column, or 0 if the table is empty."""
    return int(sql.execute(f"SELECT min({column}) FROM {table}").fetchone()[0] or 0)


def highest(sql: sqlite3.Connection, table: str, column: str = "seq") -> int:
    """The highest number in a column, or 0 if the table is empty."""
    return int(sql.execute(f"SELECT max({column}) FROM {table}").fetchone()[0] or 0)


def used_bytes(sql: sqlite3.Connection) -> int:
    return _pragma(sql, "page_count") * _pragma(sql, "page_size") - free_bytes(sql)


def free_bytes(sql: sqlite3.Connection) -> int:
    return _pragma(sql, "freelist_count") * _pragma(sql, "page_size")


def give_back_pages(sql: sqlite3.Connection, pages: int = 32) -> bool:
    """Shrink the file by a few empty pages, in the open transaction. Returns whether it did."""
    if _pragma(sql, "auto_vacuum") != _INCREMENTAL or not free_bytes(sql):
        return False
    if not sql.in_transaction:
        sql.execute("BEGIN")
    for _ in range(pages):  # Python steps this pragma only once, and each step frees one page
        sql.execute("PRAGMA incremental_vacuum(1)").fetchall()
    return True


def _pragma(sql: sqlite3.Connection, name: str) -> int:
    return int(sql.execute(f"PRAGMA {name}").fetchone()[0])


def _refuse_if_newer(db: Database, migrations: Migrations, path: Path) -> None:
    known = {migration.name for migration in migrations.pending(Database(memory=True))}
    if any(applied.name not in known for applied in migrations.applied(db)):
        raise StorageError(f"{path} was written by a newer nextop; upgrade to open it")
