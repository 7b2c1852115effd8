"""Formats text for a terminal: tables, paragraphs, and names with control characters escaped."""

import textwrap
import unicodedata
from collections.abc import Sequence

from nextop.wording import shortened

LINE_WIDTH = 100
NAME_WIDTH = 24


def short_name(name: str) -> str:
    """A name cut to fit a table, where one long name would widen every row."""
    return shortened(name, NAME_WIDTH)


def printable(text: str) -> str:
    """The text with escapes for characters that could move the cursor or reverse the line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def paragraph(text: str, indent: str = "") -> str:
    """The text wrapped to the line width, never at a hyphen, so that names can be searched for."""
    return textwrap.fill(
        printable(text),
        LINE_WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def format_table(rows: Sequence[Sequence[str]], sides: str) -> str:
    """The rows in aligned columns. `sides` has a `<` or `>` per column, for left or right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
    columns = list(zip(sides, widths, strict=True))
    return "\n".join("  ".join(map(_padded, row, columns)).rstrip() for row in cells)


def _padded(cell: str, column: tuple[str, int]) -> str:
    side, width = column
    padding = " " * (width - display_width(cell))
    return cell + padding if side == "<" else padding + cell


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    chars = [char for char in text if not unicodedata.combining(char)]
    return len(chars) + sum(unicodedata.east_asian_width(char) in "WF" for char in chars)
