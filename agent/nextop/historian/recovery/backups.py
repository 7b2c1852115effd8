"""Makes checked copies of a database that may be in use, and restores one."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from nextop.errors import StorageError
from nextop.historian.database import connect, sole_owner
from nextop.historian.swap import COMPANIONS, discard, swap_in, sync


def back_up(path: Path, copy: Path, replace: bool = False) -> None:
    """The copy gets its name only once it is whole, checked and on disk."""
    if any(Path(f"{copy}{suffix}").exists() for suffix in COMPANIONS):
        raise StorageError(f"{copy} is a database in use; choose another name")
    _refuse_if_there(copy, replace)
    with _checked_draft(path, copy.with_name(f".{copy.name}.{os.getpid()}.draft")) as draft:
        _refuse_if_there(copy, replace)
        draft.rename(copy)
        sync(copy.parent)


def restore(copy: Path, path: Path) -> Path | None:
    """Returns where the file that was there is kept. It refuses while a daemon uses that file."""
    with sole_owner(path), _checked_draft(copy, path.with_name(f"{path.name}.draft")) as draft:
        if os.geteuid() == 0:  # the daemon's own user must be able to write it
            folder = path.parent.stat()
            for each in (draft, path.with_suffix(".lock")):
                os.chown(each, folder.st_uid, folder.st_gid)
        draft.chmod(draft.stat().st_mode | 0o600)
        aside = swap_in(draft, path, "replaced")
    return aside if aside.exists() else None


def kind_of_database(path: Path) -> str:
    """`historian` or `trainer`."""
    try:
        with closing(connect(path, "mode=ro")) as sql:
            (kind,) = sql.execute("SELECT min(migration_set) FROM _sqlite_migrations").fetchone()
    except sqlite3.Error as error:
        raise StorageError(f"{path} is not a readable nextop database: {error}") from None
    if kind not in ("historian", "trainer"):
        raise StorageError(f"{path} is a database, but not nextop's")
    return str(kind)


@contextmanager
def _checked_draft(path: Path, draft: Path) -> Iterator[Path]:
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        discard(draft)
        draft.touch(0o600)
        with closing(connect(path, "mode=ro")) as source, closing(sqlite3.connect(draft)) as sql:
            source.execute("BEGIN").execute("SELECT 1 FROM sqlite_master").fetchall()
            source.backup(sql)  # within that one view of the file, whatever is written meanwhile
            sql.execute("PRAGMA journal_mode = DELETE")  # so that the copy is a single file
            (verdict,) = sql.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise StorageError(f"{path} is damaged: {' '.join(verdict.split())}")
        with suppress(OSError):  # a USB stick may have no modes
            shutil.copymode(path, draft)
        sync(draft)
        yield draft
    except (sqlite3.Error, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise StorageError(f"cannot copy {path} to {draft.parent.absolute()}: {cause}") from None
    finally:
        with suppress(OSError):
            discard(draft)


def _refuse_if_there(copy: Path, replace: bool) -> None:
    if not replace and os.path.lexists(copy):
        raise StorageError(f"{copy} already exists; choose another name, or add --force")
