"""Defines the format of a site's trainer file, and opens it, recovering it first if it is damaged.

Never edit a released migration: add one after it.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import structlog
from sqlite_utils import Database, Migrations

from nextop.errors import StorageError
from nextop.historian.damage import DamageError, is_corruption, unpack
from nextop.historian.database import open_database, run_script, sole_owner
from nextop.historian.recovery.damaged_file import RowCheck, RowCopier, replace_damaged_file
from nextop.rules.catalogue import read_rule
from nextop.shop.orders import Order
from nextop.wire.snapshots import check_order, read_chunk

migrations = Migrations("trainer")
log = structlog.get_logger()


@migrations(name="001_first_format")
def _first_format(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE chunks (
            seq INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            snapshot INTEGER NOT NULL,
            clock REAL NOT NULL,
            part INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            received REAL NOT NULL,
            digest BLOB NOT NULL UNIQUE,
            chunk BLOB NOT NULL
        );
        CREATE INDEX chunks_by_snapshot ON chunks (source, snapshot, clock);
        CREATE TABLE snapshots (
            seq INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            number INTEGER NOT NULL,
            clock REAL NOT NULL,
            UNIQUE (source, number, clock)
        );
        CREATE TABLE orders (
            seq INTEGER PRIMARY KEY,
            name TEXT NOT NULL UNIQUE,
            arrival REAL NOT NULL,
            cancelled INTEGER NOT NULL,
            as_of REAL NOT NULL,
            body TEXT NOT NULL
        );
        CREATE TABLE timings (
            clock REAL NOT NULL,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL
        );
        CREATE INDEX timings_by_clock ON timings (clock);
        CREATE TABLE breakdowns (machine TEXT NOT NULL, started REAL NOT NULL, ended REAL NOT NULL);
        CREATE TABLE rules (
            version INTEGER PRIMARY KEY,
            expression TEXT NOT NULL,
            origin TEXT NOT NULL,
            recorded REAL NOT NULL,
            restores INTEGER,
            evidence TEXT
        );
        CREATE TABLE trainings (
            seq INTEGER PRIMARY KEY,
            finished REAL NOT NULL,
            last_order INTEGER NOT NULL,
            last_snapshot INTEGER NOT NULL,
            seed INTEGER NOT NULL,
            generations INTEGER NOT NULL,
            current_version INTEGER NOT NULL,
            current_expression TEXT NOT NULL,
            challenger TEXT,
            origin TEXT NOT NULL,
            fate TEXT NOT NULL,
            promoted_as INTEGER,
            reason TEXT NOT NULL,
            evidence TEXT
        );
        CREATE INDEX pending_trainings ON trainings (seq) WHERE fate = 'pending';
        CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
        CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            reason TEXT NOT NULL,
            digest BLOB NOT NULL UNIQUE,
            payload BLOB NOT NULL
        )""",
    )


@migrations(name="002_forecasts")
def _forecasts(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE forecasts (
            seq INTEGER PRIMARY KEY,
            name TEXT NOT NULL,
            arrival REAL NOT NULL,
            made REAL NOT NULL,
            steps INTEGER NOT NULL,
            simulated TEXT NOT NULL,
            p90 REAL NOT NULL,
            finished REAL,
            UNIQUE (name, arrival)
        )""",
    )


def _check_evidence(row: dict[str, Any]) -> None:
    msgspec.json.decode(row["evidence"] or "null")


def _check_rule(row: dict[str, Any]) -> None:
    read_rule(row["expression"])
    _check_evidence(row)


_CHECKS: dict[str, RowCheck] = {
    "chunks": lambda row: read_chunk(unpack(row["chunk"])),
    "forecasts": lambda row: msgspec.json.decode(row["simulated"], type=list[float]),
    "orders": lambda row: check_order(msgspec.json.decode(row["body"], type=Order)),
    "rules": _check_rule,
    "trainings": _check_evidence,
}


@contextmanager
def open_trainer_file(path: Path) -> Iterator[Database]:
    """Open the file as its only trainer.

    Damage found later ends the trainer, and a `.suspect` file makes the next start recover it. So a
    start need not read the whole file to check it.
    """
    suspect = path.with_name(f"{path.name}.suspect")
    with sole_owner(path):
        if path.exists() and (suspect.exists() or _is_damaged(path)):
            log.error(
                "problem",
                kind="storage_rescued",
                detail=replace_damaged_file(path, migrations, _copy_readable_rows),
            )
        suspect.unlink(missing_ok=True)
        try:
            with open_database(path, migrations) as db:
                yield db
        except Exception as error:
            if not is_corruption(error):
                raise
            suspect.touch()
            raise DamageError(f"{path} is damaged ({error}); start again to recover it") from error


def _is_damaged(path: Path) -> bool:
    try:
        with open_database(path, migrations) as db:
            for table in db.table_names():
                db.execute(f'SELECT * FROM "{table}" LIMIT 1').fetchall()
    except StorageError as error:
        if not is_corruption(error):
            raise
        return True
    return False


def _copy_readable_rows(source: sqlite3.Connection, target: sqlite3.Connection) -> str:
    copier = RowCopier(source, target, _CHECKS)
    for table in copier.tables:
        copier.copy(table)
    if not copier.damaged:
        return "nothing was lost"
    advice = (
        "; check the pin and versions with `nextop rules`"
        if copier.damaged & {"rules", "state"}
        else ""
    )
    return f"rows may be missing from {', '.join(sorted(copier.damaged))}{advice}"
