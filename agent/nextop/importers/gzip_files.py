"""Unpacks a gzip file, as event logs are mostly published."""

import gzip
import io
import zlib

from nextop.errors import FileError
from nextop.wire.limits import MAX_UNPACKED_BYTES

_SIGNATURE = b"\x1f\x8b"


def unpacked(data: bytes) -> bytes:
    """The content of gzip data. Any other data is returned as it is."""
    if not data.startswith(_SIGNATURE):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as file:
            content = file.read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(f"gzip: the file is damaged or cut short ({error})") from None
    if len(content) > MAX_UNPACKED_BYTES:
        raise FileError(
            f"gzip: it unpacks to over the limit of {MAX_UNPACKED_BYTES} bytes; unpack it first"
        )
    return content
