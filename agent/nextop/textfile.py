"""Reads a user's file and decodes it to text, in whichever encoding it was saved."""

import codecs
from pathlib import Path

from nextop.errors import FileError, as_file_error

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text, with plain line ends. A code page is refused, not guessed."""
    data = read_bytes(path)
    with as_file_error(f"{path}, "):
        return decode(data, None, "save the file as UTF-8")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def decode(data: bytes, encoding: str | None, advice: str) -> str:
    """Text with plain line ends. A byte-order mark wins over the `encoding` given.

    `advice` ends the error message if the data does not decode.
    """
    encoding = _unicode_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FileError(f"line {line}: the text is not {encoding.upper()}; {advice}") from None
    # Files joined end to end have a byte-order mark at each join; DOS tools add a Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def is_windows_text(data: bytes) -> bool:
    """Whether it reads as Windows-1252, and no part of it as Unicode."""
    if _unicode_encoding(data) or data.isascii() or not data.decode("utf-8", "ignore").isascii():
        return False
    return "\ufffd" not in data.decode("cp1252", "replace")


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None
