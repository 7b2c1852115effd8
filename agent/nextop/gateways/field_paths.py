"""Reads and builds JSON by field paths such as `order.lines[0].due`."""

import re
from collections.abc import Iterator
from typing import Any

from nextop.errors import MessageError

_FIRST = re.compile(r"\[(\d{1,9})\]\.?(.*)|([^.\[]+)\.?(.*)", re.ASCII | re.DOTALL)


def pick(value: Any, path: str | None, missing: Any = None) -> Any:
    """A key may itself hold dots, if it is the path's last."""
    while path:
        if isinstance(value, dict) and path in value:
            return value[path]
        if (first := _FIRST.fullmatch(path)) is None:
            return missing
        if first[1] and isinstance(value, list) and int(first[1]) < len(value):
            value, path = value[int(first[1])], first[2]
        elif isinstance(value, dict) and first[3] in value:
            value, path = value[first[3]], first[4]
        else:
            return missing
    return missing if path is None else value


def objects_at(value: Any, path: str | None) -> list[dict[str, Any]]:
    """The list of objects at a path, or at the top. One object counts as a list of one."""
    found = value if path is None else pick(value, path)
    items = found if isinstance(found, list) else [found]
    if not all(isinstance(item, dict) for item in items):
        cause = "missing" if found is None and path else "expected an object or a list of them"
        raise MessageError(f"{path or 'payload'}: {cause}")
    return items


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every single value, with its path."""
    if isinstance(value, dict):
        for key, child in value.items():
            yield from leaves(child, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for index, child in enumerate(value):
            yield from leaves(child, f"{path}[{index}]")
    else:
        yield path, value


def nested(values: dict[str, Any]) -> dict[str, Any]:
    """The object that has these values at these dotted paths."""
    whole: dict[str, Any] = {}
    for path, value in values.items():
        *parents, last = path.split(".")
        part = whole
        for key in parents:
            if not isinstance(part := part.setdefault(key, {}), dict):
                raise MessageError(f"{path}: lies inside another field that is written")
        part[last] = value
    return whole
