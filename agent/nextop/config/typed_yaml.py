"""Reads YAML into msgspec structs, by the type that each key expects.

YAML's own guesses turn `08:00` into 480, `no` into false and `010` into 8. Here a value stays text
until its key says what it is, and every error has a line.
"""

from typing import Any, TypeVar

import msgspec
import yaml
from msgspec import inspect

from nextop.errors import FileError, quoted, suggestion
from nextop.wire.fields import explain

T = TypeVar("T")

BOOLEANS = {"true": True, "false": False, "yes": True, "no": False, "on": True, "off": False}


class TypedYaml:
    """A parsed YAML document, which knows the line of each key that it has read."""

    def __init__(self, text: str) -> None:
        self._lines: dict[str, int] = {}
        try:
            self._root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            tabs = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
            raise FileError(f"line {line}: not YAML ({error.problem}){tabs}") from None
        except (yaml.YAMLError, RecursionError) as error:
            raise FileError(f"line 1: not YAML ({str(error).splitlines()[0]})") from None

    def read(self, shape: type[T]) -> T:
        root = self._root or yaml.MappingNode("", [])
        try:
            return msgspec.convert(self._value(root, inspect.type_info(shape), ""), shape)
        except msgspec.ValidationError as error:
            raise self.error(*explain(error)) from None

    def error(self, key: str, cause: str) -> FileError:
        """An error on the line of `key`, or of the nearest section around it."""
        within = (known for known in self._lines if key.startswith((f"{known}.", f"{known}[")))
        line = self._lines.get(key) or self._lines.get(max(within, key=len, default=""), 1)
        return FileError(f"line {line}: {key or 'the file'}: {cause}")

    def _value(self, node: yaml.Node, kind: inspect.Type, key: str) -> Any:
        if isinstance(kind, inspect.UnionType):
            may_be_none, kind = kind.includes_none, _matching_member(node, kind)
            is_off = _lower_text(node) in ("off", "false") and accepts_off(kind)
            if may_be_none and (_is_null(node) or is_off):
                return None
        if isinstance(kind, inspect.StructType):
            return self._section(node, kind, key)
        if isinstance(kind, inspect.DictType):
            return self._named_items(node, kind, key)
        if isinstance(kind, inspect.ListType):
            return self._items(node, kind, key)
        if not isinstance(node, yaml.ScalarNode):
            raise self.error(key, "expected a single value")
        if node.value == "" and (_is_null(node) or getattr(kind, "min_length", None) != 0):
            raise self.error(key, "has no value")
        value = self._scalar(node.value, kind, key)
        if isinstance(kind, inspect.FloatType | inspect.IntType):
            self._check_range(value, kind, key)
        return value

    def _check_range(
        self, value: float, kind: inspect.FloatType | inspect.IntType, key: str
    ) -> None:
        """msgspec would refuse it too, but its error leaves the user's names out of the key."""
        is_whole = isinstance(kind, inspect.IntType)
        number = "a whole number" if is_whole else "a number"
        if not (value >= (kind.ge or 0) or (is_whole and kind.ge is None)):
            raise self.error(key, f"expected {number} >= {kind.ge or 0}")
        if kind.le is not None and value > kind.le:
            raise self.error(key, f"expected {number} <= {kind.le}")

    def _scalar(self, text: str, kind: inspect.Type, key: str) -> Any:
        if isinstance(kind, inspect.LiteralType):
            if text.lower() not in kind.values:
                choices = ", ".join(map(str, kind.values))
                raise self.error(key, f"{quoted(text)} is not one of {choices}")
            return text.lower()
        try:
            if isinstance(kind, inspect.BoolType):
                return BOOLEANS[text.lower()]
            if isinstance(kind, inspect.IntType):
                return int(text)
            if isinstance(kind, inspect.FloatType):
                return float(text)
        except (KeyError, ValueError):
            wanted = {inspect.BoolType: "true or false", inspect.IntType: "a whole number"}
            expected = wanted.get(type(kind), "a number")
            raise self.error(key, f"expected {expected}, found {quoted(text)}") from None
        return text

    def _section(self, node: yaml.Node, kind: inspect.StructType, key: str) -> dict[str, Any]:
        fields = {field.encode_name: field.type for field in kind.fields}
        if "default" in fields and _lower_text(node):  # a single value stands for the default
            return {"default": self._value(node, fields["default"], key)}
        values = {}
        for name, (path, child) in self._entries(node, key).items():
            if name not in fields:
                known = f" (expected {', '.join(fields)})" if len(fields) <= 12 else ""
                raise self.error(path, f"unknown key{suggestion(name, fields) or known}")
            values[name] = self._value(child, fields[name], path)
        return values

    def _items(self, node: yaml.Node, kind: inspect.ListType, key: str) -> list[Any]:
        one_or_none = [] if _is_null(node) else [node]
        children = node.value if isinstance(node, yaml.SequenceNode) else one_or_none
        if not children and kind.min_length:
            raise self.error(key, "is empty")
        items = []
        for index, child in enumerate(children):
            self._lines[f"{key}[{index}]"] = child.start_mark.line + 1
            items.append(self._value(child, kind.item_type, f"{key}[{index}]"))
        return items

    def _named_items(self, node: yaml.Node, kind: inspect.DictType, key: str) -> dict[str, Any]:
        if isinstance(node, yaml.SequenceNode):  # names alone may be given as a list
            nothing = yaml.ScalarNode("tag:yaml.org,2002:null", "")
            node = yaml.MappingNode("", [(name, nothing) for name in node.value])
        entries = self._entries(node, key).items()
        return {name: self._value(child, kind.value_type, path) for name, (path, child) in entries}

    def _entries(self, node: yaml.Node, key: str) -> dict[str, tuple[str, yaml.Node]]:
        if _is_null(node):
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise self.error(key, "expected 'key: value' pairs")
        entries: dict[str, tuple[str, yaml.Node]] = {}
        for name, child in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self.error(key, "expected plain names")
            path = f"{key}.{name.value}" if key else name.value
            earlier = self._lines.get(path)
            self._lines[path] = name.start_mark.line + 1
            if name.value in entries:
                raise self.error(path, f"already given on line {earlier}")
            entries[name.value] = path, child
        return entries


def accepts_off(kind: inspect.Type) -> bool:
    """Whether `off` switches off a value of this type. For text, it is only a word."""
    return not isinstance(kind, inspect.StrType | inspect.LiteralType)


def union_members(union: inspect.UnionType) -> list[inspect.Type]:
    """The types of a union, without None."""
    return [each for each in union.types if not isinstance(each, inspect.NoneType)]


def _matching_member(node: yaml.Node, union: inspect.UnionType) -> inspect.Type:
    """The member of the union that the node is written as: a word, a section, or else the first."""
    members = union_members(union)
    for each in members:
        if isinstance(each, inspect.LiteralType) and (_lower_text(node) or "").isalpha():
            return each
    is_section = isinstance(node, yaml.MappingNode)
    fitting = (each for each in members if isinstance(each, inspect.StructType) == is_section)
    return next(fitting, members[0])


def _is_null(node: yaml.Node) -> bool:
    return node.tag.endswith(":null")


def _lower_text(node: yaml.Node) -> str | None:
    return node.value.lower() if isinstance(node, yaml.ScalarNode) else None
