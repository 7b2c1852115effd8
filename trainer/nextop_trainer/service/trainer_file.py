"""Opens a site's trainer file, and first rescues it if it is damaged."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import structlog
from sqlite_utils import Database

from nextop.errors import StorageError
from nextop.historian.damage import DamageError, is_corruption, unpack
from nextop.historian.database import open_database, sole_owner
from nextop.historian.recovery.copier import Check, Copier
from nextop.historian.recovery.salvage import salvage
from nextop.rules.catalogue import read_rule
from nextop.shop.orders import Order
from nextop.wire.snapshot_checks import check_order
from nextop.wire.snapshots import read_chunk
from nextop_trainer.service.schema import migrations

log = structlog.get_logger()


def _check_evidence(row: dict[str, Any]) -> None:
    msgspec.json.decode(row["evidence"] or "null")


def _check_rule(row: dict[str, Any]) -> None:
    read_rule(row["expression"])
    _check_evidence(row)


_CHECKS: dict[str, Check] = {
    "chunks": lambda row: read_chunk(unpack(row["chunk"])),
    "orders": lambda row: check_order(msgspec.json.decode(row["body"], type=Order)),
    "rules": _check_rule,
    "trainings": _check_evidence,
}


@contextmanager
def open_trainer_file(path: Path) -> Iterator[Database]:
    """Damage found later ends the trainer, and leaves word for its next start to rescue the file.

    So a start need not read the whole file to check it.
    """
    suspect = path.with_name(f"{path.name}.suspect")
    with sole_owner(path):
        if path.exists() and (suspect.exists() or _is_damaged(path)):
            log.error("problem", kind="storage_rescued", detail=salvage(path, migrations, _fill))
        suspect.unlink(missing_ok=True)
        try:
            with open_database(path, migrations) as db:
                yield db
        except Exception as error:
            if not is_corruption(error):
                raise
            suspect.touch()
            raise DamageError(f"{path} is damaged ({error}); start again to rescue it") from error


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


def _fill(source: sqlite3.Connection, target: sqlite3.Connection) -> str:
    copier = Copier(source, target, _CHECKS)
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
