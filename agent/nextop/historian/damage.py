"""Tells a damaged file from one that is only locked or full, and unpacks stored blobs."""

import sqlite3
import zlib

import msgspec

from nextop.errors import StorageError
from nextop.wire.limits import MAX_UNPACKED_BYTES

_CORRUPT = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# What a damaged schema or text looks like. These have no error code of their own.
_SYMPTOMS = ("no such table", "no such column", "unsupported file format", "Could not decode")


class DamageError(StorageError):
    """A stored value that is not what was written."""


def is_corruption(error: BaseException) -> bool:
    """Whether an error from reading a database, or its cause, means that the file is damaged."""
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", 0)
        return code & 0xFF in _CORRUPT or str(error).startswith(_SYMPTOMS)
    if isinstance(error, DamageError | zlib.error | msgspec.DecodeError | UnicodeDecodeError):
        return True
    cause = error.__cause__
    return isinstance(error, StorageError) and cause is not None and is_corruption(cause)


def unpack(blob: bytes, limit: int = MAX_UNPACKED_BYTES) -> bytes:
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(blob, limit + 1)
    except (zlib.error, TypeError) as error:
        raise DamageError(f"a stored value cannot be unpacked ({error})") from None
    if len(content) > limit:
        raise DamageError(f"a stored value unpacks to more than the limit of {limit} bytes")
    if not stream.eof:
        raise DamageError("a stored value is cut short")
    return content
