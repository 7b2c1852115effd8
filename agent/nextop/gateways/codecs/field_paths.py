"""Any other JSON: a list of named values, or an object whose field paths are the tags."""

from typing import Any

from nextop.errors import MessageError
from nextop.gateways.codecs.base import Codec, TagValues, names
from nextop.gateways.paths import leaves, nested, objects_at, pick
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import FieldPaths, MachineTags
from nextop.gateways.values import as_word
from nextop.wire.fields import parse_json

_USUALLY_GOOD = ("true", "good", "ok", "192")


class ByFieldPaths(Codec):
    @property
    def _paths(self) -> FieldPaths:
        return self.gateway.fields or FieldPaths()

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        message, paths, readings = parse_json(payload), self._paths, []
        for item in objects_at(message, paths.items):
            stamp, node, quality = (
                pick(item, path, pick(message, path))
                for path in (paths.time, paths.node, paths.quality)
            )
            about = self._time(stamp), self._is_good(quality), names(node)
            if paths.tag is None:
                readings += [Reading(tag, value, *about) for tag, value in leaves(item)]
            elif tags := names(pick(item, paths.tag)):
                readings.append(Reading(tags[0], pick(item, paths.value), *about))
            else:
                raise MessageError(f"{paths.tag}: missing, or not text")
        return readings

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        """In the shape that is read."""
        paths = self._paths
        node = {paths.node: machine.node} if paths.node and machine.node else {}
        if paths.tag is None:
            items = [nested({**node, **values})]
        else:
            items = [nested({**node, paths.tag: k, paths.value: v}) for k, v in values.items()]
        bodies = items if paths.items is None else [nested({paths.items: items})]
        return [self._to_write_topic(machine, body) for body in bodies]

    def _is_good(self, quality: Any) -> bool:
        good = self._paths.good or _USUALLY_GOOD
        return quality is None or as_word(quality) in map(as_word, good)
