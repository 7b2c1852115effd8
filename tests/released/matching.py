"""Says where today's output lacks something that a release gave. Additions are allowed."""

import json
import math
import re

# In a recording these stand for values that differ from run to run.
PLACEHOLDERS = {"<number>": (int, float), "<text>": (str,)}
# Sentences for people. Only the `field:` that some begin with is held; the rest may be reworded.
PROSE = {"reason", "detail", "anomaly", "failure", "reasons", "notes"}


def differences(released, today, path, unordered=False):
    """One line for each difference.

    With `unordered`, the outermost lists may gain items and change their order.
    """
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if _means_nothing(key, released, today) or _is_filled_in(key, value, today):
                continue
            value = _as_corrected(key, value)
            if key not in today:
                yield f"{path}.{key} is gone; it was {_brief(value)}"
            elif not (key in PROSE and _is_reworded(value, today[key])):
                yield from differences(value, today[key], f"{path}.{key}", unordered)
    elif isinstance(released, list) and isinstance(today, list):
        yield from (_missing_items if unordered else _changed_items)(released, today, path)
    elif not _is_same(released, today):
        yield f"{path} was {_brief(released)}, and is now {_brief(today)}"


def _changed_items(released, today, path):
    if len(released) != len(today):
        yield f"{path} had {len(released)} items, and now has {len(today)}: {_brief(today)}"
    else:
        for index, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")


def _missing_items(released, today, path):
    """An object is identified by its first field."""
    for item in released:
        identity = dict([next(iter(item.items()))]) if isinstance(item, dict) else item
        found = [each for each in today if not any(differences(identity, each, ""))]
        place = f"{path}[{_brief(identity)}]"
        if found:
            yield from min((list(differences(item, each, place)) for each in found), key=len)
        else:
            yield f"{place} is gone"


def _means_nothing(key, released, today):
    """Whether this is a job's `started` or `setup` in a snapshot or checkpoint, and is not in use.

    They are read only while it runs, and left out they are 0. Release e0d94c0 also wrote those of
    the step that last ran.
    """
    if key not in ("started", "setup") or "ready" not in released:
        return False
    return "running_on" not in released or released[key] == today.get(key, 0.0)


def _is_filled_in(key, value, today):
    """An order now keeps a quantity beside its operations, and a report a longer source."""
    if key == "origin" and isinstance(value, list):
        return not any(differences(value, today.get(key, [])[: len(value)], key))
    return key == "quantity" and value is None and today.get("product") is None and key in today


def _as_corrected(key, released):
    """A released value, less what has since been corrected, as docs/deployment.md lists."""
    if key not in ("timings", "rows") or not isinstance(released, list):
        return released
    return [each for each in released if not _is_implausible_timing(key, each)]


def corrected_lines(recording):
    """A recording's steps. One release refused order Z for its used id, and today it is taken.

    That would change every later plan, so a plain repeat of order A is sent in its place.
    """
    text = recording.read_text(encoding="utf-8")
    if recording.match("e0d94c0/recordings/conversation.jsonl"):
        refusal = '"erp-1","status":"duplicate","reason":"id: already used[^"]*"'
        text = re.sub('"order":"Z"(.*?)"id":"erp-1"', r'"order":"A"\1"id":null', text)
        text = re.sub(rf'"times":1}},{{"id":{refusal}[^}}]*', '"times":2', text)
        text = re.sub(refusal, 'null,"status":"duplicate","reason":"order: "', text)
    return text.splitlines()


def _is_implausible_timing(key, item):
    """Such runs no longer teach durations. A snapshot has them as lists, and a table as objects."""
    if key == "rows" and not isinstance(item, dict):
        return False
    planned, actual = item[1:] if key == "timings" else (item.get("planned"), item.get("actual"))
    return bool(planned and actual) and not planned / 10 <= actual <= planned * 10


def _is_reworded(released, today):
    if isinstance(released, list) and isinstance(today, list):
        return bool(today) or not released
    if not (isinstance(released, str) and isinstance(today, str)):
        return False
    field, colon, _ = released.partition(": ")
    return not colon or " " in field or today.startswith(field + colon)


def _is_same(released, today):
    if isinstance(released, str) and released in PLACEHOLDERS:
        return type(today) in PLACEHOLDERS[released]
    if type(released) is float and type(today) in (int, float):
        return math.isclose(released, today, rel_tol=1e-15, abs_tol=1e-6)
    return type(released) is type(today) and released == today


def _brief(value):
    text = json.dumps(value)
    return text if len(text) <= 300 else text[:300] + "..."


def schema_facts(schema):
    """What a JSON Schema allows at each path, whatever its definitions are called."""
    facts = {}

    def visit(node, path):
        here = facts.setdefault(path, {"type": set(), "enum": set(), "required": set()})
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for branch in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            visit(branch, path)
        for key, child in node.get("properties", {}).items():
            visit(child, f"{path}.{key}")
        for keyword, suffix in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(node.get(keyword), dict):
                visit(node[keyword], path + suffix)
        types = node.get("type", [])
        here["type"].update([types] if isinstance(types, str) else types)
        here["enum"].update(map(json.dumps, node.get("enum", ())))
        here["enum"].update([json.dumps(node["const"])] if "const" in node else [])
        here["required"].update(node.get("required", ()))
        here.update({key: node[key] for key in ("default", *_LOWER, *_UPPER) if key in node})

    visit(schema, "")
    return facts


_LOWER = ("minimum", "exclusiveMinimum", "minItems", "minLength")
_UPPER = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def schema_differences(released, today, name):
    """One line for each key, type, choice, default or range that a schema has lost."""
    facts_today = schema_facts(today)
    for path, was in schema_facts(released).items():
        if (now := facts_today.get(path)) is None:
            yield f"{name}{path} is gone"
            continue
        for keyword in ("type", "enum"):
            if lost := was[keyword] - now[keyword]:
                yield f"{name}{path} no longer takes {', '.join(sorted(lost))}"
        if name == "config" and (added := now["required"] - was["required"]):
            yield f"{name}{path} now requires {', '.join(sorted(added))}"
        if "default" in was:
            yield from differences({"default": was["default"]}, now, name + path)
        elif name == "config" and "default" in now:
            yield f"{name}{path} had no default, and now has {now['default']}"
        yield from _narrowed_bounds(was, now, name + path)


def _narrowed_bounds(was, now, path):
    for keywords, narrower in ((_LOWER, max), (_UPPER, min)):
        for key in was.keys() & now.keys() & set(keywords):
            if narrower(was[key], now[key]) != was[key]:
                yield f"{path} had the {key} {was[key]}, and now has {now[key]}"
