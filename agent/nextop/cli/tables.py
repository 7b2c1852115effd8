"""Plain text for a terminal: tables, paragraphs, and users' text made harmless."""

import textwrap
import unicodedata
from collections.abc import Sequence

from nextop.web.words import shortened

LINE_WIDTH = 100
NAME_WIDTH = 24


def short_name(name: str) -> str:
    """For a table, where one long name would widen every row."""
    return shortened(name, NAME_WIDTH)


def printable(text: str) -> str:
    """With escapes in place of whatever could move the cursor or turn the line around."""
    if text.isprintable():
        return text
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)


def paragraph(text: str, indent: str = "") -> str:
    """Names are never split at a hyphen, so that they can be searched for."""
    return textwrap.fill(
        printable(text),
        LINE_WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def format_table(rows: Sequence[Sequence[str]], sides: str) -> str:
    """`sides` has a `<` or `>` per column, for left or right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    columns = list(zip(sides, widths, strict=True))
    return "\n".join("  ".join(map(_padded, row, columns)).rstrip() for row in cells)


def _padded(cell: str, column: tuple[str, int]) -> str:
    side, width = column
    padding = " " * (width - _width(cell))
    return cell + padding if side == "<" else padding + cell


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    signs = [sign for sign in text if not unicodedata.combining(sign)]
    return len(signs) + sum(unicodedata.east_asian_width(sign) in "WF" for sign in signs)
