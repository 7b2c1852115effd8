"""CSV that a spreadsheet shows as it is, and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo

from nextop.wording import time_text

# Excel's cells hold 32,767 characters. The rest would spill out of the quotation marks.
LONGEST_CELL = 32_000
# Where the list separator is a semicolon, a spreadsheet also starts cells inside ours.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "\xa0\u3000]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def csv_lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def iso_time(unix_seconds: float, zone: tzinfo) -> str:
    """Such as 2026-03-02 07:00:00+01:00, with milliseconds where there are any."""
    try:
        moment = datetime.fromtimestamp(round(unix_seconds, 3), zone)
    except (OverflowError, OSError, ValueError):
        return time_text(unix_seconds, zone)
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        return value
    text = _CONTROL.sub(lambda sign: ascii(sign[0])[1:-1], value[: LONGEST_CELL + 1])
    text = _FORMULA.sub(r"\1'", text)
    if text.startswith(("\t", "\r", "\n")):
        text = f"'{text}"
    if len(units := text.encode("utf-16-le", "replace")) > 2 * LONGEST_CELL:  # as Excel counts
        return f"{units[: 2 * LONGEST_CELL].decode('utf-16-le', 'ignore')} [cut]"
    return text
