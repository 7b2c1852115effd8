"""Generates the configuration's JSON Schema from its types, with the shorthands of `TypedYaml`.

An editor guesses a value's type before it validates, so text may arrive as a number or a truth
value, and `off` as either text or false.
"""

from typing import Any

import msgspec
from msgspec import inspect

from nextop.config.schema import Config
from nextop.config.typed_yaml import BOOLEANS, accepts_off, union_members

Schema = dict[str, Any]

_NULL = {"type": "null"}
_OFF = {"enum": [False, "off", "Off", "OFF", "false"]}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_NUMBER = r"^[-+]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def config_schema() -> Schema:
    sections: dict[str, Schema] = {}
    root = _schema(inspect.type_info(Config), sections)
    has_site = [{"required": ["site"]}, {"required": ["sites"]}]
    return root | {"type": "object", "anyOf": has_site, "$defs": dict(sorted(sections.items()))}


def _schema(kind: inspect.Type, sections: dict[str, Schema]) -> Schema:
    match kind:
        case inspect.UnionType():
            return _union(kind, sections)
        case inspect.StructType():
            if (name := kind.cls.__name__) not in sections:
                sections[name] = _section(kind, sections)
            return {"$ref": f"#/$defs/{name}"}
        case inspect.DictType():
            return _mapping(kind, sections)
        case inspect.ListType():
            item = _schema(kind.item_type, sections)
            array = {"type": "array", "items": item, "minItems": kind.min_length or 0}
            return {"anyOf": [array, item, *([] if kind.min_length else [_NULL])]}
    return _scalar(kind)


def _union(kind: inspect.UnionType, sections: dict[str, Schema]) -> Schema:
    members = union_members(kind)
    choices = [_schema(member, sections) for member in members]
    if kind.includes_none:
        choices += [_NULL, _OFF] if accepts_off(members[0]) else [_NULL]
    return {"anyOf": choices}


def _section(kind: inspect.StructType, sections: dict[str, Schema]) -> Schema:
    properties = {f.encode_name: _schema(f.type, sections) | _default(f) for f in kind.fields}
    required = [field.encode_name for field in kind.fields if field.required]
    section: Schema = {"type": "object" if required else ["object", "null"]}
    section |= {"properties": properties, "additionalProperties": False}
    section |= {"required": required} if required else {}
    return {"anyOf": [section, properties["default"]]} if "default" in properties else section


def _default(field: inspect.Field) -> Schema:
    is_plain = isinstance(field.default, str | int | float) and field.default != ""
    return {"default": msgspec.to_builtins(field.default)} if is_plain else {}


def _mapping(kind: inspect.DictType, sections: dict[str, Schema]) -> Schema:
    values = _schema(kind.value_type, sections)
    mapping = {"type": ["object", "null"], "additionalProperties": values}
    if not isinstance(kind.value_type, inspect.StructType):
        return mapping
    return {"anyOf": [mapping, {"type": "array", "items": _scalar(inspect.StrType())}]}


def _scalar(kind: inspect.Type) -> Schema:
    match kind:
        case inspect.StrType():
            return {"type": ["string", "number", "boolean"], "minLength": int(kind.min_length != 0)}
        case inspect.BoolType():
            return {"enum": [True, False, *_spellings(list(BOOLEANS))]}
        case inspect.LiteralType():
            words = [str(value) for value in kind.values]
            return {"enum": [*_spellings(words), *(int(w) for w in words if w.isdigit())]}
        case inspect.IntType() | inspect.FloatType():
            bounds = {
                word: bound
                for name, word in _BOUNDS.items()
                if (bound := getattr(kind, name)) is not None
            }
            number = "integer" if isinstance(kind, inspect.IntType) else "number"
            return {"type": [number, "string"], "pattern": _NUMBER, **bounds}
    raise TypeError(f"a configuration cannot hold {kind}")


def _spellings(words: list[str]) -> list[str]:
    return list(dict.fromkeys([*words, *map(str.capitalize, words), *map(str.upper, words)]))
