"""Kepware IoT Gateway, with its standard message template."""

from nextop.gateways.codecs.base import Codec, TagValues, name_in
from nextop.gateways.paths import objects_at
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import MachineTags
from nextop.wire.fields import parse_json


class Kepware(Codec):
    def read(self, topic: str, payload: bytes) -> list[Reading]:
        return [
            Reading(
                name_in(item, "id"),
                item.get("v"),
                self._time(item.get("t", batch.get("timestamp"))),
                "v" in item and item.get("q", True) in (True, "true"),
            )
            for batch in objects_at(parse_json(payload), None)
            for item in objects_at(batch, "values")
        ]

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        body = [{"id": tag, "v": value} for tag, value in values.items()]
        return [self._to_write_topic(machine, body)]
