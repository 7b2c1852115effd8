"""Puts a new database in an old one's place, in steps that a restart can finish.

A database is up to three files, which cannot be renamed at once, and a log beside the wrong
database would ruin it. So the new file first gets a name that says what is left to do.
"""

import os
import time
from itertools import count
from pathlib import Path

from nextop.errors import StorageError

COMPANIONS = ("-wal", "-shm", "-journal")
_READY = ".successor"


def swap_in(new: Path, path: Path, reason: str) -> Path:
    """Returns the dated name under which the old file is kept. The caller holds the lock."""
    dated = f"{path.name}.{reason}-{timestamp()}"
    names = (path.with_name(f"{dated}-{n}" if n > 1 else dated) for n in count(1))
    aside = next(name for name in names if not name.exists())
    sync(new)
    new.rename(f"{aside}{_READY}")
    sync(path.parent)
    finish_swap(path)
    return aside


def finish_swap(path: Path) -> None:
    try:
        for ready in sorted(path.parent.glob(f"*{_READY}")):
            aside = ready.name.removesuffix(_READY)
            if aside.rpartition(".")[0] != path.name:
                continue
            for suffix in (*COMPANIONS, ""):
                if (old := Path(f"{path}{suffix}")).exists():
                    old.rename(path.with_name(aside + suffix))
            sync(path.parent)
            ready.rename(path)
            sync(path.parent)
    except OSError as error:
        raise StorageError(f"cannot replace {path}: {error.strerror}") from None


def discard(draft: Path) -> None:
    for suffix in ("", *COMPANIONS):
        Path(f"{draft}{suffix}").unlink(missing_ok=True)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def timestamp() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
