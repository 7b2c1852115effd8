"""Reads a route that a person has typed, such as `saw 10 min, mill-1/mill-2 2.5 h`."""

import re
from typing import Any

from nextop.errors import MessageError, quoted
from nextop.importers.columns import SECONDS_PER_UNIT

EXAMPLE = "saw 10 min, mill 2.5 h"
_STEP = re.compile(r"(\S.{0,1000}?)[\s=:]{1,9}(\d{1,12}(?:\.\d{1,9})?)\s?([a-zA-Z]{1,12})")


def operations_from(text: str) -> list[dict[str, Any]]:
    """The steps as a `created` event lists them. A slash parts alternative machines."""
    operations = []
    for step in filter(None, map(str.strip, re.split(r"[,;\n]", text))):
        found = _STEP.fullmatch(step)
        if found is None or (unit := SECONDS_PER_UNIT.get(found[3].lower())) is None:
            raise MessageError(
                f"route: {quoted(step)} is not a machine and a time with its unit; write it as in"
                f" '{EXAMPLE}'"
            )
        machines = map(str.strip, found[1].split("/"))
        operations.append({"machines": dict.fromkeys(machines, float(found[2]) * unit)})
    if not operations:
        raise MessageError(f"route: it has no step; write it as in '{EXAMPLE}'")
    return operations


def in_typed_words(error: str) -> str:
    """An error about those steps, for the person who typed them."""
    return re.sub(r"^operations\[(\d+)\]\S*:", lambda at: f"route, step {int(at[1]) + 1}:", error)
