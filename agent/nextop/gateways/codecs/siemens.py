"""Siemens Industrial Edge's Common Databus format, bulk and time series."""

from datetime import tzinfo

from nextop.errors import MessageError, quoted
from nextop.gateways.codecs.base import Codec, TagValues, name_in
from nextop.gateways.filters import covers
from nextop.gateways.paths import objects_at
from nextop.gateways.readings import Reading, Write
from nextop.gateways.settings import Gateway, MachineTags
from nextop.wire.fields import parse_json

TagNames = dict[str, dict[str, str]]  # by data topic, then by id


class Siemens(Codec):
    """With a `metadata_topic` tags go by their names, and without one by their ids."""

    def __init__(self, gateway: Gateway, zone: tzinfo) -> None:
        super().__init__(gateway, zone)
        self.tag_names: TagNames = {}
        self._seq = 0

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        message, metadata = parse_json(payload), self.gateway.metadata_topic
        if metadata is not None and covers(metadata, topic):
            self._learn(message)
            return []
        if metadata is not None and topic not in self.tag_names:
            raise MessageError(f"no metadata for this topic has come on {metadata}")
        is_series = isinstance(message, dict) and "records" in message
        known, readings = self.tag_names.get(topic, {}) if metadata else {}, []
        for record in objects_at(message, "records" if is_series else None):
            for item in objects_at(record, "vals"):
                tag, at = name_in(item, "id"), self._time(item.get("ts", record.get("ts")))
                good = "val" in item and item.get("qc", 3) in (2, 3, "2", "3")
                readings.append(Reading(known.get(tag, tag), item.get("val"), at, good))
        return readings

    def write(self, machine: MachineTags, values: TagValues, now: float) -> list[Write]:
        vals = [{"id": self._id_of(tag, machine), "val": value} for tag, value in values.items()]
        self._seq += 1
        return [self._to_write_topic(machine, {"seq": self._seq, "vals": vals})]

    def _learn(self, message: object) -> None:
        self.tag_names = self.tag_names | {
            name_in(collection, "topic"): {
                name_in(point, "id"): name_in(point, "name")
                for point in objects_at(collection, "dataPointDefinitions")
            }
            for connection in objects_at(message, "connections")
            for collection in objects_at(connection, "dataPoints")
        }

    def _id_of(self, tag: str, machine: MachineTags) -> str:
        if self.gateway.metadata_topic is None:
            return tag
        ids = {
            point
            for topic, known in self.tag_names.items()
            if covers(self.gateway.topic or "", topic)
            and machine.node in (None, topic, *topic.split("/"))
            for point, name in known.items()
            if name == tag
        }
        if len(ids) != 1:
            raise MessageError(f"the metadata has {len(ids)} tags named {quoted(tag)}")
        return ids.pop()
