"""Files that a command writes: claimed before the work starts, and replaced only by a whole one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from nextop.errors import FileError
from nextop.importers.formats.historians import is_database


class OutputFile:
    """An open output file, whose write errors name its path."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path = path
        self._stream = stream

    def write(self, data: bytes) -> None:
        with write_errors(self._path):
            self._stream.write(data)
            self._stream.flush()


@contextmanager
def output_file(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[OutputFile]:
    """Opens a temporary file, which replaces `path` only if the block ends without an error.

    Enter it before a long job, so that a bad path is found at once.
    """
    with write_errors(path):
        _refuse_input_or_database(path, inputs)
        is_device = path.exists() and not path.is_file()
        target = path if is_device else path.resolve()
        temporary = target if is_device else target.with_name(f".nextop-{os.urandom(6).hex()}.part")
        stream = temporary.open("wb" if is_device else "xb")
    try:
        yield OutputFile(path, stream)
        with write_errors(path):
            stream.close()
            if not is_device:
                temporary.replace(target)
    finally:
        if not is_device:
            temporary.unlink(missing_ok=True)
        with write_errors(path):
            stream.close()


def _refuse_input_or_database(path: Path, inputs: Iterable[Path | None]) -> None:
    if not path.is_file():
        return
    if any(each is not None and each.exists() and path.samefile(each) for each in inputs):
        raise FileError(f"{path} is read by this command; name another file to write")
    if is_database(path) or path.name.endswith((".db-wal", ".db-shm")):
        raise FileError(f"{path} holds a database; name another file to write")


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    """Turns an operating system error into a `FileError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None
