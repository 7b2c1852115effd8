"""Replaces a damaged database with the rows that SQLite can still read of it.

It knows nothing of what the tables mean, and serves the historian and the trainer's file alike.
"""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from sqlite_utils import Database, Migrations

from nextop.errors import NextopError, StorageError
from nextop.historian.damage import is_corruption
from nextop.historian.database import connect
from nextop.historian.swap import discard, swap_in
from nextop.wire.limits import MAX_INTEGER

Fill = Callable[[sqlite3.Connection, sqlite3.Connection], str]
Row = tuple[Any, ...]
Columns = dict[str, tuple[type, ...]]  # with what each may hold
RowCheck = Callable[[dict[str, Any]], object]  # raises if a row's content is damaged

_TYPES = {"INTEGER": int, "REAL": float, "TEXT": str, "BLOB": bytes}
_PROGRESS_EVERY = 1000  # rows


def replace_damaged_file(path: Path, migrations: Migrations, fill: Fill) -> str:
    """Returns a text for the user. `fill` copies from the old file to the new, and says the loss.

    Until the new file is whole the old one is only read, so a failure or a kill changes nothing.
    """
    draft = path.with_name(f"{path.name}.draft")
    try:
        discard(draft)
        with closing(connect(path, "mode=ro")) as source, closing(sqlite3.connect(draft)) as target:
            source.execute("PRAGMA writable_schema = ON")  # or a truncated file is refused outright
            source.execute("PRAGMA cell_size_check = ON")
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


class RowCopier:
    """Copies rows by ordinary queries, going round damaged pages.

    The target has the current schema. The source may have an older one, or none at all.
    """

    def __init__(
        self,
        source: sqlite3.Connection,
        target: sqlite3.Connection,
        checks: Mapping[str, RowCheck],
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.target = target
        self.damaged: set[str] = set()  # the tables that lost something
        self.rows_copied = 0
        self._on_progress = on_progress
        self._source = source
        self._checks = checks
        query = (
            "SELECT name, sql LIKE '%WITHOUT ROWID' FROM sqlite_master"
            " WHERE type = 'table' AND name NOT LIKE '%sqlite%'"
        )
        self.tables: dict[str, bool] = dict(target.execute(query))  # whether each is keyed by text

    def copy(self, table: str, after: int = -1) -> None:
        """The whole table, or the rows numbered above `after`."""
        if not (columns := self._columns(table)):
            return
        if self.tables[table]:
            self.copy_keys(table, self._keys(table, next(iter(columns))))
        else:
            rows = self._numbered_rows(table, ", ".join(columns), after)
            self._write(table, columns, (r for r in rows if self._is_valid(table, columns, r)))

    def copy_keys(self, table: str, keys: Iterable[object], column: str | None = None) -> None:
        """The rows of each key, all or none: half of a route is worse than no route."""
        if not (columns := self._columns(table)):
            return
        column = column or next(iter(columns))
        query = f"SELECT {', '.join(columns)} FROM {table} WHERE {column} = ?"
        groups = (self.read(table, query, key) or [] for key in keys)
        valid = (rows for rows in groups if all(self._is_valid(table, columns, r) for r in rows))
        self._write(table, columns, (row for rows in valid for row in rows))

    def last_number(self, table: str) -> int:
        rows = self.read(table, f"SELECT max(rowid) FROM {table}")
        if rows is None:
            return max((row[0] for row in self._numbered_rows(table, "rowid", -1)), default=0)
        return int(rows[0][0] or 0)

    def read(self, table: str, query: str, *parameters: object) -> list[Row] | None:
        """None if the query ran into damage."""
        try:
            return self._source.execute(query, parameters).fetchall()
        except (sqlite3.Error, UnicodeError, MemoryError) as error:
            self._note_damage(table, error)
            return None

    def scan(self, table: str, query: str, *parameters: object) -> Iterator[Row]:
        """Rows up to the first damage."""
        try:
            yield from iter(self._source.execute(query, parameters).fetchone, None)
        except (sqlite3.Error, UnicodeError, MemoryError) as error:
            self._note_damage(table, error)

    def _note_damage(self, table: str, error: Exception) -> None:
        is_absurd_length = isinstance(error, MemoryError | sqlite3.DataError)
        if not (is_absurd_length or is_corruption(error)):
            raise error
        self.damaged.add(table)

    def _columns(self, table: str) -> Columns:
        query = 'SELECT name, type, "notnull" FROM pragma_table_info(?)'
        there = {name for name, *_ in self.read(table, query, table) or []}
        here = self.target.execute(query, (table,))
        columns: Columns = {
            name: (_TYPES[kind],) if is_required else (_TYPES[kind], type(None))
            for name, kind, is_required in here
            if name in there
        }
        if not columns:
            self.damaged.add(table)
        return columns

    def _keys(self, table: str, column: str) -> Iterator[object]:
        # Not DISTINCT, which seeks from key to key, and in a damaged tree may do so for ever.
        query = f"SELECT {column} FROM {table} ORDER BY {column}"
        yield from (key for (key,), _ in groupby(self.scan(table, query)))
        if table in self.damaged:
            yield from (key for (key,), _ in groupby(self.scan(table, f"{query} DESC")))

    def _numbered_rows(self, table: str, columns: str, position: int) -> Iterator[Row]:
        select = f"SELECT rowid, {columns} FROM {table} WHERE rowid"
        while position < MAX_INTEGER:
            for row in self.scan(table, f"{select} > ? ORDER BY rowid", position):
                if 0 <= row[0] < MAX_INTEGER:
                    if row[0] == position + 1 or self._lies_ahead(table, row[0], position):
                        position = row[0]
                    yield row[1:]
            if table not in self.damaged:
                return
            beyond = edge = self._next_readable(table, select, position)
            # The search skips rows, so go back from where it stopped to the edge of the damage.
            back = f"{select} <= ? ORDER BY rowid DESC LIMIT 1"
            while (rows := self.read(table, back, edge)) and position < rows[0][0] <= edge:
                yield rows[0][1:]
                edge = rows[0][0] - 1
            position = beyond

    def _next_readable(self, table: str, select: str, position: int) -> int:
        distance = 1
        while position + distance < MAX_INTEGER:
            rows = self.read(table, f"{select} >= ? ORDER BY rowid LIMIT 1", position + distance)
            if rows == []:
                break
            if rows and self._lies_ahead(table, rows[0][0], position):
                return int(rows[0][0])
            distance += 1 + distance // 16
        return MAX_INTEGER

    def _lies_ahead(self, table: str, number: int, position: int) -> bool:
        """A damaged row may have any number, and going on from that would skip undamaged rows."""
        query = f"SELECT 1 FROM {table} WHERE rowid = ?"
        return position < number < MAX_INTEGER and bool(self.read(table, query, number))

    def _write(self, table: str, columns: Columns, rows: Iterable[Row]) -> None:
        marks = ", ".join("?" * len(columns))
        insert = f"INSERT OR IGNORE INTO {table} ({', '.join(columns)}) VALUES ({marks})"
        for row in rows:
            self.target.execute(insert, row)
            if self.rows_copied % _PROGRESS_EVERY == 0:
                self._on_progress()
            self.rows_copied += 1

    def _is_valid(self, table: str, columns: Columns, row: Row) -> bool:
        pairs = zip(row, columns.values(), strict=True)
        if all(isinstance(value, kind) for value, kind in pairs):
            try:
                if check := self._checks.get(table):
                    check(dict(zip(columns, row, strict=True)))
                return True
            except (ValueError, TypeError, KeyError, NextopError):
                pass
        self.damaged.add(table)
        return False
