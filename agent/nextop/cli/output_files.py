"""Writes the commands' output files: whole or not at all, and CSV safe for a spreadsheet."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, tzinfo
from pathlib import Path
from typing import BinaryIO

from nextop.errors import FileError
from nextop.importers.formats.historians import is_database
from nextop.wording import time_text

# Excel's cells hold 32,767 characters. The rest would spill out of the quotation marks.
_MAX_CELL_LENGTH = 32_000
# Where the list separator is a semicolon, a spreadsheet also starts cells inside ours.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[ "\xa0\u3000]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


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


def csv_lines(rows: Iterable[Sequence[object]]) -> bytes:
    """The rows as CSV in which no cell can run as a formula in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue().encode()


def iso_time(unix_seconds: float, zone: tzinfo) -> str:
    """A time for a CSV cell, such as 2026-03-02 07:00:00+01:00, with milliseconds if any."""
    try:
        moment = datetime.fromtimestamp(round(unix_seconds, 3), zone)
    except (OverflowError, OSError, ValueError):
        return time_text(unix_seconds, zone)
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def cell_text(text: str) -> str:
    """The text as a cell can hold it: with control characters escaped, and cut if too long."""
    text = _CONTROL.sub(lambda char: ascii(char[0])[1:-1], text[: _MAX_CELL_LENGTH + 1])
    if len(units := text.encode("utf-16-le")) > 2 * _MAX_CELL_LENGTH:  # as Excel counts
        return f"{units[: 2 * _MAX_CELL_LENGTH].decode('utf-16-le', 'ignore')} [cut]"
    return text


def _csv_cell(value: object) -> object:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        return value
    text = _FORMULA_START.sub(r"\1'", value[: _MAX_CELL_LENGTH + 1])
    return cell_text(f"'{text}" if text.startswith(("\t", "\r", "\n")) else text)
