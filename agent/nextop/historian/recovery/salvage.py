"""Replaces a damaged database with what can be read of it. The trainer's file is saved so too."""

import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from sqlite_utils import Database, Migrations

from nextop.errors import StorageError
from nextop.historian.swap import discard, swap_in

Fill = Callable[[sqlite3.Connection, sqlite3.Connection], str]


def salvage(path: Path, migrations: Migrations, fill: Fill) -> str:
    """`fill` copies from the old file to the new, and says what was lost.

    Until the new file is whole the old one is only read, so a failure or a kill changes nothing.
    """
    draft = path.with_name(f"{path.name}.draft")
    try:
        discard(draft)
        with closing(_connect(path)) as source, closing(sqlite3.connect(draft)) as target:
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


def _connect(path: Path) -> sqlite3.Connection:
    sql = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    sql.execute("PRAGMA writable_schema = ON")  # or a truncated file is refused outright
    sql.execute("PRAGMA cell_size_check = ON")
    return sql
