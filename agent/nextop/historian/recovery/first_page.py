"""A new first page for a copy of a database that has lost its own.

That page holds the header and leads to the schema, so without it SQLite reads nothing. But with
auto-vacuum each table's root is on a page that only the order of the migrations decides.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlite_utils import Database, Migrations

PAGE = 4096


def copy_with_new_first_page(path: Path, copy: Path, migrations: Migrations) -> None:
    shutil.copyfile(path, copy)
    if Path(f"{path}-wal").exists():
        shutil.copyfile(f"{path}-wal", f"{copy}-wal")
    page = bytearray(_first_page(migrations))
    page[28:32] = max(copy.stat().st_size // PAGE, 1).to_bytes(4)  # the file's length in pages
    with copy.open("r+b") as file:
        file.write(page)


def _first_page(migrations: Migrations) -> bytes:
    """Only the tables, written tersely, so that the schema needs no second page."""
    with closing(sqlite3.connect(":memory:")) as model, closing(sqlite3.connect(":memory:")) as new:
        model.execute("PRAGMA auto_vacuum = INCREMENTAL")
        migrations.apply(Database(model, execute_plugins=False))
        new.execute(f"PRAGMA page_size = {PAGE}")
        new.execute("PRAGMA writable_schema = ON")
        query = "SELECT name, rootpage, sql LIKE '%WITHOUT ROWID' FROM sqlite_master WHERE type = ?"
        for name, root, is_keyed in model.execute(query, ("table",)).fetchall():
            columns = model.execute("SELECT name, type, pk FROM pragma_table_info(?)", (name,))
            row = (name, name, root, _definition(name, columns.fetchall(), is_keyed))
            new.execute("INSERT INTO sqlite_master VALUES ('table', ?, ?, ?, ?)", row)
        new.commit()
        return new.serialize()[:PAGE]


def _definition(table: str, columns: list[tuple[str, str, int]], is_keyed: bool) -> str:
    parts = [f"{name} {kind}" for name, kind, _ in columns]
    key = [name for name, _, place in sorted(columns, key=lambda column: column[2]) if place]
    if is_keyed or len(key) == 1:
        parts.append(f"PRIMARY KEY({','.join(key)})")
    return f"CREATE TABLE {table}({','.join(parts)}){' WITHOUT ROWID' * is_keyed}"
