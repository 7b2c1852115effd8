"""Looking into a historian from outside, without getting in its agent's way."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from nextop.errors import StorageError
from nextop.historian.database import read_database
from nextop.historian.schema import migrations
from nextop.historian.store import Historian


@contextmanager
def look_into(path: Path, one_view: bool = True) -> Iterator[Historian]:
    """Read-only, in whichever format it has. Keep `one_view` short: it makes the WAL grow."""
    try:
        os.close(os.open(path, os.O_RDONLY))
    except FileNotFoundError:
        raise StorageError(
            f"there is no historian at {path}; run this on the agent's host, with its data_dir"
        ) from None
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None
    with read_database(path, migrations) as db:
        if one_view:
            db.begin()
        try:
            yield Historian(db.conn)
        except (msgspec.DecodeError, zlib.error) as error:
            raise StorageError(f"{path} holds a damaged record: {error}") from None


def has_column(historian: Historian, table: str, column: str) -> bool:
    """Only an agent migrates the file, so it may be of an older format."""
    query = "SELECT 1 FROM pragma_table_info(?) WHERE name = ?"
    return historian.sql.execute(query, (table, column)).fetchone() is not None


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
