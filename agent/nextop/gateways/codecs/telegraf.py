"""Telegraf's JSON output, single or batched."""

from nextop.errors import MessageError
from nextop.gateways.codecs.base import Codec, names, object_in
from nextop.gateways.paths import objects_at
from nextop.gateways.readings import Reading
from nextop.wire.fields import parse_json


class Telegraf(Codec):
    def read(self, topic: str, payload: bytes) -> list[Reading]:
        message, readings = parse_json(payload), []
        is_batch = isinstance(message, dict) and "metrics" in message
        for metric in objects_at(message, "metrics" if is_batch else None):
            if "fields" not in metric:
                raise MessageError("fields: missing")
            fields, tags = object_in(metric, "fields"), object_in(metric, "tags")
            at = self._time(metric.get("timestamp"))
            sources = names(metric.get("name"), *tags.values())
            quality = str(fields.pop("Quality", "OK"))  # the OPC UA input adds it
            good = "OK" in quality or "Good" in quality
            readings += [Reading(tag, value, at, good, sources) for tag, value in fields.items()]
        return readings
