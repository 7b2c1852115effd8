"""Reads an XES event log (IEEE 1849) as a sheet: a row for each event, a column for each key."""

import re
from contextlib import suppress
from xml.parsers import expat

from nextop.errors import FileError, quoted
from nextop.importers.sheets import Cell, Row, Sheet

_MAX_KEYS = 1000
_XML_START = re.compile(rb"[\xef\xbb\xbf\xfe\xff]*\s*<(\?xml|!--|!DOCTYPE|(\w+:)?log[\s>/])")
_VALUE_TAGS = ("string", "date", "int", "float", "boolean", "id")
_PLACEHOLDERS = ("__invalid__", "unknown", "string", "default")  # as defaults, they say nothing

_Attributes = dict[str, Cell]


def is_xml(data: bytes) -> bool:
    return _XML_START.match(data[:1000].replace(b"\0", b"")) is not None  # UTF-16 has zero bytes


def xes_sheet(data: bytes) -> Sheet:
    """Each event's row also has the attributes of its trace, which is the order."""
    log = _LogParser()
    log.parse(data)
    if not log.events:
        raise FileError("XES: the log has no events")
    event_keys = list(log.keys["event"])
    trace_keys = list(log.keys["trace"])
    header = [
        f"case:{key}" if key == "concept:name" or key in event_keys else key for key in trace_keys
    ]

    def row(line: int, trace: _Attributes, event: _Attributes) -> Row:
        cells = [trace.get(key, "") for key in trace_keys]
        cells += [event.get(key, "") for key in event_keys]
        while cells and cells[-1] == "":
            cells.pop()
        return Row(line, tuple(cells))

    rows = [Row(1, (*header, *event_keys)), *(row(*each) for each in log.events)]
    return Sheet(None, (each for each in rows if each.cells))


class _LogParser:
    """Collects the events from the stream of elements. Nested attributes are passed over."""

    def __init__(self) -> None:
        self.events: list[tuple[int, _Attributes, _Attributes]] = []  # line, its trace's, its own
        self.keys: dict[str, dict[str, None]] = {"trace": {}, "event": {}}  # as first seen
        self._defaults: dict[str, _Attributes] = {"trace": {}, "event": {}}
        self._open: list[tuple[str, str, _Attributes]] = []  # tag, scope and attributes
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start_element
        self._parser.EndElementHandler = lambda _name: self._open.pop()
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def parse(self, data: bytes) -> None:
        try:
            self._parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise FileError(f"line {error.lineno}: not well-formed XML ({cause})") from None
        except (LookupError, ValueError):
            raise self._error("its encoding cannot be read; save the file as UTF-8") from None

    def _refuse_doctype(self, *_declaration: object) -> None:
        """Only a DTD can declare entities, which could fill the memory or name other files."""
        raise self._error("XES has no DOCTYPE or entities, so none are read; remove them")

    def _start_element(self, name: str, given: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self._open and tag != "log":
            raise self._error(f"the XML has {quoted(tag)} in place of an XES log; save it as CSV")
        parent, scope, values = self._open[-1] if self._open else ("", "", {})
        if tag in _VALUE_TAGS and scope in self.keys:
            self._add_attribute(tag, given, scope, values, is_default=parent == "global")
        if tag == "global":
            scope = given.get("scope", "event")
            self._open.append((tag, scope, self._defaults.get(scope, {})))
            return
        own = dict(self._defaults.get(tag, {}))
        if tag == "event":
            self.events.append((self._parser.CurrentLineNumber, values, own))
        self._open.append((tag, tag, own))

    def _add_attribute(
        self, tag: str, given: dict[str, str], scope: str, values: _Attributes, *, is_default: bool
    ) -> None:
        key, text = given.get("key", "").strip(), given.get("value", "").strip()
        if is_default and (tag != "string" or text.lower() in (*_PLACEHOLDERS, key.lower())):
            return  # a default date or number is a placeholder too, and would make up work
        self.keys[scope][key] = None
        if len(self.keys[scope]) > _MAX_KEYS:
            raise self._error(f"the log has over {_MAX_KEYS} different keys")
        values[key] = text
        if tag == "float":  # as a number, 1.234 has no decimal sign to mistake
            with suppress(ValueError):
                values[key] = "" if text.lower() == "nan" else float(text)

    def _error(self, cause: str) -> FileError:
        return FileError(f"line {self._parser.CurrentLineNumber}: {cause}")
