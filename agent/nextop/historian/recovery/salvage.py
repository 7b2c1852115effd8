"""Replaces a damaged database with what can be read of it. The trainer's file is saved so too."""

import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlite_utils import Database, Migrations

from nextop.errors import StorageError
from nextop.historian.damage import is_corruption
from nextop.historian.recovery.first_page import copy_with_new_first_page
from nextop.historian.swap import discard, swap_in

Fill = Callable[[sqlite3.Connection, sqlite3.Connection], str]


def salvage(path: Path, migrations: Migrations, fill: Fill) -> str:
    """`fill` copies from the old file to the new, and says what was lost.

    Until the new file is whole the old one is only read, so a failure or a kill changes nothing.
    """
    draft = path.with_name(f"{path.name}.draft")
    try:
        discard(draft)
        with _reading(path, migrations) as source, closing(sqlite3.connect(draft)) as target:
            target.execute("PRAGMA auto_vacuum = INCREMENTAL")
            target.execute("PRAGMA synchronous = OFF")  # it is synced once, when it is whole
            migrations.apply(Database(target, execute_plugins=False))
            losses = fill(source, target)
            target.commit()
            target.execute("PRAGMA journal_mode = WAL")
        aside = swap_in(draft, path, "corrupt")
    except (sqlite3.Error, OSError) as error:
        with suppress(OSError):
            discard(draft)
        raise StorageError(f"{path} is damaged, and no new file can be made: {error}") from None
    return f"{path.name} was damaged and is kept as {aside}; {losses}"


@contextmanager
def _reading(path: Path, migrations: Migrations) -> Iterator[sqlite3.Connection]:
    patched = path.with_name(f"{path.name}.patched")
    discard(patched)
    has_room = shutil.disk_usage(path.parent).free > 3 * path.stat().st_size
    try:
        if has_room and not _has_schema(path):
            copy_with_new_first_page(path, patched, migrations)
            path = patched
        with closing(_connect(path)) as sql:
            yield sql
    finally:
        discard(patched)


def _has_schema(path: Path) -> bool:
    with closing(_connect(path)) as sql:
        try:
            return bool(sql.execute("SELECT * FROM sqlite_master").fetchall())
        except (sqlite3.Error, UnicodeError) as error:
            if not is_corruption(error):
                raise
            return False


def _connect(path: Path) -> sqlite3.Connection:
    sql = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    sql.execute("PRAGMA writable_schema = ON")  # or a truncated file is refused outright
    sql.execute("PRAGMA cell_size_check = ON")
    return sql
